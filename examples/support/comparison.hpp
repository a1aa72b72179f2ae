#pragma once

// Prints predictions beside measurements. Its exit code makes each example a test of their agreement.

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace example {

/// How far a measurement may lie from its prediction: absolute + relative · |prediction|.
struct within {
    double absolute = 0;
    double relative = 0;
};

class comparison {
public:
    /// Starts a table.
    void heading(const char* title, const char* first = "predicted", const char* second = "measured") {
        std::printf("%s%-52s %18s %18s\n", tables_++ == 0 ? "" : "\n", title, first, second);
    }

    void agree(const std::string& what, double predicted, double measured, within tolerance) {
        const double allowed = tolerance.absolute + tolerance.relative * std::abs(predicted);
        row(what, predicted, measured, std::abs(measured - predicted) <= allowed);
    }

    void at_most(const std::string& what, double bound, double measured) {
        row(what + ", at most", bound, measured, measured <= bound);
    }

    void at_least(const std::string& what, double bound, double measured) {
        row(what + ", at least", bound, measured, measured >= bound);
    }

    void same_answer(const std::string& question, bool predicted, bool measured) {
        std::printf("  %-50s %18s %18s", question.c_str(), predicted ? "yes" : "no", measured ? "yes" : "no");
        conclude(predicted == measured);
    }

    [[nodiscard]] int exit_code() const { return all_agree_ ? EXIT_SUCCESS : EXIT_FAILURE; }

private:
    void row(const std::string& what, double predicted, double measured, bool agrees) {
        std::printf("  %-50s %18.12g %18.12g", what.c_str(), predicted, measured);
        conclude(agrees);
    }

    void conclude(bool agrees) {
        std::puts(agrees ? "" : "  MISMATCH");
        all_agree_ = all_agree_ && agrees;
    }

    int tables_ = 0;
    bool all_agree_ = true;
};

/// A label with numbers in it, as printf would write it.
template <class... Values>
std::string text(const char* format, Values... values) {
    std::string result(static_cast<std::size_t>(std::snprintf(nullptr, 0, format, values...)), ' ');
    std::snprintf(result.data(), result.size() + 1, format, values...);
    return result;
}

} // namespace example
