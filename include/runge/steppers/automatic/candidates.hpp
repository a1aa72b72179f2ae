#pragma once

// The steppers among which `automatic` chooses. Each is built when it is first needed, and one that can never be chosen
// is not compiled.

#include <runge/methods/tsitouras54.hpp>
#include <runge/methods/verner76.hpp>
#include <runge/steppers/automatic/chosen_corrector.hpp>
#include <runge/steppers/automatic/method_trial.hpp>
#include <runge/steppers/bdf.hpp>
#include <runge/steppers/explicit_rk.hpp>
#include <runge/steppers/rosenbrock.hpp>

#include <cstddef>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// Radau's complex LUs cost four real ones each, so above this many unknowns BDF is faster, unless they are in quads.
inline constexpr std::size_t max_radau_size = 16;

template <class Problem>
class candidate_steppers {
    using state = typename Problem::state;

    static constexpr bool has_mass = Problem::has_mass;

    static constexpr bool may_exceed(std::size_t size) {
        return is_matrix_free<Problem> || !layout<state>::fixed || layout<state>::reals > size;
    }

public:
    // Rosenbrock needs an exact J, which a structure may not give, and a constant M.
    static constexpr bool has_rosenbrock =
        !is_matrix_free<Problem> && !Problem::template has<extra_kind::structure> && !Problem::has_implicit_form;
    static constexpr bool has_bdf = may_exceed(max_radau_size);
    static constexpr bool chooses_corrector = !has_mass && may_exceed(max_small_size);
    static constexpr bool takes_fixed_steps = !is_matrix_free<Problem> || Problem::template has<extra_kind::krylov>;

    /// The method of method_choice::radau, which also takes all fixed steps. With krylov, it takes only those.
    /// Without quads, `radau` beats order 9 only below an rtol of about 1e-8, and is slower above it.
    using fixed_step_method =
        std::conditional_t<is_matrix_free<Problem>, bdf_method,
                           std::conditional_t<fits_quads<Problem>, radau_method, radau_iia9_method>>;

    [[nodiscard]] method_choice active() const { return active_; }
    [[nodiscard]] bool is_stiff() const { return active_ >= method_choice::rosenbrock; }

    /// Makes `next` the active stepper, which must then be restarted. `frees_others` saves their memory.
    void activate(method_choice next, const state& y, bool frees_others) {
        for_each_slot([&](method_choice which, auto& one, const auto& method) {
            if (which == next && !one) {
                one.emplace(method, y);
            }
        });
        active_ = next;
        for_each_slot([&](method_choice which, auto& one, const auto& /*method*/) {
            if (which != next && frees_others) {
                one.reset();
            }
        });
    }

    // NOLINTBEGIN(bugprone-unchecked-optional-access): activate() has built the active stepper

    /// Valid while BDF is active.
    auto& bdf_stepper() { return *bdf_; }

    RUNGE_INLINE decltype(auto) visit(const auto& act) {
        if constexpr (!has_mass) {
            if (!is_stiff()) {
                return active_ == method_choice::loose_explicit ? act(*loose_) : act(*tight_);
            }
        }
        if constexpr (has_rosenbrock) {
            if (active_ == method_choice::rosenbrock) {
                return act(*rosenbrock_);
            }
        }
        if constexpr (has_bdf && takes_fixed_steps) {
            return active_ == method_choice::bdf ? act(*bdf_) : act(*radau_);
        } else if constexpr (has_bdf) {
            return act(*bdf_);
        } else {
            return act(*radau_);
        }
    }

    // NOLINTEND(bugprone-unchecked-optional-access)

private:
    using corrector = std::conditional_t<chooses_corrector, chosen_corrector<Problem>, newton_corrector<Problem>>;

    template <bool Needed, class Stepper>
    using slot = std::optional<optional_member<Needed, Stepper>>;

    void for_each_slot(const auto& act) {
        act(method_choice::loose_explicit, loose_, tsitouras54);
        act(method_choice::tight_explicit, tight_, verner76);
        act(method_choice::rosenbrock, rosenbrock_, rodas5p);
        if constexpr (std::same_as<fixed_step_method, radau_method>) {
            act(method_choice::radau, radau_, radau_method{{}, 5}); // fixed steps have order 9
        } else {
            act(method_choice::radau, radau_, fixed_step_method{});
        }
        act(method_choice::bdf, bdf_, bdf);
    }

    slot<!has_mass, stepper<tsitouras54_method, Problem>> loose_;
    slot<!has_mass, stepper<verner76_method, Problem>> tight_;
    slot<has_rosenbrock, stepper<rodas5p_method, Problem>> rosenbrock_;
    slot<takes_fixed_steps, stepper<fixed_step_method, Problem>> radau_;
    slot<has_bdf, bdf_steps<Problem, corrector>> bdf_;
    method_choice active_ = method_choice::loose_explicit;
};

} // namespace runge::inline RUNGE_BUILD::detail
