#pragma once

// Calls f with y and p that hold the same kind of dual number.

#include <runge/core/failure.hpp>
#include <runge/ensemble/parameters.hpp>
#include <runge/linear/flat.hpp>
#include <runge/numbers/dual_eigen.hpp>
#include <runge/state/recast.hpp>

#include <cstddef>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Dual, class State, class Parameters>
struct dual_call {
    using state = recast_t<State, Dual>;
    using parameters = recast_t<Parameters, Dual>;

    /// What a wrapper of F returns.
    template <class F, class Time>
    using result =
        wrapped_result_t<Time, state, decltype(bind_parameter(std::declval<F&>(), std::declval<const parameters&>()))>;

    state y;
    state dydt;
    parameters p;

    dual_call(const State& y0, const Parameters& given) : y(nan_like<Dual>(y0)), dydt(y), p(nan_like<Dual>(given)) {}

    RUNGE_INLINE rhs_outcome operator()(auto& f, const auto& t) { return (*this)(f, t, y, dydt); }

    RUNGE_INLINE rhs_outcome operator()(auto& f, const auto& t, const state& at, state& out) {
        auto bound = bind_parameter(f, p);
        const rhs_outcome outcome = call_rhs(bound, t, at, out);
        if (outcome == rhs_outcome::wrong_shape) [[unlikely]] {
            raise(bad_input("f gave a dydt of another size or shape than y, of # components", component_count(y)));
        }
        return outcome;
    }
};

/// f(t, y) for a fixed p. It takes the Duals of autodiff. It passes plain numbers as Duals too, since a generic f that
/// calls max(x, 0.0) or abs(x) without `std::` is right only for those.
template <class F, class Time, class State, class Parameters, class Dual>
class rhs_on_duals {
    using call = dual_call<Dual, State, Parameters>;
    using result = typename call::template result<F, Time>;

public:
    rhs_on_duals(F& f, const State& y0, const Parameters& p) : f_(f), call_(y0, p) {
        for_each_component([](auto& to, const auto& from) { to = static_cast<real_t<State>>(from); }, call_.p, p);
    }

    RUNGE_INLINE result operator()(const Time& t, const typename call::state& y, typename call::state& dydt) {
        return wrapped_result<result>(call_(f_, t, y, dydt));
    }

    RUNGE_NOINLINE result operator()(const Time& t, const State& y, State& dydt) {
        reals_.resize(real_count(y));
        gather(y, reals_);
        write_reals(call_.y, [this](std::size_t i) { return Dual(reals_[i]); });
        const rhs_outcome outcome = call_(f_, t);
        read_reals(call_.dydt, [this](std::size_t i, const Dual& x) { reals_[i] = x.value(); });
        scatter(reals_, dydt);
        return wrapped_result<result>(outcome);
    }

private:
    F& f_;
    call call_;
    std::vector<real_t<State>> reals_;
};

} // namespace runge::inline RUNGE_BUILD::detail
