#pragma once

// The extra progress, and the line that it shows.

#include <runge/core/extra.hpp>

#include <cstdio>

#if defined(_WIN32)
#include <io.h>
#elif __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

struct progress_extra {
    static constexpr extra_kind kind = extra_kind::progress;
};

/// A percentage on stderr, if that is a terminal. The destructor erases it.
class progress_line {
public:
    progress_line() = default;
    progress_line(const progress_line&) = delete;
    progress_line& operator=(const progress_line&) = delete;
    ~progress_line() {
        if (shown_ >= 0) {
            std::fputs("\r           \r", stderr);
        }
    }

    void show(double fraction) {
        const int percent = fraction > 0 && fraction <= 1 ? static_cast<int>(100 * fraction) : 0;
        if (on_terminal_ && percent != shown_) {
            std::fprintf(stderr, "\rrunge: %3d%%", percent);
            std::fflush(stderr);
            shown_ = percent;
        }
    }

private:
#if defined(_WIN32)
    bool on_terminal_ = _isatty(2) != 0;
#elif __has_include(<unistd.h>)
    bool on_terminal_ = isatty(2) != 0;
#else
    bool on_terminal_ = false;
#endif
    int shown_ = -1;
};

} // namespace detail
} // namespace RUNGE_BUILD

/// Shows a progress line on stderr, if that is a terminal.
inline constexpr detail::progress_extra progress{};

} // namespace runge
