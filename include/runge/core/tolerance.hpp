#pragma once

// The scale against which errors are measured: atol + rtol * max(|y|, |y_new|), for each component.
// Each derivative in a dual number has a scale of its own, by the same formula.

#include <runge/core/diagnosis.hpp>
#include <runge/core/extra.hpp>
#include <runge/core/options.hpp>
#include <runge/state/combine.hpp>

#include <array>
#include <initializer_list>
#include <limits>
#include <tuple>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct atol_each_extra {
    static constexpr extra_kind kind = extra_kind::atol_each;
    std::vector<double> values;
};

/// The weights of a dual component's value and derivatives. The component must outlive this object.
template <class X>
struct dual_weights {
    using real = real_of_t<X>;

    real rtol;
    real atol;
    const X* y;
    const X* y_new;

    /// The weight of a value or a derivative that goes from a to b.
    template <class Part>
    [[nodiscard]] RUNGE_INLINE constexpr real of_part(const Part& a, const Part& b) const {
        return real(1) / (rtol * static_cast<real>(larger(magnitude(a), magnitude(b))) + atol);
    }

    /// The weight of the value.
    RUNGE_INLINE constexpr operator real() const { return of_part(*y, *y_new); }
};

/// Gives a kernel the weight 1 / scale of one component. With PerComponent, `own_atol` is used in place of atol.
template <class Real, bool PerComponent>
struct error_scale {
    Real rtol;
    Real atol;

    template <class X>
    RUNGE_INLINE constexpr auto reciprocal(const X& y, const X& y_new, const X& own_atol) const {
        using real = real_of_t<X>;
        auto scale = larger(magnitude(y), magnitude(y_new));
        if constexpr (PerComponent) {
            scale = static_cast<real>(rtol) * scale + real_plus_imag(own_atol);
        } else {
            scale = static_cast<real>(rtol) * scale + static_cast<real>(atol);
        }
        // A reciprocal, so that the division need not wait for the error.
        scale = real(1) / scale;
        return scale;
    }

    template <carries_derivatives X>
    RUNGE_INLINE constexpr dual_weights<X> reciprocal(const X& y, const X& y_new, const X& own_atol) const {
        using real = real_of_t<X>;
        return {static_cast<real>(rtol), PerComponent ? real_plus_imag(own_atol) : static_cast<real>(atol), &y, &y_new};
    }
};

/// |weight * error|². For a dual number, the second overload also adds the squares of the derivatives.
template <class X, class Weight>
RUNGE_ALWAYS_INLINE constexpr Weight weighted_square(const X& error, const Weight& weight) {
    if constexpr (std::same_as<X, Weight>) {
        return squared_magnitude<X>(error * weight);
    } else {
        return squared_magnitude(scaled(weight, error));
    }
}

template <class X>
RUNGE_ALWAYS_INLINE constexpr real_of_t<X> weighted_square(const X& error, const dual_weights<X>& weights) {
    using real = real_of_t<X>;
    real sum = 0;
    const auto add_square = [&](const auto& e, const auto& a, const auto& b) RUNGE_INLINE_LAMBDA {
        sum += squared_magnitude(real(static_cast<real>(magnitude(e)) * weights.of_part(a, b)));
    };
    for_each_dual_part(add_square, error, *weights.y, *weights.y_new);
    return sum;
}

template <class State, bool PerComponent>
class tolerance {
public:
    using real = real_t<State>;

    constexpr tolerance(const options& given, const State& y) : scale_(scale_for(given)), atols_(y) {}

    constexpr void set_options(const options& given) { scale_ = scale_for(given); }

    /// Counts y's components. With PerComponent, it also checks and loads any atol_each in `extras`.
    template <class... Extras>
    constexpr diagnosis fit(const State& y, [[maybe_unused]] const std::tuple<Extras...>& extras) {
        const std::size_t count = component_count(y);
        inverse_count_ = static_cast<real>(1 / larger(ranks_of(y).sum(static_cast<double>(count)), 1.0));
        if constexpr (count_of<extra_kind::atol_each, Extras...> > 0) {
            const std::size_t given = find_extra<extra_kind::atol_each>(extras).values.size();
            if (ranks_of(y).any(given != count)) {
                return bad_input("atol_each has # components, but the state has #", given, count);
            }
        }
        if constexpr (PerComponent) {
            atols_ = y;
            load_atols(extras);
        }
        return {};
    }

    /// Sets each component's atol to what the user gave.
    template <class... Extras>
    constexpr void load_atols([[maybe_unused]] const std::tuple<Extras...>& extras) {
        if constexpr (count_of<extra_kind::atol_each, Extras...> > 0) {
            const double* value = find_extra<extra_kind::atol_each>(extras).values.data();
            for_each_component(
                [&]<class X>(X& x) { x = static_cast<X>(static_cast<real_of_t<X>>(positive(*value++))); }, atols_);
        } else {
            for_each_component([&]<class X>(X& x) { x = static_cast<X>(static_cast<real_of_t<X>>(scale_.atol)); },
                               atols_);
        }
    }

