#include "estimator/solvers/baselines.hpp"

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/options/validation.hpp"
#include "response/blocks.hpp"

namespace kibu {

std::vector<boundary::Estimate> RawSolver::resolve_all(const std::vector<Sample>& resamples) {
  std::vector<boundary::Estimate> estimates(resamples.size());
  for (std::size_t k = 0; k < resamples.size(); ++k) {
    estimates[k].probabilities = without_zeros({marginal_.strings(), resamples[k].frequencies});
    estimates[k].matrix = {"none", static_cast<double>(marginal_.strings().size())};
    estimates[k].convergence.converged = true;
  }
  return estimates;
}

boundary::Measurement InverseSolver::measurement_of(const Sample& sample) const {
  boundary::Measurement measurement{sample.frequencies, {sample.response->mean_blocks()}};
  for (Block& block : measurement.readout.blocks) {
    const std::optional<Block> inverse = inverse_of(block);
    if (!inverse) {
      const int bit = marginal_.closure()[block.qubits.front()];
      throw InputError(
          Diagnostic(
              "singular_readout",
              fmt::format(
                  "the readout of bit {} is singular, so it has no inverse; unfold instead, or leave the "
                  "bit out with `--marginal`",
                  bit))
              .on_bits({bit}));
    }
    block = *inverse;
  }
  return measurement;
}

boundary::Estimate InverseSolver::solve() {
  if (!context_.options.post_select.empty() && marginal_.width() > boundary::widest_whole_inverse) {
    throw InputError("unsupported", fmt::format("`--post-select` needs the whole inverse, which is not "
                                                "listed on {} bits, or on any number above {}; "
                                                "use `--method structured`, or fewer bits with `--marginal`",
                                                marginal_.width(), boundary::widest_whole_inverse));
  }
  problem_ = problem_for({});
  return solve_with([&] { return context_.module->open_inverse(problem_); });
}

boundary::Estimate M3Solver::solve() {
  // The search counts distances in a byte.
  constexpr int farthest_cut_off = 254;
  problem_ = {problem_for({}), std::min(resolved_distance(context_.options), marginal_.width())};
  if (problem_.distance > farthest_cut_off && problem_.distance < marginal_.width())
    throw InputError(
        "bad_option",
        fmt::format("m3 takes a `--distance` of up to {}, or the width for no cut-off", farthest_cut_off));
  return solve_with([&] { return context_.module->open_m3(problem_, context_.monitor); });
}

}  // namespace kibu
