#pragma once

// Derivatives of f by differences. No constant here has a unit, so the scales of time and state do not matter.

#include <runge/core/extra.hpp>
#include <runge/jacobian/invariants.hpp>
#include <runge/linear/dense_shape.hpp>

#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>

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

/// Such a step leaves the rounding of a sum as it was, so the terms of a stencil come out exact.
template <class Real>
RUNGE_INLINE Real power_of_two_below(const Real& x) {
    if constexpr (std::same_as<Real, double>) {
        return std::bit_cast<double>(std::bit_cast<std::uint64_t>(x) >> 52U << 52U);
    } else if constexpr (std::floating_point<Real>) {
        return std::scalbn(Real(1), std::ilogb(x));
    } else {
        return x;
    }
}

template <class Problem, class Shape>
class differences {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;
    using scalar = scalar_t<state>;

    explicit differences(const state& y) : probe_(y), value_(y) {}

    void reshape(const state& y, std::size_t size) {
        probe_ = y;
        value_ = y;
        for (auto* list : {&y_, &f_, &moved_, &found_, &short_quotients_}) {
            list->resize(size);
        }
        steps_.resize(size);
        noise_.resize(size);
    }

    /// f(y, out) is the function, and `slope` its value at y. A step of h will follow. `jacobian` holds an earlier one.
    template <class Function, class Values>
    RUNGE_INLINE void fill(Problem& p, const Function& f, const Shape& shape, const real& h, const state& y,
                           const state& slope, Values& jacobian) {
        gather(y, y_);
        gather(y, moved_);
        gather(slope, f_);
        const real typical = choose_steps(p, shape, h, jacobian);
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            probe(f, shape, colour,
                  [&](std::size_t /*i*/, std::size_t /*j*/, std::size_t place, const scalar& entry)
                      RUNGE_INLINE_LAMBDA { jacobian[place] = entry; });
        }
        if (kink_checks_ > 0) [[unlikely]] {
            kink_checks_ = avoid_kinks(f, shape, jacobian) ? 3 : kink_checks_ - 1;
        }
        if constexpr (Problem::template has<extra_kind::mass>) {
            recover_small_terms(f, shape, typical, jacobian);
        }
    }

    /// The next few Jacobians are checked for kinks, and so are all that follow while one is found.
    void suspect_kink() { kink_checks_ = 3; }

    /// The errors that rounding in f has put into the Jacobian of the last fill().
    template <class Values>
    jacobian_errors<real> errors(const Shape& shape, const Values& jacobian) {
        estimate_noise(roundoff<state>(), shape, jacobian, y_, f_, noise_);
        for (std::size_t j = 0; j < shape.size(); ++j) {
            found_[j] = 1 / absolute(steps_[j]);
        }
        return {f_.data(), noise_.data(), found_.data()};
    }

