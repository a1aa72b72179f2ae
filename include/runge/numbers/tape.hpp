#pragma once

// Records a computation on reverse-mode numbers, and multiplies its Jacobian with vectors from either side.

#include <runge/numbers/reverse.hpp>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

/// The derivatives of the operations of one recording.
template <class T>
class tape {
public:
    tape() = default;
    tape(const tape& other) { *this = other; }
    tape(tape&& other) noexcept { *this = std::move(other); }
    ~tape() = default;

    /// Copies the recorded nodes only, without the room after them.
    tape& operator=(const tape& other) {
        if (this != &other) {
            counts_ = {};
            nodes_.assign(other.nodes_.data(), other.nodes_.data() + other.counts_.nodes);
            outputs_.assign(other.outputs_.data(), other.outputs_.data() + other.counts_.outputs);
            counts_ = other.counts_;
        }
        return *this;
    }

    tape& operator=(tape&& other) noexcept {
        nodes_ = std::exchange(other.nodes_, {});
        outputs_ = std::exchange(other.outputs_, {});
        counts_ = std::exchange(other.counts_, {});
        return *this;
    }

    /// Forgets the last recording, and records the operations of body() on this thread. Another tape may record inside
    /// body(). If body() throws, the tape is left without outputs.
    template <class Body>
    void record(std::size_t inputs, const Body& body) {
        counts_ = {.inputs = inputs, .stamp = new_stamp()};
        activation active(*this);
        body();
        counts_.nodes = static_cast<std::size_t>(recording<T>::active.next - nodes_.data());
        active.finished = true;
    }

    /// Input number `index`. It is valid in every recording that has more than `index` inputs.
    RUNGE_INLINE static reverse<T> input(const T& value, std::size_t index) {
        return {value, T(1), index < no_index ? tape_variable{index} : lost_variable};
    }

    /// Declares the next `count` outputs, inside body(). list(set) must call set(i, x) for each i below `count`.
    /// x may be a constant or an input.
    RUNGE_INLINE void add_outputs(std::size_t count, const auto& list) {
        outputs_.resize(larger(outputs_.size(), counts_.outputs + count));
        list([added = outputs_.data() + counts_.outputs](std::size_t i, const reverse<T>& x) RUNGE_INLINE_LAMBDA {
            added[i].slope = x.slope_;
            added[i].variable = x.variable_;
        });
        counts_.outputs += count;
    }

    void add_output(const reverse<T>& x) {
        add_outputs(1, [&x](const auto& set) { set(0, x); });
    }

    [[nodiscard]] std::size_t outputs() const { return counts_.outputs; }

    /// False if an output depends on a node of another recording, on an operation of a thread that had no tape, or on
    /// more than 2³² − 1 variables. The sweeps give NaN where such an output takes part.
    [[nodiscard]] bool is_complete() const {
        return std::ranges::none_of(declared(), [this](const output& out) { return is_lost(out); });
    }

    /// Sets work[0 .. inputs) to weightsᵀ J, where weights has outputs() entries.
    void pull_back(const T* weights, std::vector<T>& work) const {
        const std::size_t inputs = counts_.inputs;
        const std::size_t variables = inputs + counts_.nodes;
        work.assign(variables, T(0));
        T* const adjoints = work.data();
        for (const output& out : declared()) {
            const T& weight = *weights++;
            if (is_lost(out)) [[unlikely]] {
                if (weight != T(0)) {
                    std::fill_n(adjoints, inputs, not_a_number<T>());
                    return;
                }
            } else if (index_of(out.variable) < variables) {
                adjoints[index_of(out.variable)] += strong_product(out.slope, weight);
            }
        }
        if (counts_.nodes > 0) {
            sweep_backward(adjoints);
        }
    }

