#pragma once

// Derivatives of f by differences. No constant here has a unit, so the scales of time and state do not matter.
// fill() also runs on SIMD lanes, but without the remedies for a kink or a NaN, which need to branch.

#include <runge/core/extra.hpp>
#include <runge/jacobian/invariants.hpp>
#include <runge/linear/shape.hpp>

#include <algorithm>
#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Sets noise[i] to the rounding error that f[i] is likely to have, judged by the sizes of its terms.
template <class Real, class Shape, class Values, class List, class Noise>
void estimate_noise(const Real& roundoff, const Shape& shape, const Values& jacobian, const List& y, const List& f,
                    Noise& noise) {
    for (std::size_t i = 0; i < shape.size(); ++i) {
        noise[i] = roundoff * magnitude(f[i]);
    }
    for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
        noise[i] += roundoff * magnitude(jacobian[place]) * magnitude(y[j]);
    });
}

/// How many Jacobians in a row must show no kink before the checks end.
inline constexpr int kink_check_count = 3;

template <class Problem, matrix_shape Shape>
class differences {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;
    using entries = buffer<scalar, Shape::entry_extent>;

    explicit differences(const state& y) : input_(y), output_(y) {}

    void reshape(const state& y, std::size_t size) {
        input_ = output_ = y;
        for (auto* list : {&y_, &slope_, &perturbed_, &work_, &short_quotients_}) {
            list->resize(size);
        }
        steps_.resize(size);
        noise_.resize(size);
        mass_terms_.resize(size);
        short_steps_.resize(Problem::has_mass ? size : 0);
    }

    /// Sets `jacobian` to that of f(y, out) at y, where f is `slope`. The old J and h scale the perturbations.
    RUNGE_INLINE void fill(Problem& problem, const auto& f, const Shape& shape, const real& h, const state& y,
                           const state& slope, entries& jacobian) {
        gather(y, y_);
        gather(y, perturbed_);
        gather(slope, slope_);
        const real typical = choose_steps(problem, shape, h, jacobian);
        const auto store = [&](std::size_t /*i*/, std::size_t /*j*/, std::size_t place, const scalar& entry)
                               RUNGE_INLINE_LAMBDA { jacobian[place] = entry; };
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            difference_colour(f, shape, colour, store);
        }
        if constexpr (!in_lanes) {
            if (kink_checks_ > 0) [[unlikely]] {
                kink_checks_ = avoid_kinks(f, shape, jacobian) ? kink_check_count : kink_checks_ - 1;
            }
        }
        if constexpr (Problem::has_mass) {
            recover_small_terms(f, shape, typical, jacobian);
        }
    }

    /// A defect is near zero, and so does not show the size of its terms M y'. This notes them, for the next fill().
    void note_mass_terms(const Shape& shape, const entries& mass, const state& slope) {
        gather(slope, work_);
        std::fill(mass_terms_.begin(), mass_terms_.end(), real(0));
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place)
                               RUNGE_INLINE_LAMBDA { mass_terms_[i] += magnitude(mass[place]) * magnitude(work_[j]); });
    }

    /// Call this after fill(). If all of y is tiny, even a long step may be lost beside a source or a term M y'. A
    /// column that is zero in both J and M would make the DAE singular, so it is tried twice more, with far longer
    /// steps.
    void recover_lost_columns(const auto& f, const Shape& shape, const real& atol, const entries& mass,
                              entries& jacobian) {
        const real factor = power_of_two_below<real>(1 / square_root(roundoff<state>()));
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            bool any = true;
            for (int round = 0; round < 2 && any; ++round) {
                any = false;
                shape.for_colour(colour, [&](std::size_t j) {
                    bool is_lost = true;
                    shape.for_column(j, [&](std::size_t /*i*/, std::size_t place) {
                        is_lost = is_lost && value_of(jacobian[place]) == 0 && value_of(mass[place]) == 0;
                    });
                    short_steps_[j] = is_lost ? steps_[j] : real(0);
                    if (is_lost) {
                        const real step = larger<real>(factor * absolute(steps_[j]), atol);
                        steps_[j] = steps_[j] < 0 ? real(-step) : step;
                    }
                    any = any || is_lost;
                });
                if (any) {
                    difference_colour(
                        f, shape, colour, [&](std::size_t i, std::size_t j, std::size_t place, const scalar& entry) {
                            // A quotient that the shorter step should have shown comes from curvature, or from a kink.
                            if (magnitude(entry) * absolute(short_steps_[j]) < 4 * noise_[i] && short_steps_[j] != 0) {
                                jacobian[place] = entry;
                            }
                        });
                }
            }
        }
    }

    /// Checks the next Jacobians for kinks of f, until several in a row show none.
    void check_for_kinks() { kink_checks_ = kink_check_count; }
    [[nodiscard]] bool has_found_kink() const { return kink_checks_ == kink_check_count; }

    /// The errors that rounding in f has put into the Jacobian of the last fill().
    jacobian_errors<real> errors(const Shape& shape, const entries& jacobian) {
        estimate_noise(roundoff<state>(), shape, jacobian, y_, slope_, noise_);
        for (std::size_t j = 0; j < shape.size(); ++j) {
            work_[j] = 1 / absolute(steps_[j]);
        }
        return {slope_.data(), noise_.data(), work_.data()};
    }

