#pragma once

// Decides how long `automatic` stays explicit on a large system, though stability bounds its steps.

#include <runge/state/number.hpp>

namespace runge::inline RUNGE_BUILD::detail {

class explicit_phase {
public:
    double damping = 1; // as power_iteration last found it

    /// Whether the largest eigenvalue is nearer to the imaginary axis than to the real one.
    [[nodiscard]] bool oscillates() const { return damping < 0.7; }

    /// Whether the largest eigenvalue lies within 9° of the imaginary axis.
    [[nodiscard]] bool is_undamped() const { return damping < 0.15; }

    /// Notes a return from BDF, which has lost the work of so many explicit steps. The next try waits much longer.
    void begin(double steps_lost) {
        wait_ = steps_lost > 0 ? larger(4 * wait_, 12 * steps_lost) : 0;
        modulus_ = 0;
    }

    /// Whether to try BDF after `taken` explicit steps. `product` is the remaining time times the eigenvalue's
    /// `modulus`. Steps already taken count too, since the user may ask for many near targets in turn.
    bool is_over(double taken, double product, double modulus) {
        modulus_ = modulus_ > 0 ? modulus_ : modulus;
        // BDF is poor on oscillations, and gains only if it can step over many of them.
        const bool is_long = !(taken + product / 3.5 < (oscillates() ? 1000 : 25));
        return is_long && (taken >= wait_ || modulus > 4 * modulus_);
    }

private:
    double wait_ = 0;    // the explicit steps before the next try
    double modulus_ = 0; // of the largest eigenvalue, when the wait began
};

} // namespace runge::inline RUNGE_BUILD::detail
