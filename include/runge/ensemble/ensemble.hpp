#pragma once

// Many runs of one system, from different starts or with different parameters.

#include <runge/ensemble/member_queue.hpp>
#include <runge/ensemble/members.hpp>
#include <runge/ensemble/threads.hpp>
#include <runge/parallel/exception_from.hpp>

#include <atomic>
#include <exception>
#include <initializer_list>
#include <utility>
#include <variant>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

/// Stops the build with one message if the types cannot make an ensemble.
template <class Members>
constexpr bool check_ensemble() {
    if constexpr (Members::template has<extra_kind::simd>) {
        using simd_type = std::remove_cvref_t<decltype(std::declval<Members>().template get<extra_kind::simd>())>;
        return simd_type::template check_types<Members>();
    } else {
        return Members::check_types();
    }
}

template <class Members>
void solve_queued(const Members& members, member_queue::reader queue, auto& outputs) {
    if constexpr (Members::template has<extra_kind::simd>) {
        members.template get<extra_kind::simd>().solve(members.method, members, queue, outputs);
    } else {
        while (const auto i = queue.next()) {
            outputs[*i] = members.solve(*i);
        }
    }
}

/// Solves the members in `share`. The outputs of all other members hold their starts.
template <class Members>
std::vector<typename Members::output> solve_share(const Members& members, const member_share& share) {
    diagnosis why = members.check();
    if constexpr (Members::template has<extra_kind::simd>) {
        why = why.failed() ? why : members.template get<extra_kind::simd>().check(members);
    }
    throw_if_failed(why, true);
    std::vector<typename Members::output> outputs;
    outputs.reserve(members.size());
    for (std::size_t i = 0; i < members.size(); ++i) {
        outputs.push_back(members.make_output({{why, {}, {}}, members.t0, members.start(i)}, {}, {}));
    }
    if (why.failed() || outputs.empty()) {
        return outputs;
    }
    const bool shows_progress = Members::template has<extra_kind::progress> && share.rank == 0;
    if constexpr (Members::template has<extra_kind::threads>) {
        const auto& team = members.template get<extra_kind::threads>();
        member_queue queue(share, static_cast<std::size_t>(team.count));
        std::exception_ptr first_error;
        std::atomic_flag has_failed;
        team.run([&](std::size_t thread, std::size_t /*threads*/) {
            const auto error =
                exception_from([&] { solve_queued(members, {queue, shows_progress && thread == 0}, outputs); });
            if (error && !has_failed.test_and_set()) {
                queue.close();
                first_error = error;
            }
        });
        if (first_error) {
            std::rethrow_exception(first_error);
        }
    } else {
        member_queue queue(share, 1);
        solve_queued(members, {queue, shows_progress}, outputs);
    }
    return outputs;
}

} // namespace detail

/// Solves y' = f(t, y) from each of `starts`. Returns a std::vector, in their order, of what `integrate` returns, or
/// with save_at of what `solve` does. A member's failure is its own status, and is never thrown.
/// Besides the extras of a single run, it takes parameters, threads, simd and over.
template <class F, detail::iterable Starts = std::initializer_list<double>, detail::time_value T0,
          detail::time_value T1, integration_method Method, extra... Extras>
auto ensemble(F&& f, Starts&& starts, const T0& t0, const T1& t1, const Method& method, const options& given,
              Extras&&... extras) {
    using namespace detail;
    const auto& list = indexed(starts);
    using time = time_for<decltype(item_at(list, 0)), T0, T1>;
    using Members =
        ensemble_members<time, std::remove_reference_t<F>, std::remove_cvref_t<decltype(list)>, Method, Extras...>;
    if constexpr (check_ensemble<Members>()) {
        const Members members{f, list, static_cast<time>(t0), static_cast<time>(t1), method, given, {extras...}};
        if constexpr (Members::template has<extra_kind::ranks>) {
            return members.template get<extra_kind::ranks>().solve(members);
        } else {
            return solve_share(members, {.members = members.size()});
        }
    }
}
/// Solves y' = f(t, y) from each of `starts` with the default options, and returns a std::vector of the results.
template <class F, detail::iterable Starts = std::initializer_list<double>, detail::time_value T0,
          detail::time_value T1, integration_method Method, extra... Extras>
auto ensemble(F&& f, Starts&& starts, const T0& t0, const T1& t1, const Method& method, Extras&&... extras) {
    return runge::ensemble(f, starts, t0, t1, method, options{}, std::forward<Extras>(extras)...);
}
/// Solves y' = f(t, y) from each of `starts` by the default method, and returns a std::vector of the results.
template <class F, detail::iterable Starts = std::initializer_list<double>, detail::time_value T0,
          detail::time_value T1, extra... Extras>
auto ensemble(F&& f, Starts&& starts, const T0& t0, const T1& t1, const options& given, Extras&&... extras) {
    using namespace detail;
    using state = plain_t<decltype(item_at(indexed(starts), 0))>;
    const auto run = [&](const auto& method) {
        return runge::ensemble(f, starts, t0, t1, method, given, std::forward<Extras>(extras)...);
    };
    constexpr bool has_stops = count_of<extra_kind::stop_at, Extras...> + count_of<extra_kind::at_times, Extras...> > 0;
    if constexpr (count_of<extra_kind::simd, Extras...> == 0) {
        return with_default_method<state, Extras...>(given, run);
    } else if constexpr (!has_stops && may_use_high_order<state, Extras...>()) {
        // Lanes cannot change their pair during a run, so they take the high order only if nothing limits its steps.
        using either = std::variant<low_order_pair, high_order_pair>;
        const bool has_max_step = given.max_step > 0 && is_finite(given.max_step);
        return run(is_tight(given) && !has_max_step ? either(high_order_pair{}) : either(low_order_pair{}));
    } else {
        return run(default_method{});
    }
}
/// Solves y' = f(t, y) from each of `starts` by the default method and options, and returns a std::vector of the
/// results.
template <class F, detail::iterable Starts = std::initializer_list<double>, detail::time_value T0,
          detail::time_value T1, extra... Extras>
auto ensemble(F&& f, Starts&& starts, const T0& t0, const T1& t1, Extras&&... extras) {
    return runge::ensemble(f, starts, t0, t1, detail::default_method{}, options{}, std::forward<Extras>(extras)...);
}

RUNGE_REFUSE_WRONG_CALLS(ensemble, (std::vector<result<double, double>>{}))

} // namespace RUNGE_BUILD
} // namespace runge
