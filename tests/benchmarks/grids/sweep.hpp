#pragma once

// Finds what a solver pays for a given error. Runs are long, so each tolerance is aimed with the runs before it.

#include "../fit.hpp"
#include "measure.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

namespace grids {

enum class outcome : unsigned char { reached, dropped, failed };

struct cost {
    outcome status = outcome::failed;
    double seconds = race::unreached;
    double calls = 0;
    double copies = 0;
};

/// The runs of one solver on one problem. Ask for errors from loose to tight.
class sweep {
public:
    using runner = std::function<measurement(double tolerance, double limit)>;

    explicit sweep(runner run) : run_(std::move(run)) {}

    /// Takes at least three runs near `target`, with errors on both sides of it. The solver is dropped if a run takes
    /// more than `limit` seconds before any has reached the target.
    cost cost_of(double target, double limit) {
        for (int attempt = 0; attempt < 8 && !surrounds(target); ++attempt) {
            const double tolerance = next_tolerance(target);
            const measurement result = run_(tolerance, count(0, target) > 0 ? race::unreached : limit);
            if (result.is_out_of_time) {
                return {outcome::dropped};
            }
            if (std::isfinite(result.error)) {
                runs_.push_back(result);
                std::ranges::sort(runs_, std::greater{}, &measurement::tolerance);
            } else {
                loosest_ = tolerance / 3;
            }
        }
        cost result{outcome::reached, fitted(target, &measurement::seconds), fitted(target, &measurement::calls)};
        result.status = std::isfinite(result.seconds) ? outcome::reached : outcome::failed;
        for (const measurement& one : runs_) {
            result.copies = std::max(result.copies, one.copies);
        }
        return result;
    }

private:
    static constexpr double window = 30; ///< race::cost_at uses the errors within this factor of the target

    [[nodiscard]] long count(double above, double up_to) const {
        return std::ranges::count_if(runs_, [=](const auto& one) { return above < one.error && one.error <= up_to; });
    }

    [[nodiscard]] bool was_tried(double tolerance) const {
        return std::ranges::any_of(
            runs_, [=](const auto& one) { return std::abs(std::log(one.tolerance / tolerance)) < 0.3; });
    }

    [[nodiscard]] bool has_larger_error(double target) const {
        return count(target, target * window) > 0 || was_tried(loosest_);
    }

    [[nodiscard]] bool surrounds(double target) const {
        if (was_tried(loosest_) && count(target / window, race::unreached) == 0) {
            return runs_.size() >= 3; // even the loosest tolerance is far more accurate than the target
        }
        return has_larger_error(target) && count(0, target) > 0 && count(target / window, target * window) >= 3;
    }

    /// The cheap side of the target comes first, so that a slow solver is dropped early.
    [[nodiscard]] double next_tolerance(double target) const {
        if (runs_.empty()) {
            return std::min(target, loosest_);
        }
        const double aim = target * (!has_larger_error(target) ? 4 : count(0, target) == 0 ? 0.6 : 2);
        const measurement& nearest = *std::ranges::min_element(
            runs_, {}, [aim](const auto& one) { return std::abs(std::log(one.error / aim)); });
        double tolerance = std::min(loosest_, nearest.tolerance * std::pow(aim / nearest.error, 1 / slope()));
        const double shift = has_larger_error(target) && (aim < target || was_tried(loosest_)) ? 0.5 : 2;
        while (was_tried(tolerance)) {
            tolerance *= shift;
        }
        return tolerance;
    }

    /// Of log error against log tolerance. It is between 2/3 and 1 in theory, and runs close together give only noise.
    [[nodiscard]] double slope() const {
        const double span = std::log(runs_.front().tolerance / runs_.back().tolerance);
        return span < 4 ? 0.9 : std::clamp(std::log(runs_.front().error / runs_.back().error) / span, 0.6, 1.1);
    }

    [[nodiscard]] double fitted(double target, double measurement::* quantity) const {
        std::vector<race::point> points;
        points.reserve(runs_.size());
        for (const measurement& one : runs_) {
            points.push_back({one.tolerance, one.error, one.*quantity});
        }
        return race::cost_at(points, target);
    }

    runner run_;
    std::vector<measurement> runs_; ///< those that finished, from loose to tight
    double loosest_ = 0.1;
};

} // namespace grids
