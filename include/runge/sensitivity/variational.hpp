#pragma once

// The system whose solution is y together with some columns of its derivatives. f's own derivatives are exact, from
// dual numbers, or else from differences. The state lists, for each real of y, its value and then its derivative in
// each column.

#include <runge/core/failure.hpp>
#include <runge/ensemble/parameters.hpp>
#include <runge/linear/flat.hpp>
#include <runge/numbers/dual_eigen.hpp>
#include <runge/sensitivity/directional_difference.hpp>
#include <runge/state/recast.hpp>

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Columns are numbered through the parameters, and then through the reals of y0. One call of f gives Width of them.
template <class F, class Time, class State, class Parameters, std::size_t Width>
class variational_system {
public:
    using real = real_t<State>;
    using flat = std::vector<real>;

    template <class Number>
    using dual_state = recast_t<State, dual<Number, Width>>;
    template <class Number>
    using dual_parameters = recast_t<Parameters, dual<Number, Width>>;

    variational_system(F& f, const State& y0, const Parameters& p) : f_(f), y0_(y0), p_(p), plain_(y0, p) {
        const auto append = [this](std::size_t /*i*/, const auto& x) { inputs_.push_back(static_cast<real>(x)); };
        for_each_component([&](const auto& x) { append(0, x); }, p);
        parameters_ = inputs_.size();
        read_reals(y0, append);
        for (const real& input : inputs_) {
            // A derivative is followed as the change that a change of the input's size brings, so that atol, which
            // has y's unit, is not too loose for it. A power of 2 rounds nothing.
            const auto size = static_cast<double>(absolute(input));
            units_.push_back(is_finite(size) && size > 1 ? static_cast<real>(std::exp2(std::ilogb(size))) : real(1));
        }
    }

    [[nodiscard]] std::size_t parameters() const { return parameters_; }
    [[nodiscard]] std::size_t columns() const { return inputs_.size(); }
    [[nodiscard]] std::size_t rows() const { return columns() - parameters_; }
    [[nodiscard]] std::size_t stride() const { return count_ + 1; }
    [[nodiscard]] std::size_t calls_per_slope() const { return larger<std::size_t>((count_ + Width - 1) / Width, 1); }

    /// The calls of f for differences since this was last asked.
    std::size_t take_extra_calls() { return std::exchange(extra_calls_, 0); }

    [[nodiscard]] diagnosis check() const {
        const std::size_t bad = first_not_finite(inputs_);
        if (bad == no_component) {
            return {};
        }
        return bad < parameters_ ? refusal("p has NaN or infinity in component #", bad)
                                 : refusal("y0 has NaN or infinity in component #", first_not_finite(y0_));
    }

    /// Turns to `count` columns from `first` on, and returns their start.
    flat choose_columns(std::size_t first, std::size_t count) {
        first_ = first;
        count_ = count;
        flat z(rows() * stride());
        for (std::size_t i = 0; i < rows(); ++i) {
            z[i * stride()] = inputs_[parameters_ + i];
            if (const std::size_t k = parameters_ + i - first; k < count) {
                z[i * stride() + 1 + k] = units_[first + k];
            }
        }
        return z;
    }

    /// Reads y, and the chosen columns.
    template <class Point>
    void unpack(const flat& z, Point& point) const {
        write_reals(point.y, [&](std::size_t i) { return z[i * stride()]; });
        for (std::size_t k = 0; k < count_; ++k) {
            const std::size_t j = first_ + k;
            auto column = j < parameters_ ? point.dy_dp.col(static_cast<Eigen::Index>(j))
                                          : point.dy_dy0.col(static_cast<Eigen::Index>(j - parameters_));
            for (std::size_t i = 0; i < rows(); ++i) {
                column[static_cast<Eigen::Index>(i)] = z[i * stride() + 1 + k] / units_[j];
            }
        }
    }

    template <class Number>
    void operator()(const Time& t, const std::vector<Number>& z, std::vector<Number>& dzdt) {
        if constexpr (std::same_as<Number, real>) {
            evaluate(plain_, t, z, dzdt);
            if (!is_finite(total(serial{}, dzdt))) [[unlikely]] {
                repair(t, z, dzdt);
            }
        } else { // for autodiff
            operands<Number> own(y0_, p_);
            evaluate(own, t, z, dzdt);
        }
    }

private:
    template <class Number>
    struct operands {
        dual_state<Number> y;
        dual_state<Number> dydt;
        dual_parameters<Number> p;

        operands(const State& y0, const Parameters& given)
            : y(blank_like<dual<Number, Width>>(y0)), dydt(y), p(blank_like<dual<Number, Width>>(given)) {}
    };

