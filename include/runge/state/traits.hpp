#pragma once

// Defines which types are states, and how to reach their parts. A component is a part that has no parts of its own.

#include <runge/state/number.hpp>

#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>

namespace runge {

/// Specialise this to make a copyable type a state. Two static members are required:
///
///     std::size_t size(const T& y)        the number of parts
///     auto& at(auto& y, std::size_t i)    part i of a const or mutable y: a number, or any other state
///
/// docs/states.md lists the optional ones.
template <class T>
struct state_traits {};

inline namespace RUNGE_BUILD {
namespace detail {

/// A struct that lists pointers to its data members in a static tuple, `members`.
template <class T>
concept has_members = requires { std::tuple_size<std::remove_cvref_t<decltype(T::members)>>::value; };

// Eigen's types are recognised by their interface, so that the explicit core does not need Eigen.
template <class T>
concept eigen_object = requires {
    typename T::PlainObject;
    T::SizeAtCompileTime;
};

/// Eigen::Tensor or Eigen::TensorFixedSize, but no view of one.
template <class T>
concept eigen_tensor = requires(T& y) {
    T::NumIndices;
    y.dimensions();
    { y.data() } -> std::same_as<typename T::Scalar*>;
} && std::default_initializable<T>;

/// Eigen::Quaternion, but no Map of one.
template <class T>
concept eigen_quaternion = requires(T& y) {
    y.w();
    requires eigen_object<typename T::Coefficients>;
    { y.coeffs() } -> std::same_as<typename T::Coefficients::PlainObject&>;
};

template <class T>
concept tuple_like = requires { std::tuple_size<T>::value; };

template <class T>
using tuple_indices = std::make_index_sequence<std::tuple_size<T>::value>;

// These tests reject types for which the deduced return types of the traits below would be a hard error.
template <class T, std::size_t I>
concept owns_element = requires(T& y) {
    requires std::is_lvalue_reference_v<decltype(std::get<I>(y))>;
    requires !std::is_reference_v<std::tuple_element_t<I, T>>;
};

template <class T, std::size_t I>
concept lists_data_member = requires(T& y) {
    requires std::is_pointer_v<decltype(&T::members)>;
    requires std::is_member_object_pointer_v<std::remove_cvref_t<decltype(std::get<I>(T::members))>>;
    y.*std::get<I>(T::members);
};

template <class T, class Indices = tuple_indices<T>>
inline constexpr bool owns_elements = false;
template <class T, std::size_t... I>
inline constexpr bool owns_elements<T, std::index_sequence<I...>> = (owns_element<T, I> && ...);

template <class T, class Indices = tuple_indices<std::remove_cvref_t<decltype(T::members)>>>
inline constexpr bool lists_data_members = false;
template <class T, std::size_t... I>
inline constexpr bool lists_data_members<T, std::index_sequence<I...>> = (lists_data_member<T, I> && ...);

/// Marks a size that is known only at run time.
inline constexpr std::size_t dynamic = static_cast<std::size_t>(-1);

/// The size of every T, if the type states one.
template <class T>
constexpr std::size_t constant_size() {
    if constexpr (tuple_like<T>) {
        return std::tuple_size<T>::value;
    } else if constexpr (requires(T& y) { y.resize(1); } || requires(T& y) { y.clear(); }) {
        return dynamic;
    } else if constexpr (requires { std::integral_constant<std::size_t, T::static_size>{}; }) { // boost::array
        return T::static_size;
    } else if constexpr (requires { std::integral_constant<std::size_t, T::size()>{}; }) {
        return T::size();
    } else if constexpr (requires { typename std::enable_if_t<(T{}.size() > 0)>; }) {
        return T{}.size();
    } else {
        return dynamic;
    }
}

/// A container of a constant size that has room for its elements inside itself. Unlike a view, it passes const on.
template <class T>
concept inline_array = constant_size<T>() != dynamic && requires(T& y, const T& fixed) {
    requires !std::same_as<decltype(y[0]), decltype(fixed[0])>;
    requires sizeof(T) >= constant_size<T>() * sizeof(y[0]);
};

/// A container whose copies do not share storage, as those of std::span do.
template <class T>
concept owning_sequence = !eigen_object<T> && !eigen_tensor<T> && !has_members<T> && requires(T& y) {
    y.size();
    requires std::is_lvalue_reference_v<decltype(y[0])>;
} && (tuple_like<T> || requires(T& y) { y.resize(1); } || inline_array<T>);

} // namespace detail
} // namespace RUNGE_BUILD

template <detail::has_members T>
    requires detail::lists_data_members<T>
struct state_traits<T> {
    static constexpr auto parts(auto& y) {
        return std::apply([&y](auto... member) { return std::tie(y.*member...); }, T::members);
    }
};

template <class T>
    requires detail::tuple_like<T> && (!detail::owning_sequence<T>) && (!detail::has_members<T>) &&
             (!detail::number<T>) && detail::owns_elements<T>
struct state_traits<T> {
    static constexpr auto parts(auto& y) {
        return std::apply([](auto&... part) { return std::tie(part...); }, y);
    }
};

template <detail::owning_sequence T>
struct state_traits<T> {
    static constexpr std::size_t fixed_size = detail::constant_size<T>();
    // std::valarray, known by its cshift, is contiguous without having data().
    static constexpr bool contiguous = requires(T& y) { y.data(); } || requires(T& y) { y.cshift(1); };

