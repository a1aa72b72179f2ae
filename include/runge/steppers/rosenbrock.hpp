#pragma once

// Runs a Rosenbrock method: one Jacobian and one factorisation a step, and one linear solve a stage.

#include <runge/methods/rodas.hpp>
#include <runge/newton/start/consistent.hpp>
#include <runge/steppers/end_check.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// A method's coefficients. Each stage's equation is multiplied by gamma h, so that its matrix is M − gamma h J.
template <class Method, class Real>
struct rounded_rosenbrock {
    static constexpr auto table = Method::table();
    static constexpr std::size_t count = decltype(table)::stages;
    static constexpr std::size_t degree = decltype(Method::dense())::degree;

    Real gamma = table.gamma.template as<Real>();
    array2d<Real, count, count> a = rounded<Real>(table.a);
    array2d<Real, count, count> coupling = rounded<Real>(table.coupling); // the constructor multiplies it by gamma
    std::array<Real, count> b = rounded<Real>(table.b), c = rounded<Real>(table.c);
    std::array<Real, count> d = rounded<Real>(table.d), e = rounded<Real>(table.e);
    array2d<Real, degree, count> dense = rounded<Real>(Method::dense().p);
    std::array<Real, count> end_slope{}; // the weights of the interpolant's derivative at θ = 1

    constexpr explicit rounded_rosenbrock(const Method& /*method*/) {
        for (std::size_t j = 0; j < degree; ++j) {
            for (std::size_t i = 0; i < count; ++i) {
                end_slope[i] += static_cast<Real>(j + 1) * dense[j][i];
            }
        }
        for (auto& row : coupling) {
            for (Real& entry : row) {
                entry *= gamma;
            }
        }
    }
};

template <rosenbrock_method Method, class Problem>
class stepper<Method, Problem> : public end_check<Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const Method& method, const state& y)
        : end_check<Problem>(y), coefficients_(method), system_(y), increments_(copies<count>(y)), dfdt_(y), error_(y),
          spare_(y) {}

    static constexpr stepper_facts facts() { return {Method::name, Method::embedded_order, Method::tuning, false}; }

    diagnosis restart(Problem& problem, const time& t, state& y, restart_reason reason) {
        end_check<Problem>::restart(problem, t, y, reason);
        increments_.fill(this->scratch());
        dfdt_ = error_ = spare_ = this->scratch();
        forget_slope();
        diagnosis why = system_.restart(problem, y, 1, reason);
        if constexpr (system_type::has_mass) {
            if (!why.failed() && reason != restart_reason::corrected_state) {
                why = make_consistent(problem, system_, lu_, t, y, reason, increments_[0], increments_[1],
                                      increments_[2]);
            }
        }
        return why;
    }

    void forget_slope() {
        end_check<Problem>::forget_slope();
        linearized_for_ = 0;
    }

    template <bool Estimate>
    RUNGE_INLINE attempt_result<real> attempt(Problem& problem, const interval<time>& step, const state& y,
                                              state& y_new) {
        const state& f0 = this->slope(problem, step.first_call, y);
        // Differences for J and df/dt depend on h, so both are computed again for a much shorter step.
        if (linearized_for_ == 0 || 8 * absolute(step.h) < linearized_for_) {
            has_dfdt_ = system_.update_with_time(problem, step.first_call, step.last_call, y, f0, dfdt_);
            linearized_for_ = absolute(step.h);
        }
        const time g = coefficients_->gamma * step.h;
        const bool is_regular = system_.factor(problem, lu_, static_cast<scalar>(static_cast<real>(g)));
        if (!is_regular || system_.fault() != nullptr) [[unlikely]] {
            system_.check_user_jacobian(step.t);
            return {.retry_ratio = 0.5, .fault = system_.fault()};
        }
        // A test for invariants in each solve would cost a small system a fifth of its speed.
        if constexpr (small_state<state> && system_type::keeps_invariants) {
            if (system_.invariants.any()) [[unlikely]] {
                take_stages_with_invariants(problem, step, g, y, f0, y_new);
            } else {
                take_stages<false>(problem, step, g, y, f0, y_new);
            }
        } else {
            take_stages<true>(problem, step, g, y, f0, y_new);
        }
        if constexpr (Estimate) {
            error(problem, step, error_);
            const sums<real> found = problem.tol.measure(problem.workers(), error_, y, y_new);
            if (!is_finite(found.values)) [[unlikely]] {
                system_.check_user_jacobian(step.t);
                if (system_.fault() != nullptr) {
                    return {.retry_ratio = 0.5, .fault = system_.fault()};
                }
            }
            if (!(found.squares <= 1)) [[unlikely]] {
                note_failure(false);
            } else if (problem.is_adaptive) {
                sum_terms(problem, spare_, coefficients_->end_slope, increments_,
                          columns<nonzero(pattern.end_slope)>{});
                if (!this->end_passes(problem, step, g, y, y_new, system_, filter(), spare_, error_)) [[unlikely]] {
                    note_failure(true);
                    return {.error = found.squares, .checksum = found.values, .retry_ratio = 0.4};
                }
            }
            return {found.squares, found.values};
        } else {
            return {.checksum = component_sum(problem.workers(), y_new)};
        }
    }

    RUNGE_INLINE void error(Problem& problem, const interval<time>& /*step*/, state& out) const {
        sum_terms(problem, out, coefficients_->e, increments_, columns<nonzero(pattern.e)>{});
    }

    real interpolant_error(Problem& problem, const interval<time>& step, const state& y, const state& y_new) {
        return interpolant_defect(problem, step, y, y_new, coefficients_->dense, increments_, time(1),
                                  time(coefficients_->gamma * step.h), system_, filter(), spare_, error_);
    }

    void interpolate(Problem& problem, const interval<time>& step, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        append_polynomial(problem, step, y, coefficients_->dense, increments_, out);
    }

    void accept(Problem& problem, const interval<time>& /*step*/, const state& /*y*/, const state& /*y_new*/) {
        this->next_step(problem.is_adaptive); // the end check of an adaptive step has computed f(y_new)
        has_failed_ = false;
        linearized_for_ = 0;
    }

