#pragma once

// Holds an exception from the user's code on one rank until runge's next reduction, at which all ranks throw.
//
// The other ranks may wait in a y.sum that the throwing rank has skipped. So each y.sum is a non-blocking sum on a
// copy of the communicator, and carries a flag. The throwing rank starts one sum with the flag set, and does not wait.
// Each other rank joins this flagged sum at its next y.sum, or else after runge's next reduction. On a rank that has
// joined, y.sum throws and sends nothing until that reduction.

#include <runge/parallel/processes.hpp>

#include <array>
#include <atomic>
#include <exception>
#include <memory>
#include <stdexcept>
#include <utility>

namespace runge::inline RUNGE_BUILD::detail {

// C linkage gives these one symbol in all files, whatever their compiler flags.
extern "C" {
inline std::atomic<int> runge_detail_sum_key = MPI_KEYVAL_INVALID;    // the attribute key of sum_communicator
inline thread_local std::exception_ptr runge_detail_exception;        // the first exception of this rank
inline thread_local bool runge_detail_interrupted = false;            // whether this rank has joined the flagged sum
inline thread_local MPI_Request runge_detail_request{};               // the request for the flagged sum
inline thread_local std::array<double, 2> runge_detail_flagged_sum{}; // the buffer of the flagged sum
}

/// MPI calls this when it frees the user's communicator.
inline int free_sum_communicator(MPI_Comm /*owner*/, int /*key*/, void* attribute, void* /*extra*/) {
    const std::unique_ptr<MPI_Comm> copy(static_cast<MPI_Comm*>(attribute));
    int ended = 0;
    MPI_Finalized(&ended);
    return ended != 0 ? MPI_SUCCESS : MPI_Comm_free(copy.get());
}

/// The copy of `comm` for the user's sums. The first call makes it, on all ranks together, and it is freed with `comm`.
inline MPI_Comm sum_communicator(MPI_Comm comm) {
    if (runge_detail_sum_key == MPI_KEYVAL_INVALID) {
        int key = MPI_KEYVAL_INVALID;
        check_mpi(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, free_sum_communicator, &key, nullptr));
        if (int none = MPI_KEYVAL_INVALID; !runge_detail_sum_key.compare_exchange_strong(none, key)) {
            MPI_Comm_free_keyval(&key); // another thread made the key first
        }
    }
    void* attribute = nullptr;
    int found = 0;
    check_mpi(MPI_Comm_get_attr(comm, runge_detail_sum_key, static_cast<void*>(&attribute), &found));
    if (found == 0) {
        auto copy = std::make_unique<MPI_Comm>();
        check_mpi(MPI_Comm_dup(comm, copy.get()));
        attribute = static_cast<void*>(copy.release());
        check_mpi(MPI_Comm_set_attr(comm, runge_detail_sum_key, attribute));
    }
    return *static_cast<MPI_Comm*>(attribute);
}

/// Starts to add up a flag and a number in place.
inline MPI_Request start_sum(MPI_Comm comm, std::array<double, 2>& values) {
    MPI_Request request = MPI_REQUEST_NULL;
    check_mpi(MPI_Iallreduce(MPI_IN_PLACE, values.data(), 2, MPI_DOUBLE, MPI_SUM, sum_communicator(comm), &request));
    return request;
}

/// Implements y.sum. It throws if this rank joins, or has joined, the flagged sum.
inline double sum_for_user(MPI_Comm comm, double own) {
    if (!runge_detail_interrupted) [[likely]] {
        std::array<double, 2> values{0, own};
        MPI_Request request = start_sum(comm, values);
        check_mpi(MPI_Wait(&request, MPI_STATUS_IGNORE));
        if (values[0] == 0) [[likely]] {
            return values[1];
        }
        runge_detail_interrupted = true;
        runge_detail_request = MPI_REQUEST_NULL;
    }
    throw_error<std::runtime_error>("y.sum has no result, since the user's code threw on a rank");
}

/// Stores `error` and starts the flagged sum, unless this rank has already joined it.
inline void hold_exception(MPI_Comm comm, const std::exception_ptr& error) {
    if (!runge_detail_interrupted) {
        runge_detail_flagged_sum = {1, 0};
        runge_detail_request = start_sum(comm, runge_detail_flagged_sum);
        runge_detail_interrupted = true;
        runge_detail_exception = error;
    }
}

/// Completes the flagged sum once all ranks know of an exception. Returns this rank's own exception, or null.
inline std::exception_ptr take_exception(MPI_Comm comm) {
    hold_exception(comm, nullptr); // joins the sum, if need be
    runge_detail_interrupted = false;
    const std::exception_ptr own = std::exchange(runge_detail_exception, nullptr);
    check_mpi(MPI_Wait(&runge_detail_request, MPI_STATUS_IGNORE));
    return own;
}

} // namespace runge::inline RUNGE_BUILD::detail