    template <class Number>
    void evaluate(operands<Number>& own, const Time& t, const std::vector<Number>& z, std::vector<Number>& dzdt) {
        using number = dual<Number, Width>;
        for (std::size_t pass = 0; pass < calls_per_slope(); ++pass) {
            const std::size_t done = pass * Width;
            const std::size_t left = count_ - done;
            write_reals(own.y, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                const Number* row = &z[i * stride()];
                return number::from(row[0], [&](std::size_t k) RUNGE_INLINE_LAMBDA {
                    return k < left ? row[1 + done + k] : Number(0);
                });
            });
            write_reals(own.p, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
                return number::from(Number(inputs_[j]), [&](std::size_t k) RUNGE_INLINE_LAMBDA {
                    return Number(first_ + done + k == j ? units_[j] : real(0));
                });
            });
            call(own, t);
            read_reals(own.dydt, [&](std::size_t i, const number& x) RUNGE_INLINE_LAMBDA {
                Number* row = &dzdt[i * stride()];
                row[0] = x.value();
                for (std::size_t k = 0; k < Width && k < left; ++k) {
                    row[1 + done + k] = x.derivative(k);
                }
            });
        }
    }

    /// Dual numbers give 0 times infinity where a part of f overflows, though f is finite. Differences replace those
    /// derivatives, if they converge from either side.
    RUNGE_COLD void repair(const Time& t, const flat& z, flat& dzdt) {
        for (std::size_t i = 0; i < rows(); ++i) {
            if (!is_finite(dzdt[i * stride()])) {
                return;
            }
        }
        for (std::size_t k = 0; k < count_ && all_finite(serial{}, z); ++k) {
            repair_column(t, z, dzdt, k, 1);
            repair_column(t, z, dzdt, k, -1);
        }
    }

    void repair_column(const Time& t, const flat& z, flat& dzdt, std::size_t k, int side) {
        const real scale = column_scale(z, k);
        std::vector<std::pair<std::size_t, extrapolated_difference<real>>> open;
        for (std::size_t i = 0; i < rows(); ++i) {
            if (!is_finite(dzdt[i * stride() + 1 + k])) {
                open.push_back({i, {dzdt[i * stride()], scale, roundoff<State>()}});
            }
        }
        flat values(open.empty() ? 0 : rows());
        real step = side * scale / 256;
        bool done = open.empty();
        for (int n = 0; n < extrapolated_difference<real>::most_steps && !done; ++n, step /= 2) {
            evaluate_moved(t, z, k, step, values);
            done = true;
            for (auto& [i, difference] : open) {
                if (!difference.is_done()) {
                    difference.add(step, values[i]);
                }
                done = done && difference.is_done();
            }
        }
        for (const auto& [i, difference] : open) {
            if (difference.has_converged()) {
                dzdt[i * stride() + 1 + k] = difference.derivative();
            }
        }
    }

    /// The distance along column k over which y or the column's parameter changes by its own size.
    [[nodiscard]] real column_scale(const flat& z, std::size_t k) const {
        real size = 0;
        real speed = 0;
        for (std::size_t i = 0; i < rows(); ++i) {
            size = larger(size, absolute(z[i * stride()]));
            speed = larger(speed, absolute(z[i * stride() + 1 + k]));
        }
        const auto distance = [](const real& x, const real& rate) { return real((x > 0 ? x : real(1)) / rate); };
        real scale = distance(size, larger<real>(speed, square_root(tiny<real>())));
        if (const std::size_t j = first_ + k; j < parameters_) {
            scale = smaller(scale, distance(absolute(inputs_[j]), units_[j]));
        }
        return scale;
    }

    /// f at `step` along column k.
    void evaluate_moved(const Time& t, const flat& z, std::size_t k, const real& step, flat& values) {
        using number = dual<real, Width>;
        ++extra_calls_;
        write_reals(plain_.y,
                    [&](std::size_t i) { return number(real(z[i * stride()] + step * z[i * stride() + 1 + k])); });
        write_reals(plain_.p, [&](std::size_t j) {
            return number(real(inputs_[j] + (j == first_ + k ? real(step * units_[j]) : real(0))));
        });
        call(plain_, t);
        read_reals(plain_.dydt, [&](std::size_t i, const number& x) { values[i] = x.value(); });
    }

    template <class Number>
    RUNGE_INLINE void call(operands<Number>& own, const Time& t) {
        auto f = rhs_with(f_, own.p);
        if (!call_rhs(f, t, own.y, own.dydt)) [[unlikely]] {
            raise(refusal("f gave a dydt of another size or shape than y, of # components", component_count(y0_)));
        }
    }

    F& f_;
    const State& y0_;
    const Parameters& p_;
    operands<real> plain_;
    flat inputs_;
    flat units_;
    std::size_t parameters_ = 0;
    std::size_t first_ = 0;
    std::size_t count_ = 0;
    std::size_t extra_calls_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
