// The one build of the driver that stiff_runs.hpp declares.

#include "stiff_runs.hpp"

namespace stiff {

solution run(const any_method& method, const rhs& f, const vec& y0, double t0, double t1, runge::options options,
             const surroundings& extras) {
    options.throw_on_failure = false;
    return runge::solve(f, y0, t0, t1, method, options, runge::stop_at(extras.stops),
                        runge::event(extras.event).then(extras.action));
}

} // namespace stiff
