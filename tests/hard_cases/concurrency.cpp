// Solves share nothing, so they may run at once.

#include "families.hpp"

#include <thread>

using namespace hard;

TEST_CASE("concurrent solves give the serial results") {
    task job{[](double, const vec& y, vec& dydt) { dydt = {y[1], -std::sin(y[0])}; }, {2, 0}, 0, 10};
    job.passive.g = [](double, const vec& y) { return y[0]; };
    const auto solve_all = [&job](std::vector<vec>& ends) {
        for (const family& method : families()) {
            ends.push_back(solve(method, suited({method, 1}, job, 0.01)).final_y);
        }
    };
    std::array<std::vector<vec>, 3> ends;
    std::thread first(solve_all, std::ref(ends[0]));
    std::thread second(solve_all, std::ref(ends[1]));
    first.join();
    second.join();
    solve_all(ends[2]);
    CHECK(ends[0] == ends[2]);
    CHECK(ends[1] == ends[2]);
}
