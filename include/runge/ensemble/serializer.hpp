#pragma once

// The outputs of an ensemble's members as bytes, for other processes of the same program.

#include <runge/ensemble/members.hpp>

#include <cstddef>
#include <cstring>
#include <mutex>
#include <set>
#include <string>
#include <type_traits>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// A copy of a text that lives as long as the program. A diagnosis points to literals, of which there are few.
inline const char* interned(const char* text) {
    static std::mutex lock;
    static std::set<std::string, std::less<>> texts;
    const std::lock_guard guard(lock);
    const auto found = texts.find(text);
    return (found != texts.end() ? found : texts.emplace(text).first)->c_str();
}

/// Writes, or with Reading reads, so that one description of the format serves both.
template <bool Reading>
class parcel {
public:
    explicit parcel(std::string& bytes) : bytes_(bytes) {}

    /// An output that is read into must hold the member's start, which gives all states their shape.
    template <class Members, class Output>
    void carry(const Members& all, Output& output) {
        diagnosis why = diagnosis_of(output);
        reason(why);
        plain(output.stats);
        auto& y = end_state(output);
        list(
            output.events, [&] { return event_record<typename Members::time, typename Members::state>{0, all.t0, y}; },
            [&](auto& event) {
                plain(event.index);
                plain(event.t);
                components(event.y);
            });
        components(y);
        if constexpr (Members::stores) {
            plain(output.final_t);
            list(output.t, [&] { return all.t0; }, [&](auto& t) { plain(t); });
            list(output.y, [&] { return y; }, [&](auto& sample) { components(sample); });
            if constexpr (Reading) {
                output = all.packaged({{why, output.stats, std::move(output.events)}, output.final_t, std::move(y)},
                                      std::move(output.t), std::move(output.y));
            }
        } else {
            plain(output.t);
            if (Reading && why.code != status::success) {
                output = {{why, output.stats, std::move(output.events)}, output.t, std::move(y)};
            }
        }
    }

    /// The bytes so far. Those that are written to may be longer.
    [[nodiscard]] std::size_t size() const { return place_; }

private:
    RUNGE_INLINE char* next(std::size_t count) {
        place_ += count;
        if (!Reading && place_ > bytes_.size()) [[unlikely]] {
            bytes_.resize(2 * place_);
        }
        return &bytes_[place_ - count];
    }

    template <class T>
    RUNGE_INLINE void plain(T& value) {
        static_assert(std::is_trivially_copyable_v<T>, "runge: over(comm) sends numbers as bytes, so they must be "
                                                       "trivially copyable; use built-in numbers, or threads(n)");
        if constexpr (Reading) {
            std::memcpy(&value, next(sizeof value), sizeof value);
        } else {
            std::memcpy(next(sizeof value), &value, sizeof value);
        }
    }

    template <class State>
    RUNGE_INLINE void components(State& y) {
        for_each_component([&](auto& x) { plain(x); }, y);
    }

    template <class Item, class Blank, class Carry>
    RUNGE_INLINE void list(std::vector<Item>& items, const Blank& blank, const Carry& carry_item) {
        std::size_t size = items.size();
        plain(size);
        if (size != items.size()) {
            items.resize(size, blank());
        }
        for (Item& item : items) {
            carry_item(item);
        }
    }

    void text(const char*& words) {
        if constexpr (Reading) {
            words = interned(&bytes_[place_]);
            next(std::strlen(words) + 1);
        } else {
            const std::size_t count = std::strlen(words) + 1;
            std::memcpy(next(count), words, count);
        }
    }

    void reason(diagnosis& why) {
        plain(why.code);
        if (why.code != status::success) {
            plain(why);
            text(why.text);
            text(why.name);
        }
    }

    std::string& bytes_;
    std::size_t place_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
