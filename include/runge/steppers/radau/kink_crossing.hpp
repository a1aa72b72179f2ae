#pragma once

// Gets a Radau method across a kink of an algebraic equation, such as that of a piecewise linear diode.
//
// All stages share one J. If some lie before the kink and some beyond it, Newton's iteration fails however short the
// step is. The failures halve the step, and so bring the run ever nearer to the kink. Once it is near, a step is tried
// that is so much longer that all its stages lie beyond the kink, with the J of its end. Error control judges that step
// like any other.

#include <runge/state/math.hpp>

#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

class kink_crossing {
public:
    /// Notes a failed iteration, after this many accepted steps. Returns whether failures have become frequent.
    constexpr bool note_failure(std::uint64_t steps) {
        if (steps > last_failure_ + 3) {
            *this = {};
        }
        is_approaching_ = is_approaching_ || (failures_ > 0 && steps > last_failure_);
        last_failure_ = steps;
        return ++failures_ > 4;
    }

    /// The h_new / h after a step of this length has failed. `first_node` is the method's c[0].
    constexpr double retry_ratio(double length, double first_node) {
        if (failures_ > 8 && is_approaching_ && (last_lengthened_ == 0 || length < last_lengthened_ / 16)) {
            last_lengthened_ = length;
            is_approaching_ = false;
            return 1.1 / first_node;
        }
        return 0.5; // as in RADAU5
    }

private:
    std::uint64_t last_failure_ = 0; // the count of accepted steps at the last failure
    int failures_ = 0;               // those that came within three steps of each other
    double last_lengthened_ = 0;     // the length of the failed step that the last long one followed
    bool is_approaching_ = false;    // whether steps have been accepted between these failures
};

} // namespace runge::inline RUNGE_BUILD::detail
