#pragma once

// The variational equations: the system whose solution is y together with some columns of its derivatives. Dual numbers
// give the derivatives of f. The state z lists, for each real of y, its value and then its derivative in each column.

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

/// There is a column for each parameter, and then for each real of y0. One call of f gives Width columns.
template <class F, class Time, class State, class Parameters, std::size_t Width>
class variational_system {
public:
    using real = real_t<State>;
    using flat = std::vector<real>;

    variational_system(F& f, const State& y0, const Parameters& p)
        : rhs_(f), y0_(y0), parameters_(p), arguments_(y0, p) {
        const auto append = [this](std::size_t /*i*/, const auto& x) { inputs_.push_back(static_cast<real>(x)); };
        for_each_component([&](const auto& x) { append(0, x); }, p);
        parameter_count_ = inputs_.size();
        read_reals(y0, append);
        for (const real& input : inputs_) {
            // z holds each derivative times the size of its input. That product has the unit of y, so atol is not too
            // loose for it. The factor is a power of 2, so it causes no rounding.
            const auto size = static_cast<double>(absolute(input));
            scales_.push_back(is_finite(size) && size > 1 ? static_cast<real>(std::exp2(std::ilogb(size))) : real(1));
        }
    }

    [[nodiscard]] std::size_t parameter_count() const { return parameter_count_; }
    [[nodiscard]] std::size_t columns() const { return inputs_.size(); }
    [[nodiscard]] std::size_t rows() const { return columns() - parameter_count_; }
    [[nodiscard]] std::size_t stride() const { return selected_ + 1; } // the entries of z for each real of y
    [[nodiscard]] std::size_t rhs_calls_per_slope() const {
        return larger<std::size_t>((selected_ + Width - 1) / Width, 1);
    }

    std::size_t take_difference_calls() { return std::exchange(difference_calls_, 0); }

    [[nodiscard]] diagnosis check() const {
        const std::size_t bad = first_not_finite(inputs_);
        if (bad == no_component) {
            return {};
        }
        return bad < parameter_count_ ? bad_input("p has NaN or infinity in component #", bad)
                                      : bad_input("y0 has NaN or infinity in component #", first_not_finite(y0_));
    }

    /// Selects `count` columns from `first` on, and returns the initial z for them.
    flat select_columns(std::size_t first, std::size_t count) {
        first_column_ = first;
        selected_ = count;
        flat z(rows() * stride());
        for (std::size_t i = 0; i < rows(); ++i) {
            z[i * stride()] = inputs_[parameter_count_ + i];
            if (const std::size_t k = parameter_count_ + i - first; k < count) { // a negative k wraps to a huge one
                z[i * stride() + 1 + k] = scales_[first + k];
            }
        }
        return z;
    }

    /// Copies y and the selected columns from z into a sensitivity_point.
    void unpack(const flat& z, auto& point) const {
        write_reals(point.y, [&](std::size_t i) { return z[i * stride()]; });
        for (std::size_t k = 0; k < selected_; ++k) {
            const std::size_t j = first_column_ + k;
            auto column = j < parameter_count_ ? point.dy_dp.col(static_cast<Eigen::Index>(j))
                                               : point.dy_dy0.col(static_cast<Eigen::Index>(j - parameter_count_));
            for (std::size_t i = 0; i < rows(); ++i) {
                column[static_cast<Eigen::Index>(i)] = z[i * stride() + 1 + k] / scales_[j];
            }
        }
    }

    template <class Number>
    auto operator()(const Time& t, const std::vector<Number>& z, std::vector<Number>& dzdt) {
        auto outcome = rhs_outcome::ok;
        if constexpr (std::same_as<Number, real>) {
            outcome = evaluate(arguments_, t, z, dzdt);
            if (outcome == rhs_outcome::ok && !is_finite(component_sum(serial{}, dzdt))) [[unlikely]] {
                outcome = replace_by_differences(t, z, dzdt);
            }
        } else { // an implicit method is computing its Jacobian by autodiff
            dual_arguments<dual<Number, Width>> arguments(y0_, parameters_);
            outcome = evaluate(arguments, t, z, dzdt);
        }
        using bound = decltype(bind_parameter(rhs_, arguments_.p));
        return wrapped_result<wrapped_result_t<Time, decltype(arguments_.y), bound>>(outcome);
    }

private:
    template <class Dual>
    struct dual_arguments {
        recast_t<State, Dual> y;
        recast_t<State, Dual> dydt;
        recast_t<Parameters, Dual> p;

        dual_arguments(const State& y0, const Parameters& given)
            : y(nan_like<Dual>(y0)), dydt(y), p(nan_like<Dual>(given)) {}
    };

