#pragma once

// The forward runs of `gradient`. Each goes from a checkpoint until its interpolant fills the memory that it may use.
// The class is the host of adapted_events.hpp.

#include <runge/drive/entry/solve.hpp>
#include <runge/sensitivity/adjoint/rhs_watch.hpp>
#include <runge/sensitivity/adjoint/stored_part.hpp>
#include <runge/sensitivity/head_problem.hpp>
#include <runge/sensitivity/jumps/event_context.hpp>
#include <runge/sensitivity/reporting.hpp>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Problem, class Method>
class part_driver : public driver<Problem, Method, run_kind::stored> {
    using base = driver<Problem, Method, run_kind::stored>;

public:
    using base::base;
    using typename base::state;
    using typename base::time;

    auto& output() { return this->loop_.records(); }

    /// The start comes from an earlier run, so a DAE must not refuse it.
    void trust_start() { this->loop_.restarts().trust_state(); }

    /// Whether a zero of an event comes within some roundings after (t, y). A new run from there would ignore it.
    bool is_event_imminent([[maybe_unused]] const time& t, [[maybe_unused]] const state& y) {
        bool changes_sign = false;
        if constexpr (Problem::template has<extra_kind::event>) {
            typename given_events<Problem>::work_space work;
            const given_events<Problem> events(this->loop_.problem(), work);
            const auto& curve = output().curve;
            const time offset = (t > curve.start_time(0) ? 4 : -4) * time_tolerance(t);
            state ahead = y;
            curve.evaluate(t, offset, ahead, 0);
            std::vector<int> signs;
            events.values(t, y, all_events, [&](std::size_t /*i*/, const auto& g) { signs.push_back(sign_of(g)); });
            events.values(time(t + offset), ahead, all_events,
                          [&](std::size_t i, const auto& g) { changes_sign = changes_sign || sign_of(g) != signs[i]; });
        }
        return changes_sign;
    }
};

/// Head is the user's problem, with p bound, and with the extras that describe the equations.
template <class F, class Head, class Parameters, bool HasEvents>
class forward_pass {
public:
    using time = typename Head::time;
    using state = typename Head::state;
    using real = typename Head::real;
    using part = stored_part<time, state>;

    /// `budget` is the memory for one part.
    forward_pass(F& f, Head&& head, const state& y0, const Parameters& p, std::uint64_t budget)
        : head_(std::move(head)), slopes_(head_, y0), events_(head_, slopes_, y0, p), peaks_(real_count(y0)),
          state_bytes_(stored_bytes(y0)), budget_(budget), watch_(f, p, head_.tol.scale().atol) {}
    forward_pass(const forward_pass&) = delete; // members refer to each other
    forward_pass& operator=(const forward_pass&) = delete;

    /// The memory of a state in a std::vector, which for a moment takes three times its size as it grows.
    static std::size_t stored_bytes(const state& y) { return byte_count(y) + 2 * sizeof(state) + 16; }

    [[nodiscard]] statistics stats() const { return sum_of(stats_, head_.stats); }
    /// The largest size so far of each real of y.
    [[nodiscard]] const std::vector<real>& peaks() const { return peaks_; }
    [[nodiscard]] const Head& head() const { return head_; }

    /// Replaces `out` by the part that begins at `start`. The result is `stopped` only if an event has ended the run.
    template <class Method, class... Extras>
    diagnosis run(const checkpoint<time, state>& start, const time& t1, const Method& method, options given, part& out,
                  Extras&... extras) {
        using observer = callable_extra<extra_kind::observe, std::function<bool(const time&, const state&)>>;
        using rhs = typename Head::rhs_type;
        out = part{start, start};
        given.first_step = start.first_step;
        observer pause;
        part_driver<problem_for<run_kind::stored, time, state, rhs&, observer&, Extras&...>, Method> run(
            head_.f, state(start.y), start.t, method, given, pause, extras...);
        bool has_paused = false;
        pause.fn = [&](const time& t, const state& y) {
            has_paused = note_step(run.output(), t, y) && t != t1 && !run.is_event_imminent(t, y);
            return !has_paused;
        };
        begin_part(out, run.output().curve);
        if (start.index > 0) {
            run.trust_start();
        }
        run.advance(t1, call_kind::whole_run);
        stats_ = sum_of(stats_, run.stats());
        run.output().open_step();
        out.curve = std::move(run.output().curve);
        out.end = {start.index + 1, run.t(), run.y(), next_first_step(out.curve, run.t(), given)};
        if constexpr (HasEvents) {
            out.end.history = events_.history();
        }
        out.ends_run = !has_paused;
        return explain(has_paused && !run.outcome().failed() ? diagnosis{} : run.outcome(), run.output().has_gap);
    }

