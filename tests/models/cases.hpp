#pragma once

// Runs one model by each method, forward and backward in time.

#include "model.hpp"
#include "support/test.hpp"

#include <algorithm>

namespace models {

struct run {
    const method& way;
    clock time;
    solution sol;

    [[nodiscard]] vec at(double own_time) const { return sol(time.to_run(own_time)); }
    [[nodiscard]] double event_time(std::size_t index) const { return time.to_own(sol.events[index].t); }
};

/// By the methods named, or by all if none is. Each run must succeed.
inline void for_each_run(const model& system, const std::vector<std::string>& names,
                         const std::function<void(const run&)>& check) {
    for (const method& way : methods_for(system)) {
        if (!names.empty() && std::find(names.begin(), names.end(), way.name) == names.end()) {
            continue;
        }
        for (const double sign : {1.0, -1.0}) {
            const run got{way, {0, sign}, way.solve(system, {0, sign})};
            INFO(way.name << (sign > 0 ? ", forward: " : ", backward: ") << got.sol.message());
            CHECK(got.sol.ok());
            if (got.sol.ok()) {
                check(got);
            }
        }
    }
}

inline void for_each_run(const model& system, const std::function<void(const run&)>& check) {
    for_each_run(system, {}, check);
}

inline const std::vector<std::string> stiff_methods{"tr_bdf2",    "kencarp4",   "rodas4", "rodas5p",
                                                    "radau_iia5", "radau_iia9", "bdf",    "automatic"};

} // namespace models