    template <class Number>
    rhs_outcome evaluate(auto& arguments, const Time& t, const std::vector<Number>& z, std::vector<Number>& dzdt) {
        using number = dual<Number, Width>;
        for (std::size_t pass = 0; pass < rhs_calls_per_slope(); ++pass) {
            const std::size_t done = pass * Width;
            const std::size_t left = selected_ - done;
            write_reals(arguments.y, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                const Number* row = &z[i * stride()];
                return number::from(row[0], [&](std::size_t k) RUNGE_INLINE_LAMBDA {
                    return k < left ? row[1 + done + k] : Number(0);
                });
            });
            write_reals(arguments.p, [&](std::size_t j) RUNGE_INLINE_LAMBDA {
                return number::from(Number(inputs_[j]), [&](std::size_t k) RUNGE_INLINE_LAMBDA {
                    return Number(first_column_ + done + k == j ? scales_[j] : real(0));
                });
            });
            if (const rhs_outcome outcome = call(arguments, t); outcome != rhs_outcome::ok) [[unlikely]] {
                return outcome;
            }
            read_reals(arguments.dydt, [&](std::size_t i, const number& x) RUNGE_INLINE_LAMBDA {
                Number* row = &dzdt[i * stride()];
                row[0] = x.value();
                for (std::size_t k = 0; k < Width && k < left; ++k) {
                    row[1 + done + k] = x.derivative(k);
                }
            });
        }
        return rhs_outcome::ok;
    }

    /// Where a part of f overflows, dual numbers give 0 times infinity, although f is finite. One-sided differences
    /// replace those derivatives if they converge. The right side is tried first.
    RUNGE_COLD rhs_outcome replace_by_differences(const Time& t, const flat& z, flat& dzdt) {
        has_difference_failed_ = false;
        bool is_f_finite = true;
        for (std::size_t i = 0; i < rows(); ++i) {
            is_f_finite = is_f_finite && is_finite(dzdt[i * stride()]);
        }
        for (std::size_t k = 0; k < selected_ && is_f_finite && all_finite(serial{}, z); ++k) {
            difference_column(t, z, dzdt, k, 1);
            difference_column(t, z, dzdt, k, -1);
        }
        return has_difference_failed_ ? rhs_outcome::fail : rhs_outcome::ok;
    }

    /// Replaces each non-finite entry of column k by a one-sided difference, if that converges. `side` is 1 or -1.
    void difference_column(const Time& t, const flat& z, flat& dzdt, std::size_t k, int side) {
        const real scale = column_scale(z, k);
        std::vector<std::pair<std::size_t, extrapolated_difference<real>>> failed_rows;
        for (std::size_t i = 0; i < rows(); ++i) {
            if (!is_finite(dzdt[i * stride() + 1 + k])) {
                failed_rows.push_back({i, {dzdt[i * stride()], scale, roundoff<State>()}});
            }
        }
        flat values(failed_rows.empty() ? 0 : rows());
        real step = side * scale / 256;
        bool done = failed_rows.empty();
        for (int n = 0; n < extrapolated_difference<real>::max_steps && !done; ++n, step /= 2) {
            evaluate_moved(t, z, k, step, values);
            done = true;
            for (auto& [i, difference] : failed_rows) {
                done = difference.add(step, values[i]) && done;
            }
        }
        for (const auto& [i, difference] : failed_rows) {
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
        if (const std::size_t j = first_column_ + k; j < parameter_count_) {
            scale = smaller(scale, distance(absolute(inputs_[j]), scales_[j]));
        }
        return scale;
    }

    /// Sets `values` to f, with y and p moved by `step` in the direction of column k.
    void evaluate_moved(const Time& t, const flat& z, std::size_t k, const real& step, flat& values) {
        using number = dual<real, Width>;
        ++difference_calls_;
        write_reals(arguments_.y,
                    [&](std::size_t i) { return number(real(z[i * stride()] + step * z[i * stride() + 1 + k])); });
        write_reals(arguments_.p, [&](std::size_t j) {
            return number(real(inputs_[j] + (j == first_column_ + k ? real(step * scales_[j]) : real(0))));
        });
        has_difference_failed_ = has_difference_failed_ || call(arguments_, t) == rhs_outcome::fail;
        read_reals(arguments_.dydt, [&](std::size_t i, const number& x) { values[i] = x.value(); });
    }

    RUNGE_INLINE rhs_outcome call(auto& arguments, const Time& t) {
        auto f = bind_parameter(rhs_, arguments.p);
        const rhs_outcome outcome = call_rhs(f, t, arguments.y, arguments.dydt);
        if (outcome == rhs_outcome::wrong_shape) [[unlikely]] {
            raise(bad_input("f gave a dydt of another size or shape than y, of # components", component_count(y0_)));
        }
        return outcome;
    }

    F& rhs_;
    const State& y0_;
    const Parameters& parameters_;
    dual_arguments<dual<real, Width>> arguments_;
    flat inputs_; // p, followed by the reals of y0
    flat scales_; // the factor by which z scales each column
    std::size_t parameter_count_ = 0;
    std::size_t first_column_ = 0;
    std::size_t selected_ = 0; // the number of columns in z
    std::size_t difference_calls_ = 0;
    bool has_difference_failed_ = false; // whether f has returned rhs_result::fail for a difference
};

} // namespace runge::inline RUNGE_BUILD::detail
