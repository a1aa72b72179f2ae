// The one build of the driver for each family, which families.hpp declares.

#include "families.hpp"

#include <runge/runge.hpp>

namespace hard {
namespace {

constexpr std::tuple methods{runge::rk4,           runge::two_step_midpoint,
                             runge::fehlberg45,    runge::tsitouras54,
                             runge::dop853,        runge::richardson(runge::rk4),
                             runge::gauss4,        runge::step_halving(runge::sdirk4),
                             runge::kencarp4,      runge::rodas5p,
                             runge::radau_iia5,    runge::bdf,
                             runge::automatic,     runge::rkc,
                             runge::chebyshev_bdf, runge::radau};

template <class... Methods>
std::vector<std::variant<Methods...>> as_variants(const std::tuple<Methods...>& all) {
    return {std::get<Methods>(all)...};
}

const auto& chosen(const family& method) {
    static const auto all = as_variants(methods);
    return all[method.index];
}

template <class Event>
Event tuned(Event event, const trigger& given) {
    event.direction = given.direction;
    event.stops = given.stops;
    return event;
}

/// Calls run with the task's extras. All runs pass the same types, and so share their steppers.
template <class Run>
auto with_extras(const task& job, const Run& run) {
    const auto acting = [](const trigger& given) { return tuned(runge::event(given.g).then(given.action), given); };
    return run(tuned(runge::event(job.passive.g), job.passive), acting(job.acting[0]), acting(job.acting[1]),
               runge::stop_at(job.stops), runge::observe(job.observer));
}

} // namespace

const std::vector<family>& families() {
    // rkc takes fixed steps here. Its adaptive ones have order 2, and add up more error than these cases allow.
    static const std::vector<family> all{{"rk4", 0, false, false},
                                         {"two_step_midpoint", 1, false, false},
                                         {"fehlberg45", 2, true, false},
                                         {"tsitouras54", 3, true, false},
                                         {"dop853", 4, true, false},
                                         {"richardson(rk4)", 5, true, false},
                                         {"gauss4", 6, false, true},
                                         {"step_halving(sdirk4)", 7, true, true},
                                         {"kencarp4", 8, true, true},
                                         {"rodas5p", 9, true, true},
                                         {"radau_iia5", 10, true, true},
                                         {"bdf", 11, true, true},
                                         {"automatic", 12, true, true},
                                         {"rkc", 13, false, false},
                                         {"chebyshev_bdf", 14, true, false, true},
                                         {"radau", 15, true, true}};
    return all;
}

solution solve(const family& method, const task& job) {
    return with_extras(job, [&](auto... extras) {
        if (job.saves) {
            return runge::solve(job.f, job.y0, job.t0, job.t1, chosen(method), job.given, std::move(extras)...,
                                runge::save_at(*job.saves));
        }
        return runge::solve(job.f, job.y0, job.t0, job.t1, chosen(method), job.given, std::move(extras)...);
    });
}

runge::result<double, vec> integrate(const family& method, const task& job) {
    return with_extras(job, [&](auto... extras) {
        return runge::integrate(job.f, job.y0, job.t0, job.t1, chosen(method), job.given, std::move(extras)...);
    });
}

stepping start(const family& method, const task& job) {
    const auto kept = std::make_shared<const task>(job);
    return with_extras(*kept, [&](auto... extras) {
        runge::integrator built(kept->f, job.y0, job.t0, chosen(method), job.given, std::move(extras)...);
        const auto it = std::make_shared<decltype(built)>(std::move(built));
        return stepping{
            [it, kept](double t) { return it->advance_to(t); }, [it, kept](double t) { return it->step_toward(t); },
            [it, kept](double t, const vec& y) { it->reset(t, y); },
            [it] {
                return runge::result<double, vec>{{{}, it->stats(), std::vector(it->events())}, it->t(), it->y()};
            }};
    });
}

task setting::scaled(const task& job) const {
    const double u = unit;
    task result = job;
    result.f = [f = job.f, u](double t, const vec& y, vec& dydt) {
        f(t / u, y, dydt);
        for (double& slope : dydt) {
            slope /= u;
        }
    };
    result.observer = [see = job.observer, u](double t, const vec& y) { see(t / u, y); };
    for (trigger* one : {&result.passive, result.acting.data(), &result.acting[1]}) {
        one->g = [g = one->g, u](double t, const vec& y) { return g(t / u, y); };
        one->action = [act = one->action, u](double t, vec& y) { act(t / u, y); };
    }
    result.t0 *= u;
    result.t1 *= u;
    for (vec* times : {&result.stops, result.saves ? &*result.saves : nullptr}) {
        for (std::size_t i = 0; times != nullptr && i < times->size(); ++i) {
            (*times)[i] *= u;
        }
    }
    for (double* length :
         {&result.given.step, &result.given.first_step, &result.given.min_step, &result.given.max_step}) {
        *length *= std::abs(u);
    }
    return result;
}

solution setting::solve(const task& job) const {
    solution sol = raw(job);
    sol.final_t /= unit;
    for (double& t : sol.t) {
        t /= unit;
    }
    for (auto& event : sol.events) {
        event.t /= unit;
    }
    return sol;
}

void for_each_setting(steps kind, const std::function<void(const setting&)>& check) {
    for (const family& method : families()) {
        if (kind == steps::adaptive ? !method.is_adaptive : kind == steps::fixed && method.is_chebyshev) {
            continue;
        }
        for (const double unit : {1.0, -1.0, 0x1p-50, -0x1p40}) {
            INFO(method.name << ", with time in units of " << unit);
            check({method, unit});
        }
    }
}

} // namespace hard
