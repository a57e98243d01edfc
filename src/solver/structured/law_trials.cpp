#include "core/distributions/distributions.hpp"
#include "solver/structured/inference.hpp"

namespace kibu::solver {
namespace {

constexpr int trial_steps = 24;
/// A smaller chance of a number of ones counts as none.
constexpr float unlikely_number = 1e-5F;
/// These bring logarithms and factors into the range of `on_grid`.
constexpr double sum_unit = 0x1p-14;
constexpr double largest_credit = 1 / sum_unit;

/// Drops the unlikely numbers, and leaves a parity's window with just the chances of even and odd.
void simplify_windows(const LawTables& laws, const CountWindows& windows) {
  run_kernel(
      "kibu::laws::simplify", Range(0, laws.size() * windows.rows), KOKKOS_LAMBDA(Index item) {
        const Index number = item / windows.rows;
        const Index row = item % windows.rows;
        const LawTables::Place law = laws.places(number);
        float even = 0;
        float odd = 0;
        for (int k = 0, ones = windows.firsts(item); k < law_window; ++k, ++ones) {
          float& chance = windows.chances(windows.place(number, row, k));
          if (chance < unlikely_number || !LawTables::allows(law, ones)) chance = 0;
          (ones % 2 == 0 ? even : odd) += chance;
        }
        if (law.value_mask != 1) return;
        windows.chances(windows.place(number, row, 0)) = even;
        windows.chances(windows.place(number, row, 1)) = odd;
        windows.firsts(item) = 0;
      });
}

/// The sums are the weight of each value of each law, and then each law's gain and credit.
struct TrialKernel {
  LawTables laws;
  CountWindows windows;
  Vector frequencies;
  PartialSums sums;
  Index workers;
  bool judges;

  KOKKOS_INLINE_FUNCTION void add_row(Index number, Index row, double* sum) const {
    const LawTables::Place law = laws.places(number);
    const int values = law.value_mask == 1 ? 2 : law_window;
    const Index first = law.first_value + windows.firsts(number * windows.rows + row);
    const auto weight_of = [&](int k) {
      const float chance = windows.chances(windows.place(number, row, k));
      return chance > 0 ? chance * laws.factors(first + k) : 0;
    };
    double mean = 1e-300;
    for (int k = 0; k < values; ++k) mean += weight_of(k);
    if (judges) {
      double* own = sum + length(laws.factors) + 2 * number;
      add_to(own[0], on_grid(sum_unit * frequencies(row) * log(mean)));
      add_to(own[1], on_grid(sum_unit * frequencies(row) * smaller(mean - 1, double{largest_credit})));
      return;
    }
    const double scale = frequencies(row) / mean;
    for (int k = 0; k < values; ++k) {
      if (const double weight = weight_of(k); weight > 0) add_to(sum[first + k], on_grid(scale * weight));
    }
  }

  KOKKOS_INLINE_FUNCTION void operator()(Index worker) const {
    const Index end = windows.rows * (worker + 1) / workers;
    for (Index row = windows.rows * worker / workers; row < end; ++row) {
      for (Index number = 0; number < laws.size(); ++number)
        add_row(number, row, sums.of(static_cast<int>(worker)));
    }
  }
};

}  // namespace

std::vector<TrialOutcome> fit_each_alone(Mixture& base, const CountWindows& windows,
                                         const std::vector<double>& shots, const BitStrings& peaks,
                                         double peak_shots, const boundary::Monitor& monitor) {
  const double all_shots = kibu::total_of(shots);
  std::vector<std::vector<double>> copies;
  for (const LawFactor& law : base.laws) {
    std::vector<double>& own = copies.emplace_back(law.shares.size());
    for (std::size_t peak = 0; peak < peaks.size(); ++peak) own[law.value_at(peaks, peak)] += peak_shots;
  }
  const Index workers = larger<Index>(1, smaller<Index>(Space().concurrency(), windows.rows));
  TrialKernel kernel{{}, windows, to_device("kibu::laws::frequencies", normalised(shots)),
                     {}, workers, false};
  kernel.laws.assign(base.laws, base.network.width());
  simplify_windows(kernel.laws, windows);
  const auto totals =
      zeros<Vector>("kibu::laws::totals", length(kernel.laws.factors) + 2 * kernel.laws.size());
  kernel.sums = PartialSums(copies_of_sums(workers), length(totals));
  const auto summed = [&] {
    monitor.check();
    kernel.laws.assign(base.laws, base.network.width());
    run_workers("kibu::laws::trial", workers, kernel);
    kernel.sums.collect(totals);
    return to_host(totals);
  };

  for (int step = 0; step < trial_steps; ++step) {
    const std::vector<double> sums = summed();
    auto sum = sums.begin();
    for (std::size_t number = 0; number < base.laws.size(); ++number) {
      LawFactor& law = base.laws[number];
      std::vector<double> weights = law.network_shares;  // one shot that follows the network
      for (std::size_t value = 0; value < weights.size(); ++value)
        weights[value] += all_shots * *sum++ + copies[number][value];
      law.fit(weights);
    }
  }
  kernel.judges = true;
  const std::vector<double> sums = summed();
  std::vector<TrialOutcome> outcomes;
  for (std::size_t number = 0; number < base.laws.size(); ++number) {
    const double* own = &sums[length(kernel.laws.factors) + 2 * number];
    TrialOutcome& outcome =
        outcomes.emplace_back(TrialOutcome{own[0] * all_shots / sum_unit, own[1] * all_shots / sum_unit});
    for (std::size_t value = 0; value < copies[number].size(); ++value)
      outcome.gain += copies[number][value] * std::log(base.laws[number].factor(value));
  }
  return outcomes;
}

}  // namespace kibu::solver
