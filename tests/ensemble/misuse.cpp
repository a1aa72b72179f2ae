// Mistakes with threads and lanes. None of these cases may compile.

#include <runge/simd.hpp>

int main() {
    [[maybe_unused]] const auto f = [](auto /*t*/, const auto& y) { return -y; };
#if defined(threads_without_openmp)
    runge::ensemble(f, {1.0}, 0.0, 1.0, runge::threads(2));
#elif defined(lanes_with_plain_time)
    runge::ensemble([](double /*t*/, const auto& y) { return -y; }, {1.0}, 0.0, 1.0, runge::simd);
#elif defined(lanes_with_implicit_method)
    runge::ensemble(f, {1.0}, 0.0, 1.0, runge::backward_euler, {.step = 0.1}, runge::simd);
#elif defined(lanes_with_observer)
    runge::ensemble(f, {1.0}, 0.0, 1.0, runge::observe([](double, double) {}), runge::simd);
#elif defined(lanes_with_branch)
    runge::ensemble([](auto t, const auto& y) { return t > 1 ? y : -y; }, {1.0}, 0.0, 1.0, runge::simd);
#endif
}
