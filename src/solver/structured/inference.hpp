#pragma once

#include <optional>

#include "solver/device/memory.hpp"
#include "solver/structured/draw_kernels.hpp"

namespace kibu::solver {

/// This rank's share of some weighted readings, on the device.
struct ShotShare {
  ShotShare(const Distribution& frequencies, const Communicator& ranks);

  BitStrings all_readings;
  /// Where each of its rows stands among all.
  std::vector<int> places;
  PlainStrings rows;
  BitColumns columns;
  Vector frequencies;
};

/// The parameters whose expectations an E step finds. What depends only on the others is kept from the last
/// one.
enum class Fitting { weights, all_but_tables, all };

enum class DrawKind {
  posterior,  ///< with needless flips undone
  likeliest,
  base_only,     ///< as `posterior`, but as if there were no peaks
  base_as_drawn  ///< the same with all its flips
};

/// The posteriors of some shots under mixtures that share one network's edges. All ranks make each call, and
/// get the same answer.
class Inference {
 public:
  /// The shots must outlive it.
  Inference(const Network& network, const std::vector<Factor>& factors, const ShotShare& shots,
            const MemoryBudget& memory, const Communicator& ranks);

  const JunctionTree& tree() const { return tree_; }
  const Communicator& ranks() const { return ranks_; }

  /// The rows keep their lists of near peaks until a mixture brings a new peak.
  Expectations expect(const Mixture& mixture, Fitting fitting);
  /// Starts from the lists of another inference on the same shots.
  void take_lists_of(const Inference& other);
  /// From now on the laws' values are not taken from each bit's own posterior, and new tables cost several
  /// passes for each law. Returns false and changes nothing where that would hardly matter to the mixture.
  bool count_exactly(const Mixture& mixture);
  /// Undoes that, and forgets the rows' lists. Peaks that were out of a row's reach may have grown clouds
  /// since.
  void start_afresh();

  /// For each row of the last `expect`: its log-likelihood, the base's part in its posterior, and one more
  /// than the peak that has most of it, or 0.
  std::vector<double> row_logs() const { return of_all_rows(expect_.results.logs); }
  std::vector<double> base_shares() const { return of_all_rows(expect_.results.base_shares); }
  std::vector<double> owners() const { return of_all_rows(expect_.results.owners); }
  /// Those of this rank's rows.
  const CountWindows& windows() const { return expect_.weigher.windows; }

  /// `counts[i]` sources of each reading i in turn.
  BitStrings draw(const Mixture& mixture, const std::vector<Index>& counts, std::uint64_t seed,
                  DrawKind kind = DrawKind::posterior);

 private:
  struct Pass {
    Mixture mixture;
    Fitting fitting;
    Expectations expected;
  };

  void pass(const Mixture& mixture, Fitting fitting, bool needs_cloud_parts);
  /// Returns whether the rows' likelihoods under the network are still those of the last pass.
  bool set_base(const Mixture& mixture);
  void set_peaks(const Mixture& mixture, bool needs_cloud_parts);
  void prepare_sums(Index workers);
  Index workers_for(Index pieces, double bytes_each, int slots) const;
  TreePass tree_pass(const BitColumns& columns, Index workers, int slots);
  const TreeParts& parts();
  void pass_through_tree(const TreePass& pass, bool weighs_cells);
  Expectations expectations_from(const Mixture& mixture, const std::vector<double>& sums) const;
  std::vector<double> of_all_rows(const Vector& own) const;
  template <bool Likeliest>
  void draw_runs(const Mixture& mixture, const Draws& draws, DrawKind kind);

  const ShotShare& shots_;
  const std::vector<Factor>& factors_;
  const MemoryBudget& memory_;
  const Communicator& ranks_;
  JunctionTree tree_;
  std::optional<TreeParts> parts_;
  PeakTables peaks_;
  Vector slot_memory_;
  ExpectKernel expect_;
  /// What teams add to the workers' sums, and the two together.
  Vector team_sums_;
  Vector totals_;
  std::optional<Pass> last_;
  bool counts_exactly_ = false;
  /// What the rows' likelihoods, windows and lists were made for.
  std::vector<double> tables_;
  std::vector<std::vector<int>> groups_;
  std::vector<double> law_shares_;
  std::vector<double> clouds_;
  BitStrings scanned_;
  /// The numbers of the scanned peaks in the last mixture, and in that whose chances the rows have stored.
  std::vector<int> present_;
  std::vector<int> evaluated_;
};

// Fits many laws at once, each as if it were the only one, by EM on a sample of the readings.

struct TrialOutcome {
  /// In nats.
  double gain = 0;
  /// Over the sample's shots, the sum of the law's mean factor less 1.
  double credit = 0;
};

/// Fits the shares of the base's laws. `windows` are those of an E step under them on readings with these
/// `shots`, and are overwritten. Each of the peaks counts as `peak_shots` further shots.
std::vector<TrialOutcome> fit_each_alone(Mixture& base, const CountWindows& windows,
                                         const std::vector<double>& shots, const BitStrings& peaks,
                                         double peak_shots, const boundary::Monitor& monitor);

}  // namespace kibu::solver
