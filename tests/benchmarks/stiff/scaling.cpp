// How time and memory grow from 1e4 to 1e5 unknowns, on the banded Brusselator.

#include "benchmarks/timing.hpp"
#include "support/stiff_problems.hpp"

#include <runge/runge.hpp>

#include <malloc.h>

#include <cstdio>

namespace {

double heap_bytes() {
    const auto heap = mallinfo2();
    return static_cast<double>(heap.uordblks + heap.hblkhd);
}

struct cost {
    double seconds;
    double bytes;
};

template <class Method>
cost measure(const Method& method, std::size_t unknowns) {
    const problems::brusselator_1d f{.points = unknowns / 2};
    const auto y0 = f.start();
    const runge::options options{.rtol = 1e-6, .atol = 1e-6};
    const double before = heap_bytes();
    double peak = 0;
    runge::integrate(f, y0, 0.0, 0.1, method, options, runge::banded(2, 2),
                     runge::observe([&](double, const auto&) { peak = std::max(peak, heap_bytes() - before); }));
    return {least_time([&] { runge::integrate(f, y0, 0.0, 10.0, method, options, runge::banded(2, 2)); }, 0.3), peak};
}

template <class Method>
void report(const Method& method) {
    const cost small = measure(method, 10'000);
    const cost large = measure(method, 100'000);
    std::printf("| %s | %.3f | %.3f | %.1f | %.1f | %.1f | %.1f |\n", method.name, small.seconds, large.seconds,
                large.seconds / small.seconds, small.bytes / 1e6, large.bytes / 1e6, large.bytes / small.bytes);
}

} // namespace

int main() {
    std::printf(
        "| method | s at 1e4 | s at 1e5 | ratio | MB at 1e4 | MB at 1e5 | ratio |\n|---|---|---|---|---|---|---|\n");
    report(runge::bdf);
    report(runge::rodas5p);
    report(runge::radau_iia5);
}
