#include "boundary/module.hpp"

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
  // Dying probabilities pass through the denormal range, where arithmetic is a hundred times slower. This
  // thread is the solver's own, and OpenMP's threads inherit the setting from it.
  constexpr unsigned flush_denormals = 0x8040;
  _mm_setcsr(_mm_getcsr() | flush_denormals);
#endif
  kokkos::initialize(threads, device);
}

SessionPointer open_session(const boundary::Problem& problem, const Communicator& ranks,
                            boundary::Monitor& monitor) {
  switch (problem.algorithm) {
    case boundary::Algorithm::full:
      if (!problem.measurement.links.empty() || !problem.measurement.cores.empty())
        return open_swept(problem, ranks, monitor);
      return open_full(problem, ranks, monitor);
    case boundary::Algorithm::inverse:
      return open_inverse(problem);
    case boundary::Algorithm::m3:
      return open_m3(problem, monitor);
    case boundary::Algorithm::structured:
      return open_structured(problem, ranks, monitor);
    case boundary::Algorithm::posterior:
      return open_posterior(problem, monitor);
    default:
      return open_reduced(problem, ranks, monitor);
  }
}

}  // namespace
}  // namespace kibu::solver

extern "C" const kibu::boundary::Module* kibu_module() {
  static const kibu::boundary::Module module{
      kibu::solver::start, [] { Kokkos::finalize(); }, kibu::solver::open_session, kibu::solver::moments_of,
      "kibu-module abi=" KIBU_MODULE_ABI
      " kokkos=" KIBU_TEXT_OF(KOKKOS_VERSION) " target=" KIBU_TEXT_OF(KIBU_TARGET)};
  return &module;
}
