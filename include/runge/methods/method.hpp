#pragma once

// A method is a small struct of data. Its base class names its family, and so the stepper that runs it.

#include <runge/methods/tableau.hpp>
#include <runge/methods/trees.hpp>

#include <concepts>
#include <type_traits>
#include <variant>

namespace runge::inline RUNGE_BUILD::detail {

/// Gains of the default step-size controller; control/tuned.hpp has the formula.
struct gains {
    double target = 0.25;   // the scaled error aimed at
    double current = 0.7;   // weight of this step's error
    double previous = 0.15; // weight of the previous step's, which damps oscillation at the stability limit
    double foresight = 0.8; // how much of a falling trend in the step size is expected to go on
    double first_step = 2;  // scales the automatic first step
    double max_growth = 10; // from step to step
    double slack = 0;       // in log2: a ratio this close to the last one asked for is replaced by that
};

/// What a method is taken to be, unless it says otherwise. Each also has a `name` and an `order`.
struct method_base {
    static constexpr int embedded_order = 0;
    static constexpr gains tuning{};
    static constexpr bool is_multistep = false;
    static constexpr bool takes_mass = false;

    /// What is wrong with the method's run-time parameters.
    static constexpr diagnosis check() { return {}; }
};

/// The family of Butcher tableaux. A member has `table()`, and may have `dense()` for its interpolant.
/// One with run-time parameters must, when default-constructed, be nonzero wherever any of its values is.
struct runge_kutta : method_base {};

template <class Method>
concept tableau_method = std::derived_from<Method, runge_kutta>;

/// A method's tableau as far as it is known at compile time.
template <tableau_method Method>
inline constexpr auto shape_of = Method{}.table();

template <class T>
inline constexpr bool is_method_variant = false;
template <class... Methods>
inline constexpr bool is_method_variant<std::variant<Methods...>> = (std::derived_from<Methods, method_base> && ...);

template <std::size_t Stages>
constexpr bool has_distinct_embedded_row(const tableau<Stages>& table) {
    for (std::size_t i = 0; i < Stages; ++i) {
        if (table.b[i].nearest != table.b_embedded[i].nearest) {
            return true;
        }
    }
    return false;
}

template <tableau Table>
struct user_method : runge_kutta {
    static constexpr const char* name = "this tableau";
    static constexpr int order = order_of(Table, Table.b);
    static constexpr int embedded_order = Table.b_embedded.present() ? order_of(Table, Table.b_embedded) : 0;

    static_assert(order >= 1, "runge: the weights .b do not sum to 1, so this tableau is not even first order");
    static_assert(embedded_order >= 1 || !Table.b_embedded.present(),
                  "runge: the weights .b_embedded do not sum to 1, so they are not even first order");
    static_assert(has_distinct_embedded_row(Table) || order == 0,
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

template <integration_method Method>
constexpr int order(const Method& m) {
    if constexpr (detail::is_method_variant<Method>) {
        return std::visit([](const auto& chosen) { return order(chosen); }, m);
    } else {
        return m.order;
    }
}

/// The order of the solution against which the error is estimated, or 0 if the method has none.
template <integration_method Method>
constexpr int embedded_order(const Method& m) {
    if constexpr (detail::is_method_variant<Method>) {
        return std::visit([](const auto& chosen) { return embedded_order(chosen); }, m);
    } else {
        return m.embedded_order;
    }
}

} // namespace runge
