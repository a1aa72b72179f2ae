#pragma once

// Computes the interpolant of a Nyström step. methods/nystrom_interpolant.hpp describes it.

#include <runge/methods/nystrom_interpolant.hpp>
#include <runge/steppers/nystrom/stages.hpp>

#include <array>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

template <class Method, class Problem>
class nystrom_dense_output {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using stage_set = nystrom_stages<Method, Problem>;

    constexpr explicit nystrom_dense_output(const state& y)
        : values_(copies<terms>(y.first)), legendre_(values_), weights_(Method{}) {}

    constexpr void reshape(const state& y) {
        legendre_.fill(y.first);
        values_ = legendre_;
        for (position& one : values_) {
            fill_with_nan(one);
        }
    }

    /// Evaluates the samples, and finds the Legendre coefficients of the acceleration. The last of the stages must be
    /// the acceleration at the end.
    constexpr void fit(Problem& problem, const interval<time>& step, const state& y, const stage_set& stages) {
        constexpr auto& pattern = stage_set::pattern;
        constexpr std::uint64_t predictor = nonzero(rounded_to_double<rounded_nystrom_interpolant, Method>.a[0]);
        // The positions are independent of each other, so the processor overlaps the calls that follow.
        for (std::size_t i = 0; i < samples; ++i) {
            legendre_[i] = y.first; // the acceleration may read data of q that are not components
            stages.predict(problem, step.h, weights_->c[i], weights_->a[i], y, legendre_[i], columns<predictor>{});
        }
        for (std::size_t i = 0; i < samples; ++i) {
            problem.call(problem.f.acceleration, step.time_at(weights_->c[i]), legendre_[i], values_[4 + i]);
        }
        stages.sum(problem, stages.coefficients->b_velocity, values_[0], columns<nonzero(pattern.b_velocity)>{});
        stages.sum(problem, stages.coefficients->b, values_[1], columns<nonzero(pattern.b)>{});
        values_[2] = stages.k.front();
        values_[3] = stages.k.back();
        for (std::size_t k = 0; k < terms; ++k) {
            multiply(problem, legendre_[k], weights_->legendre[k], values_, std::make_index_sequence<terms>{});
        }
    }

    /// Appends the polynomial. That of v is the derivative of that of q, so its last coefficient is zero.
    constexpr void append(Problem& problem, const interval<time>& step, const state& y,
                          piecewise<time, state>& out) const {
        const auto workers = problem.workers();
        state* c = out.add(step.t, step.h, terms + 1, y);
        unrolled<0, terms>([&](auto j) RUNGE_INLINE_LAMBDA {
            constexpr std::uint64_t used = (std::uint64_t{1} << terms) - (std::uint64_t{1} << j);
            multiply(problem, c[j + 1].second, weights_->powers[j], legendre_, columns<used>{}, step.h);
        });
        for (std::size_t j = 0; j <= terms; ++j) {
            const time factor = step.h / static_cast<scalar>(j + 1);
            weighted_sum(workers, c[j + 1].first, std::array{factor}, c[j].second);
        }
        weighted_sum(workers, c[terms + 1].second, std::array{0.0}, y.second);
    }

private:
    using position = typename stage_set::position;
    using scalar = typename stage_set::scalar;
    static constexpr std::size_t samples = rounded_nystrom_interpolant<Method, scalar>::samples;
    static constexpr std::size_t terms = rounded_nystrom_interpolant<Method, scalar>::terms;

    /// out = factor Σ weights[j] operands[j].
    template <class Row, std::size_t... J>
    RUNGE_INLINE static constexpr void multiply(Problem& problem, position& out, const Row& weights,
                                                const std::array<position, terms>& operands,
                                                std::index_sequence<J...> used, const time& factor = 1) {
        weighted_sum(problem.workers(), out, times_h(factor, weights, used), operands[J]...);
    }

    std::array<position, terms> values_;   // what the corrector is fitted to, in the order of its columns
    std::array<position, terms> legendre_; // its coefficients; before that, the positions of the samples
    [[no_unique_address]] rounded_storage<rounded_nystrom_interpolant, Method, scalar> weights_;
};

} // namespace runge::inline RUNGE_BUILD::detail
