#pragma once

#include "response/response.hpp"

namespace kibu {

/// A user's own ResponseModel, of which only single entries are known.
class ModelResponse final : public Response {
 public:
  /// Qubit k of the model was read into bit `bit_of_qubit[k]`.
  ModelResponse(std::shared_ptr<const ResponseModel> model, std::vector<int> bit_of_qubit,
                std::string source);
  static ResponsePointer on_bits(const Calibration& calibration, const Options& options);

  bool has_rough_blocks() const override { return true; }
  std::string refusal(Use /*use*/) const override {
    return "a response model, which serves `--method full` and reduced";
  }
  std::vector<int> closure(std::vector<int> bits) const override;
  ResponsePointer restricted(const std::vector<int>& closed) const override;
  void resample(Calibration& calibration, std::mt19937_64& random) const override;
  boundary::Readout for_solver() const override;

 private:
  boundary::Entries entries(const BitStrings& rows, const BitStrings& columns) const;

  std::shared_ptr<const ResponseModel> model_;
  std::vector<int> bit_of_qubit_;
  std::string source_;
};

}  // namespace kibu
