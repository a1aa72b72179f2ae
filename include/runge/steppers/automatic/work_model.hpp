#pragma once

// What a step of a large system costs with each method, for each unknown. The unit is about the time that one array
// takes to pass through the processor. The figures were measured on grids of 60 to 50,000 unknowns. They count work and
// never read a clock, so that a run is reproducible and all ranks agree.

#include <runge/state/math.hpp>

#include <cmath>

namespace runge::inline RUNGE_BUILD::detail {

struct work_model {
    static constexpr double krylov_start = 650; // allocating its states
    static constexpr double incomplete_lu_solve = 300;
    static constexpr double own_preconditioner = 60; // a guess

    double unknowns = 1e6;
    double rhs = 10;           // a call of f
    double preconditioner = 0; // one application of it

    /// `coupling` is the number of components of f that depend on one of y. Millions of unknowns come from a stencil,
    /// while a hundred come more often from a network, whose loops do not vectorise.
    void describe(double size, double coupling) {
        unknowns = larger(size, 1.0);
        rhs = 2 * larger(coupling, 5.0) + 1e4 / (size + 1000);
    }

    [[nodiscard]] double explicit_step() const { return 60 + 6 * rhs; }

    /// The explicit steps that cover the same time as a step of h, where `product` is h times the spectral radius.
    /// Where accuracy bounds them, they are about four times as long as those of BDF.
    [[nodiscard]] double explicit_steps(double product) const { return explicit_step() * larger(product / 3.3, 0.25); }

    [[nodiscard]] double chebyshev_calls(double calls) const { return 60 + calls * (rhs + 5); }

    /// A product above `ceiling` takes several steps.
    [[nodiscard]] double chebyshev_steps(double product, double ceiling) const {
        return chebyshev_calls(1 + 1.4 * square_root(smaller(product, ceiling))) * larger(product / ceiling, 1.0);
    }

    [[nodiscard]] double krylov_step(double calls, double iterations) const {
        return 120 + calls * (rhs + 4) + iterations * (36 + preconditioner);
    }

    /// The iterations of GMRES that fit into a step of that work.
    [[nodiscard]] int iterations_for(double work) const {
        return static_cast<int>(clamped((work - krylov_step(2, 0)) / (rhs + 40 + preconditioner), 1.0, 1e6));
    }

    // A direct step makes two or three solves. It factors in one step of five, and computes J in one of fifteen.

    [[nodiscard]] double dense_step() const {
        return direct_step(4 * unknowns, unknowns * (30 + 0.4 * unknowns), unknowns);
    }

    [[nodiscard]] double band_step(double width) const {
        return direct_step(5 * width, width * (20 + 1.5 * width), width);
    }

    /// `entries` are those of L and U in a row.
    [[nodiscard]] double sparse_step(double entries, double colours) const {
        return direct_step(20 * entries, entries * (400 + 14 * entries), colours);
    }

    /// For a pattern that is not known yet, and is no band. It is taken for that of a grid in two dimensions.
    [[nodiscard]] double grid_step(double coupling) const {
        return sparse_step(larger(coupling, 2.5 * std::log2(unknowns)), coupling);
    }

    /// Finding a sparse pattern, and ordering it.
    [[nodiscard]] static double sparse_analysis(double coupling) { return 3500 * larger(coupling, 3.0); }

private:
    [[nodiscard]] double direct_step(double solve, double factorization, double colours) const {
        return 180 + 3e4 / unknowns + 2.3 * (solve + rhs) + factorization / 5 + colours * (rhs + 15) / 15;
    }
};

} // namespace runge::inline RUNGE_BUILD::detail
