#include "response/linked_terms.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <set>

#include "response/blocks.hpp"

namespace kibu {
namespace {

constexpr std::size_t most_terms = 4000;
constexpr int most_projectors = 8;

LinkedTerms::Parity times(const LinkedTerms::Parity& a, const LinkedTerms::Parity& b) {
  LinkedTerms::Parity product;
  product.reserve(a.size() + b.size());
  std::set_symmetric_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(product));
  return product;
}

/// The Walsh transform of 1 - 2 * rate.
LinkedTerms::Sum error_spin_of(const LinkedReadout& link, int width) {
  LinkedTerms::Sum sum;
  for (std::size_t subset = 0; subset < link.rates.size(); ++subset) {
    double weight = 0;
    for (std::size_t cell = 0; cell < link.rates.size(); ++cell)
      weight += (1 - 2 * link.rates[cell]) * (1 - 2 * __builtin_parityll(cell & subset));
    LinkedTerms::Parity parity(subset % 2, link.qubit);
    for (int place = 0; place < link.neighbours(); ++place) {
      if ((subset >> (place + 1)) % 2 == 1)
        parity.push_back(link.neighbour(place) + (link.is_misread(place) ? width : 0));
    }
    std::sort(parity.begin(), parity.end());
    sum[parity] = weight / static_cast<double>(link.rates.size());
  }
  return sum;
}

void drop_small(LinkedTerms::Sum& sum, double smallest, double& dropped) {
  for (auto term = sum.begin(); term != sum.end();) {
    const bool small = std::abs(term->second) < smallest;
    if (small) dropped += term->second * term->second;
    term = small ? sum.erase(term) : std::next(term);
  }
}

LinkedTerms::Sum parities_of(const Product& product) {
  LinkedTerms::Sum sum{{{}, 1}};
  for (std::size_t k = 0; k < product.bits.size(); ++k) {
    const double zero = eigenvalue(product.letters[k], false);
    const double one = eigenvalue(product.letters[k], true);
    LinkedTerms::Sum longer;
    for (const auto& [parity, weight] : sum) {
      if (zero + one != 0) longer[parity] = weight * (zero + one) / 2;
      longer[times(parity, {product.bits[k]})] = weight * (zero - one) / 2;
    }
    sum = std::move(longer);
  }
  return sum;
}

}  // namespace

LinkedTerms::LinkedTerms(const std::vector<Block>& blocks, const Links& links, double shots)
    : width_(static_cast<int>(blocks.size())),
      smallest_(std::clamp(0.03 / std::sqrt(shots), 1e-5, 1e-3)),
      offsets_(width_),
      contrasts_(width_),
      errors_(width_),
      turns_(width_) {
  for (const Block& block : blocks) {
    const int bit = block.qubits.front();
    offsets_[bit] = block.at(0, 1) - block.at(1, 0);
    contrasts_[bit] = contrast_of(block, 0);
    errors_[bit] = {{{}, contrasts_[bit]}, {{bit}, offsets_[bit]}};
  }
  int turn = 0;
  for (const LinkedReadout* link : in_causal_order(links)) {
    errors_[link->qubit] = error_spin_of(*link, width_);
    turns_[link->qubit] = --turn;
  }
}

bool LinkedTerms::expectation_of(const Parity& parity, double weight, double smallest, Sum& sum,
                                 double& dropped) const {
  sum = {{{}, weight}};
  std::set<std::pair<int, int>> open;
  for (const int bit : parity) open.emplace(turns_[bit], bit);
  for (; !open.empty() && sum.size() <= 4 * most_terms; open.erase(open.begin())) {
    const int bit = open.begin()->second;
    const Parity error{width_ + bit};
    const bool is_read = std::binary_search(parity.begin(), parity.end(), bit);
    if (is_read && std::abs(contrasts_[bit]) < 1e-9) return false;
    Sum next;
    // No later turn brings this bit's error in again, so its mean can stand for it.
    const auto add = [&](const Parity& term, double value) {
      if (!std::binary_search(term.begin(), term.end(), error[0])) {
        next[term] += value;
        return;
      }
      const Parity rest = times(term, error);
      for (const auto& [cause, effect] : errors_[bit]) {
        if (std::abs(value * effect) >= smallest / 16) next[times(rest, cause)] += value * effect;
      }
    };
    for (const auto& [term, value] : sum) {
      if (is_read) add(times(term, {bit, error[0]}), value / contrasts_[bit]);
      add(term, is_read ? -value * offsets_[bit] / contrasts_[bit] : value);
    }
    drop_small(next, smallest / 4, dropped);
    sum = std::move(next);
    for (const auto& [term, value] : sum) {
      for (auto other = std::lower_bound(term.begin(), term.end(), width_); other != term.end(); ++other)
        open.emplace(turns_[*other - width_], *other - width_);
    }
  }
  return open.empty();
}

LinkedTerms::Corrected LinkedTerms::corrected(const Product& product) const {
  if (product.letters.size() - std::count(product.letters.begin(), product.letters.end(), 'z') >
      most_projectors)
    return {{}, HUGE_VAL};
  for (double smallest = smallest_; smallest < 0.01; smallest *= 3) {
    Sum lacking = parities_of(product);
    Sum sum;
    double dropped = 0;
    bool fits = true;
    for (int round = 0; fits && !lacking.empty(); ++round) {
      Sum bias;
      for (const auto& [parity, weight] : lacking) {
        sum[parity] += weight;
        Sum mean;
        // The bias of a term this small is smaller than any that is kept.
        if (std::abs(weight) < 10 * smallest ||
            !(fits = fits && expectation_of(parity, weight, smallest, mean, dropped)))
          continue;
        bias[parity] += weight;
        for (const auto& [term, value] : mean) bias[term] -= value;
      }
      drop_small(bias, smallest, dropped);
      lacking = std::move(bias);
      fits = fits && sum.size() + lacking.size() <= most_terms && round < 30;
    }
    if (fits) return {std::move(sum), std::sqrt(dropped)};
  }
  return {{}, HUGE_VAL};
}

}  // namespace kibu
