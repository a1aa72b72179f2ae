#pragma once

// The variational equations: the system whose solution is y together with its derivatives. Dual numbers give the
// derivatives of f. The state z has the reals of y, and then a column of as many for each input.

#include <runge/sensitivity/directional_difference.hpp>
#include <runge/sensitivity/forward/dual_call.hpp>
#include <runge/sensitivity/inputs.hpp>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// There is a column for each parameter, and with ByStart then one for each real of y0.
template <class F, class Time, class State, class Parameters, bool ByStart>
class variational_equations {
    static constexpr std::size_t row_extent = real_extent<State>;
    static constexpr std::size_t column_extent = sum_of(real_extent<Parameters>, ByStart ? row_extent : 0);
    /// The number of columns that one call of f gives.
    static constexpr std::size_t width = column_extent <= 12 ? larger<std::size_t>(column_extent, 1) : 4;

public:
    using real = real_t<State>;
    using flat = flat_reals<real, product_of(row_extent, sum_of(column_extent, 1))>;
    using number = dual<real, width>;

    variational_equations(F& f, const State& y0, const Parameters& p)
        : f_(f), y0_(y0), parameters_(p), call_(y0, p), p_(reals_of<real>(p)), rows_(real_count(y0)) {
        for (const real& input : p_) {
            scales_.push_back(input_scale(input));
        }
        if constexpr (ByStart) {
            read_reals(y0, [this](std::size_t /*i*/, const real& input) { scales_.push_back(input_scale(input)); });
        }
    }

    [[nodiscard]] std::size_t parameter_count() const { return p_.size(); }
    [[nodiscard]] RUNGE_INLINE std::size_t rows() const { return row_extent == dynamic ? rows_ : row_extent; }
    [[nodiscard]] RUNGE_INLINE std::size_t columns() const {
        return column_extent == dynamic ? scales_.size() : column_extent;
    }
    /// Where column k begins in z.
    [[nodiscard]] RUNGE_INLINE std::size_t start_of(std::size_t k) const { return (k + 1) * rows(); }
    /// The factor by which z scales column k; see input_scale.
    [[nodiscard]] const real& scale_of(std::size_t k) const { return scales_[k]; }
    [[nodiscard]] std::uint64_t calls() const { return calls_; }

    [[nodiscard]] flat start() const {
        auto z = zeros<flat>(start_of(columns()));
        gather(y0_, z);
        for (std::size_t k = parameter_count(); k < columns(); ++k) {
            z[start_of(k) + k - parameter_count()] = scales_[k];
        }
        return z;
    }

    auto operator()(const Time& t, const flat& z, flat& dzdt) {
        return wrapped_result<typename call<number>::template result<F, Time>>(evaluate(t, z, dzdt));
    }

    RUNGE_INLINE rhs_outcome evaluate(const Time& t, const flat& z, flat& dzdt) {
        for (std::size_t first = 0; first == 0 || first < columns(); first += width) { // y needs one call in any case
            write_reals(call_.y, [&](std::size_t i) RUNGE_INLINE_LAMBDA { return row_of(z, i, first); });
            write_reals(call_.p, [&](std::size_t j) RUNGE_INLINE_LAMBDA { return parameter(j, first); });
            ++calls_;
            if (const rhs_outcome outcome = call_(f_, t); outcome != rhs_outcome::ok) [[unlikely]] {
                return outcome;
            }
            read_reals(call_.dydt, [&](std::size_t i, const number& x) RUNGE_INLINE_LAMBDA {
                dzdt[i] = x.value();
                set_row(dzdt, i, first, x);
            });
        }
        if (!is_finite(component_sum(serial{}, dzdt))) [[unlikely]] {
            return replace_by_differences(t, z, dzdt);
        }
        return rhs_outcome::ok;
    }

