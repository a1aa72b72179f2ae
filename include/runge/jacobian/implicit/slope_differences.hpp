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

    /// Whether the M of the last fill() is still right, by one call of f(slope, out). A constant M always is.
    RUNGE_INLINE bool confirms(const auto& f, const Shape& shape, const entries& mass) {
        if (!has_steps_) {
            return false;
        }
        for (std::size_t j = 0; j < shape.size(); ++j) {
            const real step = 1024 * larger<real>(absolute(steps_[j]), root_epsilon() * magnitude(slope_[j]));
            perturbed_[j] = scalar(slope_[j] + scalar(real(step * static_cast<real>(1 + scrambled(j)))));
            sizes_[j] = 0;
        }
        evaluate(f, shape);
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) RUNGE_INLINE_LAMBDA {
            const scalar term = mass[place] * scalar(perturbed_[j] - slope_[j]);
            changes_[i] = scalar(changes_[i] + term);
            sizes_[i] += magnitude(term);
        });
        bool agrees = true;
        for (std::size_t i = 0; i < shape.size(); ++i) {
            agrees = agrees && magnitude(changes_[i]) <= 16 * noise_[i] + 1024 * root_epsilon() * sizes_[i];
        }
        return agrees;
    }

    /// Sets `mass` from calls of f(slope, out). `h` is the length of the step, or 0 if that is not known.
    RUNGE_NOINLINE void fill(const auto& f, const Shape& shape, const real& atol, const real& h, entries& mass) {
        for (std::size_t j = 0; j < shape.size(); ++j) {
            const real change = larger<real>(magnitude(y_[j]) / 1024, larger<real>(atol, roundoff<state>()));
            const real size = larger<real>(magnitude(slope_[j]), h > 0 ? real(change / h) : change);
            const real step = power_of_two_below<real>(root_epsilon() * size);
            steps_[j] = value_of(slope_[j]) < 0 ? real(-step) : step;
            perturbed_[j] = slope_[j];
        }
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            for (int round = 0; round < max_rounds; ++round) {
                difference(f, shape, colour, real(1),
                           [&](std::size_t /*i*/, std::size_t /*j*/, std::size_t place, const scalar& entry) {
                               mass[place] = entry;
                           });
                if (round + 1 == max_rounds || !lengthen_steps(shape, colour)) {
                    break;
                }
            }
            sharpen(f, shape, colour, mass);
        }
        has_steps_ = true;
    }

private:
    static constexpr int max_rounds = 5; // they span 32 decades in double

    static real root_epsilon() { return square_root(roundoff<state>()); }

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
        bool lacks_digits = true;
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

    /// Lengthens each step of the colour whose changes of F have kept under a quarter of their digits. Returns whether
    /// there was one.
    bool lengthen_steps(const Shape& shape, std::size_t colour) {
        bool any = false;
        shape.for_colour(colour, [&](std::size_t j) {
            real lost = 1; // the least ratio of rounding to change in the column
            shape.for_column(j, [&](std::size_t i, std::size_t /*place*/) {
                const real change = magnitude(changes_[i]);
                lost = !is_finite(change) ? real(0) : change > 0 ? smaller<real>(lost, noise_[i] / change) : lost;
            });
            if (lost > square_root(root_epsilon())) {
                steps_[j] *= power_of_two_below<real>(lost / root_epsilon());
                any = true;
            }
        });
        return any;
    }

    state input_;
    state output_;
    buffer<scalar, Shape::extent> y_{}, slope_{}, base_{}, perturbed_{}, changes_{};
    buffer<real, Shape::extent> steps_{}, noise_{}, sizes_{};
    bool has_steps_ = false;
};

} // namespace runge::inline RUNGE_BUILD::detail
