#pragma once

// The collective operations that runge needs of MPI. Point-to-point messages might be taken for the user's.

#include <runge/parallel/exception_from.hpp>
#include <runge/state/number.hpp>

// MPI's obsolete C++ bindings would need another library.
#ifndef OMPI_SKIP_MPICXX
#define OMPI_SKIP_MPICXX 1
#endif
#ifndef MPICH_SKIP_MPICXX
#define MPICH_SKIP_MPICXX 1
#endif
#include <mpi.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <stdexcept>
#include <string>

namespace runge::inline RUNGE_BUILD::detail {

template <class Exception = std::invalid_argument>
[[noreturn]] RUNGE_COLD void throw_error(const std::string& text) {
#if RUNGE_EXCEPTIONS
    throw Exception("runge: " + text);
#else
    std::fprintf(stderr, "runge: %s\n", text.c_str());
    std::abort();
#endif
}

/// An MPI function returns an error code only if the user has asked MPI not to abort.
inline void check_mpi(int code) {
    if (code != MPI_SUCCESS) {
        throw_error<std::runtime_error>("an MPI call failed with the code " + std::to_string(code));
    }
}

class processes {
public:
    explicit processes(MPI_Comm comm) : comm_(comm) {}

    /// Returns `comm`, or throws if a call with it would make MPI abort.
    static MPI_Comm checked(MPI_Comm comm) {
        int started = 0;
        int ended = 0;
        MPI_Initialized(&started);
        MPI_Finalized(&ended);
        if (started == 0 || ended != 0) {
            throw_error("MPI is not running; call MPI_Init before, and MPI_Finalize after");
        }
        if (comm == MPI_COMM_NULL) {
            throw_error("the communicator is MPI_COMM_NULL");
        }
        int is_main = 0;
        check_mpi(MPI_Is_thread_main(&is_main));
        if (is_main == 0 && thread_level() < MPI_THREAD_SERIALIZED) {
            throw_error("only the thread that started MPI may call it; call runge from that thread, or start MPI with "
                        "MPI_Init_thread and MPI_THREAD_SERIALIZED");
        }
        int is_inter = 0;
        check_mpi(MPI_Comm_test_inter(comm, &is_inter));
        if (is_inter != 0) {
            throw_error("the communicator is an intercommunicator; join its two groups with MPI_Intercomm_merge");
        }
        return comm;
    }

    /// Calls `checked` again, since a run may start later or on another thread. If `workers` is threads(n), MPI must
    /// also allow threads on every rank. All ranks must call this.
    void check_run([[maybe_unused]] const auto& workers) const {
        checked(comm_);
        if constexpr (requires { workers.count; }) {
            const bool refused_here = workers.count > 1 && thread_level() < MPI_THREAD_FUNNELED;
            if (all_reduce(MPI_MAX, std::array<std::int64_t, 1>{refused_here ? 1 : 0})[0] != 0) {
                throw_error("threads(n) needs an MPI that allows threads; start it with MPI_Init_thread and "
                            "MPI_THREAD_FUNNELED");
            }
        }
    }

    [[nodiscard]] int rank() const {
        int mine = 0;
        check_mpi(MPI_Comm_rank(comm_, &mine));
        return mine;
    }

    [[nodiscard]] int size() const {
        int count = 0;
        check_mpi(MPI_Comm_size(comm_, &count));
        return count;
    }

    template <class T, std::size_t Size>
    [[nodiscard]] std::array<T, Size> all_reduce(MPI_Op operation, std::array<T, Size> values) const {
        check_mpi(MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(Size), type_of<T>(), operation, comm_));
        return values;
    }

    /// The sum over the ranks before this one.
    [[nodiscard]] std::int64_t sum_before(std::int64_t value) const {
        std::int64_t sum = 0;
        check_mpi(MPI_Scan(&value, &sum, 1, MPI_INT64_T, MPI_SUM, comm_));
        return sum - value;
    }

    void broadcast(std::string& bytes, int root) const {
        std::uint64_t size = bytes.size();
        check_mpi(MPI_Bcast(&size, 1, MPI_UINT64_T, root, comm_));
        bytes.resize(size);
        constexpr std::uint64_t chunk = 1U << 30U; // MPI counts in int
        for (std::uint64_t done = 0; done < size; done += chunk) {
            check_mpi(MPI_Bcast(&bytes[done], static_cast<int>(smaller(size - done, chunk)), MPI_BYTE, root, comm_));
        }
    }

    /// All ranks call this once they know of an exception. A rank that has its `own` rethrows it. The others throw
    /// the message of the lowest such rank.
    [[noreturn]] RUNGE_COLD void throw_together(const std::exception_ptr& own) const {
        const std::int64_t mine = own ? rank() : size();
        const auto first = static_cast<int>(all_reduce(MPI_MIN, std::array{mine})[0]);
        std::string text = own ? tagged_message(own) : "";
        broadcast(text, first);
        if (own) {
            std::rethrow_exception(own);
        }
        const std::string message = "rank " + std::to_string(first) + " threw: " + text.substr(1);
        if (text[0] == invalid_argument_tag) {
            throw_error(message);
        }
        throw_error<std::runtime_error>(message);
    }

private:
    static constexpr char invalid_argument_tag = '!';

    /// One character for the type of the exception, followed by its message.
    static std::string tagged_message([[maybe_unused]] const std::exception_ptr& error) {
#if RUNGE_EXCEPTIONS
        try {
            std::rethrow_exception(error);
        } catch (const std::invalid_argument& bad) {
            return invalid_argument_tag + std::string(bad.what());
        } catch (const std::exception& other) {
            return ' ' + std::string(other.what());
        } catch (...) {
            return " something that is no std::exception";
        }
#else
        return " ";
#endif
    }

    // No unsigned type is offered, since MPICH 4.0 compares those as if they were signed.
    template <class T>
    static MPI_Datatype type_of() {
        static_assert(std::same_as<T, double> || std::same_as<T, long double> || std::same_as<T, std::int64_t>);
        return std::same_as<T, double> ? MPI_DOUBLE : (std::same_as<T, long double> ? MPI_LONG_DOUBLE : MPI_INT64_T);
    }

    static int thread_level() {
        int level = MPI_THREAD_SINGLE;
        check_mpi(MPI_Query_thread(&level));
        return level;
    }

    MPI_Comm comm_;
};

} // namespace runge::inline RUNGE_BUILD::detail
