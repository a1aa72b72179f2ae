#pragma once

// The dense output of every method: a list of polynomial pieces y(t + θh) = c[0] + c[1] θ + c[2] θ² + ...

#include <runge/state/combine.hpp>

#include <array>
#include <cstddef>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class Time, class State>
class piecewise {
public:
    [[nodiscard]] constexpr std::size_t size() const { return pieces_.size(); }

    /// Appends a piece that starts at (t, y), and returns its coefficients. The caller sets all but c[0].
    constexpr State* add(const Time& t, const Time& h, std::size_t degree, const State& y) {
        const std::size_t first = coefficients_used();
        // Steppers pass c[1] to f as work space, so it must also get y's data that are not components.
        for (std::size_t i = first; i < smaller(first + 2, coefficients_.size()); ++i) {
            coefficients_[i] = y;
        }
        while (coefficients_.size() <= first + degree) {
            coefficients_.push_back(y);
        }
        pieces_.push_back({t, h, first, degree});
        return &coefficients_[first];
    }

    constexpr void add_constant(const Time& t, const Time& h, const State& y) {
        weighted_sum(serial{}, add(t, h, 1, y)[1], std::array{0.0}, y); // c[1] = 0
    }

    /// Adds, to the pieces from `first_piece` on, the line that is 0 at t and weight * change at t + h.
    constexpr void add_line(std::size_t first_piece, const Time& t, const Time& h, double weight, const State& change) {
        for (std::size_t i = first_piece; i < pieces_.size(); ++i) {
            State* c = &coefficients_[pieces_[i].first];
            const Time rate = static_cast<Time>(weight) / h;
            combine(serial{}, c[0], c[0], std::array{Time(rate * (pieces_[i].t - t))}, change);
            combine(serial{}, c[1], c[1], std::array{Time(rate * pieces_[i].h)}, change);
        }
    }

    /// Keeps the first `count` pieces. The memory of the others is reused.
    constexpr void truncate(std::size_t count) {
        pieces_.erase(pieces_.begin() + static_cast<std::ptrdiff_t>(count), pieces_.end());
    }

    /// Drops the pieces that start at or after t.
    constexpr void drop_from(const Time& t) {
        while (!pieces_.empty() && !comes_before(pieces_.back().t, t)) {
            pieces_.pop_back();
        }
    }

    /// Also drops the coefficients kept for reuse, so that the state may change its shape.
    constexpr void clear() {
        pieces_.clear();
        coefficients_.clear();
    }

    [[nodiscard]] constexpr std::size_t bytes(std::size_t per_state) const {
        return coefficients_used() * per_state + pieces_.size() * sizeof(piece);
    }

    /// Whether the highest coefficient is finite in each piece from `first_piece` on.
    [[nodiscard]] constexpr bool is_finite_from(std::size_t first_piece) const {
        bool finite = true;
        for (std::size_t i = first_piece; i < pieces_.size(); ++i) {
            finite = finite && all_finite(serial{}, coefficients_[pieces_[i].first + pieces_[i].degree]);
        }
        return finite;
    }

    /// The index of the last piece that starts at or before t + offset, looking from `first_piece` on.
    [[nodiscard]] constexpr std::size_t find(const Time& t, std::size_t first_piece = 0, const Time& offset = 0) const {
        std::size_t low = first_piece;
        for (std::size_t high = pieces_.size(); high - low > 1;) {
            const std::size_t middle = low + (high - low) / 2;
            (comes_before(offset, pieces_[middle].t - t) ? high : low) = middle;
        }
        return low;
    }

    /// Sets `out` to the state at t. Data members that are not components are copied from the start of the piece.
    constexpr void copy_state_at(const Time& t, State& out) const {
        const std::size_t index = find(t);
        out = start_state(index);
        evaluate_piece(index, t, out);
    }

    /// Sets the components of `out` to those at t + offset, even if the offset is too small to change t.
    constexpr void evaluate(const Time& t, const Time& offset, State& out, std::size_t first_piece) const {
        const piece& found = pieces_[find(t, first_piece, offset)];
        evaluate_at(found, {Time((t - found.t + offset) / found.h)}, out);
    }

    constexpr void evaluate_piece(std::size_t index, const Time& t, State& out) const {
        evaluate_at(pieces_[index], {Time((t - pieces_[index].t) / pieces_[index].h)}, out);
    }

    [[nodiscard]] constexpr const Time& start_time(std::size_t index) const { return pieces_[index].t; }
    [[nodiscard]] constexpr const Time& length(std::size_t index) const { return pieces_[index].h; }
    [[nodiscard]] constexpr std::size_t degree(std::size_t index) const { return pieces_[index].degree; }
    [[nodiscard]] constexpr const State& start_state(std::size_t index) const { return *coefficients(index); }
    [[nodiscard]] constexpr const State* coefficients(std::size_t index) const {
        return &coefficients_[pieces_[index].first];
    }

    /// Sets the components of `out` to the curve's derivative at t, looking from `first_piece` on.
    constexpr void slope_at(const Time& t, State& out, std::size_t first_piece) const {
        const piece& found = pieces_[find(t, first_piece)];
        const State* c = &coefficients_[found.first];
        const Time theta = (t - found.t) / found.h;
        const auto weight = [&](std::size_t j) { return Time(static_cast<Time>(j) / found.h); };
        weighted_sum(serial{}, out, std::array{weight(found.degree)}, c[found.degree]);
        for (std::size_t j = found.degree - 1; j > 0; --j) {
            weighted_sum(serial{}, out, std::array{weight(j), theta}, c[j], out);
        }
    }

    constexpr void slope_at_start(std::size_t index, State& out) const {
        weighted_sum(serial{}, out, std::array{Time(1 / pieces_[index].h)}, coefficients_[pieces_[index].first + 1]);
    }

private:
    struct piece {
        Time t;
        Time h;
        std::size_t first; // the index of c[0] in coefficients_
        std::size_t degree;
    };

    /// Horner's rule.
    constexpr void evaluate_at(const piece& found, const std::array<Time, 1>& theta, State& out) const {
        const State* c = &coefficients_[found.first];
        combine(serial{}, out, c[found.degree - 1], theta, c[found.degree]);
        for (std::size_t j = found.degree - 1; j-- > 0;) {
            combine(serial{}, out, c[j], theta, out);
        }
    }

    [[nodiscard]] constexpr std::size_t coefficients_used() const {
        return pieces_.empty() ? 0 : pieces_.back().first + pieces_.back().degree + 1;
    }

    /// Compares in the direction of integration.
    [[nodiscard]] constexpr bool comes_before(const Time& a, const Time& b) const {
        return pieces_.back().h > 0 ? a < b : b < a;
    }

    std::vector<piece> pieces_;
    std::vector<State> coefficients_;
};

} // namespace runge::inline RUNGE_BUILD::detail
