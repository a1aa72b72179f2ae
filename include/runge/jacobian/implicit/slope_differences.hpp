#pragma once

// M = −∂F/∂y' of a residual, by differences.
//
// Nothing tells the scale of y', so each step grows until F shows it above its rounding. Most residuals are linear in
// y', and then a far longer step gives M to the last digit. That matters, since an error in a singular M makes it
// regular, and hides the algebraic equations.

#include <runge/jacobian/differences.hpp>

#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, matrix_shape Shape>
class slope_differences {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;
    using entries = buffer<scalar, Shape::entry_extent>;

    explicit slope_differences(const state& y) : input_(y), output_(y) {}

    void reshape(const state& y, std::size_t size) {
        input_ = output_ = y;
        has_steps_ = has_steps_ && steps_.size() == size;
        for (auto* list : {&y_, &slope_, &base_, &perturbed_, &changes_}) {
            list->resize(size);
        }
        for (auto* list : {&steps_, &noise_, &sizes_}) {
            list->resize(size);
        }
    }

    /// Moves to the point (y, slope), where F is `value` and its derivatives are about J and −M.
    RUNGE_INLINE void move_to(const Shape& shape, const state& y, const state& slope, const state& value,
                              const entries& jacobian, const entries& mass) {
        gather(y, y_);
        gather(slope, slope_);
        gather(value, base_);
        estimate_noise(roundoff<state>(), shape, jacobian, y_, base_, noise_);
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) RUNGE_INLINE_LAMBDA {
            noise_[i] += roundoff<state>() * magnitude(mass[place]) * magnitude(slope_[j]);
        });
    }

    /// Brings `mass` up to date by calls of f(slope, out). `h` is the length of the step, or 0 at a start, which needs
    /// all digits. A constant M costs one call.
    RUNGE_INLINE void update(const auto& f, const Shape& shape, const real& atol, const real& h, entries& mass) {
        if (has_steps_ && confirms(f, shape, mass, h == 0)) {
            return;
        }
        if (has_steps_ && trusts_steps_ && h > 0 && shape.entries() == entries_) {
            refill(f, shape, mass);
        } else {
            fill(f, shape, atol, h, mass);
        }
    }

    /// If M has changed at the next update(), its steps are chosen anew.
    void forget_steps() { trusts_steps_ = false; }