    static constexpr std::size_t size(const T& y) { return y.size(); }
    static constexpr auto at(auto& y, std::size_t i) -> decltype(y[i]) { return y[i]; }
};

template <class T>
    requires detail::eigen_object<T> && (!detail::has_members<T>) && std::derived_from<T, typename T::PlainObject> &&
             requires(T& y) { requires std::is_pointer_v<decltype(y.data())>; }
struct state_traits<T> {
    static constexpr std::size_t fixed_size =
        T::SizeAtCompileTime < 0 ? detail::dynamic : static_cast<std::size_t>(T::SizeAtCompileTime);
    static constexpr bool contiguous = true;

    static std::size_t size(const T& y) { return static_cast<std::size_t>(y.size()); }
    static auto& at(auto& y, std::size_t i) { return y.data()[i]; }
    static bool same_shape(const T& a, const T& b) { return a.rows() == b.rows() && a.cols() == b.cols(); }
};

template <detail::eigen_quaternion T>
    requires(!detail::has_members<T>)
struct state_traits<T> {
    static constexpr std::size_t fixed_size = 4;
    static constexpr bool contiguous = true;

    static constexpr std::size_t size(const T& /*y*/) { return fixed_size; }
    static auto& at(auto& y, std::size_t i) { return y.coeffs().data()[i]; }
};

template <detail::eigen_tensor T>
    requires(!detail::has_members<T>)
struct state_traits<T> {
    static constexpr bool contiguous = true;

