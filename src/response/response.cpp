#include "response/response.hpp"

#include <fmt/format.h>

#include "options/validation.hpp"
#include "response/block_response.hpp"
#include "response/blocks.hpp"
#include "response/linked_response.hpp"
#include "response/matrix_product_response.hpp"
#include "response/model_response.hpp"
#include "response/pattern_response.hpp"

namespace kibu {
namespace {

ResponsePointer untwirled_response(const Calibration& calibration, const Options& options,
                                   std::vector<std::string>& warnings) {
  if (calibration.model) return ModelResponse::on_bits(calibration, options);
  std::vector<Block> blocks = blocks_on_bits(calibration, options, warnings);
  if (!calibration.links.empty())
    return LinkedResponse::on_bits(std::move(blocks), calibration, options, warnings);
  if (!calibration.cores.empty())
    return MatrixProductResponse::on_bits(std::move(blocks), calibration, options, warnings);
  return std::make_shared<BlockResponse>(std::move(blocks));
}

}  // namespace

ResponsePointer Response::twirled(const std::vector<double>& /*shares*/,
                                  std::vector<std::string>& /*warnings*/) const {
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

ResponsePointer perfect_response() { return std::make_shared<BlockResponse>(std::vector<Block>()); }

ResponsePointer response_of(const Calibration& calibration, const Counts& counts, const Options& options,
                            std::vector<std::string>& warnings) {
  ResponsePointer response = untwirled_response(calibration, options, warnings);
  const auto require = [&](bool asked, Use use, const std::string& what) {
    if (const std::string refusal = asked ? response->refusal(use) : ""; !refusal.empty())
      throw InputError(fmt::format("{}: {} cannot use {}", calibration.source, what, refusal));
  };
  const bool is_twirled = options.twirled || !counts.flip_shares.empty();
  require(!unfolds(options.method), Use::other_methods, "--method " + name_of(options.method));
  require(options.correction != Correction::none, Use::corrected_shots, "--corrected");
  require(is_twirled, Use::twirling, "twirled counts");
  require(options.estimator == TermEstimator::inverse, Use::unbiased_weights, "--estimator inverse");
  if (!is_twirled) return response;
  response = response->twirled(
      counts.flip_shares.empty() ? std::vector(counts.width(), 0.5) : counts.flip_shares, warnings);
  if (!calibration.patterns) return response;
  return PatternResponse::around(std::move(response), calibration, counts, options, warnings);
}

}  // namespace kibu
