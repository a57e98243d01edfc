#pragma once

#include "core/boundary/module.hpp"
#include "kibu/mitigate.hpp"
#include "response/response.hpp"

namespace kibu {

/// The frequencies of the counts' outcomes and their response: as measured, or as a resample has them.
struct Sample {
  std::vector<double> frequencies;
  ResponsePointer response;
};

/// What all steps of one estimate share. The raw method has a module only for observables.
struct Context {
  const Counts& counts;
  const Options& options;
  const Sample& measured;
  /// The physical qubit of each bit.
  const std::vector<int>& qubits;
  const boundary::Module* module;
  const Communicator* ranks;
  boundary::Monitor& monitor;
  boundary::MemoryLimits memory = {};
  /// How many resamples follow the estimate.
  int resamples = 0;

  const Response& response() const { return *measured.response; }
};

/// A distribution of the options on some bits of the counts, or nothing if it does not cover them all.
/// Values that fall together add up their excess over `base`.
std::optional<Distribution> given_on(const Distribution& given, const std::vector<int>& bits,
                                     const Options& options, double base = 0);

/// Plain unfolding cannot correct a shot that no other repeats. These judge `Marginal::unique_share`.
namespace unique_shots {
/// Of the misread shots. With fewer, unique shots do not explain an error that is left.
inline constexpr double some = 0.05;
/// With more, a marginal is taken to be undercorrected where no check can tell.
inline constexpr double tolerable = 0.1;
/// With so many, a check has too little to go by, and any frequent misreading counts.
inline constexpr double many = 0.5;
}  // namespace unique_shots

/// The counts and their response on some bits. Those that their readout depends on are unfolded with them,
/// and summed out afterwards.
class Marginal {
 public:
  Marginal(const Context& context, std::vector<int> bits);

  const std::vector<int>& bits() const { return bits_; }
  /// `bits`, and then the others. The strings and the response are on these.
  const std::vector<int>& closure() const { return closure_; }
  int width() const { return static_cast<int>(closure_.size()); }
  bool sums_out() const { return closure_.size() > bits_.size(); }
  bool is_whole() const { return rows_.empty(); }

  const BitStrings& strings() const { return is_whole() ? counts_.outcomes.strings : strings_; }
  const Sample& measured() const { return measured_; }
  /// The place of one of the counts' outcomes among the strings.
  std::size_t row_of(std::size_t outcome) const { return is_whole() ? outcome : rows_[outcome]; }
  /// The share of the shots whose reading no other shot has.
  double unique_share() const;
  /// Whether some bit is read almost at random.
  bool has_weak_bit() const;
  /// A string on the closure for a message, with its bits unless those are all.
  std::string quoted(const BitStrings& strings, std::size_t index) const;

  /// A sample of all bits, on the closure. One without frequencies stays so.
  Sample cut(const Sample& whole) const;
  /// From the closure to `bits`.
  Distribution summed_out(Distribution distribution) const;

 private:
  const Counts& counts_;
  std::vector<int> bits_;
  std::vector<int> closure_;
  BitStrings strings_;
  std::vector<std::uint32_t> rows_;
  Sample measured_;
};

/// The groups of --conserved, on the closure. One with a bit outside that is left out.
std::vector<BitGroup> named_groups(const Context& context, const Marginal& marginal);
/// The same for those of --post-select.
std::vector<BitGroup> selected_groups(const Context& context, const Marginal& marginal);
/// Those, and each classical register.
std::vector<BitGroup> hinted_groups(const Context& context, const Marginal& marginal);

}  // namespace kibu
