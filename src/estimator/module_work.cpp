#include "estimator/module_work.hpp"

namespace kibu {

std::vector<KernelTime> work_on(const boundary::Module* module, const Options& options,
                                const std::function<void()>& work) try {
  const auto time_kernels = [&](bool from_now_on) {
    return options.time_kernels && module != nullptr ? module->time_kernels(from_now_on)
                                                     : std::vector<KernelTime>();
  };
  time_kernels(true);
  try {
    work();
  } catch (...) {
    time_kernels(false);
    throw;
  }
  return time_kernels(false);
} catch (const Error&) {
  throw;
} catch (const std::bad_alloc&) {
  throw MachineError("out_of_memory", "out of memory; give a lower `--memory-limit`, or use `--exact`");
} catch (const std::runtime_error& error) {  // all that Kokkos reports, a failed allocation too
  throw boundary::SolverFailure("solver_failed", std::string("the solver failed: ") + error.what());
}

bool can_fall_back(const Options& options, const std::string& backend) {
  const std::string& last = options.backends.back();
  // Ranks cannot: the others are waiting for the one that failed.
  return options.ranks->size() == 1 && (backend == "cuda" || backend == "hip") &&
         (last == "auto" || last == "openmp");
}

Diagnostic giving_up(const std::string& backend, const boundary::SolverFailure& failure) {
  return Diagnostic("backend_given_up", failure.diagnostic().text)
      .amid("the " + backend + " back end is given up: ");
}

}  // namespace kibu
