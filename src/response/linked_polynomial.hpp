// Sparse polynomials in spins, whose squares are 1, and in flags, whose squares are themselves.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace kibu {

/// A product of a few symbols, in ascending order. Flags come before spins.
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

}  // namespace kibu