    /// Sets the columns of `out` to the derivatives of their slopes at (t, z), as y moves in the direction of the head
    /// of x. One that is not finite counts as zero, since these only serve a Jacobian.
    void differentiate_by_y(const Time& t, const flat& z, const flat& x, flat& out) {
        using nested = dual<number, 1>;
        auto& second = second_call_ ? *second_call_ : second_call_.emplace(y0_, parameters_);
        for (std::size_t first = 0; first < columns(); first += width) {
            write_reals(second.y, [&](std::size_t i) RUNGE_INLINE_LAMBDA {
                return nested::from(row_of(z, i, first),
                                    [&](std::size_t /*k*/) RUNGE_INLINE_LAMBDA { return number(x[i]); });
            });
            write_reals(second.p, [&](std::size_t j) RUNGE_INLINE_LAMBDA { return nested(parameter(j, first)); });
            ++calls_;
            second(f_, t);
            read_reals(second.dydt, [&](std::size_t i, const nested& change)
                                        RUNGE_INLINE_LAMBDA { set_row(out, i, first, change.derivative(0)); });
        }
        std::fill_n(out.begin(), rows(), real(0));
        if (!is_finite(component_sum(serial{}, out))) [[unlikely]] {
            std::ranges::replace_if(out, [](const real& entry) { return !is_finite(entry); }, real(0));
        }
    }

private:
    template <class Dual>
    using call = dual_call<Dual, State, Parameters>;

    /// Real i of y, with its derivatives in the columns from `first` on.
    [[nodiscard]] RUNGE_INLINE number row_of(const flat& z, std::size_t i, std::size_t first) const {
        return number::from(z[i], [&](std::size_t k) RUNGE_INLINE_LAMBDA {
            return first + k < columns() ? z[start_of(first + k) + i] : real(0);
        });
    }

    RUNGE_INLINE void set_row(flat& z, std::size_t i, std::size_t first, const number& x) const {
        for (std::size_t k = 0; k < width && first + k < columns(); ++k) {
            z[start_of(first + k) + i] = x.derivative(k);
        }
    }

    [[nodiscard]] RUNGE_INLINE number parameter(std::size_t j, std::size_t first) const {
        return number::from(p_[j],
                            [&](std::size_t k) RUNGE_INLINE_LAMBDA { return first + k == j ? scales_[j] : real(0); });
    }

    /// Where a part of f overflows, dual numbers give 0 times infinity, although f is finite. One-sided differences
    /// replace those derivatives if they converge. The right side is tried first.
    RUNGE_COLD rhs_outcome replace_by_differences(const Time& t, const flat& z, flat& dzdt) {
        has_difference_failed_ = false;
        const bool is_f_finite = first_not_finite(dzdt) >= rows();
        for (std::size_t k = 0; k < columns() && is_f_finite && all_finite(serial{}, z); ++k) {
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
            if (!is_finite(dzdt[start_of(k) + i])) {
                failed_rows.push_back({i, {dzdt[i], scale, roundoff<State>()}});
            }
        }
        std::vector<real> values(failed_rows.empty() ? 0 : rows());
        real step = static_cast<real>(side) * scale / 256;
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
                dzdt[start_of(k) + i] = difference.derivative();
            }
        }
    }

    /// The distance along column k over which y or the column's parameter changes by its own size.
    [[nodiscard]] real column_scale(const flat& z, std::size_t k) const {
        real size = 0;
        real speed = 0;
        for (std::size_t i = 0; i < rows(); ++i) {
            size = larger(size, absolute(z[i]));
            speed = larger(speed, absolute(z[start_of(k) + i]));
        }
        const auto distance = [](const real& x, const real& rate) { return real((x > 0 ? x : real(1)) / rate); };
        const real scale = distance(size, larger<real>(speed, square_root(tiny<real>())));
        return k < parameter_count() ? smaller(scale, distance(absolute(p_[k]), scales_[k])) : scale;
    }

    /// Sets `values` to f, with y and p moved by `step` in the direction of column k.
    void evaluate_moved(const Time& t, const flat& z, std::size_t k, const real& step, std::vector<real>& values) {
        ++calls_;
        write_reals(call_.y, [&](std::size_t i) { return number(real(z[i] + step * z[start_of(k) + i])); });
        write_reals(call_.p,
                    [&](std::size_t j) { return number(real(p_[j] + (j == k ? real(step * scales_[j]) : real(0)))); });
        has_difference_failed_ = has_difference_failed_ || call_(f_, t) == rhs_outcome::fail;
        read_reals(call_.dydt, [&](std::size_t i, const number& x) { values[i] = x.value(); });
    }

    F& f_;
    const State& y0_;
    const Parameters& parameters_;
    call<number> call_;
    std::optional<call<dual<number, 1>>> second_call_; // only implicit methods need it
    std::vector<real> p_;
    std::vector<real> scales_;
    std::size_t rows_;
    std::uint64_t calls_ = 0;
    bool has_difference_failed_ = false; // whether f has returned rhs_result::fail for a difference
};

} // namespace runge::inline RUNGE_BUILD::detail
