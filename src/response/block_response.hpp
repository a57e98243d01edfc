#pragma once

#include "response/blocks.hpp"
#include "response/response.hpp"

namespace kibu {

/// A Kronecker product of one matrix for each qubit or crosstalk block.
class BlockResponse final : public Response {
 public:
  using Response::Response;

  bool is_product() const override { return true; }
  std::vector<int> closure(std::vector<int> bits) const override {
    return closed_under(mean_blocks(), std::move(bits));
  }
  ResponsePointer restricted(const std::vector<int>& closed) const override {
    return std::make_shared<BlockResponse>(blocks_on(mean_blocks(), closed));
  }
  ResponsePointer twirled(const std::vector<double>& shares,
                          std::vector<std::string>& /*warnings*/) const override {
    return std::make_shared<BlockResponse>(kibu::twirled(mean_blocks(), shares));
  }
  boundary::Readout for_solver() const override { return {mean_blocks()}; }
};

}  // namespace kibu
