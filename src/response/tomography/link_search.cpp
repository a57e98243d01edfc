#include "response/tomography/link_search.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "core/distributions/distributions.hpp"

namespace kibu {
namespace {

/// A cell's rate is pulled by this many shots towards that of the table without its last neighbour.
constexpr double pseudo_shots = 10;

template <class Visit>
void for_set_bits(const BitStrings& strings, std::size_t index, Visit visit) {
  for (std::size_t word = 0; word < strings.stride(); ++word) {
    for (std::uint64_t rest = strings.words(index)[word]; rest != 0; rest &= rest - 1)
      visit(64 * word + __builtin_ctzll(rest));
  }
}

double best_likelihood(double right, double wrong) {
  const auto term = [&](double count) {
    return count > 1e-6 ? count * std::log(count / (right + wrong)) : 0;
  };
  return term(right) + term(wrong);
}

/// What telling a part of each cell from its rest gains in log-likelihood, and in how many cells both have
/// shots.
struct Split {
  double gain = 0;
  int cells = 0;

  Split(const ErrorCounts& whole, const ErrorCounts& part) {
    for (std::size_t cell = 0; cell < whole.size(); ++cell) {
      const double right = whole[cell][0] - part[cell][0];
      const double wrong = whole[cell][1] - part[cell][1];
      if (right + wrong < 1e-3 || part[cell][0] + part[cell][1] < 1e-3) continue;
      gain += best_likelihood(right, wrong) + best_likelihood(part[cell][0], part[cell][1]) -
              best_likelihood(whole[cell][0], whole[cell][1]);
      ++cells;
    }
  }
};

class LinkSearch {
 public:
  LinkSearch(const ErrorPatterns& patterns, int most)
      : patterns_(patterns), width_(patterns.width()), most_(most), causes_(width_) {}

  FoundLinks find() {
    // The best of all first, so that the strongest of a loop of misreadings get their way.
    std::priority_queue<std::tuple<double, int, int>> offers;
    const auto offer = [&](int bit) {
      const auto [margin, cause] = best_cause(bit);
      if (margin > 0) offers.emplace(margin, bit, cause);
    };
    for (int bit = 0; bit < width_; ++bit) offer(bit);
    while (!offers.empty()) {
      const auto [margin, bit, cause] = offers.top();
      offers.pop();
      if (!closes_a_loop(bit, cause)) causes_[bit].push_back(cause);
      offer(bit);
    }
    FoundLinks found;
    for (int bit = 0; bit < width_; ++bit) {
      review(bit, found.confusions);
      found.links.push_back(fitted(bit));
    }
    return found;
  }

 private:
  /// A cause is a prepared bit, or the width plus a misread one.
  LinkedReadout link_with(int bit, const std::vector<int>& causes) const {
    LinkedReadout link{bit, {}, {}, {}};
    for (const int cause : causes) (cause < width_ ? link.prepared : link.misread).push_back(cause % width_);
    return link;
  }

  /// The gain beyond both the BIC's price and what the best of all candidates reaches by chance once in a
  /// hundred runs.
  double margin_of(const Split& split) const {
    const double surprise = std::log(200.0 * width_ * width_);
    const double by_chance = split.cells / 2.0 + std::sqrt(split.cells * surprise / 2) + surprise;
    return split.gain - std::max(split.cells * std::log(patterns_.shots()) / 2, by_chance);
  }

  bool closes_a_loop(int bit, int cause) const {
    if (cause < width_) return false;
    std::vector<int> open{cause - width_};
    std::vector<bool> seen(width_);
    while (!open.empty()) {
      const int at = open.back();
      open.pop_back();
      if (at == bit) return true;
      for (const int further : causes_[at]) {
        if (further >= width_ && !seen[further - width_]) open.push_back(further - width_);
        if (further >= width_) seen[further - width_] = true;
      }
    }
    return false;
  }