    /// Checks that f is still the function that it was before each action of the last part.
    diagnosis check_rhs(const part& last) { return watch_.check(last.curve); }

    auto& events() { return events_; }
    static const state& head_state(const state& y) { return y; } // NOLINT(bugprone-return-const-ref-from-parameter)

    void before_event(const time& t, [[maybe_unused]] const state& y, bool has_action) {
        if constexpr (Head::has_mass) {
            before_ = y;
        }
        if (has_action) {
            watch_.before_action(*curve_, t);
        }
    }

    void carry(std::optional<state_jump<time, real>>&& jump, state& /*y*/, bool follows_jump) {
        if (jump) {
            auto& jumps = part_->jumps;
            const bool is_first = jumps.empty() || jumps.back().t != jump->t;
            event_bytes_ += jump->bytes() + 3 * sizeof(jumps.back()) + (Head::has_mass ? state_bytes_ : 0);
            jumps.push_back({std::move(*jump), is_first || follows_jump ? before_ : std::nullopt});
        }
    }

private:
    void begin_part(part& out, const piecewise<time, state>& curve) {
        part_ = &out;
        curve_ = &curve;
        event_bytes_ = 0;
        watch_.clear();
        if constexpr (HasEvents) {
            events_.begin_run(out.start.history);
        }
    }

    /// Returns whether the part is full, and may end here. At an event it may not, since a new run would not know that
    /// the event has fired. Actions of at_times that are due here have yet to run, and fall to the next part.
    bool note_step(auto& output, const time& t, const state& y) {
        output.times.clear(); // only the curve is needed
        output.states.clear();
        output.events.clear();
        read_reals(y, [this](std::size_t i, const real& x)
                          RUNGE_INLINE_LAMBDA { peaks_[i] = larger(peaks_[i], absolute(x)); });
        bool is_full =
            output.curve.size() > 0 && output.curve.bytes(state_bytes_) + event_bytes_ + watch_.bytes() > budget_;
        if constexpr (HasEvents) {
            is_full = is_full && events_.last_event() != t;
        }
        return is_full;
    }

    static double next_first_step(const piecewise<time, state>& curve, const time& t, const options& given) {
        if (given.step > 0 || curve.size() == 0) {
            return given.first_step;
        }
        const double last =
            larger(static_cast<double>(absolute<time>(t - curve.start_time(curve.size() - 1))), given.min_step);
        return given.max_step > 0 ? smaller(last, given.max_step) : last;
    }

    [[nodiscard]] diagnosis explain(const diagnosis& why, bool has_gap) const {
        if constexpr (HasEvents) {
            if (events_.fault().failed()) {
                return events_.fault();
            }
        }
        if (why.code == status::output_too_large) {
            return diagnose(why.code, "every step ends at an event, which leaves no place for a checkpoint within "
                                      "max_bytes; raise it, or set max_step")
                .at(why.t);
        }
        if (has_gap && !why.failed()) {
            return diagnose(status::step_too_small,
                            "the solution has changed within one rounding of t, where the adjoint cannot follow it; "
                            "start nearer to t = 0, or use sensitivities")
                .at(part_->end.t);
        }
        return why;
    }

    Head head_;
    optional_member<HasEvents, slope_solver<Head>> slopes_;
    optional_member<HasEvents, event_context<Head, Parameters>> events_;
    std::vector<real> peaks_;
    std::size_t state_bytes_;
    std::uint64_t budget_;
    statistics stats_;

    // Of the part that is being computed.
    part* part_ = nullptr;
    const piecewise<time, state>* curve_ = nullptr;
    std::uint64_t event_bytes_ = 0;
    rhs_watch<F, time, state, Parameters> watch_;
    std::optional<state> before_; // with a mass matrix, y before the present event
};

} // namespace runge::inline RUNGE_BUILD::detail
