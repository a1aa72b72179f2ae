#pragma once

// Carries a gradient backward over stretches of time without events, by one run of the adjoint equations.

#include <runge/drive/entry/solve.hpp>
#include <runge/sensitivity/adjoint/stored_part.hpp>
#include <runge/sensitivity/adjoint/tolerances.hpp>
#include <runge/sensitivity/reporting.hpp>

#include <algorithm>
#include <cstddef>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class Method>
class adjoint_driver : public driver<Problem, Method, run_kind::end_only> {
    using base = driver<Problem, Method, run_kind::end_only>;

public:
    using base::base;

    /// Goes on from (t, z), where f may jump too. The step length and the Jacobian are tried again.
    void jump_to(const typename Problem::time& t, const typename Problem::state& z) {
        this->loop_.move_to(t, typename Problem::state(z));
        this->loop_.restarts().note_jump(this->loop_.facts(), restart_reason::nearby_state);
        this->last_call_hit_target_ = true;
    }

    void set_atols(const auto& atols) {
        Problem& problem = this->loop_.problem();
        std::vector<double>& values = problem.template get<extra_kind::atol_each>().values;
        for (std::size_t i = 0; i < values.size(); ++i) {
            values[i] = atols[i];
        }
        problem.tol.load_atols(problem.extras);
    }
};

/// System is an adjoint_system. A gradient is a list as in jumps/jump.hpp.
template <class System, class Method, class... Extras>
class backward_run {
public:
    using time = typename System::time;
    using state = typename System::state;
    using real = typename System::real;

    backward_run(System& system, const Method& method, const options& given, adjoint_tolerances<real> tolerances,
                 std::tuple<Extras...> extras)
        : system_(system), method_(method), options_(given), tolerances_(std::move(tolerances)),
          extras_(std::move(extras)) {
        options_.first_step = 0;
    }

    [[nodiscard]] statistics stats() const {
        statistics work = sum_of(driver_ ? driver_->stats() : statistics{}, system_.head().stats);
        work.rhs_calls = system_.equations().calls();
        return work;
    }

    /// With a mass matrix, calls adjoint_system::eliminate_algebraic.
    diagnosis eliminate_algebraic([[maybe_unused]] const time& t, [[maybe_unused]] const state& y,
                                  [[maybe_unused]] std::vector<real>& gradient) {
        if constexpr (has_mass) {
            return system_.eliminate_algebraic(t, y, gradient);
        } else {
            return {};
        }
    }

    /// Turns the gradient just before `from` into that just after `to`.
    diagnosis cover(const stored_part<time, state>& part, const time& from, const time& to,
                    std::vector<real>& gradient) {
        const time inside = just_off(from, to);
        const state y = part(inside);
        if (const diagnosis why = eliminate_algebraic(inside, y, gradient); why.failed()) {
            return why;
        }
        auto z = zeros<flat>(gradient.size() - 1);
        std::copy_n(gradient.begin(), z.size(), z.begin());
        if constexpr (has_mass) {
            system_.divide_by_mass(z.data());
        }
        if (const diagnosis why = check_finite(from, z); why.failed()) {
            return why;
        }
        last_gradient_.resize(gradient.size());
        read_reals(y, [&](std::size_t i, const real& y_i) {
            tolerances_.note_change(i, gradient[i] - last_gradient_[i], y_i);
        });
        if (!tolerances_.has_change()) {
            return {};
        }
        auto& run = driver_at(from, z);
        system_.equations().follow(part.curve);
        run.advance(to, call_kind::to_target);
        std::ranges::copy(run.y(), gradient.begin());
        if constexpr (has_mass) {
            system_.multiply_by_mass(gradient.data());
        }
        last_gradient_ = gradient;
        const auto index = not_finite_component(run.outcome());
        return index ? not_finite_entry(*index).at(run.outcome().t) : run.outcome();
    }

    /// For a gradient, or for z.
    [[nodiscard]] diagnosis check_finite(const time& t, const auto& list) const {
        const std::size_t bad = first_not_finite(list);
        return bad == no_component ? diagnosis{} : not_finite_entry(bad).at(t);
    }

private:
    using flat = typename System::flat;
    using problem = problem_for<run_kind::end_only, time, flat, System&, atol_each_extra, Extras&...>;

    static constexpr bool has_mass = problem::has_mass;

    [[nodiscard]] diagnosis not_finite_entry(std::size_t i) const {
        if (system_.equations().has_lost_numbers()) {
            return diagnose(status::not_finite,
                            "f has used a number that it kept from an earlier call, or that another thread computed; "
                            "gradient cannot follow those, so give it a pullback");
        }
        const std::size_t rows = tolerances_.rows();
        return diagnose(status::not_finite,
                        "the derivative of the cost by @[#] is NaN or infinite; f, an action or the cost may have no "
                        "derivative here",
                        i < rows ? i : i - rows)
            .with_name(i < rows ? "y" : "p");
    }

    /// The driver, ready to go on from (t, z).
    adjoint_driver<problem, Method>& driver_at(const time& t, const flat& z) {
        const auto build = [&](auto&... extras) -> auto& {
            return driver_.emplace(system_, flat(z), t, method_, options_,
                                   atol_each_extra{std::vector<double>(z.size(), 1.0)}, extras...);
        };
        auto& run = driver_ ? *driver_ : std::apply(build, extras_);
        run.jump_to(t, z);
        run.set_atols(tolerances_);
        options of_head = options_;
        of_head.atol = tolerances_[0];
        system_.head().set_options(of_head);
        return run;
    }

    System& system_;
    const Method& method_;
    options options_;
    adjoint_tolerances<real> tolerances_;
    std::tuple<Extras...> extras_;
    std::optional<adjoint_driver<problem, Method>> driver_;
    std::vector<real> last_gradient_; // at the end of the last stretch
};

} // namespace runge::inline RUNGE_BUILD::detail
