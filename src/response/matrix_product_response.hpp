#pragma once

#include <algorithm>

#include "response/block_response.hpp"
#include "response/matrix_product.hpp"

namespace kibu {

/// A matrix product operator, which ties all bits together.
class MatrixProductResponse final : public Response {
 public:
  MatrixProductResponse(std::vector<Block> mean_blocks, std::vector<ResponseCore> cores)
      : Response(std::move(mean_blocks)), cores_(std::move(cores)) {}

  static ResponsePointer on_bits(std::vector<Block> mean_blocks, const Calibration& calibration,
                                 const Options& options, Diagnostics& warnings) {
    std::vector<ResponseCore> cores = cores_on_bits(calibration, options.qubits, warnings);
    if (cores.empty()) return std::make_shared<BlockResponse>(std::move(mean_blocks));
    return std::make_shared<MatrixProductResponse>(std::move(mean_blocks), std::move(cores));
  }

  std::string refusal(Use /*use*/) const override {
    return "a matrix product operator, which serves `--method full` and reduced; `kibu calibrate "
           "--correlated` "
           "learns links, which serve all";
  }

  std::vector<int> closure(std::vector<int> bits) const override {
    for (const ResponseCore& core : cores_) {
      if (std::count(bits.begin(), bits.end(), core.qubit) == 0) bits.push_back(core.qubit);
    }
    return bits;
  }

  ResponsePointer restricted(const std::vector<int>& closed) const override {
    std::vector<ResponseCore> cores = cores_;
    for (ResponseCore& core : cores)
      core.qubit = static_cast<int>(std::find(closed.begin(), closed.end(), core.qubit) - closed.begin());
    return std::make_shared<MatrixProductResponse>(blocks_on(mean_blocks(), closed), std::move(cores));
  }

  boundary::Readout for_solver() const override { return {mean_blocks(), cores_}; }

 private:
  std::vector<ResponseCore> cores_;
};

}  // namespace kibu
