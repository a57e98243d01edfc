#include "solver/structured/peak_tables.hpp"

#include <algorithm>

namespace kibu::solver {
namespace {

/// Far below any likelihood that counts, yet small enough to cancel in a difference.
double bounded_log(double value) { return value > 0 ? std::log(value) : -2e4; }

/// Keeps the bound finite where a bit is never misread.
constexpr double dearest_bit = 30;

}  // namespace

PeakTables::PeakTables(std::vector<Factor> factors, int width) : factors_(std::move(factors)), width_(width) {
  std::vector<int> bits;
  std::vector<double> tables;
  std::vector<std::vector<PeakReader>> readers_of(width);
  std::vector<int> other_reads;
  for (const Factor& factor : factors_) {
    const auto mask_of = [&](std::size_t place) { return static_cast<int>(factor.columns() << place); };
    for (std::size_t place = 0; place < factor.read.size(); ++place) {
      const auto first = static_cast<int>(other_reads.size() / 2);
      for (std::size_t other = 0; other < factor.read.size(); ++other) {
        if (other != place) other_reads.insert(other_reads.end(), {factor.read[other], mask_of(other)});
      }
      readers_of[factor.read[place]].push_back({static_cast<int>(places_.size()),
                                                static_cast<int>(tables.size()), mask_of(place), first,
                                                static_cast<int>(other_reads.size() / 2)});
    }
    places_.push_back({static_cast<int>(bits.size()), static_cast<int>(factor.prepared.size()),
                       static_cast<int>(factor.read.size()), factor.own, static_cast<int>(tables.size()),
                       static_cast<int>(patterns_.size())});
    bits.insert(bits.end(), factor.prepared.begin(), factor.prepared.end());
    bits.insert(bits.end(), factor.read.begin(), factor.read.end());
    tables.insert(tables.end(), factor.table.begin(), factor.table.end());
    patterns_.resize(patterns_.size() + (std::size_t{1} << factor.own));
    std::vector<std::size_t>& faithful = faithful_.emplace_back(factor.columns());
    for (std::size_t state = 0; state < faithful.size(); ++state)
      faithful[state] = value_among(state, factor.prepared, factor.read);
  }
  kernel_.factors = to_device("kibu::peaks::factors", places_);
  kernel_.bits = to_device("kibu::peaks::bits", bits);
  kernel_.tables = to_device("kibu::peaks::tables", tables);
  if (tables.size() == 4 * factors_.size()) return;
  std::vector<PeakReader> readers;
  std::vector<int> starts{0};
  for (const std::vector<PeakReader>& of_bit : readers_of) {
    readers.insert(readers.end(), of_bit.begin(), of_bit.end());
    starts.push_back(static_cast<int>(readers.size()));
  }
  kernel_.readers = to_device("kibu::peaks::readers", readers);
  kernel_.other_reads = to_device("kibu::peaks::other_reads", other_reads);
  kernel_.reader_starts = to_device("kibu::peaks::reader_starts", starts);
}

std::vector<PeakLogs> PeakTables::logs_of_cells(const Factor& factor, const Mixture& mixture) const {
  std::vector<double> cloud = factor.table;
  for (int k = 0; k < factor.own; ++k) {
    const double flip = mixture.has_clouds() ? mixture.flips[factor.prepared[k]] : 0;
    const auto mixed = [&](double same, double other) { return (1 - flip) * same + flip * other; };
    for (std::size_t cell = 0, step = std::size_t{1} << k; cell < cloud.size();
         cell = (cell + step + 1) & ~step) {
      const double low = cloud[cell];
      cloud[cell] = mixed(low, cloud[cell + step]);
      cloud[cell + step] = mixed(cloud[cell + step], low);
    }
  }
  std::vector<PeakLogs> logs(cloud.size());
  for (std::size_t cell = 0; cell < logs.size(); ++cell)
    logs[cell] = {bounded_log(factor.table[cell]), bounded_log(cloud[cell])};
  return logs;
}

void PeakTables::bound_changes(const std::vector<PeakLogs>& bases, const std::vector<double>& weights,
                               const std::vector<PeakLogs>& changes) {
  std::vector<double> costs(width_);
  double slack = 0;
  for (std::size_t number = 0; number < factors_.size(); ++number) {
    const Factor& factor = factors_[number];
    double cost = HUGE_VAL;
    double most = 0;
    for (std::size_t cell = 0; cell < factor.table.size(); ++cell) {
      // A linked neighbour's misreading makes an error cheaper, but too rarely to matter at the margin of
      // a row's list of peaks.
      const std::size_t unfaithful = faithful_[number][cell % factor.columns()] ^ (cell / factor.columns());
      if (unfaithful >> factor.own != 0) continue;
      const PeakLogs& change = changes[places_[number].first_cell + cell];
      const int differing = bit_count((cell ^ (cell / factor.columns())) % (std::size_t{1} << factor.own));
      most = std::max({most, change.peak, change.cloud});
      if (differing > 0) cost = std::min(cost, -std::max(change.peak, change.cloud) / differing);
    }
    slack += most;
    for (int k = 0; k < factor.own; ++k) costs[factor.read[k]] = std::clamp(cost, 0.0, dearest_bit);
  }
  // All but the worst sixth of the bits cost the first level, and half of them the second.
  std::vector<double> sorted = costs;
  std::sort(sorted.begin(), sorted.end());
  const double cheap = sorted[sorted.size() / 6];
  const double dear = sorted[sorted.size() / 2];
  std::vector<std::uint64_t> masks(2 * kernel_.peaks.stride);
  for (int bit = 0; bit < width_; ++bit) {
    if (costs[bit] >= cheap) masks[2 * (bit / 64)] |= std::uint64_t{1} << (bit % 64);
    if (costs[bit] >= dear) masks[2 * (bit / 64) + 1] |= std::uint64_t{1} << (bit % 64);
  }
  std::vector<float> ceilings(bases.size());
  for (std::size_t peak = 0; peak < bases.size(); ++peak)
    ceilings[peak] =
        static_cast<float>(std::max(bases[peak].peak, bases[peak].cloud) + std::log(weights[peak]) + slack);
  kernel_.cheap_cost = static_cast<float>(cheap);
  kernel_.dear_cost = static_cast<float>(dear - cheap);
  refill(kernel_.masks, "kibu::peaks::masks", masks);
  refill(kernel_.ceilings, "kibu::peaks::ceilings", ceilings);
}

void PeakTables::set_mixture(const Mixture& mixture, const std::vector<bool>& sought) {
  kernel_.peaks.assign(mixture.peaks);
  kernel_.cloud_share = mixture.has_clouds() ? mixture.cloud_share : 0;
  std::vector<PeakLogs> bases(mixture.peaks.size());
  std::vector<PeakLogs> changes;
  std::vector<int> faithful_cells(length(kernel_.readers) > 0 ? bases.size() * factors_.size() : 0);
  for (std::size_t number = 0; number < factors_.size(); ++number) {
    const Factor& factor = factors_[number];
    const std::vector<PeakLogs> logs = logs_of_cells(factor, mixture);
    const auto faithful = [&](std::size_t state) {
      return logs[faithful_[number][state] * factor.columns() + state];
    };
    for (std::size_t cell = 0; cell < logs.size(); ++cell) {
      const PeakLogs same = faithful(cell % factor.columns());
      changes.push_back({logs[cell].peak - same.peak, logs[cell].cloud - same.cloud});
    }
    for (std::size_t peak = 0; peak < bases.size(); ++peak) {
      const std::size_t state = mixture.peaks.value_of(peak, factor.prepared);
      if (!faithful_cells.empty())
        faithful_cells[peak * factors_.size() + number] =
            static_cast<int>(faithful_[number][state] * factor.columns() + state);
      const PeakLogs same = faithful(state);
      bases[peak] = {bases[peak].peak + same.peak, bases[peak].cloud + same.cloud};
    }
    for (int flips = 0; flips < 1 << factor.own; ++flips) {
      double& chance = patterns_[places_[number].first_pattern + flips] = 1;
      for (int k = 0; k < factor.own; ++k)
        chance *= ((flips >> k) & 1) != 0 ? mixture.flips[factor.prepared[k]]
                                          : 1 - mixture.flips[factor.prepared[k]];
    }
  }
  refill(kernel_.bases, "kibu::peaks::bases", bases);
  refill(kernel_.faithful_cells, "kibu::peaks::faithful", faithful_cells);
  refill(kernel_.changes, "kibu::peaks::changes", changes);
  refill(kernel_.patterns, "kibu::peaks::patterns", patterns_);
  std::vector<double> weights = mixture.peak_weights;
  for (std::size_t peak = 0; peak < weights.size(); ++peak) weights[peak] = sought[peak] ? weights[peak] : 0;
  bound_changes(bases, weights, changes);
}

std::vector<double> PeakTables::flip_weights(const Mixture& mixture, const std::vector<double>& clouds,
                                             const double* cell_weights) const {
  std::vector<double> flipped(width_);
  for (std::size_t number = 0; number < factors_.size() && !clouds.empty(); ++number) {
    const Factor& factor = factors_[number];
    const double* changed = cell_weights + places_[number].first_cell;
    std::vector<double> weights(changed, changed + factor.table.size());
    const auto faithful = [&](std::size_t state) -> double& {
      return weights[faithful_[number][state] * factor.columns() + state];
    };
    for (std::size_t peak = 0; peak < clouds.size(); ++peak)
      faithful(mixture.peaks.value_of(peak, factor.prepared)) += clouds[peak];
    for (std::size_t cell = 0; cell < weights.size(); ++cell)
      faithful(cell % factor.columns()) -= changed[cell];
    for (std::size_t cell = 0; cell < weights.size(); ++cell) {
      if (weights[cell] <= 0) continue;
      double total = 0;
      double by_bit[max_block_qubits] = {};
      for (int flips = 0; flips < 1 << factor.own; ++flips) {
        const double chance = factor.table[cell ^ flips] * patterns_[places_[number].first_pattern + flips];
        total += chance;
        for (int k = 0; k < factor.own; ++k) by_bit[k] += ((flips >> k) & 1) * chance;
      }
      for (int k = 0; k < factor.own && total > 0; ++k)
        flipped[factor.prepared[k]] += weights[cell] * by_bit[k] / total;
    }
  }
  return flipped;
}

}  // namespace kibu::solver