private:
    static constexpr bool in_lanes = !std::same_as<real, lane_scalar_t<real>>;

    /// A step that is a power of two leaves the rounding of a sum unchanged, so the quotients of a stencil are exact.
    /// Each step is about √ε times the larger of |y[j]| and its expected change over h. Returns the largest such size.
    RUNGE_INLINE real choose_steps(Problem& problem, const Shape& shape, const real& h, const entries& old_jacobian) {
        const real sqrt_eps = square_root(roundoff<state>());
        real typical = 0;
        repeat<Shape::extent>(shape.size(), [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            steps_[j] = magnitude(y_[j]);
            if constexpr (!Problem::has_mass) {
                const real damping = 1 + h * magnitude(old_jacobian[shape.diagonal(j)]);
                steps_[j] = larger<real>(steps_[j], h * magnitude(slope_[j]) / damping);
            }
            typical = larger(typical, steps_[j]);
        });
        typical = if_else(typical > 0, typical, real(1));
        if constexpr (Problem::template has<extra_kind::atol_each>) {
            gather(problem.tol.atol_operand(input_), work_);
        }
        // A tiny or zero component takes its step from atol, capped so that the step stays far below the typical one.
        repeat<Shape::extent>(shape.size(), [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            const real given_atol =
                Problem::template has<extra_kind::atol_each> ? magnitude(work_[j]) : problem.tol.scale().atol;
            const real least = static_cast<real>(tiny<typename layout<state>::narrowest>());
            const real negligible = typical / 1024;
            const real atol = if_else(given_atol > least, given_atol, real(sqrt_eps * negligible));
            const real step = if_else(steps_[j] > 0, real(sqrt_eps * larger(steps_[j], smaller(atol, negligible))),
                                      smaller<real>(atol, sqrt_eps * negligible));
            const real size = power_of_two_below(larger(step, least));
            steps_[j] = if_else(value_of(y_[j]) < 0, real(-size), size);
        });
        return typical;
    }

    /// Calls take(i, j, place, quotient) for the columns of a colour. If f is not finite, the steps are reversed.
    RUNGE_INLINE void difference_colour(const auto& f, const Shape& shape, std::size_t colour, const auto& take) {
        for (int side = 1; side >= -1; side -= 2) {
            shape.for_colour(colour, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
                perturbed_[j] = scalar(y_[j] + scalar(side > 0 ? steps_[j] : real(-steps_[j])));
            });
            scatter(perturbed_, input_);
            f(input_, output_);
            if (in_lanes || in_any_lane(is_finite(component_sum(serial{}, output_)))) [[likely]] {
                break;
            }
        }
        gather(output_, work_);
        if constexpr (!flat_state<state>) {
            gather(input_, perturbed_); // a component of lower precision has rounded its step
        }
        shape.for_colour(colour, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            const real inverse = 1 / real(value_of(perturbed_[j]) - value_of(y_[j]));
            perturbed_[j] = y_[j];
            shape.for_column(j, [&](std::size_t i, std::size_t place) RUNGE_INLINE_LAMBDA {
                take(i, j, place, scaled(inverse, scalar(work_[i] - slope_[i])));
            });
        });
    }

    /// If y is within one step of a kink of f, a quotient mixes the slopes of both sides. So each quotient is compared
    /// with that of a much shorter step. If they disagree, the long step is reversed, and the new quotient is used if
    /// it is far closer to that of the short step. Returns whether any quotient was replaced.
    RUNGE_COLD bool avoid_kinks(const auto& f, const Shape& shape, entries& jacobian) {
        const real fraction = power_of_two_below<real>(square_root(square_root(roundoff<state>())));
        const auto scale_steps = [&](std::size_t colour, const real& factor) {
            shape.for_colour(colour, [&](std::size_t j) { steps_[j] *= factor; });
        };
        estimate_noise(roundoff<state>(), shape, jacobian, y_, slope_, noise_);
        bool replaced = false;
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            bool disagree = false;
            scale_steps(colour, fraction);
            difference_colour(f, shape, colour,
                              [&](std::size_t i, std::size_t j, std::size_t place, const scalar& entry) {
                                  const real error_bound = 8 * noise_[i] / absolute(steps_[j]) + magnitude(entry) / 64;
                                  const bool is_off = magnitude(scalar(entry - jacobian[place])) > error_bound;
                                  short_quotients_[i] = is_off ? entry : jacobian[place];
                                  disagree = disagree || is_off;
                              });
            scale_steps(colour, disagree ? real(-1 / fraction) : real(1 / fraction));
            if (disagree) {
                difference_colour(
                    f, shape, colour, [&](std::size_t i, std::size_t /*j*/, std::size_t place, const scalar& entry) {
                        const scalar& wanted = short_quotients_[i];
                        if (8 * magnitude(scalar(entry - wanted)) < magnitude(scalar(jacobian[place] - wanted))) {
                            jacobian[place] = entry;
                            replaced = true;
                        }
                    });
            }
        }
        return replaced;
    }

    /// In a constraint such as x + z = 1, the step of a tiny z is lost to rounding, which makes the matrix singular. So
    /// a quotient that has lost digits is replaced by that of a long step, if the two agree within its rounding error.
    void recover_small_terms(const auto& f, const Shape& shape, const real& typical, entries& jacobian) {
        const real sqrt_eps = square_root(roundoff<state>());
        const real long_step = sqrt_eps * typical;
        estimate_noise(roundoff<state>(), shape, jacobian, y_, slope_, noise_);
        for (std::size_t i = 0; i < mass_terms_.size(); ++i) {
            noise_[i] += roundoff<state>() * mass_terms_[i];
        }
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            bool any = false;
            shape.for_colour(colour, [&](std::size_t j) { any = any || 16 * absolute(steps_[j]) < long_step; });
            if (any) {
                short_steps_ = steps_;
                shape.for_colour(colour, [&](std::size_t j) { steps_[j] *= long_step / absolute(steps_[j]); });
                difference_colour(f, shape, colour,
                                  [&](std::size_t i, std::size_t j, std::size_t place, const scalar& entry) {
                                      const real error_bound = 4 * noise_[i] / absolute(short_steps_[j]);
                                      if (error_bound > 256 * sqrt_eps * magnitude(entry) &&
                                          magnitude(scalar(entry - jacobian[place])) <= error_bound) {
                                          jacobian[place] = entry;
                                      }
                                  });
            }
        }
    }

    state input_;
    state output_;
    buffer<scalar, Shape::extent> y_{}, slope_{}, perturbed_{}, work_{}, short_quotients_{};
    buffer<real, Shape::extent> steps_{}, short_steps_{}, noise_{};
    buffer<real, Problem::has_implicit_form ? Shape::extent : 0> mass_terms_{};
    int kink_checks_ = 0; // how many more Jacobians avoid_kinks() will check
};

