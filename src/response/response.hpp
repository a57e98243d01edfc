// How the bits of some counts were misread. There is a class for each kind of calibration, and the estimator
// knows only this interface.
#pragma once

#include <array>
#include <memory>
#include <random>

#include "core/boundary/problems.hpp"
#include "response/mapping.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

class Response;
using ResponsePointer = std::shared_ptr<const Response>;

/// What a kind of response may be unable to serve. Every kind serves plain unfolding.
enum class Use { other_methods, corrected_shots, twirling, unbiased_weights };

/// The largest chance of one reading of a bit under any state, and the calibration's shots behind it, or 0.
struct ReadingLimit {
  double chance = 1;
  double shots = 0;
};
/// For the readings 0 and 1.
using ReadingLimits = std::array<ReadingLimit, 2>;

class Response {
 public:
  /// The blocks are on the bits.
  explicit Response(std::vector<Block> mean_blocks) : mean_blocks_(std::move(mean_blocks)) {}
  virtual ~Response() = default;

  /// The nearest product of blocks.
  const std::vector<Block>& mean_blocks() const { return mean_blocks_; }
  /// Whether that product is only a guess, good enough to judge an estimate by but not to give its errors.
  virtual bool has_rough_blocks() const { return false; }
  /// Whether that product is the whole response.
  virtual bool is_product() const { return false; }
  /// Why it cannot serve a use, as the end of "... cannot use"; empty if it can.
  virtual std::string refusal(Use /*use*/) const { return ""; }
  bool has_independent_bits() const {
    return is_product() && std::all_of(mean_blocks_.begin(), mean_blocks_.end(),
                                       [](const Block& block) { return block.size() == 1; });
  }
  /// For each bit. A kind that cannot tell leaves the chances at 1.
  std::vector<ReadingLimits> reading_limits(int width) const;

  /// The listed bits, then the others that must be unfolded with them.
  virtual std::vector<int> closure(std::vector<int> bits) const = 0;
  /// The response on a closure, with each bit renumbered by its place in that list.
  virtual ResponsePointer restricted(const std::vector<int>& closed) const = 0;
  /// Whether `restricted` loses nothing.
  virtual bool is_self_contained(const std::vector<int>& /*closed*/) const { return true; }

  /// The response when each bit is flipped before its readout in its own share of the shots.
  virtual ResponsePointer twirled(const std::vector<double>& shares, Diagnostics& warnings) const;
  /// Redraws what this kind takes from a calibration, as a repeat of its circuits might give it.
  virtual void resample(Calibration& calibration, std::mt19937_64& random) const;
  /// `qubits` has the physical qubit of each bit. A kind that refuses these gives those of its mean blocks.
  virtual std::unique_ptr<UnbiasedWeights> unbiased_weights(const std::vector<int>& qubits,
                                                            double shots) const;
  /// Draws a reading of each string in its place, for the kinds that are no product and serve other methods.
  virtual void misread(BitStrings& strings, std::mt19937_64& random) const;

  virtual boundary::Readout for_solver() const = 0;

 private:
  std::vector<Block> mean_blocks_;
};

// The kinds, on the bits that `options.qubits` maps.
ResponsePointer block_response(std::vector<Block> blocks);
ResponsePointer linked_response(std::vector<Block> mean_blocks, const Calibration& calibration,
                                const Options& options, Diagnostics& warnings);
ResponsePointer matrix_product_response(std::vector<Block> mean_blocks, const Calibration& calibration,
                                        const Options& options, Diagnostics& warnings);
ResponsePointer model_response(const Calibration& calibration, const Options& options);
/// `model` is already twirled, and comes back as it is where the patterns do not apply. The counts
/// must outlive the response.
ResponsePointer pattern_response(ResponsePointer model, const Calibration& calibration, const Counts& counts,
                                 const Options& options, Diagnostics& warnings);

/// For the raw method, which takes every bit as it was read.
inline ResponsePointer perfect_response() { return block_response({}); }

/// The calibration on the bits that `options.qubits` maps, twirled if the counts or the options say so.
/// Throws InputError for options that its kind cannot serve.
ResponsePointer response_of(const Calibration& calibration, const Counts& counts, const Options& options,
                            Diagnostics& warnings);

}  // namespace kibu
