#include "response/linked_response.hpp"

#include "core/distributions/resampling.hpp"
#include "response/block_response.hpp"
#include "response/linked_weights.hpp"

namespace kibu {
namespace {

ResponsePointer with_links(std::vector<Block> blocks, Links links) {
  if (links.empty()) return std::make_shared<BlockResponse>(std::move(blocks));
  return std::make_shared<LinkedResponse>(std::move(blocks), std::move(links));
}

}  // namespace

ResponsePointer LinkedResponse::on_bits(std::vector<Block> mean_blocks, const Calibration& calibration,
                                        const Options& options, Diagnostics& warnings) {
  return with_links(std::move(mean_blocks),
                    links_on_bits(calibration, qubits_of_usual_readings(calibration, options), warnings));
}

ResponsePointer LinkedResponse::restricted(const std::vector<int>& closed) const {
  return with_links(blocks_on(mean_blocks(), closed), links_among(links_, mean_blocks(), closed));
}

ResponsePointer LinkedResponse::twirled(const std::vector<double>& shares, Diagnostics& warnings) const {
  Links links = links_;
  for (LinkedReadout& link : links) link = kibu::twirled(std::move(link), shares);
  warnings.emplace_back(
      "links_twirled_alone",
      "each bit's links are twirled on their own, which leaves out that bits with a common neighbour share "
      "its flips");
  auto response = std::make_shared<LinkedResponse>(kibu::twirled(mean_blocks(), shares), std::move(links));
  response->untwirled_ = std::make_shared<LinkedResponse>(*this);
  response->shares_ = shares;
  return response;
}

void LinkedResponse::resample(Calibration& calibration, std::mt19937_64& random) const {
  for (LinkedReadout& link : calibration.links) {
    for (std::size_t cell = 0; cell < link.shots.size(); ++cell) {
      if (link.shots[cell] >= 1)
        link.rates[cell] =
            resampled_chances({link.rates[cell], 1 - link.rates[cell]}, link.shots[cell], random)[0];
    }
  }
  Response::resample(calibration, random);
}

std::unique_ptr<UnbiasedWeights> LinkedResponse::unbiased_weights(const std::vector<int>& qubits,
                                                                  double shots) const {
  const LinkedResponse& calibrated = untwirled_ ? *untwirled_ : *this;
  return std::make_unique<LinkedWeights>(
      mean_blocks(), links_, LinkedCells(calibrated.mean_blocks(), calibrated.links_, shares_, qubits),
      qubits, shots);
}

}  // namespace kibu
