#pragma once

// A solver in the race.

#include "problem.hpp"

#include <functional>
#include <string>
#include <vector>

namespace grids {

/// What f throws when a run has used up its time.
struct out_of_time {};

struct entrant {
    std::string name;
    /// Returns the state at the end, or an empty one if the run failed. rtol and atol both equal `tolerance`.
    std::function<state(const problem&, double tolerance)> solve;
};

// An entrant is dropped once it is far behind an earlier one of its side, so the likely winners come first.
std::vector<entrant> our_entrants();
std::vector<entrant> peer_entrants();

} // namespace grids
