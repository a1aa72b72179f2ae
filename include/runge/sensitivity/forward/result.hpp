#pragma once

// What `sensitivities` returns.

#include <runge/drive/output/results.hpp>
#include <runge/numbers/eigen.hpp>

#include <vector>

namespace runge {

/// A state, and its derivatives. Rows, and the columns of dy_dy0, follow the components of y.
template <class Time, class State>
struct sensitivity_point {
    /// The type of the derivatives.
    using matrix = Eigen::Matrix<detail::real_t<State>, Eigen::Dynamic, Eigen::Dynamic>;

    Time t;        ///< the time
    State y;       ///< the state at that time
    matrix dy_dp;  ///< entry (i, j) is the derivative of component i by p[j]
    matrix dy_dy0; ///< entry (i, j) is the derivative of component i by component j of y0
};

/// The end of a run, as `sensitivities` returns it. If an event has stopped the run, the end moves with that event.
template <class Time, class State>
struct sensitivity_result : detail::report<Time, State>, sensitivity_point<Time, State> {
    /// The type of the derivatives of t.
    using row = Eigen::Matrix<detail::real_t<State>, 1, Eigen::Dynamic>;

    std::vector<sensitivity_point<Time, State>> saved; ///< one for each time of save_at
    row dt_dp{};  ///< the derivatives of t by p; zero unless an event stopped the run
    row dt_dy0{}; ///< the derivatives of t by y0; zero unless an event stopped the run
};

} // namespace runge
