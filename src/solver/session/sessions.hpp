#pragma once

#include <vector>

#include "core/boundary/module.hpp"
#include "kibu/kernel_time.hpp"

namespace kibu::solver {

using SessionPointer = std::unique_ptr<boundary::Session>;

SessionPointer open_full(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                         boundary::Monitor& monitor);
std::vector<std::optional<boundary::Estimate>> unfold_together(
    const std::vector<boundary::UnfoldingProblem>& problems);
/// The full method under links or a matrix product operator.
SessionPointer open_elimination(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                                boundary::Monitor& monitor);
SessionPointer open_reduced(const boundary::UnfoldingProblem& problem, const Communicator& ranks,
                            boundary::Monitor& monitor);
std::unique_ptr<boundary::StructuredSession> open_structured(const boundary::StructuredProblem& problem,
                                                             const Communicator& ranks,
                                                             boundary::Monitor& monitor);
std::unique_ptr<boundary::StructuredSession> open_bitwise(const boundary::StructuredProblem& problem,
                                                          const Communicator& ranks,
                                                          boundary::Monitor& monitor);
std::unique_ptr<boundary::Posterior> open_posterior(const boundary::PosteriorProblem& problem,
                                                    boundary::Monitor& monitor);
SessionPointer open_inverse(const boundary::Problem& problem);
SessionPointer open_m3(const boundary::M3Problem& problem, boundary::Monitor& monitor);

boundary::Moments moments_of(const BitStrings& observed, const std::vector<double>& frequencies,
                             const boundary::TermSums& sums, boundary::Monitor& monitor);

/// As `boundary::Module::time_kernels`.
std::vector<KernelTime> time_kernels(bool from_now_on);

}  // namespace kibu::solver
