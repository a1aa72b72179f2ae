#pragma once

// Error control for an event's function g: decides whether its samples on a panel, which is a part of a step, show all
// the zeros that it has there.

#include <runge/events/zero.hpp>
#include <runge/steppers/columns.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Where g is sampled, as shares of a panel. No gap is a simple fraction of another, so no period of g fits them all.
inline constexpr std::array panel_nodes{0.0, 0.0613, 0.1772, 0.3251, 0.4873, 0.6539, 0.8087, 0.9311, 1.0};
inline constexpr std::size_t panel_size = panel_nodes.size();

/// The weights of the divided difference over the nodes from `begin` to before `end`. Their magnitudes add up to 1.
constexpr std::array<double, panel_size> difference_weights(std::size_t begin, std::size_t end) {
    std::array<double, panel_size> weights{};
    double sum = 0;
    for (std::size_t i = begin; i < end; ++i) {
        weights[i] = 1;
        for (std::size_t j = begin; j < end; ++j) {
            weights[i] /= i == j ? 1 : panel_nodes[i] - panel_nodes[j];
        }
        sum += absolute(weights[i]);
    }
    for (double& weight : weights) {
        weight /= sum;
    }
    return weights;
}

/// The samples of one g on one panel. All sizes in here are in units of the largest sample.
template <class Value>
class panel_samples {
public:
    /// `time_rounding` is the rounding error of a sample's time, as a share of the panel.
    /// With `starts_on_zero`, the first sample is on a zero that is already known.
    constexpr panel_samples(const std::array<Value, panel_size>& values, double time_rounding, bool starts_on_zero) {
        for (const Value& value : values) {
            unit_ = larger(unit_, absolute(value));
        }
        unit_ = larger(unit_, tiny<Value>());
        const Value inverse = 1 / unit_;
        for (std::size_t i = 0; i < panel_size; ++i) {
            g_[i] = static_cast<double>(values[i] * inverse);
        }
        double steepest = 0;
        for (std::size_t i = 0; i < gaps; ++i) {
            slopes_[i] = (g_[i + 1] - g_[i]) * (1 / width(i));
            steepest = larger(steepest, absolute(slopes_[i]));
        }
        double lowest = g_[0];
        double highest = g_[0];
        nearest_ = starts_on_zero ? 1 : absolute(g_[0]);
        for (std::size_t i = 1; i < panel_size; ++i) {
            lowest = smaller(lowest, g_[i]);
            highest = larger(highest, g_[i]);
            nearest_ = smaller(nearest_, absolute(g_[i]));
        }
        spread_ = highest - lowest;
        error_ = larger(absolute(weighted(early_weights)), absolute(weighted(late_weights)));
        noise_ = 16 * epsilon<double>() + 2 * time_rounding * steepest;
    }

    /// Adds the change of g that the rounding of y causes. A shorter panel would not reduce it.
    constexpr void add_noise(const Value& noise) { noise_ += static_cast<double>(smaller(noise, unit_) / unit_); }

    /// Whether g has a zero exactly where two neighbouring samples differ in sign, and no other.
    [[nodiscard]] constexpr bool shows_all_zeros() const {
        if (error_ > larger(allowed_error, noise_)) {
            return is_ripple();
        }
        // A corner that lies just inside an end of the panel shows in the error with a weight of only about 1/50.
        return nearest_ >= 64 * (error_ - noise_) && (is_far_from_zero() || !may_dip_through_zero());
    }

    /// How many times longer the next panel may be, if this one shows all zeros.
    [[nodiscard]] constexpr double growth() const {
        if (spread_ < 1e-12) {
            return 3; // a constant gives no warning of its next change
        }
        // The error grows as the 7th power of the length, and 1.36^7 is 8.6.
        double factor = 0.9;
        for (double error = 30 * (error_ - noise_); error < allowed_error && factor < 10; error *= 8.6) {
            factor *= 1.36;
        }
        return is_far_from_zero() ? larger(factor, 4.0) : factor;
    }

    [[nodiscard]] constexpr bool is_flat() const { return spread_ < 1e-3; }

    struct quick_result {
        double growth = 0; // or 0 if the samples need the full analysis
        bool is_flat = false;
    };

