#pragma once

// The extra over(comm): each rank solves its share of an ensemble, and then all exchange their outputs.

#include <runge/ensemble/ensemble.hpp>
#include <runge/ensemble/serializer.hpp>
#include <runge/parallel/processes.hpp>

#include <array>
#include <bit>
#include <cstdint>
#include <string>
#include <vector>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct ranks_extra {
    static constexpr extra_kind kind = extra_kind::ranks;
    processes ranks;

    template <class Members>
    [[nodiscard]] std::vector<typename Members::output> solve(const Members& members) const {
        if constexpr (Members::template has<extra_kind::threads>) {
            ranks.check_run(members.template get<extra_kind::threads>());
        } else {
            ranks.check_run(serial{});
        }
        const auto share_of = [&members, count = static_cast<std::size_t>(ranks.size())](int rank) {
            return member_share{members.size(), static_cast<std::size_t>(rank), count};
        };
        if (ranks.size() == 1) {
            return solve_share(members, share_of(0));
        }
        check_starts(members);

        std::vector<typename Members::output> outputs;
        std::vector<std::string> messages(static_cast<std::size_t>(ranks.size()));
        const auto error = exception_from([&] {
            outputs = solve_share(members, share_of(ranks.rank()));
            std::string& own = messages[static_cast<std::size_t>(ranks.rank())];
            own.resize(share_of(ranks.rank()).size() * sizeof(outputs[0])); // usually enough
            own.resize(serializer<false>(own).serialize(members, share_of(ranks.rank()), outputs));
        });
        if (ranks.all_reduce(MPI_MAX, std::array{error ? 1.0 : 0.0})[0] != 0) {
            ranks.throw_together(error);
        }

        // All broadcasts come before any unpacking, so that no rank waits while another unpacks.
        for (int root = 0; root < ranks.size(); ++root) {
            ranks.broadcast(messages[static_cast<std::size_t>(root)], root);
        }
        for (int root = 0; root < ranks.size(); ++root) {
            if (root != ranks.rank()) {
                serializer<true>(messages[static_cast<std::size_t>(root)]).serialize(members, share_of(root), outputs);
            }
        }
        return outputs;
    }

private:
    void check_starts(const auto& members) const {
        std::int64_t hash = 0;
        // Reading the starts may throw, because they may be a view that runs the user's code.
        const auto error = exception_from([&] { hash = static_cast<std::int64_t>(hash_starts(members)); });
        // The greatest ~x is the complement of the least x, so one reduction finds both extremes of the hash.
        const auto greatest = ranks.all_reduce(MPI_MAX, std::array<std::int64_t, 3>{error ? 1 : 0, hash, ~hash});
        if (greatest[0] != 0) {
            ranks.throw_together(error);
        }
        if (greatest[1] != ~greatest[2]) {
            throw_error("over(comm) needs the same starts on all ranks, but their number, sizes or values differ");
        }
    }

    /// Without this hash, ranks that pass different starts would silently get mixed results.
    template <class Members>
    static std::uint64_t hash_starts(const Members& members) {
        std::uint64_t hash = members.size();
        for (std::size_t i = 0; i < members.size(); ++i) {
            std::uint64_t own = 0;
            const auto mix = [&own]<class X>(const X& x) {
                own = own * 0x100000001b3ULL + 1; // the FNV prime
                if constexpr (number<X>) {
                    own += std::bit_cast<std::uint64_t>(static_cast<double>(real_plus_imag(x)));
                }
            };
            for_each_component(mix, static_cast<const typename Members::state&>(item_at(members.starts, i)));
            hash = std::rotl(hash, 7) * 0x100000001b3ULL + own;
        }
        return hash;
    }
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Spreads an ensemble over the ranks of `comm`. Each must pass the same arguments, and each gets all the results.
inline detail::ranks_extra over(MPI_Comm comm) {
    return {detail::processes(detail::processes::checked(comm))};
}

} // namespace runge
