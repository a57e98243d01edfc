#include "response/linked_response.hpp"

#include <cmath>

#include "distributions/resampling.hpp"
#include "response/block_response.hpp"
#include "response/linked_terms.hpp"

namespace kibu {
namespace {

ResponsePointer with_links(std::vector<Block> blocks, Links links) {
  if (links.empty()) return std::make_shared<BlockResponse>(std::move(blocks));
  return std::make_shared<LinkedResponse>(std::move(blocks), std::move(links));
}

class LinkedWeights final : public UnbiasedWeights {
 public:
  LinkedWeights(const std::vector<Block>& blocks, const Links& links, const std::vector<int>& qubits,
                double shots)
      : UnbiasedWeights(blocks, static_cast<int>(qubits.size()), qubits), series_(blocks, links, shots) {}

  Expansion expand(Product&& product) const override {
    const LinkedTerms::Corrected corrected = series_.corrected(product);
    Expansion expansion{0, {}, corrected.truncation_error};
    if (std::isinf(corrected.truncation_error)) expansion.terms = {{product, 1}};
    for (const auto& [bits, share] : corrected.sum) {
      if (bits.empty()) {
        expansion.constant += share;
      } else {
        expansion.terms.emplace_back(Product{bits, std::string(bits.size(), 'z')}, share);
      }
    }
    return expansion;
  }

 private:
  LinkedTerms series_;
};

}  // namespace

ResponsePointer LinkedResponse::on_bits(std::vector<Block> mean_blocks, const Calibration& calibration,
                                        const Options& options, std::vector<std::string>& warnings) {
  return with_links(std::move(mean_blocks),
                    links_on_bits(calibration, qubits_of_usual_readings(calibration, options), warnings));
}

ResponsePointer LinkedResponse::restricted(const std::vector<int>& closed) const {
  return with_links(blocks_on(mean_blocks(), closed), links_among(links_, mean_blocks(), closed));
}

ResponsePointer LinkedResponse::twirled(const std::vector<double>& shares,
                                        std::vector<std::string>& warnings) const {
  Links links = links_;
  for (LinkedReadout& link : links) link = kibu::twirled(std::move(link), shares);
  warnings.emplace_back(
      "each bit's links are twirled on their own, which leaves out that bits with a common neighbour share "
      "its flips");
  return with_links(kibu::twirled(mean_blocks(), shares), std::move(links));
}

void LinkedResponse::resample(Calibration& calibration, std::mt19937_64& random) const {
  for (LinkedReadout& link : calibration.links) {
    for (std::size_t cell = 0; cell < link.shots.size(); ++cell) {
      if (link.shots[cell] >= 1)
        link.rates[cell] = resampled({link.rates[cell], 1 - link.rates[cell]}, link.shots[cell], random)[0];
    }
  }
  Response::resample(calibration, random);
}

std::unique_ptr<UnbiasedWeights> LinkedResponse::unbiased_weights(const std::vector<int>& qubits,
                                                                  double shots) const {
  return std::make_unique<LinkedWeights>(mean_blocks(), links_, qubits, shots);
}

}  // namespace kibu
