#pragma once

#include <memory>
#include <random>

#include "boundary/module.hpp"
#include "estimator/correction_made.hpp"
#include "kibu/mitigate.hpp"
#include "observables/observables.hpp"

namespace kibu {

/// What the parts of one estimate share. The raw method has a module only for observables.
struct Context {
  const Counts& counts;
  const Options& options;
  const boundary::Measurement& measurement;
  const boundary::Module* module;
  const Communicator& ranks;
  boundary::Monitor& monitor;
  double host_memory;
  int ranks_per_device;
};

/// A distribution of the options on some bits of the counts, or nothing if it does not cover them all.
/// Values that fall together add up their excess over `base`.
std::optional<Distribution> given_on(const Distribution& given, const std::vector<int>& bits,
                                     const Options& options, double base = 0);

/// The listed bits, then the others that their readout depends on.
std::vector<int> closed_under(const boundary::Measurement& response, std::vector<int> bits);

/// The estimate on some of the counts' bits: the result's own, or those that an observable touches. Where the
/// bits split a crosstalk block, the whole block is unfolded and the extra bits are then summed out.
class Part {
 public:
  /// `watched` are strings for the history. An `auxiliary` part does without a prior or start that it cannot
  /// use.
  Part(const Context& context, std::vector<int> bits, bool auxiliary, const BitStrings& watched = {});

  Method method() const { return method_; }
  bool sums_out() const { return closed_.size() > bits_.size(); }

  /// Whether links reach further than the bits that are unfolded.
  bool averages_links() const;
  /// The ranks that hold disjoint shares of an estimate. The baselines and a structured one are not split.
  const Communicator& holders() const;

  /// The estimate for the context's measurement. The operator is kept for resamples if there are any.
  boundary::Estimate solve();
  boundary::Estimate resolve(const boundary::Measurement& resampled);
  /// A resample as this part sees it. If it has no frequencies, they are drawn for this part's bits alone,
  /// which is far cheaper than for all bits.
  boundary::Measurement own_resample(const boundary::Measurement& resampled, std::mt19937_64& random) const;
  /// How many of those are best given to `resolve_all` together.
  std::size_t batch_size() const { return session_ ? session_->batch_size() : 1; }
  std::vector<boundary::Estimate> resolve_all(const std::vector<boundary::Measurement>& own);

  const std::vector<int>& bits() const { return bits_; }
  /// After `solve`, where the method unfolds. The bits that it names are the counts'.
  const CorrectionMade& correction() const { return correction_; }
  /// The share of the shots whose reading on these bits no other shot has.
  double lonely_share() const;
  Distribution observed() const;

  /// After `solve`: the structured method's check, with the counts' own numbers for the bits, and the shots'
  /// corrections if the options ask for them.
  const std::optional<SelfCheck>& check() const { return check_; }
  BitStrings take_corrected() { return std::move(corrected_); }

 private:
  boundary::Measurement cut(const boundary::Measurement& whole) const;
  boundary::Measurement cut_response(const boundary::Measurement& whole) const;
  void add_prior_and_start(bool auxiliary);
  boundary::Estimate raw_estimate(const boundary::Measurement& measurement) const;
  void normalise(boundary::Estimate& estimate) const;
  void reduce_to_own_bits(boundary::Estimate& estimate) const;
  boundary::Estimate solve_in_module();
  void narrow_resamples(const Distribution& estimate);
  void correct_shots(const Distribution& estimate);
  [[noreturn]] void explain(const boundary::UnexplainedString& error, bool resampled) const;
  bool is_plain() const;
  Distribution on_own_bits(Distribution distribution) const;

  const Context& context_;
  std::vector<int> bits_;
  std::vector<int> closed_;
  std::vector<std::uint32_t> places_;  // of the counts' strings among this part's; empty if they are the same
  Method method_;
  boundary::Problem problem_;
  std::unique_ptr<boundary::Session> session_;
  bool auxiliary_;
  std::optional<SelfCheck> check_;
  BitStrings corrected_;
  CorrectionMade correction_;
};

}  // namespace kibu
