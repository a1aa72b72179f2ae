// Events that change the state: a ball bounces ever faster, until the bounces accumulate.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdio>

using state = std::array<double, 2>; // height and velocity

constexpr double gravity = 9.81;
constexpr double restitution = 0.8;

int main() {
    const auto fall = [](double /*t*/, const state& y) { return state{y[1], -gravity}; };
    const auto bounce =
        runge::event([](double /*t*/, const state& y) { return y[0]; }).falling().then([](double /*t*/, state& y) {
            y[1] *= -restitution;
        });

    // There are infinitely many bounces before t = 10, so the run must fail. It keeps what it has found.
    const auto solution = runge::solve(fall, state{1, 0}, 0.0, 10.0, {.throw_on_failure = false}, bounce);
    std::printf("%s\n\n", solution.message().c_str());

    // Each flight is shorter than the one before by the factor of restitution, so the times are a geometric series.
    const double first = std::sqrt(2 / gravity);
    const double rest = first * (1 + restitution) / (1 - restitution);
    example::comparison table;
    table.heading("Times", "closed form", "computed");
    for (const std::size_t n : {0U, 1U, 2U, 9U, 29U}) {
        const double time = rest - (rest - first) * std::pow(restitution, n);
        table.agree(example::text("bounce %zu", n + 1), time, solution.events.at(n).t, {.absolute = 1e-10});
    }
    table.agree("at rest", rest, solution.final_t, {.absolute = 1e-6});
    table.same_answer("Do the events accumulate?", true, solution.status == runge::status::events_accumulate);

    example::figure figure("bouncing_ball");
    auto& panel = figure.add(
        {.title = "A bouncing ball", .x = "time (s)", .y = "height (m)", .settings = "set yrange [-0.02:1.05]"});
    auto& height = panel.add("solution(t)");
    auto& impacts = panel.add("events", example::points);
    double since = 0;
    for (std::size_t n = 0; n < 30; ++n) {
        const double t = solution.events[n].t;
        height.sample(since, t, [&](double time) { return solution(time)[0]; }, 24);
        impacts.add(t, 0);
        since = t;
    }
    figure.draw();
    return table.exit_code();
}
