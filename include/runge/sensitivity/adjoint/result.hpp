#pragma once

// What `gradient` returns.

#include <runge/drive/output/results.hpp>
#include <runge/numbers/eigen.hpp>

#include <utility>

namespace runge {

/// A cost and its derivatives. After a failure, what was not computed is NaN.
template <class Time, class State>
class gradient_result : detail::report<Time, State> {
    using base = detail::report<Time, State>;

public:
    /// The type of the state's real numbers.
    using real = detail::real_t<State>;
    /// The type of the derivatives.
    using vector = Eigen::Matrix<real, Eigen::Dynamic, 1>;

    /// How the runs ended, and their work together, as in `result`.
    using base::message, base::ok, base::stats, base::status;

    real value = detail::not_a_number<real>(); ///< the cost
    vector d_dp;                               ///< its derivative by each parameter
    vector d_dy0; ///< its derivative by each component of y0; a complex component counts as two reals
    Time t{};     ///< where the forward run ended
    State y{};    ///< the state at that time

    /// An empty result, to assign to later.
    gradient_result() = default;
    /// Internal: `gradient` constructs results.
    gradient_result(const detail::diagnosis& why, const statistics& work, const Time& end, State last)
        : base(why, work, {}), t(end), y(std::move(last)) {}
};

} // namespace runge
