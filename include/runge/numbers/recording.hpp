#pragma once

// The nodes of a tape, and the place where the operations of this thread append them.

#include <runge/numbers/strong_product.hpp>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// Names an input or a node. The low half is an index, which counts the inputs first and the nodes after them.
///
/// The high half is the union of the stamps of all recordings whose nodes the variable depends on. Every stamp has 16
/// of its 32 bits set, so a union with any other stamp shows. Inputs and constants have no stamp.
enum class tape_variable : std::uint64_t {};

inline constexpr std::uint32_t no_index = 0xffffffffU;
inline constexpr std::uint64_t stamp_bits = ~std::uint64_t{no_index};

/// The variable of a constant.
inline constexpr tape_variable no_variable{no_index};
/// The variable of a result that could not be recorded. It belongs to no recording.
inline constexpr tape_variable lost_variable{stamp_bits | no_index};

RUNGE_INLINE constexpr std::uint64_t bits_of(tape_variable variable) {
    return static_cast<std::uint64_t>(variable);
}
RUNGE_INLINE constexpr std::uint32_t index_of(tape_variable variable) {
    return static_cast<std::uint32_t>(variable);
}

/// A stamp that differs from the last 65,535 of this thread.
inline std::uint64_t new_stamp() {
    static constinit thread_local std::uint64_t count = 0;
    count = (count + 1) & 0xffffU;
    return count << 48U | (count ^ 0xffffU) << 32U;
}

/// The derivatives of a variable by two earlier ones.
template <class T>
struct tape_node {
    slope_pair<T> slopes;
    std::uint32_t first;
    std::uint32_t second;
};

/// The state of a recording in progress. No member has a type that numbers or nodes hold, so the compiler knows that
/// a store to those leaves it unchanged.
template <class T>
struct recording {
    enum class counter : std::uint64_t {};

    tape_node<T>* next = nullptr;
    tape_node<T>* end = nullptr;
    counter variable{};                         ///< the tape_variable of the next node
    std::vector<tape_node<T>>* nodes = nullptr; ///< null while the thread records nothing

    static constinit thread_local recording active;

    RUNGE_INLINE static tape_variable append(tape_variable a, tape_variable b, const slope_pair<T>& slopes) {
        if (active.next == active.end) [[unlikely]] {
            if (!grow()) {
                return lost_variable;
            }
        }
        tape_node<T>& node = *active.next++;
        node.slopes.first = slopes.first;
        node.slopes.second = slopes.second;
        node.first = index_of(a);
        node.second = index_of(b);
        const auto variable = static_cast<std::uint64_t>(active.variable);
        active.variable = counter{variable + 1};
        return tape_variable{variable | ((bits_of(a) | bits_of(b)) & stamp_bits)};
    }

    /// Makes room for more nodes. It fails if the thread has no tape or the indices are used up.
    RUNGE_COLD static bool grow() {
        const std::size_t indices_left = no_index - static_cast<std::uint32_t>(active.variable);
        if (active.nodes == nullptr || indices_left == 0) {
            return false;
        }
        const std::size_t used = active.nodes->size();
        active.nodes->resize(used + smaller(larger<std::size_t>(used, 64), indices_left));
        active.next = active.nodes->data() + used;
        active.end = active.nodes->data() + active.nodes->size();
        return true;
    }
};

template <class T>
constinit thread_local recording<T> recording<T>::active{};

} // namespace runge::inline RUNGE_BUILD::detail
