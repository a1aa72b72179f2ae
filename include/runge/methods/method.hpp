#pragma once

// A method is a small struct of data. Its base class is its family, which selects the stepper.

#include <runge/methods/tableau.hpp>
#include <runge/methods/trees.hpp>

#include <concepts>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

/// Gains of the default step-size controller; control/tuned.hpp has the formula.
struct gains {
    double target = 0.25;   // the scaled error that the controller aims at
    double current = 0.7;   // the exponent of this step's error, times p + 1
    double previous = 0.15; // the same for the previous step's error; it damps oscillation
    double foresight = 0.8; // the fraction of a falling trend in the step size that is expected to continue
    double first_step = 2;  // scales the automatic first step
    double max_growth = 10; // the largest h_new / h
    double slack = 0;       // if log2(h_new / h) is this close to its previous value, that value is used
};

/// The defaults of every method. A method also defines `name` and `order`.
struct method_base {
    static constexpr int embedded_order = 0;
    static constexpr gains tuning{};
    static constexpr bool is_multistep = false;
    static constexpr bool takes_mass = false;
    static constexpr bool takes_implicit_form = false; // residual, or mass(fn)
    static constexpr bool takes_higher_index = false;

    /// Validates the method's run-time parameters, such as the θ of theta.
    static constexpr diagnosis check() { return {}; }
};

/// The family of Butcher tableaux. Each has `table()`, and may have `dense()` for its interpolant.
struct runge_kutta : method_base {};

template <class Method>
concept tableau_method = std::derived_from<Method, runge_kutta>;

/// The tableau of a default-constructed method. Steppers leave out the terms that are zero here. So if an entry depends
/// on a run-time parameter, the parameter's default must make it nonzero.
template <tableau_method Method>
inline constexpr auto static_tableau = Method{}.table();

template <class T>
inline constexpr bool is_method_variant = false;
template <class... Methods>
inline constexpr bool is_method_variant<std::variant<Methods...>> = (std::derived_from<Methods, method_base> && ...);

template <class Method>
inline constexpr bool may_be_implicit = [] {
    if constexpr (tableau_method<Method>) {
        return !static_tableau<Method>.is_explicit();
    } else if constexpr (requires { Method::inner; }) {
        return may_be_implicit<decltype(Method::inner)>;
    } else {
        return Method::takes_mass;
    }
}();
template <class... Methods>
inline constexpr bool may_be_implicit<std::variant<Methods...>> =
    (may_be_implicit<std::remove_const_t<Methods>> || ...);

template <tableau Table>
struct user_method : runge_kutta {
    static constexpr const char* name = "this tableau";
    static constexpr int order = order_of(Table, Table.b);
    static constexpr int embedded_order = Table.b_embedded.present() ? order_of(Table, Table.b_embedded) : 0;

    static_assert(order >= 1, "runge: the weights .b do not sum to 1, so this tableau is not even first order");
    static_assert(embedded_order >= 1 || !Table.b_embedded.present(),
                  "runge: the weights .b_embedded do not sum to 1, so they are not even first order");
    static_assert(!equal_in_double(Table.b, Table.b_embedded) || order == 0,
                  "runge: .b_embedded equals .b, so every error estimate would be zero; leave it out");

    static constexpr auto table() { return Table; }
};

} // namespace runge::inline RUNGE_BUILD::detail

namespace runge {

/// A built-in method, a user's tableau, a wrapped method, or a std::variant of any of them.
template <class T>
concept integration_method = std::derived_from<T, detail::method_base> || detail::is_method_variant<T>;

/// The method of a constexpr tableau. Its order and its kind are worked out at compile time.
template <tableau Table>
inline constexpr detail::user_method<Table> method{};

/// The order of the solution with which the method advances. For a method that varies its order it is the highest,
/// and for `automatic` it is 5.
template <integration_method Method>
constexpr int order(const Method& method) {
    if constexpr (detail::is_method_variant<Method>) {
        return std::visit([](const auto& chosen) { return order(chosen); }, method);
    } else {
        return method.order;
    }
}

/// The order of the solution against which the error is estimated, or 0 if the method has none.
template <integration_method Method>
constexpr int embedded_order(const Method& method) {
    if constexpr (detail::is_method_variant<Method>) {
        return std::visit([](const auto& chosen) { return embedded_order(chosen); }, method);
    } else {
        return method.embedded_order;
    }
}

} // namespace runge
