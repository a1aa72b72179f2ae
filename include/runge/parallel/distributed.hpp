#pragma once

// A state that is split across MPI ranks. state/rank_group.hpp documents the members of its traits, except defer.

#include <runge/parallel/pending_exception.hpp>
#include <runge/parallel/processes.hpp>
#include <runge/state/components.hpp>

#include <array>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <limits>
#include <tuple>
#include <type_traits>
#include <utility>

namespace runge {

/// This rank's part of a state. All ranks of `comm` must make the same calls, with the same times and options.
template <state Local>
struct distributed {
    Local local;   ///< the components that this rank holds
    MPI_Comm comm; ///< the ranks that share the state

    /// Throws std::invalid_argument if MPI is not running, or if `ranks` is null or an intercommunicator.
    distributed(Local part, MPI_Comm ranks) : local(std::move(part)), comm(detail::processes::checked(ranks)) {}

    /// The sum of a number over all ranks, each of which must call this. Use it in an event's g.
    [[nodiscard]] double sum(double own) const { return detail::sum_for_user(comm, own); }
};

template <class Local>
struct state_traits<distributed<Local>> {
    static constexpr bool coordinates = true; // see the concept synchronizes_ranks

    static constexpr auto parts(auto& y) { return std::tie(y.local); }

    static void prepare(const distributed<Local>& y, const auto& workers) {
        detail::processes(y.comm).check_run(workers);
        detail::sum_communicator(y.comm); // making the copy is collective, so it precedes any call of f
    }

    /// Runs `call`, which calls f and returns whether dydt kept its shape. An exception is held until runge's next
    /// reduction, so that this rank still takes part in the communication inside later calls of f.
    static void defer(const distributed<Local>& y, const auto& call) {
        const std::exception_ptr error = detail::exception_from([&call] {
            if (!call()) {
                detail::throw_error("f gave a dydt of another size or shape than y");
            }
        });
        if (error) [[unlikely]] {
            detail::hold_exception(y.comm, error);
        }
    }

    template <class Real>
    static Real sum(const distributed<Local>& y, const Real& own) {
        std::array values{own};
        sum_each(y, values);
        return values[0];
    }

    template <class Real, std::size_t Size>
    static void sum_each(const distributed<Local>& y, std::array<Real, Size>& values) {
        using sent = std::conditional_t<(std::numeric_limits<Real>::digits > 53), long double, double>;
        std::array<sent, Size + 1> message{};
        for (std::size_t i = 0; i < Size; ++i) {
            message[i + 1] = static_cast<sent>(values[i]);
        }
        message = reduce_or_throw(y, MPI_SUM, message);
        for (std::size_t i = 0; i < Size; ++i) {
            values[i] = static_cast<Real>(message[i + 1]);
        }
    }

    /// Implements rank_group::first_index. The minimum is found as -max(-x), since the flag needs MPI_MAX.
    static std::size_t first(const distributed<Local>& y, std::size_t index, std::size_t count) {
        constexpr std::int64_t none = (std::numeric_limits<std::int64_t>::max)();
        const std::int64_t before = detail::processes(y.comm).sum_before(static_cast<std::int64_t>(count));
        const std::int64_t own = index < count ? before + static_cast<std::int64_t>(index) : none;
        const std::int64_t least = -reduce_or_throw(y, MPI_MAX, std::array<std::int64_t, 2>{0, -own})[1];
        return least == none ? detail::no_component : static_cast<std::size_t>(least);
    }

    static std::size_t sum_before(const distributed<Local>& y, std::size_t count) {
        return static_cast<std::size_t>(detail::processes(y.comm).sum_before(static_cast<std::int64_t>(count)));
    }

    static double largest(const distributed<Local>& y, double own) {
        return reduce_or_throw(y, MPI_MAX, std::array<double, 2>{0, own})[1];
    }

    template <class Call, class Result = std::remove_cvref_t<std::invoke_result_t<const Call&>>>
    static Result agree(const distributed<Local>& y, const Call& call) {
        std::conditional_t<std::is_void_v<Result>, bool, Result> own{};
        defer(y, [&] {
            if constexpr (std::is_void_v<Result>) {
                call();
            } else {
                own = call();
            }
            return true;
        });
        if constexpr (std::same_as<decltype(own), bool>) {
            return static_cast<Result>(sum(y, own ? 0.0 : 1.0) == 0);
        } else {
            const bool finite = detail::is_finite(own);
            const auto value = finite ? static_cast<long double>(own) : 0;
            const auto [flag, not_finite, largest, minus_smallest] =
                reduce_or_throw(y, MPI_MAX, std::array<long double, 4>{0, finite ? 0.0L : 1.0L, value, -value});
            if (not_finite == 0 && largest != -minus_smallest) {
                detail::throw_error("an event's g, or the controller's answer, differs between the ranks of a "
                                    "distributed state; use only what all ranks share, such as t and y.sum(...)");
            }
            return not_finite == 0 ? own : detail::not_a_number<Result>();
        }
    }

private:
    /// Reduces values[1...] over the ranks. values[0] carries a flag: if any rank holds an exception, all ranks throw.
    template <class T, std::size_t Size>
    static std::array<T, Size> reduce_or_throw(const distributed<Local>& y, MPI_Op operation,
                                               std::array<T, Size> values) {
        const detail::processes ranks(y.comm);
        values[0] = detail::runge_detail_exception ? 1 : 0;
        values = ranks.all_reduce(operation, values);
        if (values[0] != 0) [[unlikely]] {
            ranks.throw_together(detail::take_exception(y.comm));
        }
        return values;
    }
};

} // namespace runge
