#pragma once

// The method of a run that is given options but no method: tsitouras54, and verner98 at tight tolerances.
//
// Of the pairs of a high order, verner98 is the fastest there. dop853 is not safe enough for a default: where f has a
// jump or a kink, its blended estimate now and then passes an error of 1e5 tolerances.

#include <runge/core/options.hpp>
#include <runge/methods/tsitouras54.hpp>
#include <runge/methods/verner98.hpp>

namespace runge::inline RUNGE_BUILD::detail {

using low_order_pair = tsitouras54_method;
using high_order_pair = verner98_method;

/// Whether the options ask for the pair of high order. With rtol = 0, atol is the only tolerance.
RUNGE_INLINE constexpr bool is_tight(const options& given) {
    return given.step == 0 && (given.rtol == 0 ? given.atol : given.rtol) < 1e-7;
}

/// Its name and its orders are those of the pair that takes fixed steps.
struct default_pairs : method_base {
    static constexpr const char* name = low_order_pair::name;
    static constexpr int order = low_order_pair::order;
    static constexpr int embedded_order = low_order_pair::embedded_order;
};

} // namespace runge::inline RUNGE_BUILD::detail