    /// Sets result[0 .. outputs()) to J direction, where direction has one entry for each input.
    void push_forward(const T* direction, T* result, std::vector<T>& work) const {
        const std::size_t variables = counts_.inputs + counts_.nodes;
        work.resize(variables);
        T* const tangents = work.data();
        std::copy_n(direction, counts_.inputs, tangents);
        // An index that is not yet known is that of a constant, or of a variable of another recording.
        const auto tangent = [tangents](std::uint32_t index, std::size_t known)
                                 RUNGE_INLINE_LAMBDA { return index < known ? tangents[index] : T(0); };
        const tape_node<T>* node = nodes_.data();
        for (std::size_t i = counts_.inputs; i < variables; ++i, ++node) {
            const auto [first, second] = strong_products(node->slopes.first, tangent(node->first, i),
                                                         node->slopes.second, tangent(node->second, i));
            tangents[i] = first + second;
        }
        for (const output& out : declared()) {
            *result++ = is_lost(out) ? not_a_number<T>()
                                     : strong_product(out.slope, tangent(index_of(out.variable), variables));
        }
    }

    /// The memory that a copy takes, without any that the numbers T allocate.
    [[nodiscard]] std::size_t bytes() const {
        return sizeof(tape) + counts_.nodes * sizeof(tape_node<T>) + counts_.outputs * sizeof(output);
    }

private:
    struct output {
        T slope;
        tape_variable variable;
    };

    struct counts {
        std::size_t inputs = 0;
        std::size_t nodes = 0;
        std::size_t outputs = 0;
        std::uint64_t stamp = 0;
    };

    /// Directs the operations of this thread to a tape for as long as it exists.
    struct activation {
        tape& target;
        recording<T> outer = recording<T>::active;
        bool finished = false;

        explicit activation(tape& to) : target(to) {
            const std::size_t first = smaller<std::size_t>(to.counts_.inputs, no_index);
            const std::size_t room = smaller<std::size_t>(to.nodes_.size(), no_index - first);
            recording<T>::active = {to.nodes_.data(), to.nodes_.data() + room,
                                    typename recording<T>::counter{to.counts_.stamp | first}, &to.nodes_};
        }
        activation(const activation&) = delete;
        activation& operator=(const activation&) = delete;
        ~activation() {
            recording<T>::active = outer;
            if (!finished) {
                target.counts_.outputs = 0;
            }
        }
    };

    [[nodiscard]] std::span<const output> declared() const { return {outputs_.data(), counts_.outputs}; }

    /// Passes the adjoint of each node on to its operands, from the last node to the first.
    void sweep_backward(T* adjoints) const {
        const std::size_t lowest = larger<std::size_t>(counts_.inputs, 1);
        const tape_node<T>* node = nodes_.data() + counts_.nodes;
        std::size_t i = counts_.inputs + counts_.nodes - 1;
        // An operand is often the variable just before its node. A local variable holds the adjoint of that one, which
        // saves a store and a load on the chain of dependent operations.
        T adjoint = adjoints[i];
        // Any larger index is that of a constant, or of a variable of another recording.
        const auto add = [&](std::size_t index, const T& term) RUNGE_INLINE_LAMBDA {
            if (index < i) {
                adjoints[index] += term;
            } else if (index == i) {
                adjoint += term;
            }
        };
        while (i >= lowest) {
            --node;
            const slope_pair<T> terms = strong_products(node->slopes.first, adjoint, node->slopes.second, adjoint);
            adjoint = adjoints[--i];
            add(node->first, terms.first);
            add(node->second, terms.second);
        }
        adjoints[i] = adjoint;
    }

    [[nodiscard]] RUNGE_INLINE bool is_lost(const output& out) const {
        return (bits_of(out.variable) & stamp_bits & ~counts_.stamp) != 0;
    }

    std::vector<tape_node<T>> nodes_; ///< the recorded nodes, and room for more
    std::vector<output> outputs_;     ///< likewise
    counts counts_;
};

} // namespace runge::inline RUNGE_BUILD::detail