private:
    /// Each component moves by √ε of its size, or of its coming change. Returns the largest of those sizes.
    template <class Values>
    RUNGE_INLINE real choose_steps(Problem& p, const Shape& shape, const real& h, const Values& earlier) {
        const real root = square_root(roundoff<state>());
        real typical = 0;
        repeat<Shape::extent>(shape.size(), [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            steps_[j] = magnitude(y_[j]);
            if constexpr (!Problem::template has<extra_kind::mass>) {
                const real damping = 1 + h * magnitude(earlier[shape.diagonal(j)]);
                steps_[j] = larger<real>(steps_[j], h * magnitude(f_[j]) / damping);
            }
            typical = larger(typical, steps_[j]);
        });
        typical = typical > 0 ? typical : real(1);
        if constexpr (Problem::template has<extra_kind::atol_each>) {
            gather(p.tol.operand(probe_), found_);
        }
        repeat<Shape::extent>(shape.size(), [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            const real given = Problem::template has<extra_kind::atol_each> ? magnitude(found_[j]) : p.tol.scale().atol;
            const real least = static_cast<real>(tiny<typename layout<state>::narrowest>());
            const real slight = typical / 1024;
            const real atol = given > least ? given : real(root * slight);
            const real step = steps_[j] > 0 ? real(root * larger(steps_[j], smaller(atol, slight)))
                                            : smaller<real>(atol, root * slight);
            const real size = power_of_two_below(larger(step, least));
            steps_[j] = value_of(y_[j]) < 0 ? real(-size) : size;
        });
        return typical;
    }

    /// Calls take(i, j, place, quotient) for the columns of a colour. Where f is not finite, it tries the other side.
    template <class Function, class Take>
    RUNGE_INLINE void probe(const Function& f, const Shape& shape, std::size_t colour, const Take& take) {
        for (int side = 1; side >= -1; side -= 2) {
            shape.for_colour(colour, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
                moved_[j] = scalar(y_[j] + scalar(side > 0 ? steps_[j] : real(-steps_[j])));
            });
            scatter(moved_, probe_);
            f(probe_, value_);
            if (is_finite(total(serial{}, value_))) [[likely]] {
                break;
            }
        }
        gather(value_, found_);
        if constexpr (!flat_state<state>) {
            gather(probe_, moved_); // a narrower component has rounded its step
        }
        shape.for_colour(colour, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
            const real inverse = 1 / real(value_of(moved_[j]) - value_of(y_[j]));
            moved_[j] = y_[j];
            shape.for_column(j, [&](std::size_t i, std::size_t place) RUNGE_INLINE_LAMBDA {
                take(i, j, place, scaled(inverse, scalar(found_[i] - f_[i])));
            });
        });
    }

    /// A stiff clamp holds y closer to its kink than the step of a difference, whose quotient then mixes both sides. A
    /// far shorter step shows which side y is on. Where the two disagree, the long step is taken the other way, and
    /// replaces each quotient that it brings closer to the short one. Returns whether it replaced any.
    template <class Function, class Values>
    RUNGE_COLD bool avoid_kinks(const Function& f, const Shape& shape, Values& jacobian) {
        const real share = power_of_two_below<real>(square_root(square_root(roundoff<state>())));
        const auto scale_steps = [&](std::size_t colour, const real& factor) {
            shape.for_colour(colour, [&](std::size_t j) { steps_[j] *= factor; });
        };
        estimate_noise(roundoff<state>(), shape, jacobian, y_, f_, noise_);
        bool replaced = false;
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            bool disagree = false;
            scale_steps(colour, share);
            probe(f, shape, colour, [&](std::size_t i, std::size_t j, std::size_t place, const scalar& entry) {
                const real doubt = 8 * noise_[i] / absolute(steps_[j]) + magnitude(entry) / 64;
                const bool differs = magnitude(scalar(entry - jacobian[place])) > doubt;
                short_quotients_[i] = differs ? entry : jacobian[place];
                disagree = disagree || differs;
            });
            scale_steps(colour, disagree ? real(-1 / share) : real(1 / share));
            if (disagree) {
                probe(f, shape, colour, [&](std::size_t i, std::size_t /*j*/, std::size_t place, const scalar& entry) {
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

    /// A constraint such as x + z = 1 rounds away the step of a tiny z, and the matrix would be singular. So long
    /// steps follow, and replace each quotient that has lost digits, if they agree within its rounding error.
    template <class Function, class Values>
    void recover_small_terms(const Function& f, const Shape& shape, const real& typical, Values& jacobian) {
        const real root = square_root(roundoff<state>());
        const real long_step = root * typical;
        estimate_noise(roundoff<state>(), shape, jacobian, y_, f_, noise_);
        for (std::size_t colour = 0; colour < shape.colours(); ++colour) {
            bool any = false;
            shape.for_colour(colour, [&](std::size_t j) { any = any || 16 * absolute(steps_[j]) < long_step; });
            if (any) {
                short_steps_ = steps_;
                shape.for_colour(colour, [&](std::size_t j) { steps_[j] *= long_step / absolute(steps_[j]); });
                probe(f, shape, colour, [&](std::size_t i, std::size_t j, std::size_t place, const scalar& entry) {
                    const real doubt = 4 * noise_[i] / absolute(short_steps_[j]);
                    if (doubt > 256 * root * magnitude(entry) && magnitude(scalar(entry - jacobian[place])) <= doubt) {
                        jacobian[place] = entry;
                    }
                });
            }
        }
    }

    state probe_;
    state value_;
    buffer<scalar, Shape::extent> y_{}, f_{}, moved_{}, found_{}, short_quotients_{};
    buffer<real, Shape::extent> steps_{}, short_steps_{}, noise_{};
    int kink_checks_ = 0;
};

template <class X>
RUNGE_INLINE bool differs(const X& a, const X& b) {
    if constexpr (carries_derivatives<X>) {
        bool any = false;
        for_each_dual_part([&](const auto& p, const auto& q) { any = any || p != q; }, a, b);
        return any;
    } else if constexpr (requires { static_cast<bool>(a != b); } && !requires { a.value(); }) {
        return a != b;
    } else {
        return true; // equal values may have other derivatives
    }
}

/// Sets `out` to df/dt at `from`, by a formula of second order that stays on the way to `to`. f(t, out) is the
/// function, and `slope` its value at `from`. Returns false, after one call, if it does not depend on t.
template <class Time, class State, class Function>
RUNGE_INLINE bool time_difference(const Function& f, const Time& from, const Time& to, const State& slope, State& out,
                                  State& spare) {
    const auto share = static_cast<Time>(square_root(square_root(roundoff<State>())));
    const Time length = absolute<Time>(to - from);
    const Time least = 1024 * epsilon<Time>() * absolute(from);
    const Time step = smaller<Time>(larger<Time>(share * length, least), length / 4);
    const Time nearest = to > from ? Time(from + step) : Time(from - step);
    f(nearest, out);
    bool changed = false;
    for_each_component([&](const auto& a, const auto& b) RUNGE_INLINE_LAMBDA { changed |= differs(a, b); }, out, slope);
    if (!changed) {
        return false;
    }
    const Time a = nearest - from;
    const Time farther = nearest + a;
    const Time b = farther - from;
    f(farther, spare);
    combine(serial{}, out, out, std::array{-1.0}, slope);
    combine(serial{}, spare, spare, std::array{-1.0}, slope);
    weighted_sum(serial{}, out, std::array<Time, 2>{b / a / (b - a), -a / b / (b - a)}, out, spare);
    return a != 0 && b != a;
}

} // namespace runge::inline RUNGE_BUILD::detail
