// Observables under links. The inverse of the separate qubits' rates leaves a small bias, which is itself a
// sum of parities. Subtracting those, and in turn their own bias, gives a sum that this inverse estimates
// without bias.
//
// The bias is a polynomial in the prepared spins and in flags that say which bits were misread. A flag is
// seldom set, so most terms with one can be dropped before they are multiplied out. Spins are held as their
// difference from the observable's own, which is short however wide that is.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "response/links/links.hpp"
#include "response/unbiased_weights.hpp"

namespace kibu {

/// A product of a few symbols, in ascending order. Flags, whose squares are themselves, come before spins,
/// whose squares are 1.
struct Monomial {
  using Symbol = std::uint16_t;
  static constexpr int capacity = 23;
  static constexpr int first_spin = 1 << 15;

  std::array<Symbol, capacity> symbols{};
  Symbol size = 0;

  const Symbol* begin() const { return symbols.data(); }
  const Symbol* end() const { return symbols.data() + size; }
  /// At least `first_spin` if there is none.
  int first_flag() const { return size > 0 ? symbols[0] : first_spin; }
  bool operator==(const Monomial& other) const { return size == other.size && symbols == other.symbols; }

  static Monomial of(int symbol) { return {{static_cast<Symbol>(symbol)}, 1}; }

  /// Becomes the product of two, less the first `skipped` symbols of `a`; false if that does not fit.
  bool set_product(const Monomial& a, const Monomial& b, int skipped = 0) {
    *this = {};
    const Symbol* left = a.begin() + skipped;
    const Symbol* right = b.begin();
    while (left != a.end() || right != b.end()) {
      const bool from_left = right == b.end() || (left != a.end() && *left <= *right);
      const Symbol symbol = from_left ? *left++ : *right++;
      if (from_left && right != b.end() && *right == symbol) {
        ++right;
        if (symbol >= first_spin) continue;
      }
      if (size == capacity) return false;
      symbols[size++] = symbol;
    }
    return true;
  }

  /// Leaves the monomial as it is if the product does not fit.
  Monomial times(const Monomial& other) const {
    Monomial product;
    return product.set_product(*this, other) ? product : *this;
  }
};

/// A hash table with open addressing. Its terms keep the order in which they came, so that sums repeat.
class Polynomial {
 public:
  struct Term {
    Monomial monomial;
    double weight;
  };

  const std::vector<Term>& terms() const { return terms_; }
  std::size_t size() const { return terms_.size(); }

  void clear() {
    terms_.clear();
    slots_.assign(fewest_slots, vacant);
  }

  void add(const Monomial& monomial, double weight) {
    int& slot = slot_of(monomial);
    if (slot != vacant) {
      terms_[slot].weight += weight;
      return;
    }
    slot = static_cast<int>(terms_.size());
    terms_.push_back({monomial, weight});
    if (2 * terms_.size() <= slots_.size()) return;
    slots_.assign(4 * slots_.size(), vacant);
    for (std::size_t k = 0; k < terms_.size(); ++k) slot_of(terms_[k].monomial) = static_cast<int>(k);
  }

 private:
  static constexpr int vacant = -1;
  static constexpr std::size_t fewest_slots = 128;

  int& slot_of(const Monomial& monomial) {
    constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    std::uint64_t hash = 0;
    for (const Monomial::Symbol symbol : monomial) hash = (hash + symbol + 1) * golden_ratio;
    for (hash >>= 40;; ++hash) {
      int& slot = slots_[hash & (slots_.size() - 1)];
      if (slot == vacant || terms_[slot].monomial == monomial) return slot;
    }
  }

  std::vector<Term> terms_;
  std::vector<int> slots_ = std::vector<int>(fewest_slots, vacant);
};

class LinkedTerms {
 public:
  /// The blocks are single bits. Terms below a small part of the shots' standard error are left out.
  LinkedTerms(const std::vector<Block>& blocks, const Links& links, double shots);

  /// The product itself, with an infinite truncation error, if the sum would be too long.
  Expansion corrected(const Product& product) const;

 private:
  using Terms = std::vector<Polynomial::Term>;
  struct Series;

  /// What a term is multiplied by to average over one bit's misreading; the largest weights come first.
  struct Turn {
    /// For a term with the bit's flag: the chance that it is set.
    Terms flagged;
    /// For a bit of the parity: the mean of its estimate over its prepared spin, without and with the flag.
    Terms read;
    Terms read_and_flagged;
    /// A bound on the chance that the flag is set.
    double chance = 1;
    bool is_singular = false;
  };

  void set_turn(const LinkedReadout& link, const Block& block);
  /// A bound on the mean of the flags, less the first few.
  double chance_of(const Monomial& monomial, int skipped = 0) const;
  void take_turn(int turn, bool is_read, Series& series) const;
  /// Leaves the mean of a parity's estimate in `series.mean`; false if that has too many terms.
  bool find_mean(const Polynomial::Term& parity, Series& series) const;
  bool sum_series(Terms lacking, Series& series) const;

  double smallest_;
  /// A bit's turn comes before those of its `misread` neighbours, and is the symbol of its flag.
  std::vector<int> turn_of_bit_;
  std::vector<Turn> turns_;
};

}  // namespace kibu
