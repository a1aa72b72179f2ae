// The forward sensitivities of CVODES, under its error control, with the parameters as their own scales.

#include "cvodes.hpp"

#ifdef RUNGE_HAS_SUNDIALS7

#include "cvodes_solver.hpp"

#include <cstddef>
#include <memory>
#include <stdexcept>

namespace derivatives {
namespace {

/// The constructor creates all memory, so that a timed solve allocates nothing.
class forward_run : cvodes_solver {
public:
    forward_run(const problem& posed, double tolerance, int corrector)
        : cvodes_solver(posed, CV_BDF, tolerance), corrector_(corrector), samples_(given.times.size(), {y, dy_dp_}) {
        for (auto column : dy_dp_.colwise()) {
            columns_.push_back(owners_.emplace_back(sundials7::view(column, context.get())).get());
        }
        Eigen::VectorXd sizes = given.p.cwiseAbs();
        check(CVodeSensInit(memory.get(), static_cast<int>(sizes.size()), corrector, sensitivity_f, columns_.data()));
        check(CVodeSetSensParams(memory.get(), nullptr, sizes.data(), nullptr));
        check(CVodeSensEEtolerances(memory.get()));
        check(CVodeSetSensErrCon(memory.get(), SUNTRUE));
    }

    /// Returns whether the run succeeded.
    bool solve() {
        restart();
        dy_dp_.setZero();
        check(CVodeSensReInit(memory.get(), corrector_, columns_.data()));
        for (std::size_t k = 0; k < samples_.size(); ++k) {
            double t = 0;
            if (CVode(memory.get(), given.times[k], y_view.get(), &t, CV_NORMAL) < 0) {
                return false;
            }
            check(CVodeGetSens(memory.get(), &t, columns_.data()));
            samples_[k].y = y;
            samples_[k].dy_dp = dy_dp_;
        }
        return true;
    }

    [[nodiscard]] const std::vector<sample>& samples() const { return samples_; }

private:
    static int sensitivity_f(int /*count*/, double /*t*/, N_Vector state, N_Vector /*dydt*/, N_Vector* s,
                             N_Vector* dsdt, void* data, N_Vector /*a*/, N_Vector /*b*/) {
        auto& run = static_cast<forward_run&>(*static_cast<cvodes_solver*>(data));
        for (std::size_t j = 0; j < run.s_.size(); ++j) {
            run.s_[j] = NV_DATA_S(s[j]);
            run.dsdt_[j] = NV_DATA_S(dsdt[j]);
        }
        run.given.sensitivity_f(NV_DATA_S(state), run.given.p.data(), run.s_.data(), run.dsdt_.data());
        return 0;
    }

    int corrector_;
    Eigen::MatrixXd dy_dp_ = Eigen::MatrixXd::Zero(y.size(), given.p.size());
    std::vector<sample> samples_;
    std::vector<owner<N_Vector>> owners_;
    std::vector<N_Vector> columns_;
    std::vector<double*> s_ = std::vector<double*>(static_cast<std::size_t>(given.p.size()));
    std::vector<double*> dsdt_ = s_;
};

race::entrant forward_entrant(const char* name, const sensitivity_task& task, int corrector) {
    return {name, false, [&task, corrector](double tolerance) -> race::trial {
                return [&task, run = std::make_shared<forward_run>(task.given, tolerance, corrector)] {
                    return run->solve() ? task.error(run->samples()) : NAN;
                };
            }};
}

} // namespace

std::vector<sample> cvodes_sensitivities(const problem& given, double tolerance) {
    forward_run run(given, tolerance, CV_STAGGERED);
    if (!run.solve()) {
        throw std::runtime_error("CVODES could not solve " + given.name);
    }
    return run.samples();
}

std::vector<race::entrant> cvodes_entrants(const sensitivity_task& task) {
    return {forward_entrant("simultaneous", task, CV_SIMULTANEOUS), forward_entrant("staggered", task, CV_STAGGERED)};
}

} // namespace derivatives

#endif
