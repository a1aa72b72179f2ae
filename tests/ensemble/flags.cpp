// Lanes under -O2 -ffast-math -fno-exceptions -fno-rtti, and so without Catch2.

// The macros of <windows.h>. This standard library cannot bear them itself, so all of it comes first.
#if __has_include(<bits/stdc++.h>)
#include <bits/stdc++.h>
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) < (b) ? (b) : (a))
#endif

#include <runge/simd.hpp>

#include <cmath>
#include <cstdio>
#include <vector>

int main() {
    int failures = 0;
    const auto check = [&failures](bool holds, const char* claim) {
        if (!holds) {
            std::printf("false: %s\n", claim);
            ++failures;
        }
    };
    // y = 2/3 (p^1.5 − (p − t)^1.5), until f becomes NaN at t = p.
    const auto f = [](auto t, const auto& /*y*/, const auto& p) {
        using std::sqrt;
        return sqrt(p - t);
    };
    const auto solve = [&f](const std::vector<double>& ps, const runge::options& given) {
        return runge::ensemble(f, {0.0, 0.0, 0.0, 0.0}, 0.0, 1.0, runge::bogacki_shampine32, given,
                               runge::parameters(ps), runge::simd);
    };
    for (const runge::options& given : {runge::options{}, runge::options{.step = 0.01}}) {
        const auto runs = solve({4, 0.5, -1, 2}, given);
        check(runs[0].ok() && std::abs(runs[0].y - (8 - std::sqrt(27)) * 2 / 3) < 1e-5, "member 0 is right");
        check(runs[1].status == runge::status::not_finite && std::abs(runs[1].t - 0.5) < 0.011, "member 1 ends at 0.5");
        check(runs[2].status == runge::status::not_finite && runs[2].t == 0, "member 2 cannot start");
        check(runs[3].ok() && std::abs(runs[3].y - (std::sqrt(8) - 1) * 2 / 3) < 1e-5, "member 3 is right");
    }
    check(solve({1}, {})[3].status == runge::status::invalid_argument, "a refusal becomes each member's status");
    return failures;
}
