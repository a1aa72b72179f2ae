#pragma once

// Converts the outputs of an ensemble's members to and from bytes, for other processes of the same program.

#include <runge/ensemble/members.hpp>

#include <cstddef>
#include <cstring>
#include <mutex>
#include <set>
#include <string>
#include <type_traits>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A permanent copy of a text, for a diagnosis to point to. The texts come from literals, so there are few of them.
inline const char* interned(const char* text) {
    static std::mutex lock;
    static std::set<std::string, std::less<>> texts;
    const std::lock_guard guard(lock);
    const auto found = texts.find(text);
    return (found != texts.end() ? found : texts.emplace(text).first)->c_str();
}

/// Each function reads its argument from the bytes if Reading is set, and else writes it, so the format is stated once.
template <bool Reading>
class serializer {
public:
    explicit serializer(std::string& bytes) : bytes_(bytes) {}

    /// Before reading, `output` must hold the member's start, from which all its states take their shape.
    template <class Members, class Output>
    void serialize(const Members& members, Output& output) {
        diagnosis why = diagnosis_of(output);
        raw(why.code);
        if (why.code != status::success) {
            raw(why);
            text(why.text);
            text(why.name);
        }
        raw(output.stats);
        auto& y = end_state(output);
        list(
            output.events,
            [&] { return event_record<typename Members::time, typename Members::state>{0, members.t0, y}; },
            [&](auto& event) {
                raw(event.index);
                raw(event.t);
                components(event.y);
            });
        components(y);
        if constexpr (Members::stores) {
            raw(output.final_t);
            list(output.t, [&] { return members.t0; }, [&](auto& t) { raw(t); });
            list(output.y, [&] { return y; }, [&](auto& sample) { components(sample); });
            if constexpr (Reading) {
                output =
                    members.make_output({{why, output.stats, std::move(output.events)}, output.final_t, std::move(y)},
                                        std::move(output.t), std::move(output.y));
            }
        } else {
            raw(output.t);
            if (Reading && why.code != status::success) {
                output = {{why, output.stats, std::move(output.events)}, output.t, std::move(y)};
            }
        }
    }

    /// The number of bytes written or read so far. When writing, the string may be longer than that.
    [[nodiscard]] std::size_t size() const { return position_; }

private:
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
    template <class Item>
    RUNGE_INLINE void list(std::vector<Item>& items, const auto& blank, const auto& serialize_item) {
        std::size_t size = items.size();
        raw(size);
        if (size != items.size()) {
            items.resize(size, blank());
        }
        for (Item& item : items) {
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
