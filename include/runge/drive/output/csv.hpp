#pragma once

// write_csv: a solution as comma-separated values.

#include <runge/drive/output/results.hpp>

#include <concepts>
#include <cstddef>
#include <ios> // has std::locale too, and <locale> is slow to compile
#include <limits>
#include <ostream>
#include <sstream>
#include <string>

namespace runge {
inline namespace RUNGE_BUILD {
namespace detail {

template <class T>
void append_number(std::string& line, const T& x) {
    if constexpr (is_complex<T>) {
        append_number(line, x.real());
        append_number(line.append(1, ','), x.imag());
    } else if constexpr (!std::same_as<T, real_of_t<T>>) {
        append_number(line, value_of(x));
    } else if constexpr (std::floating_point<T>) {
        line += to_text(x);
    } else {
        std::ostringstream text;
        text.imbue(std::locale::classic());
        text.precision(std::numeric_limits<T>::max_digits10);
        text << x;
        line += text.str();
    }
}

} // namespace detail
} // namespace RUNGE_BUILD

/// Writes the header t,y0,y1,... and a line for each stored point, in digits that read back exactly, whatever the
/// locale. A complex component takes two columns. A failure to write shows in the stream's state.
template <class Time, detail::has_components State>
std::ostream& write_csv(std::ostream& stream, const solution<Time, State>& sol) {
    std::string line = "t";
    const auto end_line = [&] {
        line += '\n';
        stream.write(line.data(), static_cast<std::streamsize>(line.size()));
        line.clear();
    };
    std::size_t index = 0;
    detail::for_each_component(
        [&]<class X>(const X& /*x*/) {
            const std::string name = ",y" + std::to_string(index++);
            line += detail::is_complex<X> ? name + "_re" + name + "_im" : name;
        },
        sol.final_y);
    end_line();
    for (std::size_t i = 0; i < sol.t.size() && i < sol.y.size() && stream; ++i) {
        detail::append_number(line, sol.t[i]);
        detail::for_each_component([&line](const auto& x) { detail::append_number(line.append(1, ','), x); }, sol.y[i]);
        end_line();
    }
    return stream;
}

} // namespace runge