/// Whether a and b may differ, in value or in any derivative that they carry.
template <class X>
RUNGE_INLINE auto differs(const X& a, const X& b) {
    if constexpr (!std::same_as<X, lane_scalar_t<X>>) {
        return a != b;
    } else if constexpr (carries_derivatives<X>) {
        bool any = false;
        for_each_dual_part([&](const auto& x, const auto& y) { any = any || x != y; }, a, b);
        return any;
    } else if constexpr (requires { static_cast<bool>(a != b); } && !requires { a.value(); }) {
        return static_cast<bool>(a != b);
    } else {
        return true; // equal values may have other derivatives
    }
}

/// Sets `out` to df/dt at `from`, by a one-sided formula of second order that calls f(t, out) only between `from` and
/// `to`. `slope` is f at `from`. Returns false, after one call, if f does not depend on t. Where the result is false,
/// `out` is useless.
template <class Time, class State, class Function>
RUNGE_INLINE condition_t<Time> time_difference(const Function& f, const Time& from, const Time& to, const State& slope,
                                               State& out, State& spare) {
    const auto fraction = static_cast<Time>(square_root(square_root(roundoff<State>())));
    const Time length = absolute<Time>(to - from);
    const Time least = 1024 * epsilon<Time>() * absolute(from);
    const Time step = smaller<Time>(larger<Time>(fraction * length, least), length / 4);
    const Time nearest = if_else(to > from, Time(from + step), Time(from - step));
    f(nearest, out);
    condition_t<Time> changed = Time(1) < Time(0);
    for_each_component([&](const auto& a, const auto& b) RUNGE_INLINE_LAMBDA { changed = changed | differs(a, b); },
                       out, slope);
    if (!in_any_lane(changed)) {
        return changed;
    }
    const Time a = nearest - from; // the step after rounding
    const Time farther = nearest + a;
    const Time b = farther - from;
    f(farther, spare);
    combine(serial{}, out, out, std::array{-1.0}, slope);
    combine(serial{}, spare, spare, std::array{-1.0}, slope);
    weighted_sum(serial{}, out, std::array<Time, 2>{b / a / (b - a), -a / b / (b - a)}, out, spare);
    return changed && a != 0 && b != a; // false if t cannot resolve the steps
}

} // namespace runge::inline RUNGE_BUILD::detail
