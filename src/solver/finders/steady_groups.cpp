// A conserved number is a null vector of the bits' covariance matrix C. So the row of C^-1 for one of its
// bits is large at all the others. Each row's largest entries are taken as a group, and improved bit by bit.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "core/distributions/distributions.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/finders/finders.hpp"
#include "solver/shots/sliced_shots.hpp"

namespace kibu::solver {
namespace {

/// The work grows with the cube of the width, and beyond this a shot has too many misreadings for a law to
/// help.
constexpr int widest_searched = 256;
/// Of the variance of independent bits: a group above the first is no candidate, and one below the second
/// needs no further search from its bits.
constexpr double candidate_ratio = 0.6;
constexpr double settled_ratio = 0.2;
constexpr std::size_t most_groups = 48;
/// A smaller group fits in one table of the network.
constexpr std::size_t smallest_group = 4;

using Matrix = std::vector<std::vector<double>>;

struct Covariance {
  Matrix of_bits;
  /// For each bit, the variance of one shot's estimate of it.
  std::vector<double> noise;
};

Covariance covariance_before_readout(const Distribution& frequencies, const std::vector<Block>& blocks) {
  // A bit that is read worse than this is corrected only so far.
  constexpr double least_contrast = 0.2;
  const int width = frequencies.width();
  std::vector<double> offsets(width);
  std::vector<double> contrasts(width);
  for (const Block& block : blocks) {
    for (int place = 0; place < block.size(); ++place) {
      std::array<double, 2> reads_one{};
      for (std::size_t cell = 0; cell < block.matrix.size(); ++cell)
        reads_one[cell >> place & 1U] += static_cast<double>(cell >> (block.size() + place) & 1U) *
                                         block.matrix[cell] * 2 / static_cast<double>(block.states());
      offsets[block.qubits[place]] = reads_one[0];
      contrasts[block.qubits[place]] = std::copysign(
          std::max(std::abs(reads_one[1] - reads_one[0]), least_contrast), reads_one[1] - reads_one[0]);
    }
  }
  std::vector<BitSet> pairs;
  for (int a = 0; a < width; ++a) {
    for (int b = 0; b < a; ++b) pairs.push_back({2, {a, b}});
  }
  const std::vector<double> tables =
      SlicedShots(PlainStrings::borrowing(frequencies.strings), frequencies.values).marginals(pairs);
  Covariance covariance{Matrix(width, std::vector<double>(width)), std::vector<double>(width)};
  std::vector<double> means(width);
  for (const BitSet& pair : pairs) {
    const double* table = &tables[pair.table];
    const int a = pair.bits[0];
    const int b = pair.bits[1];
    means[a] = table[1] + table[3];
    means[b] = table[2] + table[3];
    covariance.of_bits[a][b] = covariance.of_bits[b][a] =
        (table[3] - means[a] * means[b]) / (contrasts[a] * contrasts[b]);
  }
  for (int bit = 0; bit < width; ++bit) {
    const double mean = std::clamp((means[bit] - offsets[bit]) / contrasts[bit], 0.0, 1.0);
    covariance.of_bits[bit][bit] = mean * (1 - mean);
    covariance.noise[bit] = means[bit] * (1 - means[bit]) / (contrasts[bit] * contrasts[bit]);
  }
  return covariance;
}

/// The inverse by Gauss-Jordan elimination, or nothing unless the matrix is positive definite.
Matrix positive_inverse(Matrix matrix) {
  for (std::size_t k = 0; k < matrix.size(); ++k) {
    const double pivot = std::exchange(matrix[k][k], 1);
    if (!(pivot > 0)) return {};
    for (double& value : matrix[k]) value /= pivot;
    for (std::size_t row = 0; row < matrix.size(); ++row) {
      if (row == k) continue;
      const double factor = std::exchange(matrix[row][k], 0);
      for (std::size_t column = 0; column < matrix.size(); ++column)
        matrix[row][column] -= factor * matrix[k][column];
    }
  }
  return matrix;
}

/// The diagonal is raised by about the largest eigenvalue of the noise, and by more until that suffices.
Matrix precision_of(const Covariance& covariance, double shots) {
  const std::size_t width = covariance.noise.size();
  for (double ridge = 2 * std::sqrt(static_cast<double>(width) / shots);; ridge *= 2) {
    Matrix raised = covariance.of_bits;
    for (std::size_t bit = 0; bit < width; ++bit)
      raised[bit][bit] += ridge * (covariance.noise[bit] + 1 / shots);
    if (Matrix inverse = positive_inverse(std::move(raised)); !inverse.empty()) return inverse;
  }
}

/// A group that bits join and leave.
class Group {
 public:
  Group(const Covariance& covariance, double shots)
      : covariance_(covariance),
        margin_(std::sqrt(2 / shots)),
        holds_(covariance.noise.size()),
        with_group_(holds_.size()) {}

