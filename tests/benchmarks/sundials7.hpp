#pragma once

// Owns the objects of SUNDIALS 7, for the races that enter it.

#include <nvector/nvector_serial.h>

#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <type_traits>

static_assert(SUNDIALS_VERSION_MAJOR >= 7, "the headers of an older SUNDIALS came first in the include path");

namespace sundials7 {

template <class Handle>
using owner = std::unique_ptr<std::remove_pointer_t<Handle>, std::function<void(Handle)>>;

/// Calls `release` on the handle at the end of its scope.
template <class Handle, class Release>
owner<Handle> owned(Handle handle, Release release) {
    if (handle == nullptr) {
        throw std::runtime_error("SUNDIALS could not create an object");
    }
    return {handle, release};
}

/// A setting that SUNDIALS refuses would make the race unfair, so it ends the program.
inline void check(int status) {
    if (status != 0) {
        throw std::runtime_error("SUNDIALS refused a setting, with status " + std::to_string(status));
    }
}

inline owner<SUNContext> quiet_context() {
    SUNContext context = nullptr;
    check(SUNContext_Create(SUN_COMM_NULL, &context));
    check(SUNContext_ClearErrHandlers(context)); // a run that fails or is out of time is no error to print
    return owned(context, [](SUNContext handle) { SUNContext_Free(&handle); });
}

/// A vector that works in the memory of `values`. Its clones inherit the fused operations.
owner<N_Vector> view(auto& values, SUNContext context) {
    auto vector = owned(N_VMake_Serial(static_cast<sunindextype>(values.size()), values.data(), context), N_VDestroy);
    check(N_VEnableFusedOps_Serial(vector.get(), SUNTRUE));
    return vector;
}

} // namespace sundials7
