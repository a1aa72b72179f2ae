// What a run stores, shows and writes.

#include <runge/explicit.hpp>

#include "support/test.hpp"

#include <complex>
#include <list>
#include <ranges>

#ifdef __linux__
#include <fcntl.h>
#include <unistd.h>
#endif

namespace {

using vec = std::vector<double>;

double decay(double /*t*/, double y) {
    return -y;
}

struct decimal_comma : std::numpunct<char> {
    [[nodiscard]] char do_decimal_point() const override { return ','; }
};

} // namespace

TEST_CASE("a solution is evaluated only where it has data") {
    const auto sol = runge::solve(decay, 1.0, 1.0, 0.0);
    CHECK_NEAR(sol(0.25), std::exp(0.75), 1e-5);
    CHECK(sol(0) == sol.final_y);
    CHECK_THROWS_AS(sol(-1e-9), std::out_of_range);
    CHECK_THROWS_AS(sol(NAN), std::out_of_range);
    CHECK_MENTIONS(testing::thrown_by<std::out_of_range>([&] { sol(2); }), "runs from 1 to 0");
    const auto saved = runge::solve(decay, 1.0, 0.0, 1.0, runge::save_at({0.5}));
    CHECK_MENTIONS(testing::thrown_by<std::out_of_range>([&] { saved(0.5); }), "save_at");
}

TEST_CASE("times come from any range, and are copied") {
    const auto times = [](auto&& range) { return runge::solve(decay, 1.0, 0.0, 2.0, runge::save_at(range)).t; };
    CHECK(times(std::list{0.0, 1.0}) == vec{0, 1});
    CHECK(times(std::views::iota(0, 3)) == vec{0, 1, 2});
    CHECK(times(vec{}).empty());
    CHECK(runge::solve(decay, 1.0, 0.0, 2.0, runge::save_at({0, 0.5, 1})).t == vec{0, 0.5, 1});
    CHECK_REFUSED("stop_at has the time", runge::integrate(decay, 1.0, 0.0, 2.0, runge::stop_at(vec{NAN})));
}

TEST_CASE("an observer sees what solve stores, and may stop the run") {
    vec seen;
    const auto note = runge::observe([&](double t, double) { seen.push_back(t); });
    runge::integrate(decay, 1.0, 0.0, 2.0, note, runge::progress);
    CHECK(seen == runge::solve(decay, 1.0, 0.0, 2.0).t);

    const auto until = runge::observe([](double t, double) { return t < 0.5; });
    const auto passed = runge::event([](double t, double) { return t - 0.5001; });
    const auto end = runge::integrate(decay, 1.0, 0.0, 2.0, until, runge::save_at({0.2, 0.5, 0.9}), passed);
    CHECK(end.status == runge::status::stopped);
    CHECK(end.t == 0.5);
    CHECK_NEAR(end.y, std::exp(-0.5), 1e-6);
    CHECK(end.events.empty());
    CHECK(end.message() == "at t = 0.5, stopped by an observer");
}

TEST_CASE("an integrator emits each saved time once, across calls, exceptions and resets") {
    vec seen;
    const auto note = [&](double t, double y) {
        seen.push_back(t);
        CHECK_NEAR(y, std::exp(-t), 1e-6);
        if (seen.size() == 2) {
            throw std::runtime_error("once");
        }
    };
    runge::integrator it(decay, 1.0, 0.0, runge::save_at({0, 0.5, 0.501, 1, 1.5, 3}), runge::observe(note));
    CHECK_THROWS_AS(it.advance_to(1), std::runtime_error);
    it.advance_to(1);
    it.reset(it.t(), it.y());
    it.advance_to(1.2);
    it.reset(2, std::exp(-2.0));
    it.advance_to(3);
    CHECK(seen == vec{0, 0.5, 0.501, 1, 3});
}

