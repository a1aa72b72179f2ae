#pragma once

// Scans a step's interpolant for events, from left to right, and runs the actions of those that cut the step short.
// Nothing that it finds counts until commit(), so a step that is dropped leaves no trace.

#include <runge/drive/event.hpp>
#include <runge/drive/event_hits.hpp>
#include <runge/drive/event_watch.hpp>
#include <runge/steppers/columns.hpp>
#include <runge/steppers/stepper.hpp>

#include <array>
#include <vector>

namespace runge::detail {

template <class Problem>
class event_finder {
public:
    using time = typename Problem::time;
    using state = typename Problem::state;
    using curve = piecewise<time, state>;

    std::vector<event_record<time, state>> found; // by the last scan
    step_cut<time> cut;

    constexpr explicit event_finder(const state& y) : sample_(y) {}

    /// Forgets all signs, and reads them at (t, y).
    constexpr diagnosis start(Problem& p, const time& t, const state& y) {
        fault_ = {};
        sample_ = y;
        start_ = last_cut_ = t;
        crowded_cuts_ = 0;
        for (std::size_t i = 0; i < count; ++i) {
            watches_[i].start(t, value_at(p, i, t, y));
        }
        return fault_;
    }

    /// Finds the events of a step, and runs their actions. If one cuts the step, y_new becomes the state after all
    /// actions, before_actions() is the state before, and resume() must follow.
    /// tangent(t, out) gives the state at t along the step's first slope, and returns false if it cannot.
    template <class Tangent>
    constexpr diagnosis scan(Problem& p, const interval<time>& s, state& y_new, const curve& pieces,
                             std::size_t first_piece, const Tangent& tangent) {
        const step_view step{p, s, y_new, pieces, first_piece};
        fault_ = {};
        found.clear();
        cut = {};
        trial_ = watches_;
        for (std::size_t i = 0; i < count && !fault_.failed(); ++i) {
            if (trial_[i].is_settling()) {
                probe(step, i, tangent);
            }
        }
        for (int part = 1; part <= parts && !cut.happened && !fault_.failed(); ++part) {
            scan_part(step, part == parts ? s.end : time(s.t + s.h * static_cast<time>(part) / parts));
        }
        return fault_.failed() ? fault_.at(s.t) : fault_;
    }

    /// Reads the signs with which the run goes on from a cut.
    constexpr diagnosis resume(Problem& p, const state& y) {
        for (std::size_t i = 0; i < count && !fault_.failed(); ++i) {
            trial_[i].resume(cut.t, value_at(p, i, cut.t, y));
        }
        return fault_;
    }

    [[nodiscard]] constexpr const state& before_actions() const { return sample_; }

    constexpr void commit() { watches_ = trial_; }

private:
    using value = wider_t<double, time>;

    static constexpr std::size_t count = Problem::template count<extra_kind::event>;
    static constexpr int parts = 8;

    struct step_view {
        Problem& p;
        const interval<time>& s;
        state& y_new;
        const curve& pieces;
        std::size_t first_piece;
    };

    template <class Visit>
    static constexpr void with_event(Problem& p, std::size_t index, const Visit& visit) {
        unrolled<0, count>([&](auto i) {
            if (i == index) {
                visit(p.template get<extra_kind::event, i>());
            }
        });
    }

    constexpr value value_at(Problem& p, std::size_t index, const time& t, const state& y) {
        value result{};
        with_event(p, index, [&](auto& event) {
            using given = std::remove_cvref_t<decltype(event.fn(t, y))>;
            static_assert(!std::same_as<given, bool> && !std::is_void_v<given>,
                          "runge: an event's g(t, y) must return a number that changes sign, such as y[0] - 1");
            result = agreed(y, [&] { return value(value_of(static_cast<plain_t<given>>(event.fn(t, y)))); });
        });
        if (is_finite(result)) {
            return result;
        }
        fault_ =
            problem_found(status::not_finite, "the function of event # gave NaN or infinity for t = #", index, t).at(t);
        return 0;
    }

    constexpr const state& state_at(const step_view& step, const time& t) {
        if (t == step.s.end) {
            return step.y_new;
        }
        step.pieces.evaluate(t, sample_, step.first_piece);
        return sample_;
    }

    /// Looks just after the start of the step, at growing distances, for the side on which g leaves its zero.
    template <class Tangent>
    constexpr void probe(const step_view& step, std::size_t index, const Tangent& tangent) {
        const interval<time>& s = step.s;
        time share = epsilon<time>() * larger<time>(1, 2 * absolute<time>(s.t / s.h));
        for (bool last = false; !last; share *= 4) { // share grows fourfold from epsilon or more
            last = share * 4 * parts >= 1;
            const time t = s.t + s.h * smaller<time>(share, time(1) / parts);
            const value g = value_at(step.p, index, t, state_at(step, t));
            // A g that jumps never gets clear of what looks like noise, so patience ends.
            if (last || trial_[index].is_clear_of_noise(g) || (g != 0 && share > static_cast<time>(1e-3))) {
                // An interpolant of low order may go straight through where the true solution turns back.
                const bool missed_turn = trial_[index].goes_through(g) && tangent(t, sample_) &&
                                         trial_[index].turns_back(value_at(step.p, index, t, sample_));
                if (!trial_[index].pass(t, g) || missed_turn) {
                    pile_up(index);
                }
                return;
            }
        }
    }