  std::vector<Split> splits_beside(int bit, const std::vector<int>& causes) const {
    const LinkedReadout link = link_with(bit, causes);
    const ErrorCounts whole = patterns_.counts_for(link);
    std::vector<Split> splits;
    for (const ErrorCounts& part : patterns_.counts_by_candidate(link)) splits.emplace_back(whole, part);
    return splits;
  }

  std::pair<double, int> best_cause(int bit) const {
    std::pair<double, int> best{0, -1};
    if (static_cast<int>(causes_[bit].size()) >= most_) return best;
    const std::vector<Split> splits = splits_beside(bit, causes_[bit]);
    for (int cause = 0; cause < 2 * width_; ++cause) {
      if (cause % width_ != bit && margin_of(splits[cause]) > best.first && !closes_a_loop(bit, cause))
        best = {margin_of(splits[cause]), cause};
    }
    return best;
  }

  /// Drops causes that only stood in for later ones, and notes those that have a rival.
  void review(int bit, std::vector<Confusion>& confusions) {
    for (const int cause : std::vector(causes_[bit])) {
      std::vector<int> others = causes_[bit];
      others.erase(std::find(others.begin(), others.end(), cause));
      const std::vector<Split> splits = splits_beside(bit, others);
      if (margin_of(splits[cause]) <= 0) {
        causes_[bit] = others;
        continue;
      }
      for (int rival = 0; cause < width_ && rival < width_; ++rival) {
        if (rival == cause || rival == bit || splits[rival].gain < splits[cause].gain - 1 ||
            splits[rival].cells > splits[cause].cells)
          continue;
        confusions.push_back({bit, cause, rival});
        break;
      }
    }
  }

  /// Adds the causes one at a time, so that a cell with few shots falls back on a coarser table.
  LinkedReadout fitted(int bit) const {
    std::vector<int> causes = causes_[bit];
    std::stable_partition(causes.begin(), causes.end(), [&](int cause) { return cause < width_; });
    std::vector<double> coarser;
    for (auto end = causes.begin();; ++end) {
      LinkedReadout link = link_with(bit, {causes.begin(), end});
      for (const auto& [right, wrong] : patterns_.counts_for(link)) {
        const double prior = coarser.empty() ? 1 : pseudo_shots;
        const double expected = coarser.empty() ? 0.5 : coarser[link.rates.size() % coarser.size()];
        link.rates.push_back((wrong + prior * expected) / (right + wrong + prior));
        link.shots.push_back(std::round(right + wrong + prior));
      }
      if (end == causes.end()) return link;
      coarser = link.rates;
    }
  }

