#pragma once

// The reverse modes of other libraries. Each function returns a call that sets `gradient` to weightsᵀ J, with the
// states first and the parameters after them. The call keeps its memory from one use to the next.

#include "reverse_functions.hpp"

#ifdef RUNGE_HAS_ADEPT
#include <adept.h>
#endif
#ifdef RUNGE_HAS_SACADO
#include <Sacado_trad.hpp>
#endif
#ifdef RUNGE_HAS_CPPAD
#include <cppad/cppad.hpp>
#endif
#ifdef RUNGE_HAS_ADOLC
#include <adolc/adolc.h>
#endif

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace reverse_mode {

/// The arguments of a function, in the numbers of one library.
template <class X>
struct arguments {
    std::vector<X> y, dydt, p;

    explicit arguments(const point& at) : y(at.y.size()), dydt(at.y.size()), p(at.p.size()) {}

    /// Calls visit(input, its value, its index) for each input.
    void for_each_input(const point& at, const auto& visit) {
        for (std::size_t i = 0; i < y.size(); ++i) {
            visit(y[i], at.y[i], i);
        }
        for (std::size_t i = 0; i < p.size(); ++i) {
            visit(p[i], at.p[i], y.size() + i);
        }
    }
};

#ifdef RUNGE_HAS_ADEPT
auto by_adept(const auto& f, const point& at) {
    auto stack = std::make_unique<adept::Stack>();
    auto x = std::make_unique<arguments<adept::adouble>>(at);
    x->for_each_input(at, [](auto& input, double value, std::size_t) { input = value; });
    // The numbers must be destroyed before their stack, and the members of a pair are destroyed last to first.
    return [&, owned = std::pair(std::move(stack), std::move(x))](std::vector<double>& gradient) {
        auto& [y, dydt, p] = *owned.second;
        adept::set_values(y.data(), static_cast<adept::Index>(y.size()), at.y.data());
        owned.first->new_recording();
        f(y, dydt, p);
        adept::set_gradients(dydt.data(), static_cast<adept::Index>(y.size()), at.weights.data());
        owned.first->compute_adjoint();
        adept::get_gradients(y.data(), static_cast<adept::Index>(y.size()), gradient.data());
        adept::get_gradients(p.data(), static_cast<adept::Index>(p.size()), gradient.data() + y.size());
    };
}
#endif

#ifdef RUNGE_HAS_SACADO
auto by_sacado(const auto& f, const point& at) {
    using number = Sacado::Rad::ADvar<double>;
    return [&, x = arguments<number>(at), weights = at.weights,
            outputs = std::vector<number*>(at.y.size())](std::vector<double>& gradient) mutable {
        x.for_each_input(at, [](number& input, double value, std::size_t) { input = value; });
        f(x.y, x.dydt, x.p);
        for (std::size_t i = 0; i < outputs.size(); ++i) {
            outputs[i] = &x.dydt[i];
        }
        number::Weighted_Gradcomp(outputs.size(), outputs.data(), weights.data());
        x.for_each_input(at, [&](const number& input, double, std::size_t i) { gradient[i] = input.adj(); });
    };
}
#endif

#ifdef RUNGE_HAS_CPPAD
/// With `replays`, the function is recorded and optimised once, which is right only while it takes the same branches.
auto by_cppad(const auto& f, const point& at, bool replays) {
    using number = CppAD::AD<double>;
    CppAD::thread_alloc::hold_memory(true);
    return [&, replays, x = arguments<number>(at), values = at.inputs(), inputs = std::vector<number>(),
            recorded = CppAD::ADFun<double>()](std::vector<double>& gradient) mutable {
        if (!replays || inputs.empty()) {
            inputs.assign(values.begin(), values.end());
            CppAD::Independent(inputs);
            x.for_each_input(at, [&](number& input, double, std::size_t i) { input = inputs[i]; });
            f(x.y, x.dydt, x.p);
            recorded.Dependent(inputs, x.dydt);
            if (replays) {
                recorded.optimize();
            }
        }
        recorded.Forward(0, values);
        gradient = recorded.Reverse(1, at.weights);
    };
}
#endif

#ifdef RUNGE_HAS_ADOLC
auto by_adolc(const auto& f, const point& at) {
    return [&, x = arguments<adouble>(at), weights = at.weights](std::vector<double>& gradient) mutable {
        constexpr unsigned buffer = 1U << 20U; // large enough that no tape goes to a file
        trace_on(1, 1, buffer, buffer, buffer, buffer);
        x.for_each_input(at, [](adouble& input, double value, std::size_t) { input <<= value; });
        f(x.y, x.dydt, x.p);
        for (adouble& output : x.dydt) {
            double value = 0;
            output >>= value;
        }
        trace_off();
        fos_reverse(1, static_cast<int>(weights.size()), static_cast<int>(gradient.size()), weights.data(),
                    gradient.data());
    };
}
#endif

} // namespace reverse_mode