    constexpr void pile_up(std::size_t index) {
        fault_ = problem_found(status::events_accumulate,
                               "the zeros of event # come faster than the steps can resolve; give the model a state "
                               "of rest, or stop the run before this time",
                               index);
    }

    /// Finds the zeros between the last point and t, and returns the events' values there.
    constexpr std::array<value, count> find_hits(const step_view& step, const time& t) {
        std::array<value, count> g{};
        const state& y = state_at(step, t);
        for (std::size_t i = 0; i < count; ++i) {
            g[i] = value_at(step.p, i, t, y);
        }
        hits_.clear();
        for (std::size_t i = 0; i < count && !fault_.failed(); ++i) {
            if (const int heading = trial_[i].crossing(g[i]); heading != 0) {
                locate(step, i, heading, {trial_[i].t, t, trial_[i].g, g[i]});
            }
        }
        return g;
    }

    constexpr void scan_part(const step_view& step, time t) {
        std::array<value, count> g = find_hits(step, t);
        // What lies beyond a cut never happens, and must not hide another event's zero before it.
        for (std::size_t round = 1; round < count && !fault_.failed(); ++round) {
            const time reach = hits_.reach(step.s.h > 0, t);
            if (std::exchange(t, reach) != reach) {
                g = find_hits(step, t);
            }
        }
        if (fault_.failed()) {
            return;
        }
        const auto [begin, end] = hits_.first_to_cut();
        for (std::size_t n = 0; n < begin; ++n) {
            const time& when = hits_[n].zero.after;
            found.push_back({hits_[n].index, when, state_at(step, when)});
        }
        if (begin < end) {
            return fire(step, begin, end);
        }
        for (std::size_t i = 0; i < count; ++i) {
            if (!trial_[i].pass(t, g[i])) {
                pile_up(i);
            }
            trial_[i].forget_noise();
        }
    }

    constexpr void locate(const step_view& step, std::size_t index, int heading, const bracket<time, value>& wide) {
        event_hit<time, value> next{index, wide};
        bool wanted = false;
        with_event(step.p, index, [&](const auto& event) {
            wanted = event.direction != -heading;
            next.acts = event.acts;
            next.stops = event.stops;
        });
        if (!wanted) {
            return;
        }
        next.zero = narrowed(wide, [&](const time& t) { return value_at(step.p, index, t, state_at(step, t)); });
        if (absolute<time>(next.zero.after - start_) <= simultaneity(start_)) {
            return; // the zero at which an earlier run stopped
        }
        hits_.insert(next, step.s.h > 0);
    }

    constexpr void fire(const step_view& step, std::size_t begin, std::size_t end) {
        cut = hits_.cut(step.s.h > 0, begin, end);
        if (const state& y = state_at(step, cut.t); &y != &sample_) {
            sample_ = y;
        }
        step.y_new = sample_;
        for (std::size_t n = begin; n < end; ++n) {
            const std::size_t index = hits_[n].index;
            found.push_back({index, cut.t, sample_});
            trial_[index].fired(cut.t, hits_[n].zero, value_at(step.p, index, cut.t, sample_));
        }
        for (std::size_t n = begin; n < end && !fault_.failed(); ++n) {
            act(step, hits_[n].index);
        }
        crowded_cuts_ = absolute<time>(cut.t - last_cut_) <= 64 * simultaneity(cut.t) ? crowded_cuts_ + 1 : 0;
        last_cut_ = cut.t;
        if (crowded_cuts_ > 64) {
            pile_up(hits_[begin].index);
        }
    }

    constexpr void act(const step_view& step, std::size_t index) {
        with_event(step.p, index, [&]<class Event>(Event& event) {
            if constexpr (Event::acts) {
                agreed(sample_, [&] { event.action(std::as_const(cut.t), step.y_new); });
            }
        });
        if (anywhere(sample_, !same_shape(step.y_new, sample_))) {
            step.y_new = sample_;
            fault_ = refusal("the action of event # changed the size of y; use .stop() and integrator::reset", index);
        } else if (!all_finite(step.p.workers(), step.y_new)) {
            fault_ = problem_found(status::not_finite, "the action of event # left NaN or infinity in component #",
                                   index, first_not_finite(step.y_new));
        }
    }

    std::array<event_watch<time, value>, count> watches_{};
    std::array<event_watch<time, value>, count> trial_{};
    hit_list<time, value, count> hits_;
    state sample_;
    time start_{};
    time last_cut_{};
    int crowded_cuts_ = 0;
    diagnosis fault_;
};

} // namespace runge::detail
