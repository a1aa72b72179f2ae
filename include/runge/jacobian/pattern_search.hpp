#pragma once

// Finds which components of f depend on which of y, by calling f on plain numbers, and notices when that changes.

#include <runge/jacobian/differences.hpp>
#include <runge/linear/sparse_shape.hpp>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace runge::inline RUNGE_BUILD::detail {

template <class State>
class pattern_search {
public:
    using real = real_t<State>;
    using scalar = scalar_t<State>;
    using entry_list = std::vector<std::pair<std::size_t, std::size_t>>;

    explicit pattern_search(const State& y) : input_(y), output_(y) {}

    void reshape(const State& y, std::size_t size) {
        input_ = output_ = y;
        size_ = size;
        for (auto* list : {&base_, &f_base_, &other_, &perturbed_, &f_perturbed_}) {
            list->resize(size_);
        }
        noise_.resize(size_);
        change_.resize(size_);
        allowed_mismatch_ = power(static_cast<double>(roundoff<State>()), 0.3);
    }

    /// The entries that `shape` lacks, at a point near y. With `far_from_y`, all components move well away from
    /// their values, which reveals entries that only happen to be zero at y.
    entry_list missing(const auto& f, const sparse_shape& shape, const State& y, bool far_from_y) {
        entry_list found;
        double spread = far_from_y ? 0.3 : 1e-3;
        for (int tries = 0; tries < 4; ++tries, spread /= 64) { // nearer to y if f is not finite
            if (choose_points(f, y, spread, far_from_y)) {
                bisect(f).for_each([&](std::size_t i, std::size_t j) {
                    if (shape.find(i, j) == no_entry) {
                        found.emplace_back(i, j);
                    }
                });
                break;
            }
        }
        return found;
    }

    /// A point at which each component has moved well away from its value in y.
    State point_near(const State& y) {
        choose_points([](const State& x, State& out) { out = x; }, y, 0.3, true);
        return output_;
    }

    /// Whether a difference of f, in one pseudo-random direction from y, disagrees with the Jacobian.
    bool finds_mismatch(const auto& f, const sparse_shape& shape, const std::vector<scalar>& jacobian, const State& y,
                        const State& slope) {
        gather(y, base_);
        gather(slope, f_base_);
        estimate_noise(roundoff<State>(), shape, jacobian, base_, f_base_, noise_);
        const real sqrt_eps = square_root(roundoff<State>());
        const real least = typical_size(y) / 1000000;
        for (std::size_t j = 0; j < size_; ++j) {
            const real step = sqrt_eps * larger(magnitude(base_[j]), least) * static_cast<real>(1 + scrambled(j));
            perturbed_[j] = scalar(base_[j] + scalar(value_of(base_[j]) < 0 ? real(-step) : step));
            change_[j] = 0;
        }
        evaluate(f, perturbed_, f_perturbed_);
        for_entries(shape, [&](std::size_t i, std::size_t j, std::size_t place) {
            const scalar term = jacobian[place] * scalar(perturbed_[j] - base_[j]);
            f_perturbed_[i] = scalar(f_perturbed_[i] - term);
            change_[i] += magnitude(term);
        });
        mismatch_ = 0;
        for (std::size_t i = 0; i < size_; ++i) {
            const real rest = magnitude(scalar(f_perturbed_[i] - f_base_[i]));
            if (rest > 64 * noise_[i] + static_cast<real>(allowed_mismatch_) * change_[i]) {
                mismatch_ = larger(mismatch_, static_cast<double>(real(rest / (rest + change_[i]))));
            }
        }
        return mismatch_ > 0 && ++alarms_ > ignored_alarms_;
    }

    /// Notes that the last mismatch came from f's curvature or rounding. More are ignored until their count doubles.
    void note_false_alarm() {
        ignored_alarms_ = 2 * alarms_;
        allowed_mismatch_ = smaller(4 * mismatch_, larger(allowed_mismatch_, 0.01));
    }

private:
    static real typical_size(const State& y) {
        const real size = max_norm(y);
        return size > 0 ? size : real(1);
    }

