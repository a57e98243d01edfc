#pragma once

#include "response/blocks.hpp"
#include "response/response.hpp"

namespace kibu {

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

}  // namespace kibu
