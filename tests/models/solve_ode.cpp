#include "solve.hpp"

#include <variant>

namespace models {
namespace {

template <class... Methods>
std::vector<method> listed(int explicit_count, const Methods&... all) {
    using any = std::variant<Methods...>;
    const auto run_by = [](const any& chosen) {
        return [chosen](const model& system, const clock& time) { return solve(chosen, system, time); };
    };
    return {method{all.name, explicit_count-- > 0, run_by(all)}...};
}

} // namespace

const std::vector<method>& ode_methods() {
    using namespace runge;
    static const auto all =
        listed(5, bogacki_shampine32, tsitouras54, dop853, verner98, richardson(rk4), tr_bdf2, kencarp4, rodas4,
               rodas5p, radau_iia5, radau_iia9, step_halving(gauss4), bdf, automatic);
    return all;
}

} // namespace models