  /// The variance of the number of ones, with a standard error added, over that of independent bits.
  double ratio() const { return ratio_of(variance_, independent_, readout_); }
  double ratio_after_toggle(int bit) const {
    const double sign = holds_[bit] ? -1 : 1;
    return ratio_of(variance_ + own(bit) + 2 * sign * with_group_[bit], independent_ + sign * own(bit),
                    readout_ + sign * added_by_readout(bit));
  }
  void toggle(int bit) {
    const double sign = holds_[bit] ? -1 : 1;
    variance_ += own(bit) + 2 * sign * with_group_[bit];
    independent_ += sign * own(bit);
    readout_ += sign * added_by_readout(bit);
    holds_[bit] = !holds_[bit];
    for (std::size_t other = 0; other < holds_.size(); ++other)
      with_group_[other] += sign * covariance_.of_bits[bit][other];
  }
  /// Toggles bits while that lowers the ratio.
  void improve() {
    for (std::size_t step = 0; step < holds_.size(); ++step) {
      int best = 0;
      for (int bit = 1; bit < static_cast<int>(holds_.size()); ++bit)
        best = ratio_after_toggle(bit) < ratio_after_toggle(best) ? bit : best;
      if (!(ratio_after_toggle(best) < ratio())) return;
      toggle(best);
    }
  }
  std::vector<int> bits() const {
    std::vector<int> held;
    for (int bit = 0; bit < static_cast<int>(holds_.size()); ++bit) {
      if (holds_[bit]) held.push_back(bit);
    }
    return held;
  }

 private:
  double own(int bit) const { return covariance_.of_bits[bit][bit]; }
  double added_by_readout(int bit) const { return std::abs(covariance_.noise[bit] - own(bit)); }
  /// The variance may be negative by chance. Its square root with the error is smooth there, and still falls.
  double ratio_of(double variance, double independent, double readout) const {
    const double error = margin_ * (readout + margin_);
    return independent > error ? (variance + std::hypot(variance, 2 * error)) / (2 * independent) : HUGE_VAL;
  }

  const Covariance& covariance_;
  double margin_;
  std::vector<bool> holds_;
  /// Each bit's covariance with the group's number of ones.
  std::vector<double> with_group_;
  double variance_ = 0;
  double independent_ = 0;
  double readout_ = 0;
};

}  // namespace

std::vector<std::vector<int>> steady_groups(const Distribution& frequencies, double shots,
                                            const std::vector<Block>& blocks) {
  const int width = frequencies.width();
  if (width > widest_searched || width < static_cast<int>(smallest_group)) return {};
  const Region region("kibu::finders::steady_groups");
  const Covariance covariance = covariance_before_readout(frequencies, blocks);
  const Matrix precision = precision_of(covariance, shots);
  std::map<std::vector<int>, double> ratios;
  std::vector<bool> settled(width);
  for (int seed = 0; seed < width; ++seed) {
    if (settled[seed]) continue;
    std::vector<int> order = first_bits(width);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return precision[seed][a] > precision[seed][b]; });
    std::vector<double> of_prefix;
    Group growing(covariance, shots);
    for (const int bit : order) {
      growing.toggle(bit);
      of_prefix.push_back(growing.ratio());
    }
    // Two laws together are one too, so the best of the clearly shorter prefixes is tried as well.
    std::vector<int> smallest_settled;
    for (std::size_t longest = width; longest >= smallest_group;) {
      const auto size = static_cast<std::size_t>(
          std::min_element(of_prefix.begin(), of_prefix.begin() + static_cast<Index>(longest)) -
          of_prefix.begin() + 1);
      if (of_prefix[size - 1] > candidate_ratio) break;
      Group group(covariance, shots);
      for (std::size_t k = 0; k < size; ++k) group.toggle(order[k]);
      group.improve();
      const std::vector<int> bits = group.bits();
      if (bits.size() >= smallest_group) ratios[bits] = group.ratio();
      if (group.ratio() < settled_ratio &&
          (smallest_settled.empty() || group.ratio() < 2 * ratios[smallest_settled]))
        ratios[smallest_settled = bits] = group.ratio();
      longest = size * 2 / 3;
    }
    for (const int bit : smallest_settled) settled[bit] = static_cast<int>(smallest_settled.size()) < width;
  }
  std::vector<std::vector<int>> groups;
  groups.reserve(ratios.size());
  for (const auto& [bits, ratio] : ratios) groups.push_back(bits);
  std::stable_sort(groups.begin(), groups.end(),
                   [&](const auto& a, const auto& b) { return ratios.at(a) < ratios.at(b); });
  groups.resize(std::min(groups.size(), most_groups));
  return groups;
}

std::vector<BitGroup> from_first_rank(const Communicator& ranks, std::vector<BitGroup> groups) {
  groups.resize(from_rank(ranks, 0, std::vector{groups.size()}).front());
  for (BitGroup& group : groups)
    group = {from_rank(ranks, 0, group.bits),
             from_rank(ranks, 0, std::vector{group.is_parity ? 1 : 0}).front() == 1};
  return groups;
}

std::vector<BitGroup> likely_groups(const boundary::StructuredProblem& problem,
                                    const Distribution& frequencies, const Communicator& ranks) {
  const int width = frequencies.width();
  // The whole register, its halves, and its even and odd bits.
  std::vector<std::vector<int>> usual(5);
  for (int bit = 0; bit < width; ++bit) {
    for (const int number : {0, 2 * bit < width ? 1 : 2, 3 + bit % 2}) usual[number].push_back(bit);
  }
  for (const BitGroup& group : problem.hinted_groups) usual.push_back(group.bits);
  std::vector<BitGroup> groups = problem.named_groups;
  for (const std::vector<int>& bits : usual) groups.insert(groups.end(), {{bits, false}, {bits, true}});
  for (std::vector<int>& bits : steady_groups(frequencies, problem.shots, problem.measurement.readout.blocks))
    groups.push_back({std::move(bits), false});
  return from_first_rank(ranks, std::move(groups));
}

}  // namespace kibu::solver