    /// The same answers for the usual case, a smooth g that is far from zero, at a fraction of the cost.
    RUNGE_INLINE static constexpr quick_result judge_quickly(const std::array<Value, panel_size>& values) {
        Value lowest = values[0];
        Value highest = values[0];
        Value early = 0;
        Value late = 0;
        unrolled<0, panel_size>([&](auto i) RUNGE_INLINE_LAMBDA {
            lowest = smaller(lowest, values[i]);
            highest = larger(highest, values[i]);
            early += static_cast<Value>(early_weights[i]) * values[i];
            late += static_cast<Value>(late_weights[i]) * values[i];
        });
        const Value spread = highest - lowest;
        const Value unit = larger<Value>(highest, -lowest);
        const Value error = absolute(early) + absolute(late);
        if (!is_finite(error) || !(5 * spread < unit && error < unit * static_cast<Value>(allowed_error))) {
            return {};
        }
        return {spread * static_cast<Value>(1e12) > unit ? 4.0 : 3.0, 1000 * spread < unit};
    }

private:
    static constexpr std::size_t gaps = panel_size - 1;
    static constexpr double allowed_error = 1e-4;
    // Both are zero for a polynomial of degree 6. For any other g, they are unlikely to be small together.
    static constexpr auto early_weights = difference_weights(0, gaps);
    static constexpr auto late_weights = difference_weights(1, panel_size);

    static constexpr double width(std::size_t gap) { return panel_nodes[gap + 1] - panel_nodes[gap]; }

    [[nodiscard]] constexpr double weighted(const std::array<double, panel_size>& weights) const {
        double sum = 0;
        for (std::size_t i = 0; i < panel_size; ++i) {
            sum += weights[i] * g_[i];
        }
        return sum;
    }

    [[nodiscard]] constexpr bool is_far_from_zero() const { return spread_ < 0.2; }

    /// A small oscillation far from zero need not be resolved. The flank of a pulse must be, and it turns only once.
    [[nodiscard]] constexpr bool is_ripple() const {
        int turns = 0;
        for (std::size_t i = 1; i < gaps; ++i) {
            const double before = g_[i] - g_[i - 1];
            const double after = g_[i + 1] - g_[i];
            turns += before * after < 0 && smaller(absolute(before), absolute(after)) > 0.02 * spread_ ? 1 : 0;
        }
        return is_far_from_zero() && turns >= 4;
    }

    /// Whether g could turn between two samples, and reach zero there, if it had twice the curvature that they show.
    [[nodiscard]] constexpr bool may_dip_through_zero() const {
        std::array<double, panel_size> curvatures{};
        for (std::size_t i = 1; i < gaps; ++i) {
            curvatures[i] = absolute(slopes_[i] - slopes_[i - 1]) * (2 / (width(i) + width(i - 1)));
        }
        bool dips = false;
        for (std::size_t i = 0; i < gaps; ++i) {
            const double bend = larger(curvatures[i], curvatures[i + 1]) * (width(i) * width(i)) - 16 * noise_;
            const bool may_turn = absolute(g_[i + 1] - g_[i]) < bend;
            const bool is_close = g_[i] * g_[i + 1] < 0 || 4 * smaller(absolute(g_[i]), absolute(g_[i + 1])) < bend;
            dips = dips || (may_turn && is_close);
        }
        return dips;
    }

    Value unit_{};
    std::array<double, panel_size> g_{};
    std::array<double, gaps> slopes_{};
    double nearest_ = 0; // the smallest magnitude of a sample
    double spread_ = 0;  // from the lowest sample to the highest
    double error_ = 0;   // of a polynomial through the samples
    double noise_ = 0;   // the part of that error which rounding explains
};

/// A g that is flat between its pulses gives no warning of the next one. So the width of the last one limits the
/// panels.
template <class Time>
class pulse_width {
public:
    constexpr void start(const Time& t) {
        *this = {};
        last_zero_ = t;
    }

    constexpr void note_zero(const Time& t) {
        const Time gap = absolute<Time>(t - last_zero_);
        width_ = last_gap_ > 0 ? smaller(gap, last_gap_) : gap;
        last_gap_ = gap;
        last_zero_ = t;
    }

    /// The length of the panel at t: `wanted`, or one with a sample in each width. The limit ends after 1000 panels.
    [[nodiscard]] constexpr Time limit(const Time& t, const Time& wanted) const {
        return absolute<Time>(t - last_zero_) < 5000 * width_ ? smaller<Time>(wanted, 5 * width_) : wanted;
    }

private:
    Time last_zero_{};
    Time last_gap_{};
    Time width_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
