#pragma once

// Notices if an action changes f, as by a captured flag. The backward run would then call the wrong f before it.

#include <runge/core/diagnosis.hpp>
#include <runge/core/piecewise.hpp>
#include <runge/ensemble/parameters.hpp>
#include <runge/sensitivity/inputs.hpp>

#include <cstddef>
#include <functional>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class F, class Time, class State, class Parameters>
class rhs_watch {
public:
    using time = Time;
    using state = State;
    using real = real_t<State>;

    rhs_watch(F& f, const Parameters& p, const real& atol)
        : f_(f), p_(moved_parameters(p, square_root(epsilon<real>()))), atol_(atol) {}

    void clear() { samples_.clear(); }
    [[nodiscard]] std::size_t bytes() const { return 3 * samples_.size() * sizeof(sample); } // while the list grows

    /// Samples f in the last step before an action at t. At t itself, two modes of f often agree.
    void before_action(const piecewise<time, state>& curve, const time& t) {
        const time start = curve.size() > 0 ? curve.start_time(curve.find(t)) : t;
        const time middle = start + (t - start) / 2;
        if (middle != start && middle != t && (samples_.empty() || samples_.back().t != middle)) {
            samples_.push_back({middle, hash_of_rhs(curve, middle)});
        }
    }

    diagnosis check(const piecewise<time, state>& curve) const {
        for (const sample& old : samples_) {
            if (hash_of_rhs(curve, old.t) != old.hash) {
                return bad_input("an action has changed f, but gradient must call the earlier f again; keep the switch "
                                 "in a component of y whose slope is 0, or use sensitivities")
                    .at(old.t);
            }
        }
        return {};
    }

private:
    struct sample {
        time t;
        std::size_t hash;
    };

    /// Two modes of f often agree if parameters are equal, or if y is zero. So p is moved, and so is a zero in y. The
    /// function is not inlined, so that each call rounds in the same way.
    [[nodiscard]] RUNGE_NOINLINE std::size_t hash_of_rhs(const piecewise<time, state>& curve, const time& t) const {
        state y = curve.start_state(0);
        state slope = y;
        curve.copy_state_at(t, y);
        const std::vector<real> reals = reals_of<real>(y);
        write_reals(y, [&](std::size_t i) {
            return reals[i] == 0 ? real(atol_ * static_cast<real>(1 + scrambled(i))) : reals[i];
        });
        auto&& f = bind_parameter(f_, p_);
        call_rhs(f, t, y, slope);
        std::size_t hash = 0;
        read_reals(slope, [&](std::size_t /*i*/, const real& x) {
            hash = 1'000'003 * hash + std::hash<double>()(static_cast<double>(x));
        });
        return hash;
    }

    F& f_;
    Parameters p_;
    real atol_;
    std::vector<sample> samples_;
};

} // namespace runge::inline RUNGE_BUILD::detail
