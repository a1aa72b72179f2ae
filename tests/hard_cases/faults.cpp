// Faults in the user's code at every possible moment, and options of every kind.

#include "families.hpp"
#include "support/random.hpp"

#include <cfloat>

using namespace hard;
using testing::cases;
using testing::dice;

namespace {

struct injected {};

/// y' = −y, which is doubled at t = 0.3.
double exact(double t, bool doubled) {
    return std::exp(-t) * (doubled ? 2 : 1);
}

enum class victim : unsigned char { f, event, action, observer };

/// A short run in which the k-th call of one callable throws, or gives `poison` if that is not 0.
struct sabotage {
    victim whom;
    double poison;
    int k;
    int calls = 0;

    double pass(victim caller, double value) {
        if (caller != whom || ++calls != k) {
            return value;
        }
        return poison == 0 ? throw injected{} : poison;
    }

    task job(const setting& way) {
        task result{[this](double, const vec& y, vec& dydt) { dydt[0] = pass(victim::f, -y[0]); }, {1}, 0, 0.5};
        result.given.rtol = result.given.atol = 1e-4;
        result.acting[0] = {[this](double t, const vec&) { return pass(victim::event, t - 0.3); },
                            [this](double, vec& y) { y[0] = pass(victim::action, 2 * y[0]); }};
        result.observer = [this](double, const vec&) { pass(victim::observer, 0); };
        result.stops = {0.1};
        return way.scaled(suited(way, result, 0.05));
    }
};

void check_point(const runge::result<double, vec>& now, double unit) {
    CHECK(now.events.size() == (now.t / unit < 0.3 ? 0 : 1));
    CHECK_NEAR(now.y[0], exact(now.t / unit, !now.events.empty()), 3e-3);
}

} // namespace

TEST_CASE("a fault at any call leaves the last good state, from which the run can go on") {
    for (const family& method : families()) {
        const setting way{method, method.index % 2 == 0 ? 1.0 : -1.0};
        for (const victim whom : {victim::f, victim::event, victim::action, victim::observer}) {
            for (const double poison : {0.0, double{NAN}, HUGE_VAL}) {
                for (int k = 1, calls = 1; k <= calls; ++k) {
                    INFO(method.name << ": call " << k << " of callable " << static_cast<int>(whom) << " gives "
                                     << poison);
                    sabotage plan{whom, poison, k};
                    const task job = plan.job(way);
                    const stepping it = start(method, job);
                    try {
                        const runge::status end = it.advance_to(job.t1);
                        CHECK((end == runge::status::success) == (it.now().t == job.t1));
                    } catch (const injected&) {
                        CHECK(poison == 0);
                    }
                    check_point(it.now(), way.unit);
                    CHECK(it.advance_to(job.t1) == runge::status::success);
                    check_point(it.now(), way.unit);
                    calls = std::min(plan.calls, 2000);
                }
            }
        }
    }
}

TEST_CASE("any options give a right answer or a clear refusal, promptly") {
    std::uint64_t answers = 0;
    const std::uint64_t count = cases(4000);
    for (std::uint64_t seed = 0; seed < count; ++seed) {
        dice roll(seed);
        const auto odd = [&roll](double usual) {
            return roll.below(7) > 0 ? usual
                                     : roll.one_of({0, -0.0, -1, -DBL_MIN, DBL_TRUE_MIN, DBL_MIN, 1e-300, 1e-17, 1e-9,
                                                    1e-3, 0.3, 1, 1e9, 1e300, DBL_MAX, HUGE_VAL, -HUGE_VAL, NAN});
        };
        const family& method = families()[roll.below(families().size())];
        const double t0 = odd(0);
        const double span = odd(roll.one_of({1, -1}));
        std::uint64_t calls = 0;
        task job{[&calls, span](double, const vec& y, vec& dydt) { ++calls, dydt[0] = -y[0] / span; },
                 {odd(1)},
                 t0,
                 t0 + span};
        job.given = {odd(1e-6),
                     odd(1e-9),
                     odd(method.is_adaptive ? 0 : 0.01),
                     odd(0),
                     odd(0),
                     odd(0),
                     static_cast<std::uint64_t>(roll.one_of({0, 1, 300, 300, 300, 300})),
                     static_cast<std::uint64_t>(roll.one_of({0, 100, 4e4, 4e4, 4e4, 4e4})),
                     false};
        job.stops = {odd(t0 + span / 3)};
        const runge::options& o = job.given;
        INFO("seed " << seed << ", " << method.name << ", y0 " << job.y0[0] << ", t0 " << t0 << ", span " << span
                     << ", rtol " << o.rtol << ", atol " << o.atol << ", steps " << o.step << ' ' << o.first_step << ' '
                     << o.min_step << ' ' << o.max_step << ", stop " << job.stops[0]);
        try {
            const solution sol = solve(method, job);
            const double elapsed = sol.final_t == t0 ? 0 : (sol.final_t - t0) / span;
            const double size = std::abs(job.y0[0]);
            const double allowed = o.step > 0
                                       ? size * (std::pow(std::fmin(o.step / std::abs(span), 1), 2) + 1e-9) + DBL_MIN
                                       : 100 * (o.rtol * size + o.atol) + 1e-12 * size + 1e3 * DBL_MIN;
            const double lost_in_f = DBL_TRUE_MIN * std::abs(span); // whose quotient may underflow
            CHECK_NEAR(sol.final_y[0], job.y0[0] * std::exp(-elapsed), allowed + lost_in_f);
            CHECK(sol.ok() == (sol.final_t == job.t1));
            CHECK((sol.ok() || sol.message().starts_with("runge: at t = ")));
            answers += sol.ok() ? 1U : 0U;
        } catch (const std::invalid_argument& refusal) {
            CHECK(std::string(refusal.what()).starts_with("runge: "));
            CHECK(calls == 0);
        }
        CHECK(calls < 200'000);
    }
    CHECK(answers > count / 10);
}