private:
    static constexpr int max_rounds = 4; // of lengthening; they span 32 decades in double

    static real root_epsilon() { return square_root(roundoff<state>()); }

    static auto store_in(entries& mass) {
        return [&mass](std::size_t /*i*/, std::size_t /*j*/, std::size_t place, const scalar& entry) {
            mass[place] = entry;
        };
    }

    static bool is_zero_column(const Shape& shape, const entries& mass, std::size_t j) {
        bool is_zero = true;
        shape.for_column(
            j, [&](std::size_t /*i*/, std::size_t place) { is_zero = is_zero && value_of(mass[place]) == 0; });
        return is_zero;
    }

    /// Whether `mass` predicts the change of F for a change of all slopes. With `to_rounding`, that change is a long
    /// one.
    RUNGE_INLINE bool confirms(const auto& f, const Shape& shape, const entries& mass, bool to_rounding) {
        const real stretch = to_rounding ? real(256 / root_epsilon()) : real(1024);
        for (std::size_t j = 0; j < shape.size(); ++j) {
            const real step = stretch * larger<real>(absolute(steps_[j]), root_epsilon() * magnitude(slope_[j]));
            perturbed_[j] = scalar(slope_[j] + scalar(real(step * static_cast<real>(1 + scrambled(j)))));
            sizes_[j] = 0;
        }
        evaluate(f, shape);
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) RUNGE_INLINE_LAMBDA {
            const scalar term = mass[place] * scalar(perturbed_[j] - slope_[j]);
            changes_[i] = scalar(changes_[i] + term);
            sizes_[i] += magnitude(term);
        });
        const real share = to_rounding ? real(16 * roundoff<state>()) : real(1024 * root_epsilon());
        bool agrees = true;
        for (std::size_t i = 0; i < shape.size(); ++i) {
            agrees = agrees && magnitude(changes_[i]) <= 16 * noise_[i] + share * sizes_[i];
            perturbed_[i] = slope_[i];
        }
        return agrees;
    }

    /// Takes one call for each colour that was not zero, with the steps of the last fill().
    RUNGE_NOINLINE void refill(const auto& f, const Shape& shape, entries& mass) {
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            bool is_zero = true;
            shape.for_colour(colour, [&](std::size_t j) {
                is_zero = is_zero && is_zero_column(shape, mass, j);
                steps_[j] = larger<real>(absolute(steps_[j]), root_epsilon() * magnitude(slope_[j]));
            });
            if (!is_zero) {
                difference(f, shape, colour, real(1024), store_in(mass));
            }
        }
    }

    RUNGE_NOINLINE void fill(const auto& f, const Shape& shape, const real& atol, const real& h, entries& mass) {
        for (std::size_t j = 0; j < shape.size(); ++j) {
            const real change = larger<real>(magnitude(y_[j]) / 1024, larger<real>(atol, roundoff<state>()));
            const real size = larger<real>(magnitude(slope_[j]), h > 0 ? real(change / h) : change);
            const real step = power_of_two_below<real>(root_epsilon() * size);
            steps_[j] = value_of(slope_[j]) < 0 ? real(-step) : step;
            perturbed_[j] = slope_[j];
        }
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            difference(f, shape, colour, real(1), store_in(mass));
            shape.for_colour(colour, [&](std::size_t j) { sizes_[j] = lost_share(shape, j); });
        }
        set_aside_algebraic_columns(f, shape, mass);
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            for (int round = 0; round < max_rounds && lengthen_steps(shape, colour); ++round) {
                difference(f, shape, colour, real(1), store_in(mass));
                shape.for_colour(colour,
                                 [&](std::size_t j) { sizes_[j] = sizes_[j] > 0 ? lost_share(shape, j) : real(0); });
            }
            sharpen(f, shape, colour, mass);
        }
        has_steps_ = trusts_steps_ = true;
        entries_ = shape.entries();
    }

    /// One call tests all zero columns together, with the longest steps. If F does not respond, they keep those steps,
    /// and need no lengthening.
    void set_aside_algebraic_columns(const auto& f, const Shape& shape, const entries& mass) {
        const real stretch = 1 / (roundoff<state>() * roundoff<state>());
        for (std::size_t j = 0; j < shape.size(); ++j) {
            const real step = is_zero_column(shape, mass, j) ? real(stretch * steps_[j]) : real(0);
            perturbed_[j] = scalar(slope_[j] + scalar(real(step * static_cast<real>(1 + scrambled(j)))));
        }
        evaluate(f, shape);
        bool responds = false;
        for (std::size_t i = 0; i < shape.size(); ++i) {
            responds = responds || value_of(changes_[i]) != 0;
            perturbed_[i] = slope_[i];
        }
        for (std::size_t j = 0; j < shape.size() && !responds; ++j) {
            if (is_zero_column(shape, mass, j)) {
                steps_[j] *= stretch;
                sizes_[j] = 0;
            }
        }
    }

    /// Sets changes_ to the change of F at the slope perturbed_.
    RUNGE_INLINE void evaluate(const auto& f, const Shape& shape) {
        scatter(perturbed_, input_);
        f(input_, output_);
        gather(output_, changes_);
        if constexpr (!flat_state<state>) {
            gather(input_, perturbed_); // a component of lower precision has rounded its step
        }
        for (std::size_t i = 0; i < shape.size(); ++i) {
            changes_[i] = scalar(changes_[i] - base_[i]);
        }
    }

    /// Calls take(i, j, place, entry of M) for the finite quotients of a colour, with steps `stretch` times as long.
    void difference(const auto& f, const Shape& shape, std::size_t colour, const real& stretch, const auto& take) {
        shape.for_colour(colour,
                         [&](std::size_t j) { perturbed_[j] = scalar(slope_[j] + scalar(real(stretch * steps_[j]))); });
        evaluate(f, shape);
        shape.for_colour(colour, [&](std::size_t j) {
            const real factor = -1 / real(value_of(perturbed_[j]) - value_of(slope_[j]));
            perturbed_[j] = slope_[j];
            shape.for_column(j, [&](std::size_t i, std::size_t place) {
                if (const scalar entry = scaled(factor, changes_[i]); is_finite(entry)) {
                    take(i, j, place, entry);
                }
            });
        });
    }

    /// Replaces the quotients of a colour by those of far longer steps, where the two agree within their rounding. That
    /// is repeated once if an entry still lacks digits.
    void sharpen(const auto& f, const Shape& shape, std::size_t colour, entries& mass) {
        const real factor = power_of_two_below<real>(256 / root_epsilon());
        bool lacks_digits = false;
        shape.for_colour(colour,
                         [&](std::size_t j) { lacks_digits = lacks_digits || !is_zero_column(shape, mass, j); });
        for (real stretch = 1; lacks_digits && stretch <= factor; stretch *= factor) {
            lacks_digits = false;
            difference(
                f, shape, colour, real(stretch * factor),
                [&](std::size_t i, std::size_t j, std::size_t place, const scalar& entry) {
                    const real error = 8 * noise_[i] / absolute(real(stretch * steps_[j]));
                    if (magnitude(scalar(entry - mass[place])) <= error + 64 * root_epsilon() * magnitude(entry)) {
                        mass[place] = entry;
                        lacks_digits |= value_of(entry) != 0 && error > factor * roundoff<state>() * magnitude(entry);
                    }
                });
        }
    }

    /// The least ratio of rounding to change among the rows of column j in changes_, or 1 if none has changed.
    [[nodiscard]] real lost_share(const Shape& shape, std::size_t j) const {
        real lost = 1;
        shape.for_column(j, [&](std::size_t i, std::size_t /*place*/) {
            const real change = magnitude(changes_[i]);
            lost = !is_finite(change) ? real(0) : change > 0 ? smaller<real>(lost, noise_[i] / change) : lost;
        });
        return lost;
    }

    /// Lengthens each step of the colour whose change of F has kept under a quarter of its digits. Returns whether
    /// there was one.
    bool lengthen_steps(const Shape& shape, std::size_t colour) {
        bool any = false;
        shape.for_colour(colour, [&](std::size_t j) {
            if (sizes_[j] > square_root(root_epsilon())) {
                steps_[j] *= power_of_two_below<real>(sizes_[j] / root_epsilon());
                any = true;
            }
        });
        return any;
    }

    state input_;
    state output_;
    buffer<scalar, Shape::extent> y_{}, slope_{}, base_{}, perturbed_{}, changes_{};
    buffer<real, Shape::extent> steps_{}, noise_{};
    buffer<real, Shape::extent>
        sizes_{};             // in fill(), the lost_share of each column; in confirms(), the terms of each row
    std::size_t entries_ = 0; // of the shape, at the last fill()
    bool trusts_steps_ = false;
    bool has_steps_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
