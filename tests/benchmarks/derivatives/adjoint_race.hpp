#pragma once

// The race of gradients with a hand-written pullback, against the adjoint of CVODES.

#include "cvodes.hpp"
#include "race_setup.hpp"

#include <runge/runge.hpp>

#include <cstddef>
#include <string>
#include <tuple>
#include <vector>

namespace derivatives {

/// The same products as CVODES gets, from the same code.
auto pullback_of(const auto& model) {
    return runge::pullback([&model](double /*t*/, const auto& y, const auto& p, const auto& w, auto& by_y, auto& by_p) {
        const auto add_to = [weights = w.data()](double* __restrict sums) {
            return [weights, sums](int i, int j, double value) { sums[j] += weights[i] * value; };
        };
        model.df_dy(y.data(), p.data(), add_to(by_y.data()));
        model.df_dp(y.data(), p.data(), add_to(by_p.data()));
    });
}

auto cost_of(const gradient_task& task) {
    return [&task](double /*t*/, const auto& y, const auto& /*p*/, std::size_t k) {
        const double* data = task.data[k].data();
        auto sum = (y[0] - data[0]) * (y[0] - data[0]);
        for (std::size_t i = 1; i < y.size(); ++i) {
            const auto residual = y[i] - data[i];
            sum += residual * residual;
        }
        return 0.5 * sum;
    };
}

/// runge gets no hand-written Jacobian and no derivative of the cost, and its set-up is part of its time.
template <class Model>
race::entrant adjoint_entrant(const Model& model, const gradient_task& task, auto method, auto... extras) {
    return {method.name, true, [=, &model, &task](double tolerance) -> race::trial {
                return [=, &model, &task, options = options_for(tolerance, Model::scale)] {
                    const auto found =
                        runge::gradient(model, model.start, model.parameters, 0.0, Model::end, cost_of(task), method,
                                        options, runge::save_at(task.given.times), pullback_of(model), extras...);
                    return found.ok() ? task.error(found.d_dp) : NAN;
                };
            }};
}

class adjoint_race {
public:
    explicit adjoint_race(const std::string& name) : table_(name, race_rules(), 2) {}

    /// Races one model. `methods` is a tuple, and the reference is checked with the first of them.
    void run(const auto& model, const auto& methods, auto... extras) {
        for (const int count : time_counts) {
            const gradient_task task = gradient_task_of(problem_of(model, count));
            std::vector<race::entrant> field = std::apply(
                [&](auto... method) { return std::vector{adjoint_entrant(model, task, method, extras...)...}; },
                methods);
            references_.add(task.given.name, field.front());
            for (const race::entrant& peer : cvodes_entrants(task, model.is_stiff)) {
                field.push_back(peer);
            }
            table_.run(task.given.name, field);
        }
    }

    /// Prints the summary, and returns the program's exit code.
    int conclude() {
        table_.summarise("gradients with a pullback");
        table_.draw();
        return references_.conclude();
    }

private:
    race::table table_;
    cross_check references_;
};

} // namespace derivatives
