#include "core/boundary/module.hpp"

#include "solver/device/tuning.hpp"
#include "solver/session/sessions.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#define KIBU_QUOTED(text) #text
#define KIBU_TEXT_OF(macro) KIBU_QUOTED(macro)

namespace kibu::solver {
namespace {

void start(int threads, int device) {
#if defined(__SSE2__) && !defined(__HIP_DEVICE_COMPILE__)
  // Vanishing probabilities pass through the denormal range, where an x86 is a hundred times slower. This
  // thread is the solver's own, and OpenMP's threads inherit the setting from it.
  constexpr unsigned flush_denormals = 0x8040;
  _mm_setcsr(_mm_getcsr() | flush_denormals);
#endif
  kokkos::initialize(threads, device);
}

SessionPointer open_unfolding(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                              boundary::Monitor& monitor) {
  const boundary::Readout& readout = problem.measurement.readout;
  // A table has no faster product on the whole space than on any other list of strings.
  if (problem.algorithm != boundary::Algorithm::full || readout.tabulate())
    return open_reduced(problem, ranks, monitor);
  return readout.is_product() ? open_full(problem, ranks, monitor)
                              : open_elimination(problem, ranks, monitor);
}

std::unique_ptr<boundary::StructuredSession> open_learning(const boundary::StructuredProblem& problem,
                                                           const Communicator& ranks,
                                                           boundary::Monitor& monitor) {
  return (problem.is_bitwise ? open_bitwise : open_structured)(problem, ranks, monitor);
}

}  // namespace
}  // namespace kibu::solver

extern "C" const kibu::boundary::Module* kibu_module() {
  static const kibu::boundary::Module module{kibu::solver::start,
                                             [] { Kokkos::finalize(); },
                                             kibu::solver::open_unfolding,
                                             kibu::solver::open_learning,
                                             kibu::solver::open_posterior,
                                             kibu::solver::open_inverse,
                                             kibu::solver::open_m3,
                                             kibu::solver::moments_of,
                                             "kibu-module abi=" KIBU_MODULE_ABI
                                             " kokkos=" KIBU_TEXT_OF(KOKKOS_VERSION) " target=" KIBU_TEXT_OF(
                                                 KIBU_TARGET) " linked=" KIBU_TEXT_OF(KIBU_LINKED),
                                             kibu::solver::unfold_together,
                                             kibu::solver::time_kernels};
  return &module;
}
