#pragma once

// Restarted GMRES on states (Saad and Schultz, 1986), with classical Gram-Schmidt. An iteration takes one product, two
// passes over the basis and one reduction, since the norm of the new vector follows from Pythagoras' theorem.

#include <runge/linear/flat.hpp>
#include <runge/linear/iterative/basis.hpp>
#include <runge/linear/iterative/least_squares.hpp>

#include <concepts>
#include <cstddef>

namespace runge::inline RUNGE_BUILD::detail {

/// A matrix A that is known by its products. A product may need a function's value at a point that lies along the
/// vector. The pass that forms a vector of norm 1 also computes that point, as displaced() describes it.
template <class Operator, class State>
concept linear_operator = requires(Operator& a, const State& v, State& w) {
    { a.displaced() } -> std::same_as<displacement<State>>;
    // Begins w = A v. The last argument tells whether the point is set for this v.
    { a.multiply(v, w, true) } -> std::same_as<product_rest<State>>;
    // Called if a product is not finite. Returns whether there is another way to compute it.
    { a.try_another_way() } -> std::same_as<bool>;
};

enum class gmres_status : unsigned char {
    converged,
    stalled, // the target is out of reach, but the solution is the best that was found
    broken   // a product was not finite, or the first was zero; there is no solution
};

template <class Real>
struct gmres_result {
    gmres_status status = gmres_status::broken;
    Real residual{}; // as the recurrence gives it, which holds only as far as the products are exact
    int iterations = 0;
};

template <class State>
class gmres {
public:
    using real = real_t<State>;

    /// The iterations between restarts. On grids, 5 to 10 take about the same time, and each one costs a state.
    static constexpr std::size_t dimension = 8;

    /// The caller puts r here. solve() overwrites it.
    State& right_side(const State& like) { return basis_.vector(0, like); }
    /// A state that the caller may use between solves.
    State& scratch(const State& like) { return basis_.vector(1, like); }

    void reshape(const State& y) { basis_.reshape(y); }

    /// Solves A x = r, where r has the positive norm `norm`, until the residual is at most `target`. It gives up once
    /// its rate shows that more than about `budget` iterations would be needed.
    template <class Inner, linear_operator<State> Operator>
    gmres_result<real> solve(const Inner& inner, Operator& a, const real& norm, const real& target, int budget,
                             State& x) {
        gmres_result<real> result{.residual = norm};
        State& first = right_side(x);
        basis_.add(inner.workers, first, real(1 / norm), first, {}, 0, a.displaced());
        for (int cycle = 0; cycle < budget; ++cycle) {
            const real before = result.residual;
            least_squares system(before);
            const bool is_full = run_cycle(inner, a, target, budget, system, result.iterations);
            const std::size_t count = system.columns();
            if (count == 0) {
                return result;
            }
            basis_.add(inner.workers, x, real(cycle == 0 ? 0 : 1), cycle == 0 ? first : x, system.solution(), count,
                       a.displaced());
            result.residual = system.residual();
            result.status = result.residual <= target ? gmres_status::converged : gmres_status::stalled;
            if (result.residual <= target || !is_full ||
                !may_reach(result.residual / before, target / result.residual, budget - result.iterations)) {
                break;
            }
            // The residual is a combination of the basis, so a restart needs no product.
            auto c = system.residual_vector();
            for (real& entry : c) {
                entry /= result.residual;
            }
            basis_.add(inner.workers, first, c[count], basis_.vector(count, x), c, count, a.displaced());
            // Rounding has left the norm slightly off 1, and Gram-Schmidt would magnify that.
            const real length = inner.norm(first);
            basis_.add(inner.workers, first, real(1 / length), first, {}, 0, a.displaced());
            result.residual *= length;
        }
        return result;
    }

private:
    using least_squares = hessenberg_least_squares<real, dimension>;
    using column = typename least_squares::column;

    /// Whether cycles that each shrink the residual by `rate` can shrink it by `needed` in the iterations that are
    /// left.
    static bool may_reach(const real& rate, const real& needed, int left) {
        const double cycles = static_cast<double>(left) / dimension;
        return left > 0 && rate < 1 && power(static_cast<double>(rate), cycles) <= static_cast<double>(needed);
    }

    /// Extends the basis from its first vector. Returns whether it became full before the target was reached.
    template <class Inner, class Operator>
    bool run_cycle(const Inner& inner, Operator& a, const real& target, int budget, least_squares& system,
                   int& iterations) {
        const real rounding = 4 * roundoff<State>();
        real loss = rounding; // a bound on how far the basis is from orthonormal
        for (std::size_t count = 1; count <= dimension; ++count) {
            if (iterations >= budget) {
                return false;
            }
            const State& v = basis_.vector(count - 1, inner.weights);
            State& w = basis_.vector(count, v);
            ++iterations;
            column found = basis_.project(inner, count, a.multiply(v, w, true));
            for (int way = 0; way < 4 && !is_finite(found[0]) && a.try_another_way(); ++way) {
                found = basis_.project(inner, count, a.multiply(v, w, false));
            }
            if (!is_finite(found[0])) {
                return false;
            }
            column entries{};
            real rest = take_products(found, count, entries); // the squared norm of what is orthogonal to the basis
            const real at_most = square_root<real>(rest + loss * found[0]);
            if (system.residual_with(entries, at_most) <= target) {
                system.append(entries, at_most);
                return false;
            }
            // Cancellation magnifies the loss. If that would leave fewer than three digits, orthogonalise again.
            if (1000 * loss * found[0] > rest) {
                subtract(inner, a, found, count, real(1));
                found = basis_.project(inner, count, {&v, &v, real(0), real(1), real(0)});
                rest = take_products(found, count, entries);
            }
            const real length = square_root(rest);
            if (!system.append(entries, length) || system.residual() <= target) {
                return false;
            }
            loss = smaller<real>(loss * found[0] / rest + rounding, real(1) / 1000);
            subtract(inner, a, found, count, real(1 / length));
        }
        return true;
    }

    /// Adds the inner products that project() has found to `entries`. Returns the rest of the squared norm.
    static real take_products(const column& found, std::size_t count, column& entries) {
        real rest = found[0];
        for (std::size_t i = 0; i < count; ++i) {
            entries[i] += found[i + 1];
            rest -= found[i + 1] * found[i + 1];
        }
        return larger(rest, real(0));
    }

    /// Removes from vector `count` its parts along the others, and multiplies it by `factor`.
    template <class Inner, class Operator>
    void subtract(const Inner& inner, Operator& a, const column& found, std::size_t count, const real& factor) {
        column c{};
        for (std::size_t i = 0; i < count; ++i) {
            c[i] = -factor * found[i + 1];
        }
        State& w = basis_.vector(count, inner.weights);
        basis_.add(inner.workers, w, factor, w, c, count, a.displaced());
    }

    krylov_basis<State, dimension> basis_;
};

} // namespace runge::inline RUNGE_BUILD::detail
