#pragma once

// The test of drive/interior_guard.hpp in SIMD lanes. Each lane has its own schedule, and ignores a test that was due
// only in other lanes. So a member's steps do not depend on its neighbours.

#include <runge/drive/interior_guard.hpp>
#include <runge/numbers/lanes.hpp>

namespace runge::inline RUNGE_BUILD::detail {

template <class Real>
class lane_interior_guard {
public:
    using mask = typename Real::mask;

    void start(std::size_t lane) {
        longest_untested_.set_lane(lane, 0);
        tests_left_.set_lane(lane, 0);
    }

    /// Returns those of the candidates whose step h must be tested. An idle lane has h = 0.
    RUNGE_INLINE mask due(const Real& h, const mask& candidates) {
        const Real length = absolute(h);
        const Real limit = length * static_cast<scalar>(interior_growth * interior_growth);
        longest_untested_ = select(h != 0, smaller(longest_untested_, limit), longest_untested_);
        return candidates & (length > longest_untested_);
    }

    /// Takes the interpolant's error in the tested lanes. Returns it divided by what is allowed, and 0 in other lanes.
    Real record(const mask& tested, const Real& h, const Real& interpolant_error, double allowed) {
        const Real error = select(tested, interpolant_error * static_cast<scalar>(1 / (allowed * allowed)), Real(0));
        const Real left = select(error > static_cast<scalar>(large_interior_error), Real(interior_tests_in_a_row),
                                 larger(tests_left_ - 1, Real(0)));
        // An error that is not large stays within its limit if the step grows by half.
        const Real growth = select(error < static_cast<scalar>(tiny_interior_error), Real(interior_growth), Real(1.5));
        tests_left_ = select(tested, left, tests_left_);
        longest_untested_ = select(tested, select(left > 0, Real(0), growth * absolute(h)), longest_untested_);
        return error;
    }

private:
    using scalar = lane_scalar_t<Real>;

    Real longest_untested_ = 0;
    Real tests_left_ = 0; // until a test may be left out again
};

} // namespace runge::inline RUNGE_BUILD::detail
