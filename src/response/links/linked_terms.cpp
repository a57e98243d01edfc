#include "response/links/linked_terms.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <tuple>

#include "response/blocks.hpp"

namespace kibu {
namespace {

constexpr std::size_t most_terms = 4000;
constexpr int most_projectors = 8;
constexpr int most_rounds = 30;
/// A series that is too long starts again with a cut this many times coarser, up to the coarsest.
constexpr double coarsening = 3;
constexpr double coarsest_cut = 0.01;
/// In parts of the cut: what is dropped before and after like terms are collected within a mean, and the
/// weight below which a term's own bias is smaller than any that is kept.
constexpr double cut_of_products = 1.0 / 16;
constexpr double cut_of_sums = 1.0 / 4;
constexpr double cut_of_biases = 10;
constexpr double least_contrast = 1e-9;

Monomial spin_of(int bit) { return Monomial::of(Monomial::first_spin + bit); }

std::vector<int> bits_of(const std::vector<int>& base, const Monomial& difference) {
  std::array<int, Monomial::capacity> others{};
  std::transform(difference.begin(), difference.end(), others.begin(),
                 [](int symbol) { return symbol - Monomial::first_spin; });
  std::vector<int> bits;
  bits.reserve(base.size() + difference.size);
  std::set_symmetric_difference(base.begin(), base.end(), others.begin(), others.begin() + difference.size,
                                std::back_inserter(bits));
  return bits;
}

/// The polynomial that takes a value in each cell of a link's table.
std::vector<Polynomial::Term> interpolated(const LinkedReadout& link, std::vector<double> values,
                                           const std::vector<int>& turn_of_bit) {
  std::vector<Monomial> monomials(values.size());
  for (int place = -1; place < link.neighbours(); ++place) {
    const std::size_t step = std::size_t{1} << (place + 1);
    const int bit = place < 0 ? link.qubit : link.neighbour(place);
    const bool is_flag = link.is_misread(place);
    for (std::size_t cell = 0; cell < values.size(); cell = (cell + step + 1) & ~step) {
      const double without = values[cell];
      const double with = values[cell + step];
      values[cell] = is_flag ? without : (without + with) / 2;
      values[cell + step] = is_flag ? with - without : (without - with) / 2;
      monomials[cell + step] = monomials[cell].times(is_flag ? Monomial::of(turn_of_bit[bit]) : spin_of(bit));
    }
  }
  std::vector<Polynomial::Term> terms;
  terms.reserve(values.size());
  for (std::size_t cell = 0; cell < values.size(); ++cell) terms.push_back({monomials[cell], values[cell]});
  std::stable_sort(terms.begin(), terms.end(),
                   [](const auto& a, const auto& b) { return std::abs(a.weight) > std::abs(b.weight); });
  return terms;
}

/// A product as the parity of its Z's times a polynomial, which is empty if there are too many projectors.
std::pair<std::vector<int>, std::vector<Polynomial::Term>> in_spins(const Product& product) {
  std::vector<int> base;
  std::vector<Polynomial::Term> terms{{{}, 1}};
  for (std::size_t k = 0; k < product.bits.size(); ++k) {
    if (product.letters[k] == 'z') {
      base.push_back(product.bits[k]);
      continue;
    }
    const std::size_t count = terms.size();
    if (count >= std::size_t{1} << most_projectors) return {};
    terms.resize(2 * count);
    for (std::size_t term = 0; term < count; ++term) {
      terms[term].weight /= 2;
      terms[count + term] = {terms[term].monomial.times(spin_of(product.bits[k])),
                             product.letters[k] == '1' ? -terms[term].weight : terms[term].weight};
    }
  }
  return {std::move(base), std::move(terms)};
}

}  // namespace

/// One product's series, and the space to work it out in.
struct LinkedTerms::Series {
  std::vector<int> base;
  double cut = 0;
  /// The sum of the squares of what was dropped.
  double dropped = 0;
  Polynomial sum;
  Terms mean;
  Polynomial next;
};

LinkedTerms::LinkedTerms(const std::vector<Block>& blocks, const Links& links, double shots)
    : smallest_(std::clamp(0.03 / std::sqrt(shots), 1e-5, 1e-3)), turn_of_bit_(blocks.size(), -1) {
  if (blocks.size() > Monomial::first_spin) return;
  turns_.resize(blocks.size());
  std::vector<const Block*> block_of(blocks.size());
  for (const Block& block : blocks) block_of[block.qubits.front()] = &block;
  const std::vector<const LinkedReadout*> order = in_causal_order(links);
  int turn = static_cast<int>(order.size());
  for (const LinkedReadout* link : order) turn_of_bit_[link->qubit] = --turn;
  turn = static_cast<int>(order.size());
  for (const Block& block : blocks) {
    const int bit = block.qubits.front();
    if (turn_of_bit_[bit] >= 0) continue;
    turn_of_bit_[bit] = turn++;
    set_turn({bit, {}, {}, {block.at(1, 0), block.at(0, 1)}}, block);
  }
  for (const LinkedReadout* link : order) set_turn(*link, *block_of[link->qubit]);
}

void LinkedTerms::set_turn(const LinkedReadout& link, const Block& block) {
  Turn& turn = turns_[turn_of_bit_[link.qubit]];
  turn.flagged = interpolated(link, link.rates, turn_of_bit_);
  double chance = 0;
  for (const auto& [monomial, weight] : turn.flagged) chance += std::abs(weight) * chance_of(monomial);
  turn.chance = std::min(chance, 1.0);

  // The estimate of a spin is (the spin as read - offset) / contrast.
  const double offset = block.at(0, 1) - block.at(1, 0);
  const double contrast = contrast_of(block, 0);
  turn.is_singular = std::abs(contrast) < least_contrast;
  if (turn.is_singular) return;
  std::vector<double> read(link.rates.size());
  std::vector<double> read_and_flagged(link.rates.size());
  for (std::size_t cell = 0; cell < read.size(); ++cell) {
    const double shift = cell % 2 == 0 ? offset : -offset;
    read[cell] = (1 - 2 * link.rates[cell] - shift) / contrast;
    read_and_flagged[cell] = link.rates[cell] * (-1 - shift) / contrast;
  }
  turn.read = interpolated(link, std::move(read), turn_of_bit_);
  turn.read_and_flagged = interpolated(link, std::move(read_and_flagged), turn_of_bit_);
}

double LinkedTerms::chance_of(const Monomial& monomial, int skipped) const {
  double chance = 1;
  for (int k = skipped; k < monomial.size && monomial.symbols[k] < Monomial::first_spin; ++k)
    chance *= turns_[monomial.symbols[k]].chance;
  return chance;
}

void LinkedTerms::take_turn(int turn, bool is_read, Series& series) const {
  const Turn& own = turns_[turn];
  const double least = cut_of_products * series.cut;
  series.next.clear();
  for (const auto& [monomial, weight] : series.mean) {
    // No later turn brings this bit's flag in again, so its mean can stand for it.
    const int flags = monomial.first_flag() == turn ? 1 : 0;
    if (flags == 0 && !is_read) {
      series.next.add(monomial, weight);
      continue;
    }
    const double size = std::abs(weight) * chance_of(monomial, flags);
    const Terms& if_flagged = is_read ? own.read_and_flagged : own.flagged;
    for (const auto& [cause, effect] : flags == 0 ? own.read : if_flagged) {
      if (size * std::abs(effect) < least) break;
      Monomial product;
      if (!product.set_product(monomial, cause, flags)) {
        series.dropped += size * effect * size * effect;
      } else if (std::abs(weight * effect) * chance_of(product) >= least) {
        series.next.add(product, weight * effect);
      }
    }
  }
  series.mean.clear();
  for (const Polynomial::Term& term : series.next.terms()) {
    const double size = std::abs(term.weight) * chance_of(term.monomial);
    if (size >= cut_of_sums * series.cut) {
      series.mean.push_back(term);
    } else {
      series.dropped += size * size;
    }
  }
}

bool LinkedTerms::find_mean(const Polynomial::Term& parity, Series& series) const {
  std::vector<int> read = bits_of(series.base, parity.monomial);
  for (int& bit : read) bit = turn_of_bit_[bit];
  std::sort(read.rbegin(), read.rend());
  series.mean.assign(1, parity);
  while (series.mean.size() <= 4 * most_terms) {
    int turn = read.empty() ? Monomial::first_spin : read.back();
    for (const Polynomial::Term& term : series.mean) turn = std::min(turn, term.monomial.first_flag());
    if (turn == Monomial::first_spin) return true;
    const bool is_read = !read.empty() && read.back() == turn;
    if (is_read && turns_[turn].is_singular) return false;
    if (is_read) read.pop_back();
    take_turn(turn, is_read, series);
  }
  return false;
}

bool LinkedTerms::sum_series(Terms lacking, Series& series) const {
  series.sum.clear();
  series.dropped = 0;
  Polynomial bias;
  for (int round = 0; !lacking.empty(); ++round) {
    if (round > most_rounds || series.sum.size() + lacking.size() > most_terms) return false;
    bias.clear();
    for (const Polynomial::Term& parity : lacking) {
      series.sum.add(parity.monomial, parity.weight);
      if (std::abs(parity.weight) < cut_of_biases * series.cut) continue;
      if (!find_mean(parity, series)) return false;
      bias.add(parity.monomial, parity.weight);
      for (const auto& [monomial, weight] : series.mean) bias.add(monomial, -weight);
    }
    lacking.clear();
    for (const Polynomial::Term& term : bias.terms()) {
      if (std::abs(term.weight) >= series.cut) {
        lacking.push_back(term);
      } else {
        series.dropped += term.weight * term.weight;
      }
    }
  }
  return true;
}

Expansion LinkedTerms::corrected(const Product& product) const {
  Series series;
  Terms own;
  if (!turns_.empty()) std::tie(series.base, own) = in_spins(product);
  for (series.cut = smallest_; !own.empty() && series.cut < coarsest_cut; series.cut *= coarsening) {
    if (!sum_series(own, series)) continue;
    Expansion expansion{0, {}, std::sqrt(series.dropped)};
    expansion.terms.reserve(series.sum.size());
    std::size_t place = 0;
    for (const auto& [monomial, weight] : series.sum.terms()) {
      Product parity{bits_of(series.base, monomial), {}};
      parity.letters.assign(parity.bits.size(), 'z');
      // The first round of the series is the product itself.
      parity.role = place++ < own.size() ? Product::Role::leading : Product::Role::correction;
      if (parity.bits.empty()) {
        expansion.constant += weight;
      } else {
        expansion.terms.emplace_back(std::move(parity), weight);
      }
    }
    return expansion;
  }
  return {0, {{{product.bits, product.letters, Product::Role::leading}, 1}}, HUGE_VAL};
}

}  // namespace kibu