    /// Adds `slack` to the atol of each component, until the next load_atols().
    constexpr void loosen(const State& slack) { combine(serial{}, atols_, atols_, std::array{1.0}, slack); }

    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr error_scale<real, PerComponent> scale() const { return scale_; }

    /// The state from which a kernel takes `own_atol`. Without atol_each, y is a placeholder that kernels ignore.
    [[nodiscard]] RUNGE_ALWAYS_INLINE constexpr const State& atol_operand([[maybe_unused]] const State& y) const {
        if constexpr (PerComponent) {
            return atols_;
        } else {
            return y; // NOLINT(bugprone-return-const-ref-from-parameter)
        }
    }

    [[nodiscard]] constexpr real inverse_count() const { return inverse_count_; }

    /// Turns a sum over this rank's components into a mean over those of all ranks.
    [[nodiscard]] RUNGE_INLINE constexpr real mean(const State& y, const real& sum) const {
        return ranks_of(y).sum(sum) * inverse_count_;
    }

    /// `squares` is the mean square of (error + Σ factors[i] more[i]) / scale. `values` is the local sum of y_new.
    template <class Workers, class Weight = double, class... More>
    [[nodiscard]] RUNGE_INLINE constexpr sums<real>
    measure(const Workers& workers, const State& error, const State& y, const State& y_new,
            const std::array<Weight, sizeof...(More)>& factors = {}, const More&... more) const {
        const auto kernel = [scale = scale_, factors](const auto& e, const auto& x, const auto& x_new, const auto& atol,
                                                      const auto&... terms) RUNGE_INLINE_LAMBDA {
            auto result = value_sums(x_new);
            result.squares = weighted_square(add_dot(e, factors, terms...), scale.reciprocal(x, x_new, atol));
            return result;
        };
        sums<real> result = sweep<sums<real>>(workers, kernel, error, y, y_new, atol_operand(y), more...);
        result.squares = mean(y, result.squares);
        return result;
    }

    /// As measure, for the errors that form(count, out, y, y_new, more...) passes to count(error) for each component.
    /// Before that, it may write to `out`, and to y_new unless that is const.
    template <class Workers, class Form, class New, class... More>
    RUNGE_INLINE constexpr sums<real> measure_by(const Workers& workers, const Form& form, State& out, const State& y,
                                                 New& y_new, const More&... more) const {
        const auto kernel = [scale = scale_, form](auto& x_out, const auto& x, auto& x_new, const auto& atol,
                                                   const auto&... terms) RUNGE_INLINE_LAMBDA {
            decltype(value_sums(x_new)) result{};
            const auto count = [&](const auto& error) RUNGE_INLINE_LAMBDA {
                result.squares += weighted_square(error, scale.reciprocal(x, x_new, atol));
            };
            form(count, x_out, x, x_new, terms...);
            result.values = value_sums(x_new).values;
            return result;
        };
        sums<real> result = sweep<sums<real>>(workers, kernel, out, y, y_new, atol_operand(y), more...);
        result.squares = mean(y, result.squares);
        return result;
    }

private:
    static constexpr error_scale<real, PerComponent> scale_for(const options& given) {
        return {static_cast<real>(given.rtol), static_cast<real>(positive(given.atol))};
    }

    /// Keeps every scale above zero, so that a zero error on a zero component counts as zero.
    static constexpr double positive(double atol) {
        using narrowest = narrower_t<double, typename layout<State>::narrowest>;
        return larger(atol, static_cast<double>((std::numeric_limits<narrowest>::min)()));
    }

    error_scale<real, PerComponent> scale_;
    real inverse_count_{};
    [[no_unique_address]] optional_member<PerComponent, State> atols_;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// One absolute tolerance per component, in place of options::atol. It takes any state with as many components.
template <class State>
    requires state<detail::plain_t<State>> && detail::has_components<detail::plain_t<State>>
constexpr detail::atol_each_extra atol_each(const State& tolerances) {
    detail::atol_each_extra result;
    const auto plain = detail::to_state<detail::plain_t<State>>(tolerances);
    const auto append = [&values = result.values]<class X>(const X& x) {
        values.push_back(static_cast<double>(detail::is_complex<X> ? detail::magnitude(x) : detail::real_plus_imag(x)));
    };
    detail::for_each_component(append, plain);
    return result;
}

/// One absolute tolerance per component, as a braced list, in place of options::atol.
constexpr detail::atol_each_extra atol_each(std::initializer_list<double> tolerances) {
    return {tolerances};
}

} // namespace runge
