#pragma once

// A model behind std::function, so that the code of CVODES and of the references is compiled once.

#include <Eigen/Core>

#include <algorithm>
#include <cstddef>
#include <functional>
#include <string>
#include <vector>

namespace derivatives {

/// A matrix of SUNDIALS. Entry (i, j) is columns[j][i] if it is dense, and columns[j][i + shift - j] if it is banded.
struct matrix_view {
    double** columns;
    int shift;
};

struct problem {
    std::string name;
    Eigen::VectorXd y0;
    Eigen::VectorXd p;
    std::vector<double> times; ///< evenly spaced; the last is the end
    double scale;              ///< the ratio of atol to rtol
    int bandwidth;             ///< 0: dense

    std::function<void(const double* y, const double* p, double* dydt)> f{};
    /// Sets the entries of df/dy that are not zero.
    std::function<void(const double* y, const double* p, matrix_view matrix)> jacobian{};
    /// The same for -(df/dy)'.
    std::function<void(const double* y, const double* p, matrix_view matrix)> adjoint_jacobian{};
    /// Sets dsdt[j] = (df/dy) s[j] + df/dp[j] for all j.
    std::function<void(const double* y, const double* p, const double* const* s, double* const* dsdt)> sensitivity_f{};
    /// Sets dwdt = -w'(df/dy).
    std::function<void(const double* y, const double* p, const double* w, double* dwdt)> adjoint_f{};
    /// Sets dqdt = -w'(df/dp).
    std::function<void(const double* y, const double* p, const double* w, double* dqdt)> quadrature_f{};
};

template <class Model>
constexpr bool is_banded = requires { Model::bandwidth; };

template <class Model>
double& entry(matrix_view matrix, int i, int j) {
    return matrix.columns[j][is_banded<Model> ? i + matrix.shift - j : i];
}

inline Eigen::VectorXd to_eigen(const auto& values) {
    return Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Eigen::Index>(values.size()));
}

/// The model, observed at `count` times. Each function is one call, into which the model's code is inlined.
template <class Model>
problem problem_of(const Model& model, int count) {
    problem result{Model::name + (count == 1 ? ", end" : ", " + std::to_string(count) + " times"),
                   to_eigen(model.start),
                   to_eigen(model.parameters),
                   {},
                   Model::scale,
                   0};
    for (int k = 1; k <= count; ++k) {
        result.times.push_back(k == count ? Model::end : Model::end * k / count);
    }
    if constexpr (is_banded<Model>) {
        result.bandwidth = Model::bandwidth;
    }
    result.f = [model](const double* y, const double* p, double* __restrict dydt) { model(0.0, y, dydt, p); };
    result.jacobian = [model](const double* y, const double* p, matrix_view matrix) {
        model.df_dy(y, p, [&](int i, int j, double value) { entry<Model>(matrix, i, j) = value; });
    };
    result.adjoint_jacobian = [model](const double* y, const double* p, matrix_view matrix) {
        model.df_dy(y, p, [&](int i, int j, double value) { entry<Model>(matrix, j, i) = -value; });
    };
    result.sensitivity_f = [model](const double* y, const double* p, const double* const* s, double* const* dsdt) {
        for (std::size_t column = 0; column < model.parameters.size(); ++column) {
            double* __restrict out = dsdt[column];
            std::fill_n(out, model.start.size(), 0.0);
            model.df_dy(y, p, [&](int i, int j, double value) { out[i] += value * s[column][j]; });
        }
        model.df_dp(y, p, [&](int i, int j, double value) { dsdt[j][i] += value; });
    };
    result.adjoint_f = [model](const double* y, const double* p, const double* w, double* __restrict dwdt) {
        std::fill_n(dwdt, model.start.size(), 0.0);
        model.df_dy(y, p, [&](int i, int j, double value) { dwdt[j] -= w[i] * value; });
    };
    result.quadrature_f = [model](const double* y, const double* p, const double* w, double* __restrict dqdt) {
        std::fill_n(dqdt, model.parameters.size(), 0.0);
        model.df_dp(y, p, [&](int i, int j, double value) { dqdt[j] -= w[i] * value; });
    };
    return result;
}

} // namespace derivatives