TEST_CASE("output stays within max_bytes, and what fits is kept") {
    const runge::options given{.step = 1e-3, .max_bytes = 10'000, .throw_on_failure = false};
    const auto sol = runge::solve(decay, 1.0, 0.0, 1.0, given);
    CHECK(sol.status == runge::status::output_too_large);
    CHECK_MENTIONS(sol.message(), "max_bytes = 10000");
    CHECK(sol.t.size() > 50);
    CHECK(sol.t.size() * 7 * sizeof(double) <= 10'000);
    CHECK(sol.t.back() == sol.final_t);
    CHECK_NEAR(sol(0.0205), std::exp(-0.0205), 1e-12);
    CHECK(runge::solve(decay, 1.0, 0.0, 1.0, given, runge::save_at({0.5})).ok());
    const auto busy = runge::event([](double t, double) { return std::sin(2000 * t); });
    CHECK(runge::integrate(decay, 1.0, 0.0, 1.0, given, busy).status == runge::status::output_too_large);
}

TEST_CASE("CSV has digits that read back exactly, whatever the locale") {
    const auto f = [](double, const auto&, auto& dydt) { dydt = {0.0, 0.0}; };
    const auto sol =
        runge::solve(f, std::pair{0.1 + 0.2, std::complex(1e-300, -2.5)}, 0.0, 0.5, runge::euler, {.step = 1});
    std::ostringstream text;
    text.imbue(std::locale(text.getloc(), new decimal_comma));
    text.precision(2);
    runge::write_csv(text, sol);
    CHECK(text.str() == "t,y0,y1_re,y1_im\n0,0.30000000000000004,1e-300,-2.5\n0.5,0.30000000000000004,1e-300,-2.5\n");
}

TEST_CASE("a step whose interpolant leaves f's domain is retried") {
    const auto f = [](double, double y) { return -std::sqrt(y); };
    const auto sol = runge::solve(f, 1.0, 0.0, 1.99, runge::verner98, {.rtol = 1e-3});
    CHECK_NEAR(sol(1.5), 0.0625, 1e-3);

    int calls = 0;
    const auto fails_late = [&calls](double, double y) { return ++calls == 7 ? NAN : -y; };
    const runge::options fixed{.step = 0.1, .throw_on_failure = false};
    CHECK_MENTIONS(runge::solve(fails_late, 1.0, 0.0, 1.0, runge::butcher5, fixed).message(), "for the interpolant");
}

TEST_CASE("an observer that stops the run at a jump is not called again") {
    int calls = 0;
    const auto jump = runge::event([](double t, double) { return t - 0.5; }).then([](double, double& y) { y = 7; });
    const auto sol = runge::solve(decay, 1.0, 0.0, 1.0, jump,
                                  runge::observe([&](double t, double) { return t < 0.5 || ++calls == 0; }));
    CHECK(calls == 1);
    CHECK((sol.final_y == 7 && sol.y.back() == 7));
}

TEST_CASE("zeros of several events in one part of a step come in the order of time") {
    const auto at = [](double when) { return runge::event([when](double t, double) { return t - when; }); };
    const auto sol = runge::solve(decay, 1.0, 0.0, 1.0, runge::rk4, {.step = 1}, at(0.53), at(0.52), at(0.51));
    REQUIRE(sol.events.size() == 3);
    CHECK((sol.events[0].index == 2 && sol.events[1].index == 1 && sol.events[2].index == 0));
}

#ifdef __linux__
TEST_CASE("progress shows on a terminal, and is erased") {
    const int terminal = posix_openpt(O_RDWR | O_NOCTTY);
    if (terminal < 0 || grantpt(terminal) != 0 || unlockpt(terminal) != 0) {
        WARN("this system has no pseudo-terminals");
        return;
    }
    const int screen = open(ptsname(terminal), O_WRONLY | O_NOCTTY);
    const int kept = dup(2);
    dup2(screen, 2);
    runge::integrate(decay, 1.0, 0.0, 1.0, runge::rk4, {.step = 0.25}, runge::progress);
    dup2(kept, 2);
    close(kept);
    close(screen);
    std::string shown;
    for (char letter = 0; shown.size() < 1000 && read(terminal, &letter, 1) == 1;) {
        shown += letter;
    }
    close(terminal);
    CHECK_MENTIONS(shown, "\rrunge:  50%");
    CHECK(shown.ends_with(" \r"));
}
#endif
