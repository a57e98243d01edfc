// How far a result can be trusted. Each verdict adds its warnings, and changes no value.
#pragma once

#include <optional>

#include "estimator/marginal.hpp"

namespace kibu {

class MarginalEstimator;
class ObservableSet;
struct ObservableEvidence;

/// As `Result::overhead`.
double overhead_of(const Context& context);

/// Warns of those among `bits`, which may repeat, whose readings no state could give. `qubits` has the
/// physical qubit of each bit of the counts.
void judge_calibration(const Counts& counts, const Response& response, const std::vector<int>& qubits,
                       const std::vector<int>& bits, Diagnostics& warnings);

/// For an estimate on the marginal's closure. Sets the result's share of correction, and takes back
/// `converged` where a small step was misleading.
void judge_distribution(const Context& context, const MarginalEstimator& estimator,
                        const Distribution& estimate, Result& result);

/// How an estimate compares with the exact inverse.
struct ModelVerdict {
  SelfCheck check;
  Diagnostics warnings;
  /// On the counts' bits, with their shares.
  std::vector<Law> laws;
  /// The sum of the squares of the standard errors beyond chance; 0 if it agrees.
  double misfit = 0;
  /// Whether it leaves frequent strings blurred, or a law nearly but not quite exact.
  bool wants_model = false;
  /// Of the numbers of ones that nearly all of the estimate obeys, the largest share that breaks one.
  double broken_share = 0;
  /// As `is_hardly_corrected`.
  bool hardly_corrected = false;
  /// Whether some parity of several bits is stronger, or some number of ones steadier, than it was read.
  bool sharpens = false;
};

/// For the whole of an estimate on the marginal's closure.
ModelVerdict judge_model(const Context& context, const Marginal& marginal, Method method,
                         const Distribution& estimate, const boundary::ModelFit& fit);

/// Warns where what post-selection gives is biased. It comes once the result has those values, with the
/// finished estimate that they were selected from.
void judge_selection(const Context& context, const MarginalEstimator& estimator, const Distribution& estimate,
                     const ObservableSet& observables, Result& result);

/// Adds a warning for each kind of flaw among the result's observables.
void judge_observables(const Context& context, const std::vector<ObservableEvidence>& evidence,
                       Result& result);

Diagnostic correlations_ignored(Method method);

/// One warning for several of a kind, with the first as its example.
void warn_of_first(const Diagnostics& of_a_kind, Diagnostics& warnings);

/// "the observable" and its name.
std::string named(const Quantity& observable);

/// How far an estimate has moved the marginals of single bits and of pairs towards the exact inverse's.
struct CorrectionMade {
  /// 0 is raw and 1 is the inverse; nothing where the two agree. It is that of the strong parities where they
  /// have moved less.
  std::optional<double> share;
  /// The mean square distance that is left, in units of one shot's variance.
  double left = 0;
  /// The expected number of misread bits in a shot.
  double misreads = 0;
  /// The chance of 1 of each bit that is read almost as a coin toss is.
  struct WeakBit {
    int bit;
    double estimated;
    double likeliest;
  };
  std::vector<WeakBit> weak_bits;
};

/// The `holders` have disjoint shares of the estimate.
CorrectionMade correction_made(const BitStrings& observed, const std::vector<double>& frequencies,
                               double shots, const Distribution& estimate, const std::vector<Block>& blocks,
                               const Communicator& holders);

/// Whether plain unfolding has left most of an error that matters, for want of repeated shots.
bool is_hardly_corrected(const Context& context, const Marginal& marginal, const CorrectionMade& made);

}  // namespace kibu
