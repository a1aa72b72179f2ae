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
    using real = detail::real_t<State>;
    using vector = Eigen::Matrix<real, Eigen::Dynamic, 1>;

    using base::message, base::ok, base::stats, base::status;

    real value = detail::not_a_number<real>();
    vector d_dp;
    vector d_dy0; ///< a complex component counts as two reals
    Time t{};     ///< where the forward run ended
    State y{};

    gradient_result() = default;
    gradient_result(const detail::diagnosis& why, const statistics& work, const Time& end, State last)
        : base(why, work, {}), t(end), y(std::move(last)) {}
};

} // namespace runge
