// One program from files that were built with different flags.

#include "mixed.hpp"

#include "support/linear_system.hpp"

#include <stdexcept>
#include <string>

namespace {

using namespace testing;

template <class Exception, class Call>
bool throws(const char* words, const Call& call) {
    try {
        call();
    } catch (const Exception& error) {
        return std::string(error.what()).find(words) != std::string::npos;
    }
    return false;
}

} // namespace

int main() {
    for (const unit& file : {plain_unit, tuned_unit}) {
        file.check_runs();
        const ring_run run = file.solve();
        check(solves_ring(run(0.5), 0.5) && run.message() == "success", "a solution passes between files");
        check(throws<std::out_of_range>("outside", [&run] { run(2.0); }), "it throws in a file with exceptions");
        check(file.has_exceptions ? throws<std::invalid_argument>("NaN", file.refuse_nan)
                                  : file.refuse_nan() == runge::status::invalid_argument,
              "each file refuses a NaN in its own way");
    }
    const auto advance_elsewhere = [] { return plain_unit.advance(tuned_unit.make_integrator()); };
    check(plain_unit.vector_bytes == tuned_unit.vector_bytes
              ? advance_elsewhere() == 1
              : throws<std::invalid_argument>("SIMD width", advance_elsewhere),
          "an integrator from another file works, or is refused");
    check(tuned_unit.advance(tuned_unit.make_integrator()) == 1, "it works in its own file");
    return failures;
}
