#pragma once

#include "response/pattern_weights.hpp"
#include "response/response.hpp"

namespace kibu {

/// Twirled readout without a model. Observables come from the calibration's patterns of flips, and all else
/// from the model that it wraps.
class PatternResponse final : public Response {
 public:
  /// `model` is already twirled, and comes back as it is where the patterns do not apply. The counts
  /// must outlive the response.
  static ResponsePointer around(ResponsePointer model, const Calibration& calibration, const Counts& counts,
                                const Options& options, Diagnostics& warnings);

  PatternResponse(ResponsePointer model, std::shared_ptr<const FlipPatterns> patterns,
                  std::vector<PatternPlace> places, const Counts& counts)
      : Response(model->mean_blocks()),
        model_(std::move(model)),
        patterns_(std::move(patterns)),
        places_(std::move(places)),
        counts_(counts) {}

  bool has_rough_blocks() const override { return model_->has_rough_blocks(); }
  bool is_product() const override { return model_->is_product(); }
  std::string refusal(Use use) const override { return model_->refusal(use); }
  std::vector<int> closure(std::vector<int> bits) const override { return model_->closure(std::move(bits)); }
  ResponsePointer restricted(const std::vector<int>& closed) const override {
    return model_->restricted(closed);
  }
  bool is_self_contained(const std::vector<int>& closed) const override {
    return model_->is_self_contained(closed);
  }
  void misread(BitStrings& strings, std::mt19937_64& random) const override {
    model_->misread(strings, random);
  }
  boundary::Readout for_solver() const override { return model_->for_solver(); }

  /// What is resampled comes from the model; the patterns give their errors without resamples.
  void resample(Calibration& calibration, std::mt19937_64& random) const override {
    model_->resample(calibration, random);
  }
  std::unique_ptr<UnbiasedWeights> unbiased_weights(const std::vector<int>& qubits,
                                                    double shots) const override;

 private:
  ResponsePointer model_;
  std::shared_ptr<const FlipPatterns> patterns_;
  std::vector<PatternPlace> places_;
  const Counts& counts_;
};

}  // namespace kibu
