#pragma once

#include "response/links.hpp"
#include "response/response.hpp"

namespace kibu {

/// Each bit's rates depend on a few neighbours.
class LinkedResponse final : public Response {
 public:
  LinkedResponse(std::vector<Block> mean_blocks, Links links)
      : Response(std::move(mean_blocks)), links_(std::move(links)) {}
  static ResponsePointer on_bits(std::vector<Block> mean_blocks, const Calibration& calibration,
                                 const Options& options, Diagnostics& warnings);

  std::vector<int> closure(std::vector<int> bits) const override {
    return with_neighbours(links_, std::move(bits));
  }
  ResponsePointer restricted(const std::vector<int>& closed) const override;
  bool is_self_contained(const std::vector<int>& closed) const override {
    return !reaches_outside(links_, closed);
  }
  ResponsePointer twirled(const std::vector<double>& shares, Diagnostics& warnings) const override;
  void resample(Calibration& calibration, std::mt19937_64& random) const override;
  std::unique_ptr<UnbiasedWeights> unbiased_weights(const std::vector<int>& qubits,
                                                    double shots) const override;
  void misread(BitStrings& strings, std::mt19937_64& random) const override {
    misread_with_links(strings, mean_blocks(), links_, random);
  }
  boundary::Readout for_solver() const override { return {mean_blocks(), links_}; }

 private:
  Links links_;
  /// What was twirled, and by which shares. Restricted responses only unfold, and do not keep these.
  std::shared_ptr<const LinkedResponse> untwirled_;
  std::vector<double> shares_;
};

}  // namespace kibu
