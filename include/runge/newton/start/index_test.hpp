#pragma once

// Measures the index of each component of M y' = f, from the present J and M.
//
// (M − g J)⁻¹ M x is the result of a backward Euler step of length g, from a y that is off by x. As g shrinks, a
// component of index k grows as g^(1 − k). Each component is compared only with itself, so its scale does not matter.

#include <runge/newton/start/constraints.hpp>

#include <array>
#include <cstddef>
#include <cstdint>

namespace runge::inline RUNGE_BUILD::detail {

struct index_finding {
    int index = 0;                         // the highest of all components; 0 if M − g J was singular
    bool is_large = false;                 // whether the largest of all components has grown
    int excess_index = 0;                  // the highest index of a component for which a lower one was declared
    std::size_t first = 0;                 // the first such component
    std::array<std::uint64_t, 2> excess{}; // for index 2 and above 2: bit k is set for such a component first + k

    /// The message for components whose index was not declared.
    [[nodiscard]] diagnosis undeclared(bool has_list) const {
        const char* remedy =
            excess_index > max_dae_index
                ? "dae_index and the Radau methods go up to index 3, so differentiate the constraints"
            : has_list ? "raise their entries of dae_index"
                       : "give each component's index with dae_index, and use radau_iia5, radau_iia9 or automatic; or "
                         "differentiate the constraints";
        if (excess[0] != 0 && excess[1] != 0) {
            return bad_input("the DAE has an index above 1 that is not declared: it is 2 at least in $, and 3 at least "
                             "in $; @",
                             excess[0], excess[1], first)
                .with_name(remedy);
        }
        return bad_input("the DAE has an index above 1 that is not declared: it is # in $; @", excess_index,
                         excess[0] | excess[1], first)
            .with_name(remedy);
    }
};

template <class Problem, class System, class Factors>
class index_test {
public:
    using state = typename Problem::state;
    using real = typename Problem::real;

    /// The three states are work space.
    index_test(Problem& problem, System& system, Factors& lu, state& first, state& second, state& third)
        : problem_(problem), system_(system), lu_(lu), results_{&first, &second, &third} {}

    /// Tests with a g that is short, but is not lost in the rounding of any M. A very stiff ODE may look like index 2.
    index_finding quick() { return at(real(tiny_time(system_) * tiny_ratio<state>())); }

    /// Tests with a long g, at which stiffness may look like a higher index, and with the shortest g that gives regular
    /// matrices, at which rounding may raise an index of 3. Returns the lower finding with `needs_both`, or else the
    /// more likely one. The index is 0 if no matrix is regular.
    index_finding thorough(bool needs_both) {
        const real ratio = tiny_ratio<state>();
        // A semi-explicit M has no sums in which g J could be lost, so g can be far below any time scale.
        const real shortest = system_.mass_layout.is_semi_explicit() ? real(ratio * ratio) : ratio;
        index_finding found;
        for (real share = shortest; found.index == 0 && share < 1 / (ratio * ratio); share /= ratio) {
            found = at(real(tiny_time(system_) * share));
        }
        if (found.excess_index == 0) {
            return found;
        }
        const index_finding other = at(tiny_time(system_));
        const bool is_lower = other.index > 0 && other.index <= found.index;
        return is_lower && (other.index >= 3 || (needs_both && other.index < found.index)) ? other : found;
    }

    /// Whether M − g J is singular for short, middling and long g, within the errors of J: the solution of a system
    /// with it then changes wholly when J is disturbed. With `of_higher_index`, those components must change too.
    bool is_singular(bool of_higher_index) {
        const real ratio = tiny_ratio<state>();
        const real middle = tiny_time(system_) / ratio;
        return is_sensitive(middle, of_higher_index) && is_sensitive(real(middle * ratio), of_higher_index) &&
               is_sensitive(real(middle / ratio), of_higher_index);
    }

    /// The message for an M − g J that is singular for every g.
    [[nodiscard]] diagnosis singular_pencil(const typename Problem::time& t) const {
        for (std::size_t k = 0; k < system_.shape.size(); ++k) {
            bool is_used = false;
            system_.shape.for_column(k, [&](std::size_t /*i*/, std::size_t place) { is_used |= has_entry(place); });
            if (!is_used) {
                return diagnose(status::no_convergence,
                                "the DAE is singular, and not of index 1 or any other: no equation depends on "
                                "component # or on its derivative here, so M - g J is a singular pencil",
                                system_.map.component_of(k))
                    .at(t);
            }
        }
        return diagnose(status::no_convergence,
                        "the DAE is singular, and not of index 1 or any other: M - g J is a singular pencil here, so "
                        "there is no solution or many; look for an equation that follows from the others, such as "
                        "a redundant constraint; if y has guesses, try others")
            .at(t);
    }

private:
    using scalar = scalar_t<state>;

