#pragma once

// The arguments with which a function of the user is recorded. A tape's inputs are the reals of y, those of p, and t.

#include <runge/linear/flat.hpp>
#include <runge/numbers/reverse_eigen.hpp>
#include <runge/numbers/tape.hpp>
#include <runge/state/recast.hpp>

#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class State, class Parameters>
class taped_arguments {
public:
    using real = real_t<State>;
    using number = reverse<real>;
    using state = recast_t<State, number>;
    using parameters = recast_t<Parameters, number>;

    state y;
    parameters p;

    taped_arguments(const State& y0, const Parameters& given)
        : y(nan_like<number>(y0)), p(nan_like<number>(given)), rows_(real_count(y0)),
          time_index_(rows_ + real_count(given)) {
        std::vector<real> values(time_index_ - rows_);
        read_reals(given, [&](std::size_t j, const auto& x) { values[j] = static_cast<real>(x); });
        write_reals(p, [&](std::size_t j) { return tape<real>::input(values[j], rows_ + j); });
    }

    [[nodiscard]] std::size_t rows() const { return rows_; }
    [[nodiscard]] std::size_t time_index() const { return time_index_; }
    [[nodiscard]] number time_input(const real& t) const { return tape<real>::input(t, time_index_); }

    /// Gives y these reals, and records body() on the tape.
    RUNGE_INLINE void record(tape<real>& target, const real* values, const auto& body) {
        write_reals(y, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return tape<real>::input(values[i], i); });
        target.record(time_index_ + 1, body);
    }

    /// Records the scalar function(), and returns its value. `gradient` begins with its derivatives by the inputs.
    real differentiate(const real* values, const auto& function, std::vector<real>& gradient) {
        real value = 0;
        record(scalar_tape_, values, [&] {
            const number result = function();
            scalar_tape_.add_output(result);
            value = result.value();
        });
        const real weight = 1;
        scalar_tape_.pull_back(&weight, gradient);
        return value;
    }

private:
    std::size_t rows_;
    std::size_t time_index_;
    tape<real> scalar_tape_;
};

} // namespace runge::inline RUNGE_BUILD::detail