private:
    using system_type = linearization_for<Problem, jacobian_use::exact>;
    using scalar = scalar_t<state>;

    static constexpr auto& pattern = rounded_to_double<rounded_rosenbrock, Method>;
    static constexpr std::size_t count = pattern.count;

    /// Whether row i of a equals row i − 1 with a 1 appended. Row `count` is b.
    static constexpr bool extends_last_row(std::size_t i) {
        auto expected = pattern.a[i - 1];
        expected[i - 1] = 1;
        return nonzero(pattern.a[i - 1]) != 0 && expected == (i < count ? pattern.a[i] : pattern.b);
    }

    /// Sets point = y + Σ row[j] u[j] for row I. `point` must hold the sum for row I − 1.
    template <std::size_t I>
    RUNGE_INLINE void form(Problem& problem, const std::array<time, count>& row, const state& y, state& point) const {
        if constexpr (extends_last_row(I)) {
            combine(problem.workers(), point, point, std::array{1.0}, increments_[I - 1]);
        } else {
            add_terms(problem, point, y, row, increments_,
                      columns<nonzero(I < count ? pattern.a[I % count] : pattern.b)>{});
        }
    }

    template <bool KeepsInvariants>
    RUNGE_INLINE void take_stages(Problem& problem, const interval<time>& step, const time& g, const state& y,
                                  const state& f0, state& y_new) {
        // A small state is formed in a copy, which nothing can alias, and so stays in registers.
        std::conditional_t<small_state<state>, state, state&> point = y_new;
        unrolled<0, count>([&](auto i)
                               RUNGE_INLINE_LAMBDA { stage<i, KeepsInvariants>(problem, step, g, y, f0, point); });
        form<count>(problem, coefficients_->b, y, point);
        if constexpr (small_state<state>) {
            copy_scalars(y_new, point);
        }
    }

    RUNGE_COLD void take_stages_with_invariants(Problem& problem, const interval<time> step, const time g,
                                                const state y, const state& f0, state& y_new) {
        take_stages<true>(problem, step, g, y, f0, y_new);
    }

    template <std::size_t I, bool KeepsInvariants>
    RUNGE_INLINE void stage(Problem& problem, const interval<time>& step, const time& g, const state& y,
                            const state& f0, state& point) {
        constexpr bool at_start = nonzero(pattern.a[I]) == 0 && pattern.c[I] == 0;
        state& u = increments_[I];
        if constexpr (!at_start) {
            form<I>(problem, coefficients_->a[I], y, point);
            constexpr bool has_node_zero = pattern.c[I] == 0;
            problem.rhs(stage_time<has_node_zero, is_end_node(pattern.c[I])>(step, coefficients_->c[I]), point, u);
        }
        const state& f = at_start ? f0 : u;
        if constexpr (I == 0) {
            weighted_sum(problem.workers(), u, std::array{g}, f);
        } else {
            add_coupling(problem, g, coefficients_->coupling[I], f, u, std::make_index_sequence<I>{});
        }
        if (pattern.d[I] != 0 && has_dfdt_) {
            // The term in h² ∂f/∂t gets its two factors h one at a time, since h² may underflow.
            const auto kernel = [g, w = time(coefficients_->d[I] * (step.last_call - step.first_call))](
                                    auto& x, const auto& rate) RUNGE_INLINE_LAMBDA {
                x = add_scaled(x, g, scaled(w, rate));
                return no_sums{};
            };
            sweep<no_sums>(problem.workers(), kernel, u, std::as_const(dfdt_));
        }
        system_.template solve<KeepsInvariants>(lu_, u);
    }

    /// out = M Σ weights[j] u[j] + g f
    template <std::size_t... J>
    RUNGE_INLINE void add_coupling(Problem& problem, const time& g, const std::array<time, count>& weights,
                                   const state& f, state& out, std::index_sequence<J...> earlier) {
        if constexpr (system_type::has_mass) {
            sum_terms(problem, error_, weights, increments_, earlier);
            combine(problem.workers(), out, system_.times_mass(error_, error_), std::array{g}, f);
        } else {
            weighted_sum(problem.workers(), out, std::array{weights[J]..., g}, increments_[J]..., f);
        }
    }

    /// A failed end check, or a second failed step in a row, may come from differences that were taken across a kink.
    void note_failure(bool failed_end_check) {
        if (system_type::by_differences && (std::exchange(has_failed_, true) || failed_end_check)) {
            system_.check_for_kinks();
            linearized_for_ = 0;
        }
    }

    RUNGE_INLINE auto filter() {
        return [this](state& x) RUNGE_INLINE_LAMBDA { system_.template solve<false>(lu_, x); };
    }

    [[no_unique_address]] rounded_storage<rounded_rosenbrock, Method, time> coefficients_;
    system_type system_;
    typename system_type::template solver_type<scalar> lu_;
    std::array<state, count> increments_;
    state dfdt_;
    state error_;
    state spare_;
    time linearized_for_{}; // the |h| for which J was computed, or 0 if J belongs to another point
    bool has_dfdt_ = false;
    bool has_failed_ = false; // whether an attempt at this step has failed
};

} // namespace runge::inline RUNGE_BUILD::detail
