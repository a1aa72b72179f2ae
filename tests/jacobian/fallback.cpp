// Where f is finite but dual numbers give NaN or infinity, differences take their place.

#include "support/stiff_runs.hpp"

using namespace stiff;

namespace {

/// Three models behind one type, so that they share each build of the driver. `sign` is the direction of time.
struct model {
    int which;
    double sign;

    template <class T, class Y>
    void operator()(const T& t, const Y& y, Y& d) const {
        using std::exp, std::sqrt;
        if (which == 0) { // 0.5 / x is infinite at the start
            d[0] = 1;
            d[1] = 1 / (1 + (0.5 / y[0]) * (0.5 / y[0]));
        } else if (which == 1) { // exp overflows once x is below 0.1
            d[0] = -y[0];
            d[1] = 1 / (1 + exp(-1000 * (y[0] - 0.8)));
        } else { // only df/dt is not finite, at t = 0
            d[0] = 1;
            d[1] = sign * t * sqrt(sign * t);
        }
        d[0] *= sign;
        d[1] *= sign;
    }
};

void check_models(const auto& method, auto y0, const auto&... extras) {
    // The integral of the sigmoid over −ln x is ln 1.25, plus (π² / 6) / 800² from its width.
    const std::array expected{2 - std::atan(4.0) / 2, std::log(1.25) + 1.644934 / 640000, 0.4 * std::pow(2.0, 2.5)};
    for (const int which : {0, 1, 2}) {
        for (const double sign : {1.0, -1.0}) {
            INFO(which << ' ' << sign);
            y0[0] = which == 1 ? 1 : 0;
            const auto end = runge::integrate(model{which, sign}, y0, 0.0, sign * (which == 1 ? 20 : 2), method,
                                              {.rtol = 1e-8}, runge::autodiff, extras...);
            CHECK_NEAR(end.y[1], expected.at(static_cast<std::size_t>(which)), 5e-7);
        }
    }
}

} // namespace

TEST_CASE("autodiff falls back to differences") {
    check_models(runge::rodas4, std::array{0.0, 0.0});
    check_models(runge::rodas4, vec(2), runge::sparse());
    check_models(runge::bdf, vec(2), runge::banded(1, 0));
    const auto fixed =
        runge::integrate(model{0, 1}, std::array{0.0, 0.0}, 0.0, 2.0, runge::rodas4, {.step = 0.01}, runge::autodiff);
    CHECK_NEAR(fixed.y[1], 1.337091, 1e-6);
}