    static std::size_t size(const T& y) { return static_cast<std::size_t>(y.size()); }
    static auto& at(auto& y, std::size_t i) { return y.data()[i]; }
    static bool same_shape(const T& a, const T& b) { return dimensions_match(a.dimensions(), b.dimensions()); }
};

inline namespace RUNGE_BUILD {
namespace detail {

template <class T>
using traits_of = state_traits<std::remove_cv_t<T>>;

/// A state of any number of parts, all of one type.
template <class T>
concept sequence = requires(T& y) {
    traits_of<T>::size(y);
    traits_of<T>::at(y, std::size_t{});
};

/// A state of a fixed list of parts, of any types.
template <class T>
concept has_parts = requires(T& y) { traits_of<T>::parts(y); };

template <class T>
concept contiguous = sequence<T> && traits_of<T>::contiguous;

/// A type whose components cannot be reached, but which can be added and scaled.
template <class T>
concept vector_space = std::is_class_v<T> && requires(const T& y) { T(y + y); } &&
                       (requires(const T& y) { T(1.0 * y); } || requires(const T& y) { T(y * 1.0); });

template <sequence T>
using element_t = std::remove_cvref_t<decltype(traits_of<T>::at(std::declval<T&>(), 0))>;
template <has_parts T>
using parts_t = decltype(traits_of<T>::parts(std::declval<T&>()));

template <sequence T>
inline constexpr std::size_t fixed_length = dynamic;
template <sequence T>
    requires requires { traits_of<T>::fixed_size; }
inline constexpr std::size_t fixed_length<T> = traits_of<T>::fixed_size;

/// Compile-time facts about all components of a state. This primary template describes a single component.
template <class T>
struct layout {
    static constexpr bool valid = number<T> || (vector_space<T> && !has_members<T>);
    static constexpr bool has_components = number<T>;
    static constexpr bool has_complex = is_complex<T>;
    static constexpr bool fixed = true;                         // whether the type fixes the number of components
    static constexpr std::size_t components = 1;                // meaningful only if fixed
    static constexpr std::size_t reals = is_complex<T> ? 2 : 1; // the same, but a complex component counts twice
    using widest = real_of_t<T>;                                // the most precise real type among the components
    using narrowest = real_of_t<T>;
    using first_component = T;
};

template <sequence T>
struct layout<T> : layout<element_t<T>> {
    using element = layout<element_t<T>>;
    static constexpr bool fixed = element::fixed && fixed_length<T> != dynamic;
    static constexpr std::size_t components = fixed ? element::components * fixed_length<T> : 0;
    static constexpr std::size_t reals = fixed ? element::reals * fixed_length<T> : 0;
};

/// The layout of a tuple of references to parts. An empty tuple is not valid.
template <class Parts>
struct joint_layout : layout<void*> {};
template <class Only>
struct joint_layout<std::tuple<Only&>> : layout<Only> {};
template <class First, class Second, class... Rest>
struct joint_layout<std::tuple<First&, Second&, Rest&...>> : layout<First> {
    using head = layout<First>;
    using tail = joint_layout<std::tuple<Second&, Rest&...>>;
    static constexpr bool valid = head::valid && tail::valid;
    static constexpr bool has_components = head::has_components && tail::has_components;
    static constexpr bool has_complex = head::has_complex || tail::has_complex;
    static constexpr bool fixed = head::fixed && tail::fixed;
    static constexpr std::size_t components = head::components + tail::components;
    static constexpr std::size_t reals = head::reals + tail::reals;
    using widest = wider_t<typename head::widest, typename tail::widest>;
    using narrowest = narrower_t<typename head::narrowest, typename tail::narrowest>;
};

template <has_parts T>
struct layout<T> : joint_layout<parts_t<T>> {};

/// Whether a type has at most `Levels` levels of parts. It rejects recursive types, which have no layout.
template <class T, int Levels>
inline constexpr bool nests_within = Levels >= 0;
template <class... Parts, int Levels>
inline constexpr bool nests_within<std::tuple<Parts&...>, Levels> = (nests_within<Parts, Levels> && ...);
template <sequence T, int Levels>
    requires(Levels >= 0)
inline constexpr bool nests_within<T, Levels> = nests_within<element_t<T>, Levels - 1>;
template <has_parts T, int Levels>
    requires(Levels >= 0)
inline constexpr bool nests_within<T, Levels> = nests_within<parts_t<T>, Levels - 1>;

template <class State>
using real_t = typename layout<State>::widest;

/// A state whose components can be reached, as error control and implicit methods need.
template <class State>
concept has_components = layout<State>::has_components;

/// Whether the processor computes with a type directly. lanes.hpp adds SIMD lanes.
template <class Real>
inline constexpr bool is_native = std::floating_point<Real>;

/// A state that fits in registers.
template <class State>
concept small_state =
    layout<State>::fixed && layout<State>::reals <= 12 && has_components<State> && is_native<real_t<State>>;

} // namespace detail
} // namespace RUNGE_BUILD

/// Anything that runge can integrate. docs/states.md lists the kinds.
template <class T>
concept state = std::is_object_v<T> && requires { alignof(T); } && std::copy_constructible<T> &&
                std::is_copy_assignable_v<T> && detail::nests_within<T, 32> && detail::layout<T>::valid;

} // namespace runge
