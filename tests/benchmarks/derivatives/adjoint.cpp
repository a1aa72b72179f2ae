// The race of gradients with a hand-written pullback, against the adjoint of CVODES.

#include "cvodes.hpp"
#include "large_models.hpp"
#include "race_setup.hpp"
#include "small_models.hpp"

#include <runge/runge.hpp>

#include <cstddef>
#include <vector>

namespace {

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

auto cost_of(const derivatives::gradient_task& task) {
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
race::entrant ours(const Model& model, const derivatives::gradient_task& task, auto method, auto... extras) {
    return {method.name, true, [=, &model, &task](double tolerance) -> race::trial {
                return [=, &model, &task, options = derivatives::options_for(tolerance, Model::scale)] {
                    const auto found =
                        runge::gradient(model, model.start, model.parameters, 0.0, Model::end, cost_of(task), method,
                                        options, runge::save_at(task.given.times), pullback_of(model), extras...);
                    return found.ok() ? task.error(found.d_dp) : NAN;
                };
            }};
}

class adjoint_race {
public:
    void stiff(const auto& model, auto... extras) {
        run(model, true, [&](const derivatives::gradient_task& task) {
            return std::vector{ours(model, task, runge::radau_iia5, runge::autodiff, extras...),
                               ours(model, task, runge::rodas5p, runge::autodiff, extras...),
                               ours(model, task, runge::bdf, runge::autodiff, extras...)};
        });
    }

    void nonstiff(const auto& model) {
        run(model, false,
            [&](const derivatives::gradient_task& task) { return std::vector{ours(model, task, runge::tsitouras54)}; });
    }

    int conclude() {
        table_.summarise("gradients with a pullback");
        table_.draw();
        return references_.conclude();
    }

private:
    void run(const auto& model, bool is_stiff, const auto& our_entrants) {
        for (const int count : derivatives::time_counts) {
            const auto task = derivatives::gradient_task_of(derivatives::problem_of(model, count));
            std::vector<race::entrant> field = our_entrants(task);
            references_.add(task.given.name, field.front());
            for (const race::entrant& peer : derivatives::cvodes_entrants(task, is_stiff)) {
                field.push_back(peer);
            }
            table_.run(task.given.name, field);
        }
    }

    race::table table_{"derivatives_adjoint", derivatives::race_rules(), 2};
    derivatives::cross_check references_;
};

} // namespace

int main() {
    adjoint_race contest;
    contest.stiff(derivatives::hires{});
    contest.stiff(derivatives::drug_binding{});
    contest.nonstiff(derivatives::lotka_volterra{});
    contest.stiff(derivatives::reaction_diffusion(200, 2000), runge::banded(1, 1));
    return contest.conclude();
}