    void evaluate(const auto& f, const std::vector<scalar>& point, std::vector<scalar>& out) {
        scatter(point, input_);
        f(input_, output_);
        gather(output_, out);
    }

    /// Picks two points, base_ and other_. No component changes its sign and no large one grows, so that the points
    /// most likely lie in f's domain. Returns whether f is finite at both.
    bool choose_points(const auto& f, const State& y, double spread, bool far_from_y) {
        const real negligible = typical_size(y) / (far_from_y ? 16 : 1024);
        read_reals(y, [&](std::size_t j, const scalar& x) {
            const real value = value_of(x);
            const bool grows = far_from_y ? absolute(value) < negligible : value == 0;
            const real shift = static_cast<real>(spread) * (!grows      ? real(-value)
                                                            : value < 0 ? real(-negligible)
                                                                        : negligible);
            base_[j] = scalar(x + scalar(shift * static_cast<real>(0.2 + 0.2 * scrambled(j))));
            other_[j] = scalar(x + scalar(shift * static_cast<real>(0.7 + 0.3 * scrambled(j + size_))));
        });
        evaluate(f, other_, f_perturbed_);
        const bool finite = all_finite(serial{}, output_);
        evaluate(f, base_, f_base_);
        return finite && all_finite(serial{}, output_);
    }

    /// Returns the rows of each column. Each round halves the blocks of columns, and finds the rows that each affects.
    /// Blocks with no row in common share a call of f, so the calls grow only with the logarithm of the size.
    index_lists bisect(const auto& f) {
        index_lists blocks(1, [&](const auto& add) {
            for (std::size_t i = 0; i < size_; ++i) {
                add(i, 0);
            }
        });
        for (std::size_t width = std::bit_ceil(size_) / 2; width > 0; width /= 2) {
            const index_lists by_colour = columns_by_colour(greedy_colours(blocks, size_));
            entry_list touched;
            for (std::size_t call = 0; call < 2 * by_colour.owners(); ++call) {
                probe_halves(f, blocks, by_colour[call / 2], call % 2, width, touched);
            }
            blocks = index_lists((size_ + width - 1) / width, [&](const auto& add) {
                for (const auto& [row, block] : touched) {
                    add(row, block);
                }
            });
        }
        return blocks;
    }

    /// Moves one half of each chosen block to other_, and lists the rows of f that change, with their new blocks.
    void probe_halves(const auto& f, const index_lists& blocks, std::span<const std::uint32_t> chosen, std::size_t half,
                      std::size_t width, entry_list& touched) {
        perturbed_ = base_;
        for (const std::size_t block : chosen) {
            const std::size_t first = (2 * block + half) * width;
            for (std::size_t j = first; j < smaller(first + width, size_); ++j) {
                perturbed_[j] = other_[j];
            }
        }
        evaluate(f, perturbed_, f_perturbed_);
        for (const std::size_t block : chosen) {
            for (const std::size_t row : blocks[block]) {
                const bool changed = !is_finite(f_perturbed_[row]) ||
                                     value_of(f_perturbed_[row]) != value_of(f_base_[row]) ||
                                     (carries_derivatives<scalar> && differs(f_perturbed_[row], f_base_[row]));
                if (changed && (2 * block + half) * width < size_) {
                    touched.emplace_back(row, 2 * block + half);
                }
            }
        }
    }

    State input_;
    State output_;
    std::vector<scalar> base_, f_base_, other_, perturbed_, f_perturbed_;
    std::vector<real> noise_, change_;
    std::size_t size_ = 0;
    std::size_t alarms_ = 0;
    std::size_t ignored_alarms_ = 0;
    double allowed_mismatch_ = 0; // the fraction of a row's change that may go unexplained
    double mismatch_ = 0;
};

} // namespace runge::inline RUNGE_BUILD::detail
