#pragma once

// Distributes the members of an ensemble: to ranks by a fixed rule, and to a rank's threads on demand.

#include <runge/drive/output/progress.hpp>
#include <runge/state/number.hpp>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace runge::inline RUNGE_BUILD::detail {

/// The members that one of several ranks solves.
struct member_share {
    std::size_t members = 0; // of the whole ensemble
    std::size_t rank = 0;
    std::size_t ranks = 1;

    /// This rank's member in a round. Each round gives one member to each rank, rotated by the fractional part of
    /// round * golden ratio (Fibonacci hashing), so that a periodic pattern of costs does not load one rank.
    [[nodiscard]] constexpr std::size_t operator[](std::size_t round) const {
        const std::uint64_t fraction = (std::uint64_t{round} * 0x9e3779b97f4a7c15ULL) >> 32U;
        const std::size_t place = rank + static_cast<std::size_t>(fraction * ranks >> 32U);
        return round * ranks + (place < ranks ? place : place - ranks);
    }

    [[nodiscard]] constexpr std::size_t size() const {
        const std::size_t full_rounds = members / ranks;
        return (*this)[full_rounds] < members ? full_rounds + 1 : full_rounds;
    }
};

class member_queue {
public:
    member_queue(const member_share& share, std::size_t threads)
        : share_(share), size_(share.size()), chunk_(clamped<std::size_t>(size_ / (256 * threads), 1, 64)) {}

    /// One thread's access to the queue. It claims a chunk of members at a time, so that threads seldom contend.
    class reader {
    public:
        reader(member_queue& queue, bool shows_progress) : queue_(queue) {
            if (shows_progress) {
                progress_.emplace();
            }
        }

        std::optional<std::size_t> next() {
            if (next_ == end_) {
                next_ = smaller(queue_.claimed_.fetch_add(queue_.chunk_, std::memory_order_relaxed), queue_.size_);
                end_ = smaller(next_ + queue_.chunk_, queue_.size_);
                if (progress_ && next_ != end_) {
                    progress_->show(static_cast<double>(next_) / static_cast<double>(queue_.size_));
                }
            }
            return next_ == end_ ? std::nullopt : std::optional(queue_.share_[next_++]);
        }

    private:
        member_queue& queue_;
        std::optional<progress_line> progress_;
        std::size_t next_ = 0;
        std::size_t end_ = 0;
    };

    /// Stops the threads from claiming more members.
    void close() { claimed_.store(size_, std::memory_order_relaxed); }

private:
    member_share share_;
    std::size_t size_;
    std::size_t chunk_;                                // small enough that the threads finish at nearly the same time
    alignas(64) std::atomic<std::size_t> claimed_ = 0; // on its own cache line
};

} // namespace runge::inline RUNGE_BUILD::detail