    static constexpr int spacing = 32; // the ratio of one g to the next

    /// An irregular vector is unlikely to lie in a null space.
    static void fill_irregularly(state& x) {
        write_reals(x, [](std::size_t i) { return static_cast<scalar>(static_cast<real>(1 + scrambled(i))); });
    }

    [[nodiscard]] bool has_entry(std::size_t place) const {
        return value_of(system_.jacobian[place]) != 0 || value_of(system_.mass[place]) != 0;
    }

    bool is_sensitive(const real& g, [[maybe_unused]] bool of_higher_index) {
        const real root = square_root(roundoff<state>());
        const real size = System::by_differences ? real(64 * root) : real(root / 64);
        auto& [plain, disturbed, change] = results_;
        bool regular = true;
        for (state* x : {plain, disturbed}) { // the second disturbance undoes the first
            fill_irregularly(*x);
            regular = regular && factor_out_of_line(problem_, system_, lu_, g);
            if (regular) {
                system_.solve(lu_, *x);
            }
            for (std::size_t place = 0; place < system_.jacobian.size(); ++place) {
                const real factor = 1 + size * static_cast<real>(scrambled(place) - 0.5);
                system_.jacobian[place] = scaled(x == plain ? factor : real(1 / factor), system_.jacobian[place]);
            }
        }
        combine(problem_.workers(), *change, *plain, std::array{-1.0}, *disturbed);
        const auto differs = [&] { return !(4 * max_norm(*results_[2]) <= max_norm(*results_[0])); };
        if constexpr (Problem::has_indices) {
            if (regular && of_higher_index && differs()) {
                problem_.template get<extra_kind::dae_index>().keep(*plain, 2);
                problem_.template get<extra_kind::dae_index>().keep(*change, 2);
            }
        }
        return !regular || differs();
    }

    /// Compares three values of g, from `shortest` up.
    index_finding at(const real& shortest) {
        real g = shortest * spacing * spacing;
        for (state* x : results_) {
            fill_irregularly(*x);
            if (!factor_out_of_line(problem_, system_, lu_, g)) {
                return {};
            }
            system_.times_mass(*x, *x);
            system_.solve(lu_, *x);
            if (!all_finite(problem_.workers(), *x)) {
                return {};
            }
            g /= spacing;
        }
        index_finding found{.index = 1, .is_large = max_norm(*results_[2]) > spacing * max_norm(*results_[0])};
        std::size_t component = 0;
        for_each_component(
            [&](const auto& a, const auto& b, const auto& c) {
                const int index = index_of(static_cast<double>(magnitude(b)) / static_cast<double>(magnitude(a)),
                                           static_cast<double>(magnitude(c)) / static_cast<double>(magnitude(b)));
                note(found, component++, index);
            },
            *results_[0], *results_[1], *results_[2]);
        return found;
    }

    /// Both ratios must be near the same power of `spacing`, which rounding errors hardly ever are.
    static int index_of(double first_ratio, double second_ratio) {
        double expected = spacing;
        for (int index = 2; index <= 6; ++index, expected *= spacing) {
            if (absolute(first_ratio / expected - 1) < 0.3 && absolute(second_ratio / expected - 1) < 0.3) {
                return index;
            }
        }
        return 1;
    }

    void note(index_finding& found, std::size_t component, int index) {
        found.index = larger(found.index, index);
        std::int64_t declared = 1;
        if constexpr (Problem::has_indices) {
            declared = larger(declared, problem_.template get<extra_kind::dae_index>().indices[component]);
        }
        if (index > declared) {
            found.first = found.excess_index == 0 ? component : found.first;
            found.excess_index = larger(found.excess_index, index);
            if (component - found.first < 53) { // a message has room for no more
                found.excess[index > 2 ? 1 : 0] |= std::uint64_t{1} << (component - found.first);
            }
        }
    }

    Problem& problem_;
    System& system_;
    Factors& lu_;
    std::array<state*, 3> results_;
};

} // namespace runge::inline RUNGE_BUILD::detail
