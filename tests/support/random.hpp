#pragma once

// Seeded random numbers for generated tests.

#include <cstdint>
#include <cstdlib>
#include <initializer_list>
#include <random>

namespace testing {

/// The same numbers on every platform, which the standard's distributions do not promise.
class dice {
public:
    explicit dice(std::uint64_t seed) : bits_(seed) {}

    double between(double low, double high) {
        return low + (high - low) * static_cast<double>(bits_() >> 11U) * 0x1p-53;
    }
    std::size_t below(std::size_t count) { return static_cast<std::size_t>(bits_() % count); }
    double one_of(std::initializer_list<double> values) { return values.begin()[below(values.size())]; }

private:
    std::mt19937_64 bits_;
};

/// How many random cases a test runs: `quick` of them, times the environment's RUNGE_TEST_SCALE.
inline std::uint64_t cases(std::uint64_t quick) {
    const char* scale = std::getenv("RUNGE_TEST_SCALE");
    return quick * (scale != nullptr ? std::strtoull(scale, nullptr, 10) : 1);
}

} // namespace testing