  const ErrorPatterns& patterns_;
  int width_;
  int most_;
  std::vector<std::vector<int>> causes_;
};

}  // namespace

ErrorPatterns::ErrorPatterns(const std::vector<const Preparation*>& preparations)
    : prepared_(preparations.front()->counts.width()),
      errors_(preparations.size() * prepared_.width()),
      flips_(prepared_.width()),
      patterns_with_(prepared_.width()) {
  for (const Preparation* preparation : preparations) {
    const auto circuit = static_cast<std::uint32_t>(prepared_.size());
    const Distribution& outcomes = preparation->counts.outcomes;
    const double scale = preparation->counts.shots / total_of(outcomes.values);
    prepared_.append(preparation->prepared);
    shots_ += shots_of_circuit_.emplace_back(preparation->counts.shots);
    for (std::size_t i = 0; i < outcomes.size(); ++i) {
      const std::size_t pattern = flips_.append_zeros();
      for (std::size_t word = 0; word < flips_.stride(); ++word)
        flips_.words(pattern)[word] = outcomes.strings.words(i)[word] ^ prepared_.words(circuit)[word];
      weights_.push_back(scale * outcomes.values[i]);
      circuits_.push_back(circuit);
      for_set_bits(flips_, pattern, [&](std::size_t bit) {
        patterns_with_[bit].push_back(static_cast<std::uint32_t>(pattern));
        errors_[circuit * patterns_with_.size() + bit] += weights_.back();
      });
    }
  }
}

std::size_t ErrorPatterns::quiet_cell(const LinkedReadout& link, std::size_t circuit) const {
  return 2 * prepared_.value_of(circuit, link.prepared) + (prepared_.bit(circuit, link.qubit) ? 1 : 0);
}

template <class Visit>
void ErrorPatterns::for_loud_patterns(const LinkedReadout& link, Visit visit) const {
  std::vector<int> bits{link.qubit};
  bits.insert(bits.end(), link.misread.begin(), link.misread.end());
  for (std::size_t first = 0; first < bits.size(); ++first) {
    for (const std::uint32_t pattern : patterns_with_[bits[first]]) {
      const std::size_t wrong = flips_.value_of(pattern, bits);
      if (wrong % (std::size_t{1} << first) == 0)
        visit(pattern, quiet_cell(link, circuits_[pattern]) + (wrong >> 1 << (link.prepared.size() + 1)),
              wrong % 2);
    }
  }
}

ErrorCounts ErrorPatterns::counts_for(const LinkedReadout& link) const {
  ErrorCounts counts(std::size_t{2} << link.neighbours());
  for (std::size_t circuit = 0; circuit < prepared_.size(); ++circuit)
    counts[quiet_cell(link, circuit)][0] += shots_of_circuit_[circuit];
  for_loud_patterns(link, [&](std::size_t pattern, std::size_t cell, std::size_t wrong) {
    counts[cell % (std::size_t{2} << link.prepared.size())][0] -= weights_[pattern];
    counts[cell][wrong] += weights_[pattern];
  });
  return counts;
}

std::vector<ErrorCounts> ErrorPatterns::counts_by_candidate(const LinkedReadout& link) const {
  const std::size_t bits = patterns_with_.size();
  const ErrorCounts none(std::size_t{2} << link.neighbours());
  std::vector<ErrorCounts> counts(2 * bits, none);
  std::vector<ErrorCounts> of_circuit(prepared_.size(), none);
  for_loud_patterns(link, [&](std::size_t pattern, std::size_t cell, std::size_t wrong) {
    const auto move_in = [&](ErrorCounts& table) {
      table[cell % (std::size_t{2} << link.prepared.size())][0] -= weights_[pattern];
      table[cell][wrong] += weights_[pattern];
    };
    move_in(of_circuit[circuits_[pattern]]);
    for_set_bits(flips_, pattern, [&](std::size_t bit) { move_in(counts[bits + bit]); });
  });
  for (std::size_t circuit = 0; circuit < prepared_.size(); ++circuit) {
    const std::size_t quiet = quiet_cell(link, circuit);
    of_circuit[circuit][quiet][0] += shots_of_circuit_[circuit];
    for (std::size_t bit = 0; bit < bits; ++bit)
      counts[bits + bit][quiet][0] += errors_[circuit * bits + bit];
    for_set_bits(prepared_, circuit, [&](std::size_t bit) {
      for (std::size_t cell = quiet; cell < none.size(); cell += std::size_t{2} << link.prepared.size()) {
        for (const int wrong : {0, 1}) counts[bit][cell][wrong] += of_circuit[circuit][cell][wrong];
      }
    });
  }
  return counts;
}

FoundLinks find_links(const ErrorPatterns& patterns, int neighbours) {
  return LinkSearch(patterns, neighbours).find();
}

double log_likelihood_of(const std::vector<LinkedReadout>& links, const ErrorPatterns& patterns) {
  double total = 0;
  for (const LinkedReadout& link : links) {
    const ErrorCounts counts = patterns.counts_for(link);
    for (std::size_t cell = 0; cell < counts.size(); ++cell)
      total += counts[cell][0] * std::log1p(-link.rates[cell]) + counts[cell][1] * std::log(link.rates[cell]);
  }
  return total / patterns.shots();
}

}  // namespace kibu
