#pragma once

// Runs a Rosenbrock method: one Jacobian and one factorisation a step, and one linear solve a stage.

#include <runge/methods/rodas.hpp>
#include <runge/newton/consistent.hpp>
#include <runge/steppers/end_check.hpp>
#include <runge/steppers/terms.hpp>

#include <array>
#include <cstddef>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

/// Each stage's equation is multiplied by gamma h, which leaves the matrix without a unit.
template <class Method, class Real>
struct rosenbrock_numbers {
    static constexpr std::size_t count = decltype(Method::table())::stages;
    static constexpr std::size_t degree = decltype(Method::dense())::degree;

    Real gamma{};
    grid<Real, count, count> a{};
    grid<Real, count, count> coupling{}; // times gamma
    std::array<Real, count> c{}, d{}, b{}, e{};
    grid<Real, degree, count> p{};
    std::array<Real, count> end_slope{}; // of the interpolant, by θ

    constexpr explicit rosenbrock_numbers(const Method& /*m*/) {
        const auto table = Method::table();
        gamma = table.gamma.template as<Real>();
        a = rounded<Real>(table.a);
        coupling = rounded<Real>(table.coupling);
        c = rounded<Real>(table.c);
        d = rounded<Real>(table.d);
        b = rounded<Real>(table.b);
        e = rounded<Real>(table.e);
        p = rounded<Real>(Method::dense().p);
        for (std::size_t j = 0; j < degree; ++j) {
            for (std::size_t i = 0; i < count; ++i) {
                end_slope[i] += static_cast<Real>(j + 1) * p[j][i];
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
class stepper<Method, Problem> {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using real = typename Problem::real;

    static constexpr bool may_estimate = true;

    stepper(const Method& m, const state& y)
        : numbers_(m), system_(y), start_(y), u_(copies<count>(y)), dfdt_(y), error_(y), spare_(y) {}

    static constexpr stepper_facts facts() { return {Method::name, Method::embedded_order, Method::tuning, false}; }

    diagnosis restart(Problem& p, const time& t, state& y, restart_reason reason) {
        start_.restart(p, t, y, reason);
        u_.fill(scratch());
        dfdt_ = error_ = spare_ = scratch();
        forget_slope();
        diagnosis why = system_.restart(p, y, 1);
        if constexpr (system_type::has_mass) {
            why = why.failed() ? why : consistent_start(p, system_, lu_, u_[0], u_[1], u_[2]).enforce(t, y, reason);
        }
        return why;
    }

    void forget_slope() {
        start_.forget_slope();
        linearized_for_ = 0;
    }

    const state& slope(Problem& p, const time& t, const state& y) { return start_.slope(p, t, y); }
    state& scratch() { return start_.scratch(); }

    template <bool Estimate>
    RUNGE_INLINE attempt_result<real> attempt(Problem& p, const interval<time>& s, const state& y, state& y_new) {
        const state& f0 = start_.slope(p, s.first_call, y);
        // Differences are tuned to the step, and must be taken again for a much shorter one.
        if (linearized_for_ == 0 || 8 * absolute(s.h) < linearized_for_) {
            has_dfdt_ = system_.update_with_time(p, s.first_call, s.last_call, y, f0, dfdt_);
            linearized_for_ = absolute(s.h);
        }
        const time g = numbers_->gamma * s.h;
        if (!system_.factor(p, lu_, static_cast<scalar>(static_cast<real>(g))) || system_.fault() != nullptr)
            [[unlikely]] {
            system_.check_finite(s.t);
            return {.retry_ratio = 0.5, .fault = system_.fault()};
        }
        // A test for invariants in each solve would cost a small system a fifth of its speed.
        if constexpr (small_state<state> && system_type::keeps_invariants) {
            if (system_.has_invariants()) [[unlikely]] {
                take_stages_with_invariants(p, s, g, y, f0, y_new);
            } else {
                take_stages<false>(p, s, g, y, f0, y_new);
            }
        } else {
            take_stages<true>(p, s, g, y, f0, y_new);
        }
        if constexpr (Estimate) {
            error(p, s, error_);
            const sums<real> found = p.tol.measure(p.workers(), error_, y, y_new);
            if (!is_finite(found.values)) [[unlikely]] {
                system_.check_finite(s.t);
                if (system_.fault() != nullptr) {
                    return {.retry_ratio = 0.5, .fault = system_.fault()};
                }
            }
            const bool is_sound = !p.adaptive || !(found.squares <= 1) || passes_end_check(p, s, g, y, y_new);
            if (!is_sound || !(found.squares <= 1)) [[unlikely]] {
                note_failure(is_sound);
            }
            return {found.squares, found.values, is_sound ? 0 : 0.4};
        } else {
            return {.checksum = total(p.workers(), y_new)};
        }
    }

    RUNGE_INLINE void error(Problem& p, const interval<time>& /*s*/, state& out) const {
        sum_terms(p, out, numbers_->e, u_, columns<nonzero(pattern.e)>{});
    }

    real interpolant_error(Problem& p, const interval<time>& s, const state& y, const state& y_new) {
        return error_inside(p, s, y, y_new, numbers_->p, u_, time(1), time(numbers_->gamma * s.h), system_, filter(),
                            spare_, error_);
    }

    void interpolate(Problem& p, const interval<time>& s, const state& y, const state& /*y_new*/,
                     piecewise<time, state>& out) {
        append_polynomial(p, s, y, numbers_->p, u_, out);
    }

    void accept(Problem& p, const interval<time>& /*s*/, const state& /*y*/, const state& /*y_new*/) {
        start_.accept(p.adaptive);
        has_failed_ = false;
        linearized_for_ = 0;
    }

private:
    using system_type = linearization<Problem, jacobian_use::exact>;
    using scalar = scalar_t<state>;

    static constexpr auto& pattern = numbers_in_double<rosenbrock_numbers, Method>;
    static constexpr std::size_t count = pattern.count;

    /// Whether row i of a, or b for i = count, is the row before it plus 1 times the newest stage.
    static constexpr bool continues(std::size_t i) {
        auto expected = pattern.a[i - 1];
        expected[i - 1] = 1;
        return nonzero(pattern.a[i - 1]) != 0 && expected == (i < count ? pattern.a[i] : pattern.b);
    }

    /// Sets `point` from row I, given that it holds the result of the row before.
    template <std::size_t I>
    RUNGE_INLINE void form(Problem& p, const std::array<time, count>& row, const state& y, state& point) const {
        if constexpr (continues(I)) {
            combine(p.workers(), point, point, std::array{1.0}, u_[I - 1]);
        } else {
            add_terms(p, point, y, row, u_, columns<nonzero(I < count ? pattern.a[I % count] : pattern.b)>{});
        }
    }

    /// With `Corrects`, each solve keeps the linear invariants of f.
    template <bool Corrects>
    RUNGE_INLINE void take_stages(Problem& p, const interval<time>& s, const time& g, const state& y, const state& f0,
                                  state& y_new) {
        // A small state is formed in a copy, which nothing can alias, and so stays in registers.
        std::conditional_t<small_state<state>, state, state&> point = y_new;
        unrolled<0, count>([&](auto i) RUNGE_INLINE_LAMBDA { stage<i, Corrects>(p, s, g, y, f0, point); });
        form<count>(p, numbers_->b, y, point);
        if constexpr (small_state<state>) {
            copy_scalars(y_new, point);
        }
    }

    RUNGE_COLD void take_stages_with_invariants(Problem& p, const interval<time> s, const time g, const state y,
                                                const state& f0, state& y_new) {
        take_stages<true>(p, s, g, y, f0, y_new);
    }

    template <std::size_t I, bool Corrects>
    RUNGE_INLINE void stage(Problem& p, const interval<time>& s, const time& g, const state& y, const state& f0,
                            state& point) {
        constexpr bool at_start = nonzero(pattern.a[I]) == 0 && pattern.c[I] == 0;
        state& u = u_[I];
        if constexpr (!at_start) {
            form<I>(p, numbers_->a[I], y, point);
            p.rhs(stage_time < pattern.c[I] == 0, is_end_node(pattern.c[I]) > (s, numbers_->c[I]), point, u);
        }
        const state& f = at_start ? f0 : u;
        if constexpr (I == 0) {
            weighted_sum(p.workers(), u, std::array{g}, f);
        } else {
            add_coupling(p, g, numbers_->coupling[I], f, u, std::make_index_sequence<I>{});
        }
        if (pattern.d[I] != 0 && has_dfdt_) {
            // h comes in two factors, since its square may underflow.
            const auto kernel = [g, w = time(numbers_->d[I] * (s.last_call - s.first_call))](auto& x, const auto& rate)
                                    RUNGE_INLINE_LAMBDA {
                                        x = add_scaled(x, g, scaled(w, rate));
                                        return no_sums{};
                                    };
            sweep<no_sums>(p.workers(), kernel, u, std::as_const(dfdt_));
        }
        system_.template solve<Corrects>(lu_, u);
    }

    /// out = M Σ weights[j] u[j] + g f
    template <std::size_t... J>
    RUNGE_INLINE void add_coupling(Problem& p, const time& g, const std::array<time, count>& weights, const state& f,
                                   state& out, std::index_sequence<J...> earlier) {
        if constexpr (system_type::has_mass) {
            sum_terms(p, error_, weights, u_, earlier);
            combine(p.workers(), out, system_.times_mass(error_, error_), std::array{g}, f);
        } else {
            weighted_sum(p.workers(), out, std::array{weights[J]..., g}, u_[J]..., f);
        }
    }

    RUNGE_INLINE bool passes_end_check(Problem& p, const interval<time>& s, const time& g, const state& y,
                                       const state& y_new) {
        sum_terms(p, spare_, numbers_->end_slope, u_, columns<nonzero(pattern.end_slope)>{});
        return start_.passes(p, s, g, y, y_new, system_, filter(), spare_, error_);
    }

    /// A failed end check, or a second failed step in a row, may come from differences that were taken across a kink.
    void note_failure([[maybe_unused]] bool passed_end_check) {
        if constexpr (system_type::by_differences) {
            if (std::exchange(has_failed_, true) || !passed_end_check) {
                system_.suspect_kink();
                linearized_for_ = 0;
            }
        }
    }

    RUNGE_INLINE auto filter() {
        return [this](state& x) RUNGE_INLINE_LAMBDA { system_.template solve<false>(lu_, x); };
    }

    [[no_unique_address]] numbers_for<rosenbrock_numbers, Method, time> numbers_;
    system_type system_;
    typename system_type::template factors<scalar> lu_;
    end_check<Problem> start_;
    std::array<state, count> u_;
    state dfdt_;
    state error_;
    state spare_;
    time linearized_for_{}; // the length of the step for which J was taken, or 0 if it is of another point
    bool has_dfdt_ = false;
    bool has_failed_ = false; // an attempt at this step
};

} // namespace runge::inline RUNGE_BUILD::detail
