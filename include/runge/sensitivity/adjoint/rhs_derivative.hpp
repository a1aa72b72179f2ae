#pragma once

// The products w'(df/dy) and w'(df/dp) at one point (t, y): from a recording of f, or from the user's pullback.

#include <runge/ensemble/parameters.hpp>
#include <runge/sensitivity/taped_arguments.hpp>

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

// Both classes have these members:
//
//     point                               what is kept of one (t, y); it can serve many products
//     linearize(point, t, y)
//     subtract(point, w, out, count)      sets `out` to minus the first `count` reals of w'(df/dy), w'(df/dp)
//     calls                               of the user's function
//     has_lost_numbers(point)             whether the products are NaN because the recording is incomplete

template <class F, class Time, class State, class Parameters>
class taped_rhs {
public:
    using real = real_t<State>;

    struct point {
        tape<real> recording;
        bool has_value = false;
    };

    std::uint64_t calls = 0;

    taped_rhs(F& f, const State& y0, const Parameters& p) : f_(f), arguments_(y0, p), dydt_(arguments_.y) {}

    void linearize(point& at, const Time& t, const State& y) {
        ++calls;
        arguments_.record(at.recording, reals_at(y), [&] {
            auto f = bind_parameter(f_, arguments_.p);
            at.has_value = call_rhs(f, t, arguments_.y, dydt_) == rhs_outcome::ok;
            at.recording.add_outputs(arguments_.rows(), [this](const auto& set) { read_reals(dydt_, set); });
        });
    }

    void subtract(const point& at, const real* w, real* out, std::size_t count) {
        at.recording.pull_back(w, work_);
        const real sign = at.has_value ? real(-1) : not_a_number<real>();
        for (std::size_t i = 0; i < count; ++i) {
            out[i] = sign * work_[i];
        }
    }

    static bool has_lost_numbers(const point& at) { return !at.recording.is_complete(); }

private:
    const real* reals_at(const State& y) {
        if constexpr (flat_state<State>) {
            return arguments_.rows() > 0 ? &traits_of<State>::at(y, 0) : nullptr;
        } else {
            flat_.resize(arguments_.rows());
            gather(y, flat_);
            return flat_.data();
        }
    }

    F& f_;
    taped_arguments<State, Parameters> arguments_;
    typename taped_arguments<State, Parameters>::state dydt_;
    std::vector<real> flat_;
    std::vector<real> work_;
};

template <class Fn, class Time, class State, class Parameters>
class given_pullback {
public:
    using real = real_t<State>;

    struct point {
        Time t{};
        State y{};
    };

    std::uint64_t calls = 0;

    given_pullback(Fn& fn, const State& y0, const Parameters& p)
        : fn_(fn), p_(p), w_(y0), by_y_(y0), by_p_(p), rows_(real_count(y0)) {}

    static void linearize(point& at, const Time& t, const State& y) {
        at.t = t;
        at.y = y;
    }

    RUNGE_INLINE void subtract(const point& at, const real* w, real* out, std::size_t count) {
        ++calls;
        scatter(w, w_);
        fill_with_zero(by_y_);
        fill_with_zero(by_p_);
        fn_(at.t, at.y, p_, std::as_const(w_), by_y_, by_p_);
        if (!same_shape(by_y_, w_) || !same_shape(by_p_, p_)) [[unlikely]] {
            raise(bad_input("pullback(fn) gave a by_y or a by_p of another size or shape than y or p"));
        }
        read_reals(by_y_, [out](std::size_t i, const real& x) RUNGE_INLINE_LAMBDA { out[i] = -x; });
        if (count > rows_) {
            read_reals(by_p_, [tail = out + rows_](std::size_t j, const auto& x)
                                  RUNGE_INLINE_LAMBDA { tail[j] = -static_cast<real>(x); });
        }
    }

    static bool has_lost_numbers(const point& /*at*/) { return false; }

private:
    Fn& fn_;
    const Parameters& p_;
    State w_;
    State by_y_;
    Parameters by_p_;
    std::size_t rows_;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// For `gradient`: fn(t, y, p, w, by_y, by_p) sets by_y to w'(df/dy) and by_p to w'(df/dp). Both arrive zeroed, with
/// the types of y and p. With it, f need not be generic.
template <class Fn>
constexpr detail::callable_extra<detail::extra_kind::pullback, Fn> pullback(Fn&& fn) {
    return {std::forward<Fn>(fn)};
}

} // namespace runge
