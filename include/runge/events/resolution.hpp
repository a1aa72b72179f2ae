#pragma once

// Error control for an event's g: decides whether its samples on a panel (a part of a step) show all its zeros there.

#include <runge/state/number.hpp>
#include <runge/steppers/columns.hpp>

#include <array>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// Where g is sampled, as fractions of a panel. The gaps are in no simple ratio, so that a periodic g is not aliased.
inline constexpr std::array panel_nodes{0.0, 0.0613, 0.1772, 0.3251, 0.4873, 0.6539, 0.8087, 0.9311, 1.0};
inline constexpr std::size_t panel_size = panel_nodes.size();

/// The weights of the divided difference over the nodes in [begin, end), scaled so that their magnitudes add up to 1.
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

/// The constants of the test, which SIMD lanes share.
struct panel_constants {
    static constexpr std::size_t gaps = panel_size - 1;
    static constexpr double allowed_error = 1e-4;
    // Both divided differences are zero for a polynomial of degree 6. For another g, they are rarely both small.
    static constexpr auto early_weights = difference_weights(0, gaps);
    static constexpr auto late_weights = difference_weights(1, panel_size);

    static constexpr double width(std::size_t gap) { return panel_nodes[gap + 1] - panel_nodes[gap]; }
};

/// The samples of one g on one panel. They are scaled so that the largest has magnitude 1.
template <class Value>
class panel_samples : panel_constants {
public:
    /// `time_rounding` is the rounding error of a sample's time, as a fraction of the panel.
    /// With `starts_on_zero`, the first sample is on a zero that is already known.
    constexpr panel_samples(const std::array<Value, panel_size>& values, double time_rounding, bool starts_on_zero) {
        for (const Value& value : values) {
            scale_ = larger(scale_, absolute(value));
        }
        const Value inverse = 1 / scale_;
        double early = 0;
        double late = 0;
        for (std::size_t i = 0; i < panel_size; ++i) {
            samples_[i] = static_cast<double>(values[i] * inverse);
            early += early_weights[i] * samples_[i];
            late += late_weights[i] * samples_[i];
        }
        double steepest = 0;
        double lowest = samples_[0];
        double highest = samples_[0];
        nearest_ = starts_on_zero ? 1 : absolute(samples_[0]);
        for (std::size_t i = 0; i < gaps; ++i) {
            slopes_[i] = (samples_[i + 1] - samples_[i]) * (1 / width(i));
            steepest = larger(steepest, absolute(slopes_[i]));
            lowest = smaller(lowest, samples_[i + 1]);
            highest = larger(highest, samples_[i + 1]);
            nearest_ = smaller(nearest_, absolute(samples_[i + 1]));
        }
        spread_ = highest - lowest;
        error_ = larger(absolute(early), absolute(late));
        noise_ = 16 * epsilon<double>() + 2 * time_rounding * steepest;
    }

    /// Adds the change of g that the rounding of y causes. A shorter panel would not reduce it.
    constexpr void add_noise(const Value& noise) { noise_ += static_cast<double>(smaller(noise, scale_) / scale_); }

    /// Whether g has one zero between neighbouring samples of opposite sign, and no others.
    [[nodiscard]] constexpr bool shows_all_zeros() const {
        if (error_ > larger(allowed_error, noise_)) {
            return is_ripple();
        }
        // If g has a corner near an end of the panel, error_ shows only 1/50 of the error. Hence the 64.
        return nearest_ >= 64 * (error_ - noise_) && (is_far_from_zero() || !may_dip_through_zero());
    }

    /// How many times longer the next panel may be, if this one shows all zeros.
    [[nodiscard]] constexpr double growth() const {
        if (spread_ < 1e-12) {
            return 3; // grow slowly, because the samples of a constant g do not show when it will change
        }
        // The error grows as the 7th power of the length, and 1.36^7 is 8.6. The 30 and 0.9 are safety factors.
        double factor = 0.9;
        for (double error = 30 * (error_ - noise_); error < allowed_error && factor < 10; error *= 8.6) {
            factor *= 1.36;
        }
        return is_far_from_zero() ? larger(factor, 4.0) : factor;
    }

    [[nodiscard]] constexpr bool is_flat() const { return spread_ < 1e-3; }

    struct quick_result {
        double growth = 0; // 0 if the samples need the full analysis
        bool is_flat = false;
    };

    /// A cheap form of shows_all_zeros, growth and is_flat for the usual case: a smooth g that is far from zero.
    RUNGE_INLINE static constexpr quick_result quick_test(const std::array<Value, panel_size>& values) {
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
        const Value scale = larger<Value>(highest, -lowest);
        const Value error = absolute(early) + absolute(late);
        if (!is_finite(error) || !(5 * spread < scale && error < scale * static_cast<Value>(allowed_error))) {
            return {};
        }
        return {spread * static_cast<Value>(1e12) > scale ? 4.0 : 3.0, 1000 * spread < scale};
    }

private:
    [[nodiscard]] constexpr bool is_far_from_zero() const { return spread_ < 0.2; }

    /// Whether g is a small oscillation far from zero, which need not be resolved.
    /// The edge of a pulse must be resolved, but it turns only once, so turns are counted.
    [[nodiscard]] constexpr bool is_ripple() const {
        int turns = 0;
        for (std::size_t i = 1; i < gaps; ++i) {
            const double before = samples_[i] - samples_[i - 1];
            const double after = samples_[i + 1] - samples_[i];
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
            const bool may_turn = absolute(samples_[i + 1] - samples_[i]) < bend;
            const bool is_close = samples_[i] * samples_[i + 1] < 0 ||
                                  4 * smaller(absolute(samples_[i]), absolute(samples_[i + 1])) < bend;
            dips = dips || (may_turn && is_close);
        }
        return dips;
    }

    Value scale_ = tiny<Value>();
    std::array<double, panel_size> samples_{};
    std::array<double, gaps> slopes_{};
    double nearest_ = 0; // the smallest magnitude of a sample
    double spread_ = 0;  // the highest sample minus the lowest
    double error_ = 0;   // the estimated error of a polynomial through the samples
    double noise_ = 0;   // the part of that error which rounding explains
};

/// If g is flat between pulses, its samples give no warning of the next one. So the last pulse's width limits the
/// panels. That width is the shorter of the last two gaps between zeros.
template <class Time>
class pulse_width {
public:
    constexpr pulse_width() = default;
    constexpr explicit pulse_width(const Time& start) : last_zero_(start) {}

    constexpr void note_zero(const Time& t) {
        const Time gap = absolute<Time>(t - last_zero_);
        width_ = last_gap_ > 0 ? smaller(gap, last_gap_) : gap;
        last_gap_ = gap;
        last_zero_ = t;
    }

    /// Shortens a panel at t so that a pulse would contain a sample. The limit ends 1000 panels after the last zero.
    [[nodiscard]] constexpr Time limit(const Time& t, const Time& wanted) const {
        return absolute<Time>(t - last_zero_) < 5000 * width_ ? smaller<Time>(wanted, 5 * width_) : wanted;
    }

private:
    Time last_zero_{};
    Time last_gap_{};
    Time width_{};
};

} // namespace runge::inline RUNGE_BUILD::detail
