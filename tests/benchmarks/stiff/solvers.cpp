// Why small matrices do not go to Eigen: one factorisation and eight solves in a chain, as in a step of rodas5p.

#include "benchmarks/timing.hpp"

#include <runge/linear/dense_lu.hpp>

#include <cstdio>

namespace {

template <int Size>
void compare() {
    using matrix = Eigen::Matrix<double, Size, Size>;
    constexpr int repeats = 100;
    matrix a = matrix::Random() / Size + matrix::Identity();
    Eigen::Matrix<double, Size, 1> x;

    const auto time = [&](const auto& factor, const auto& solve) {
        return least_time([&] {
            for (int step = 0; step < repeats; ++step) {
                x.setOnes();
                factor();
                for (int stage = 0; stage < 8; ++stage) {
                    solve();
                }
                a(0, 0) += 1e-30 * x.sum(); // the next step depends on this one
            }
        });
    };
    Eigen::PartialPivLU<matrix> lu;
    const double eigen = time([&] { lu.compute(a); }, [&] { x = lu.solve(x).eval(); });

    runge::detail::dense_shape<std::size_t{Size}> shape;
    runge::detail::small_inverse<double, std::size_t{Size}> inverse;
    const double ours = time([&] { inverse.setup(shape, [&](std::size_t place, bool) { return a.data()[place]; }); },
                             [&] { inverse.solve(x.data()); });
    std::printf("| %d | %.0f | %.0f | %.2f |\n", Size, 1e9 * ours / repeats, 1e9 * eigen / repeats, eigen / ours);
}

} // namespace

int main() {
    std::printf("| size | runge, ns | Eigen's LU, ns | ratio |\n|---|---|---|---|\n");
    compare<3>();
    compare<8>();
    compare<20>();
    compare<32>();
    compare<40>();
}
