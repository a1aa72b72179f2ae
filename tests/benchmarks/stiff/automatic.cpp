// The time of `automatic` over that of the fastest single method, at the same tolerances.

#include "benchmarks/timing.hpp"
#include "support/nonstiff_problems.hpp"
#include "support/stiff_problems.hpp"

#include <runge/runge.hpp>

#include <cstdio>
#include <variant>

namespace {

template <class Problem, class Start, class... Methods, class... Extras>
void compare(const Start& start, double scale, std::tuple<Methods...> methods, const Extras&... extras) {
    for (const double rtol : {1e-4, 1e-8}) {
        const auto time = [&](const auto& method) {
            const runge::options options{
                .rtol = rtol, .atol = rtol * scale, .max_attempts = 20'000, .throw_on_failure = false};
            bool ok = true;
            const double seconds = least_time(
                [&] { ok = runge::integrate(Problem{}, start, 0.0, Problem::end, method, options, extras...).ok(); });
            return std::pair(ok ? seconds : 1e9, method.name);
        };
        const auto best = std::apply([&](const auto&... method) { return std::min({time(method)...}); }, methods);
        const double seconds = time(runge::automatic).first;
        std::printf("| %s | %.0e | %.1f | %s | %.1f | %.2f |\n", Problem::name, rtol, 1e6 * seconds, best.second,
                    1e6 * best.first, seconds / best.first);
    }
}

} // namespace

int main() {
    using namespace runge;
    std::printf("| problem | rtol | automatic, µs | best method | µs | ratio |\n|---|---|---|---|---|---|\n");
    problems::for_each_nonstiff([]<class Problem>(Problem /*problem*/) {
        compare<Problem>(Problem::start, 1, std::tuple(tsitouras54, verner76, dop853, verner98));
    });
    problems::for_each_small_stiff([]<class Problem>(Problem /*problem*/) {
        compare<Problem>(Problem::start, Problem::scale,
                         std::tuple(rodas4, rodas5p, radau_iia5, radau_iia9, radau, kencarp4, bdf));
    });
    using dae = problems::robertson_dae;
    compare<dae>(dae::start, dae::scale, std::tuple(rodas4, rodas5p, radau_iia9, bdf),
                 mass(Eigen::Vector3d(1, 1, 0).asDiagonal()));
    using line = problems::brusselator_1d;
    compare<line>(line{}.start(), 1, std::tuple(rodas5p, radau_iia9, bdf), banded(2, 2));
    using grid = problems::brusselator_2d;
    compare<grid>(grid::start(), 1, std::tuple(bogacki_shampine32, tsitouras54, bdf), sparse());
}
