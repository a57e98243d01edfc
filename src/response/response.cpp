#include "response/response.hpp"

#include <fmt/format.h>

#include "core/options/validation.hpp"
#include "response/blocks.hpp"
#include "response/twirling/flip_draws.hpp"

namespace kibu {
namespace {

/// A Kronecker product of one matrix for each qubit or crosstalk block.
class BlockResponse final : public Response {
 public:
  using Response::Response;
  /// The blocks, twirled by each bit's share.
  BlockResponse(const std::vector<Block>& blocks, const std::vector<double>& shares)
      : Response(kibu::twirled(blocks, shares)), untwirled_(blocks), shares_(shares) {}

  bool is_product() const override { return true; }
  std::vector<int> closure(std::vector<int> bits) const override {
    return closed_under(mean_blocks(), std::move(bits));
  }
  ResponsePointer restricted(const std::vector<int>& closed) const override {
    return std::make_shared<BlockResponse>(blocks_on(mean_blocks(), closed));
  }
  ResponsePointer twirled(const std::vector<double>& shares, Diagnostics& /*warnings*/) const override {
    return std::make_shared<BlockResponse>(mean_blocks(), shares);
  }
  std::unique_ptr<UnbiasedWeights> unbiased_weights(const std::vector<int>& qubits,
                                                    double shots) const override {
    std::unique_ptr<UnbiasedWeights> weights = Response::unbiased_weights(qubits, shots);
    weights->set_untwirled(untwirled_, shares_);
    return weights;
  }
  boundary::Readout for_solver() const override { return {mean_blocks()}; }

 private:
  /// Both are empty without twirling. Restricted responses only unfold, and do not keep them.
  std::vector<Block> untwirled_;
  std::vector<double> shares_;
};

ResponsePointer untwirled_response(const Calibration& calibration, const Options& options,
                                   Diagnostics& warnings, Diagnostics& of_correlations) {
  if (calibration.model) return model_response(calibration, options);
  std::vector<Block> blocks = blocks_on_bits(calibration, options, warnings);
  if (!calibration.links.empty())
    return linked_response(std::move(blocks), calibration, options, of_correlations);
  if (!calibration.cores.empty())
    return matrix_product_response(std::move(blocks), calibration, options, of_correlations);
  return std::make_shared<BlockResponse>(std::move(blocks));
}

void judge_randomisations(const Counts& counts, Diagnostics& warnings) {
  check_circuit_flips(counts);
  if (counts.randomisations <= 0 || circuits_of(counts) >= fewest_draws) return;
  warnings
      .emplace_back("few_randomisations", fmt::format("{}: {} randomisations are too few to average the "
                                                      "readout, or to show the error that this leaves",
                                                      counts.source, counts.randomisations))
      .with("randomisations", counts.randomisations);
}

void raise_to(ReadingLimits& limits, double chance_of_one, const std::vector<double>& shots,
              std::size_t state) {
  for (const int reading : {0, 1}) {
    const double chance = reading == 1 ? chance_of_one : 1 - chance_of_one;
    if (chance > limits[reading].chance) limits[reading] = {chance, shots.empty() ? 0 : shots[state]};
  }
}

}  // namespace

std::vector<ReadingLimits> Response::reading_limits(int width) const {
  const ReadingLimits lowest{ReadingLimit{0}, ReadingLimit{0}};
  std::vector<ReadingLimits> limits(width);
  if (has_rough_blocks()) return limits;
  const boundary::Readout readout = for_solver();
  if (!readout.factorises()) return limits;
  for (const Block& block : readout.blocks) {
    for (int position = 0; position < block.size(); ++position) {
      ReadingLimits& own = limits[block.qubits[position]] = lowest;
      for (std::size_t prepared = 0; prepared < block.states(); ++prepared) {
        double one = 0;
        for (std::size_t read = 0; read < block.states(); ++read)
          one += (read >> position & 1U) != 0 ? block.at(read, prepared) : 0;
        raise_to(own, one, block.shots, prepared);
      }
    }
  }
  for (const LinkedReadout& link : readout.links()) {
    ReadingLimits& own = limits[link.qubit] = lowest;
    for (std::size_t cell = 0; cell < link.rates.size(); ++cell)
      raise_to(own, cell % 2 == 1 ? 1 - link.rates[cell] : link.rates[cell], link.shots, cell);
  }
  return limits;
}

ResponsePointer Response::twirled(const std::vector<double>& /*shares*/, Diagnostics& /*warnings*/) const {
  throw std::logic_error("a response that cannot be twirled must refuse it");
}

void Response::misread(BitStrings& /*strings*/, std::mt19937_64& /*random*/) const {
  throw std::logic_error("a response that draws no readings must refuse the other methods");
}

void Response::resample(Calibration& calibration, std::mt19937_64& random) const {
  for (auto& [name, blocks] : calibration.by_instruction) blocks = resampled(std::move(blocks), random);
  calibration.blocks = resampled(std::move(calibration.blocks), random);
}

std::unique_ptr<UnbiasedWeights> Response::unbiased_weights(const std::vector<int>& qubits,
                                                            double /*shots*/) const {
  return std::make_unique<UnbiasedWeights>(mean_blocks_, static_cast<int>(qubits.size()), qubits);
}

ResponsePointer block_response(std::vector<Block> blocks) {
  return std::make_shared<BlockResponse>(std::move(blocks));
}

ResponsePointer response_of(const Calibration& calibration, const Counts& counts, const Options& options,
                            Diagnostics& warnings) {
  Diagnostics of_correlations;
  ResponsePointer response = untwirled_response(calibration, options, warnings, of_correlations);
  const auto require = [&](bool asked, Use use, const std::string& what) {
    if (const std::string refusal = asked ? response->refusal(use) : ""; !refusal.empty())
      throw InputError("unsupported", fmt::format("{}: {} cannot use {}", calibration.source, what, refusal));
  };
  const bool is_twirled = options.twirled || !counts.flip_shares.empty();
  require(!unfolds(options.method), Use::other_methods, "`--method " + name_of(options.method) + "`");
  if (options.method == Method::bitwise && !response->has_independent_bits()) {
    throw InputError(
        "unsupported",
        calibration.source +
            ": `--method bitwise` needs qubits that are misread independently; leave out `--method`");
  }
  require(options.correction != Correction::none, Use::corrected_shots, "`--corrected`");
  require(is_twirled, Use::twirling, "twirled counts");
  require(options.estimator == TermEstimator::inverse, Use::unbiased_weights, "`--estimator inverse`");
  if (is_twirled) {
    judge_randomisations(counts, warnings);
    const ResponsePointer model = response->twirled(
        counts.flip_shares.empty() ? std::vector(counts.width(), 0.5) : counts.flip_shares, of_correlations);
    response = calibration.patterns ? pattern_response(model, calibration, counts, options, warnings) : model;
    const bool needs_no_model = response != model && options.observables_only && !unfolds_terms(options);
    if (needs_no_model) of_correlations.clear();
  }
  warnings.insert(warnings.end(), of_correlations.begin(), of_correlations.end());
  return response;
}

}  // namespace kibu
