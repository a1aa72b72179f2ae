// A stiff reaction front split across MPI ranks, by rkc and by bdf with a Krylov solver.
//
// Nagumo's equation u_t = u_xx + u (1 - u) (u - a) has a front that travels at a constant speed.
// Run it as `mpirun -n 4 distributed_front`.

#include <runge/mpi.hpp>
#include <runge/runge.hpp>

#include <support/comparison.hpp>

#include <cmath>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <numbers>
#include <vector>

namespace {

using part = runge::distributed<std::vector<double>>;

constexpr int points = 1000;
constexpr double dx = 20.0 / (points + 1);
constexpr double threshold = 0.1; // a
constexpr double end_time = 4;
constexpr runge::options tolerances{.rtol = 1e-5, .atol = 1e-5};

/// The exact front at a point of the grid. The points -1 and `points` are the ends of the line.
double front(double t, int i) {
    const double speed = (1 - 2 * threshold) / std::numbers::sqrt2;
    return 1 / (1 + std::exp(((i + 1) * dx - 9 - speed * t) / std::numbers::sqrt2));
}

/// One rank's stretch of the line, from the point `first` up to the point before `last`.
struct stretch {
    int first;
    int last;
    int before; ///< the neighbouring ranks
    int after;

    [[nodiscard]] part exact(double t) const {
        std::vector<double> u;
        for (int i = first; i < last; ++i) {
            u.push_back(front(t, i));
        }
        return {u, MPI_COMM_WORLD};
    }

    void operator()(double t, const part& state, part& rate) const {
        const std::vector<double>& u = state.local;
        // Nothing arrives from MPI_PROC_NULL, so the ends of the line keep these boundary values.
        double left = front(t, -1);
        double right = front(t, points);
        MPI_Sendrecv(&u.back(), 1, MPI_DOUBLE, after, 0, &left, 1, MPI_DOUBLE, before, 0, state.comm,
                     MPI_STATUS_IGNORE);
        MPI_Sendrecv(&u.front(), 1, MPI_DOUBLE, before, 0, &right, 1, MPI_DOUBLE, after, 0, state.comm,
                     MPI_STATUS_IGNORE);
        for (std::size_t i = 0; i < u.size(); ++i) {
            const double neighbours = (i > 0 ? u[i - 1] : left) + (i + 1 < u.size() ? u[i + 1] : right);
            rate.local[i] = (neighbours - 2 * u[i]) / (dx * dx) + u[i] * (1 - u[i]) * (u[i] - threshold);
        }
    }
};

/// Block Jacobi: each rank solves with its own tridiagonal block of I - gamma J, and so sends nothing.
/// The block holds only the diffusion, because that is what makes the problem stiff.
class block_jacobi {
public:
    void setup(double /*t*/, const part& u, double gamma) {
        coupling_ = gamma / (dx * dx);
        inverse_pivots_.resize(u.local.size());
        double previous = 0;
        for (double& inverse : inverse_pivots_) {
            previous = inverse = 1 / (1 + 2 * coupling_ - coupling_ * coupling_ * previous);
        }
    }

    void solve(const part& r, part& z) const {
        const std::size_t n = r.local.size();
        for (std::size_t i = 0; i < n; ++i) {
            z.local[i] = (r.local[i] + (i > 0 ? coupling_ * z.local[i - 1] : 0)) * inverse_pivots_[i];
        }
        for (std::size_t i = n - 1; i > 0; --i) {
            z.local[i - 1] += coupling_ * inverse_pivots_[i - 1] * z.local[i];
        }
    }

private:
    double coupling_ = 0;
    std::vector<double> inverse_pivots_;
};

double rms_difference(const part& u, const part& v) {
    double squares = 0;
    for (std::size_t i = 0; i < u.local.size(); ++i) {
        squares += std::pow(u.local[i] - v.local[i], 2);
    }
    return std::sqrt(u.sum(squares) / points);
}

int compare(int rank, int ranks) {
    const stretch mine{.first = points * rank / ranks,
                       .last = points * (rank + 1) / ranks,
                       .before = rank > 0 ? rank - 1 : MPI_PROC_NULL,
                       .after = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL};
    const auto stabilised = runge::integrate(mine, mine.exact(0), 0.0, end_time, runge::rkc, tolerances);
    const double stabilised_error = rms_difference(stabilised.y, mine.exact(end_time));
    const auto implicit =
        runge::integrate(mine, mine.exact(0), 0.0, end_time, runge::bdf, tolerances, runge::krylov(block_jacobi{}));
    const double implicit_error = rms_difference(implicit.y, mine.exact(end_time));

    example::comparison table;
    if (rank == 0) {
        const double rk4_calls = 4 * end_time * 4 / (dx * dx) / 2.785; // at its limit of stability
        table.heading(example::text("%d points on %d ranks", points, ranks).c_str());
        table.at_most("rkc: error", 2e-4, stabilised_error);
        table.at_most("calls of f, against a tenth of rk4's", rk4_calls / 10,
                      static_cast<double>(stabilised.stats.rhs_calls));
        table.at_most("bdf with block Jacobi: error", 2e-4, implicit_error);
        table.at_most("calls of f, against rkc's", static_cast<double>(stabilised.stats.rhs_calls),
                      static_cast<double>(implicit.stats.rhs_calls));
    }
    return table.exit_code();
}

} // namespace

int main(int argc, char** argv) {
    MPI_Init(&argc, &argv);
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (ranks > points) {
        std::fprintf(stderr, "Each rank needs a point, so use at most %d.\n", points);
    }
    const int code = ranks > points ? EXIT_FAILURE : compare(rank, ranks);
    MPI_Finalize();
    return code;
}
