// Jumps at known times: tablets that change the state by at_times, and an infusion by stop_at.
//
// A drug passes from the gut into the blood, and is cleared from there. Amounts are in mg and times in hours.

#include <runge/explicit.hpp>

#include <support/comparison.hpp>
#include <support/figure.hpp>

#include <array>
#include <cmath>
#include <cstddef>

using state = std::array<double, 2>; // in the gut, and in the blood

constexpr double absorption = 1.2;
constexpr double clearance = 0.15;
constexpr std::array<double, 6> dose_times{0, 8, 14, 24, 33, 38};
constexpr std::array<double, 6> doses{150, 75, 100, 75, 50, 100}; // the first is larger, to raise the level quickly
constexpr double infusion_start = 27;
constexpr double infusion_end = 27.25;
constexpr double infusion_rate = 240;

void body(double t, const state& y, state& dydt) {
    const double infusion = t > infusion_start && t < infusion_end ? infusion_rate : 0;
    dydt = {-absorption * y[0], absorption * y[0] - clearance * y[1] + infusion};
}

/// The model is linear, so the effects of all doses add up.
double in_blood(double t) {
    const auto since = [t](double start) { return std::fmax(t - start, 0); };
    double sum = infusion_rate / clearance *
                 (std::exp(-clearance * since(infusion_end)) - std::exp(-clearance * since(infusion_start)));
    for (std::size_t k = 0; k < doses.size(); ++k) {
        const double age = since(dose_times[k]);
        sum += doses[k] * absorption / (absorption - clearance) *
               (std::exp(-clearance * age) - std::exp(-absorption * age));
    }
    return sum;
}

int main() {
    // A time equal to t0 counts, so the run starts with no drug in the body.
    const auto take_tablet = [](double /*t*/, state& y, std::size_t k) { y[0] += doses[k]; };
    // Without stop_at, a step could pass over the short infusion and never see it.
    const auto solution =
        runge::solve(body, state{0, 0}, 0.0, 47.0, {.rtol = 1e-9}, runge::at_times(dose_times).then(take_tablet),
                     runge::stop_at({infusion_start, infusion_end}));

    example::comparison table;
    table.heading("The amount in the blood", "closed form", "computed");
    for (const double t : {2.0, 8.0, 10.0, 24.0, 27.25, 34.0, 47.0}) {
        table.agree(example::text("after %g hours", t), in_blood(t), solution(t)[1], {.relative = 1e-7});
    }
    table.agree("tablets taken", doses.size(), static_cast<double>(solution.events.size()), {});

    example::figure figure("dosing_schedule");
    auto& panel = figure.add(
        {.title = "Six uneven doses, and one short infusion", .x = "time (h)", .y = "amount (mg)", .key = "below"});
    panel.add("in the blood").sample(0, 47, [&](double t) { return solution(t)[1]; }, 376);
    auto& gut = panel.add("in the gut", example::thin_line);
    for (std::size_t n = 0; n < solution.t.size(); ++n) {
        gut.add(solution.t[n], solution.y[n][0]); // both sides of each jump are stored
    }
    panel.note("infusion", infusion_end + 0.3, in_blood(infusion_end));
    figure.draw();
    return table.exit_code();
}
