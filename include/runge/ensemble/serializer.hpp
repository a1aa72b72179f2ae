#pragma once

// Converts the outputs of an ensemble's members to and from bytes, for other processes of the same program.

#include <runge/ensemble/member_queue.hpp>
#include <runge/ensemble/members.hpp>

#include <cstddef>
#include <cstring>
#include <mutex>
#include <set>
#include <string>
#include <type_traits>

namespace runge::inline RUNGE_BUILD::detail {

/// A permanent copy of a text, for a diagnosis to point to. The texts come from literals, so there are few of them.
inline const char* interned(const char* text) {
    static std::mutex lock;
    static std::set<std::string> texts;
    const std::lock_guard guard(lock);
    return texts.emplace(text).first->c_str();
}

/// With Reading, each function reads its argument from the bytes. Otherwise it writes it.
template <bool Reading>
class serializer {
public:
    explicit serializer(std::string& bytes) : bytes_(bytes) {}

    /// Reads or writes the outputs in a share. Returns the bytes used; the string may be longer.
    /// Before reading, each output must hold the member's start, from which all its states take their shape.
    template <class Members>
    std::size_t serialize(const Members& members, const member_share& share, auto& outputs) {
        for (std::size_t round = 0, rounds = share.size(); round < rounds; ++round) {
            auto& output = outputs[share[round]];
            if constexpr (Members::stores) {
                const diagnosis why = end_of_run(output, output.final_t, output.final_y);
                list(output.t, [&] { return members.t0; }, [&](auto& t) { raw(t); });
                list(output.y, [&] { return output.final_y; }, [&](auto& sample) { components(sample); });
                if constexpr (Reading) {
                    output = members.make_output(
                        {{why, output.stats, std::move(output.events)}, output.final_t, std::move(output.final_y)},
                        std::move(output.t), std::move(output.y));
                }
            } else if (const diagnosis why = end_of_run(output, output.t, output.y);
                       Reading && why.code != status::success) {
                output = {{why, output.stats, std::move(output.events)}, output.t, std::move(output.y)};
            }
        }
        return position_;
    }

private:
    /// Reads or writes a run's report and its last t and y. Returns its diagnosis, which only a constructor can set.
    template <class Time, class State>
    diagnosis end_of_run(auto& output, Time& t, State& y) {
        diagnosis why = diagnosis_of(output);
        raw(why.code);
        if (why.code != status::success) {
            raw(why);
            text(why.text);
            text(why.name);
        }
        raw(output.stats);
        raw(t);
        components(y);
        const auto blank_event = [&] { return event_record<Time, State>{0, t, y}; };
        list(output.events, blank_event, [&](auto& event) {
            raw(event.index);
            raw(event.t);
            components(event.y);
        });
        return why;
    }

    RUNGE_INLINE char* advance(std::size_t count) {
        position_ += count;
        if (!Reading && position_ > bytes_.size()) [[unlikely]] {
            bytes_.resize(2 * position_);
        }
        return &bytes_[position_ - count];
    }

    template <class T>
    RUNGE_INLINE void raw(T& value) {
        static_assert(std::is_trivially_copyable_v<T>, "runge: over(comm) sends numbers as bytes, so they must be "
                                                       "trivially copyable; use built-in numbers, or threads(n)");
        if constexpr (Reading) {
            std::memcpy(&value, advance(sizeof value), sizeof value);
        } else {
            std::memcpy(advance(sizeof value), &value, sizeof value);
        }
    }

    RUNGE_INLINE void components(auto& y) {
        for_each_component([&](auto& x) { raw(x); }, y);
    }

    /// A vector that is read grows by copies of blank().
    RUNGE_INLINE void list(auto& items, const auto& blank, const auto& serialize_item) {
        std::size_t size = items.size();
        raw(size);
        if (size != items.size()) {
            items.resize(size, blank());
        }
        for (auto& item : items) {
            serialize_item(item);
        }
    }

    void text(const char*& string) {
        if constexpr (Reading) {
            string = interned(&bytes_[position_]);
            advance(std::strlen(string) + 1);
        } else {
            const std::size_t count = std::strlen(string) + 1;
            std::memcpy(advance(count), string, count);
        }
    }

    std::string& bytes_;
    std::size_t position_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
