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
    [[nodiscard]] std::vector<typename Members::output> solve(const Members& all) const {
        if constexpr (Members::template has<extra_kind::threads>) {
            ranks.check_run(all.template get<extra_kind::threads>());
        } else {
            ranks.check_run(serial{});
        }
        const auto share_of = [&all, count = static_cast<std::size_t>(ranks.size())](int rank) {
            return member_share{all.size(), static_cast<std::size_t>(rank), count};
        };
        if (ranks.size() == 1) {
            return solve_share(all, share_of(0));
        }
        check_starts(all);

        std::vector<typename Members::output> outputs;
        std::string own;
        const std::exception_ptr error = caught([&] {
            outputs = solve_share(all, share_of(ranks.rank()));
            own.resize(share_of(ranks.rank()).size() * sizeof(outputs[0])); // mostly enough
            own.resize(carry(parcel<false>(own), all, share_of(ranks.rank()), outputs));
        });
        if (ranks.reduced(MPI_MAX, std::array{error ? 1.0 : 0.0})[0] != 0) {
            ranks.throw_together(error);
        }

        // All messages come before any unpacking, so that no rank waits while another unpacks.
        std::vector<std::string> parcels(static_cast<std::size_t>(ranks.size()));
        parcels[static_cast<std::size_t>(ranks.rank())] = std::move(own);
        for (int root = 0; root < ranks.size(); ++root) {
            ranks.broadcast(parcels[static_cast<std::size_t>(root)], root);
        }
        for (int root = 0; root < ranks.size(); ++root) {
            if (root != ranks.rank()) {
                carry(parcel<true>(parcels[static_cast<std::size_t>(root)]), all, share_of(root), outputs);
            }
        }
        return outputs;
    }

private:
    template <class Members>
    void check_starts(const Members& all) const {
        std::int64_t print = 0;
        // The starts may be a view that runs the user's code.
        const std::exception_ptr error = caught([&] { print = static_cast<std::int64_t>(fingerprint(all)); });
        // The greatest ~x is the complement of the least x.
        const auto most = ranks.reduced(MPI_MAX, std::array<std::int64_t, 3>{error ? 1 : 0, print, ~print});
        if (most[0] != 0) {
            ranks.throw_together(error);
        }
        if (most[1] != ~most[2]) {
            throw_error("over(comm) needs the same starts on all ranks, but their number, sizes or values differ");
        }
    }

    template <class Parcel, class Members, class Outputs>
    static std::size_t carry(Parcel bytes, const Members& all, const member_share& share, Outputs& outputs) {
        for (std::size_t round = 0, rounds = share.size(); round < rounds; ++round) {
            bytes.carry(all, outputs[share[round]]);
        }
        return bytes.size();
    }

    /// A hash of the starts. Ranks that each passed their own would else get a mixture of them, without a word.
    template <class Members>
    static std::uint64_t fingerprint(const Members& all) {
        std::uint64_t hash = all.size();
        for (std::size_t i = 0; i < all.size(); ++i) {
            std::uint64_t own = 0;
            const auto mix = [&own]<class X>(const X& x) {
                own = own * 0x100000001b3ULL + 1;
                if constexpr (number<X>) {
                    own += std::bit_cast<std::uint64_t>(static_cast<double>(real_sum(x)));
                }
            };
            for_each_component(mix, static_cast<const typename Members::state&>(item_at(all.starts, i)));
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
