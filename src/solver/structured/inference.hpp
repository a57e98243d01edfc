#pragma once

#include "solver/device/memory.hpp"
#include "solver/structured/shot_kernel.hpp"

namespace kibu::solver {

/// This rank's share of some weighted readings, on the device.
struct ShotShare {
  ShotShare(const Distribution& frequencies, const Communicator& ranks);

  std::size_t all_rows;
  /// Where each of its rows stands among all.
  std::vector<int> places;
  PlainStrings rows;
  BitColumns columns;
  Vector frequencies;
};

/// The posteriors of readings under mixtures that share one network's links. All ranks make each call, and
/// get the same answer.
class Inference {
 public:
  Inference(const Network& network, const std::vector<Factor>& factors, const MemoryBudget& memory,
            const Communicator& ranks);

  double table_cells() const { return static_cast<double>(tree_.cells()); }

  Expectations expect(const Mixture& mixture, const ShotShare& shots);
  /// For each row of the last `expect`: its log-likelihood, and the network's part in its posterior.
  std::vector<double> row_logs(const ShotShare& shots) const { return of_all_rows(expect_.row_logs, shots); }
  std::vector<double> network_shares(const ShotShare& shots) const {
    return of_all_rows(expect_.row_network_shares, shots);
  }

  /// `counts[i]` sources of each reading i in turn.
  BitStrings draw(const Mixture& mixture, const BitStrings& readings, const std::vector<Index>& counts,
                  std::uint64_t seed, bool likeliest = false);

 private:
  void prepare(ShotKernel& kernel, const Mixture& mixture, Index pieces, bool likeliest);
  std::vector<double> of_all_rows(const Vector& own, const ShotShare& shots) const;
  template <bool Likeliest>
  BitStrings draw_share(const Mixture& mixture, const BitStrings& readings, const std::vector<Index>& starts,
                        const std::vector<Index>& streams, std::uint64_t seed);

  JunctionTree tree_;
  PeakTables peaks_;
  const MemoryBudget& memory_;
  const Communicator& ranks_;
  Vector slot_memory_;
  ExpectKernel expect_;
};

}  // namespace kibu::solver
