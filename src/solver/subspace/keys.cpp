#include "solver/subspace/keys.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "response/factors.hpp"

namespace kibu::solver {
namespace {

/// Moves bit b of each source string to the places of its `copies` in its target.
void move_bits(const Words& source, Index source_stride, const Ordinals& places, int copies,
               const Words& target, Index target_stride) {
  run_kernel(
      "kibu::keys::move_bits", Range(0, length(source) / source_stride), KOKKOS_LAMBDA(Index i) {
        for (Index out = 0; out < target_stride; ++out) target(i * target_stride + out) = 0;
        for (Index word = 0; word < source_stride; ++word) {
          for (std::uint64_t rest = source(i * source_stride + word); rest != 0; rest &= rest - 1) {
            const int* own = &places((64 * word + trailing_zeros(rest)) * copies);
            for (int copy = 0; copy < copies && own[copy] >= 0; ++copy) {
              const auto place = static_cast<unsigned>(own[copy]);
              target(i * target_stride + place / 64) |= std::uint64_t{1} << (place % 64);
            }
          }
        }
      });
}

/// A GPU needs many short runs, and each has a count for every value of a digit.
constexpr int radix_bits = on_host ? 8 : 4;
constexpr Index radix = Index{1} << radix_bits;
constexpr Index shortest_sorted_run = 2 * radix;

/// Each thread counts, and then places, one run of the input. `places` has a digit's worth for each.
void radix_pass(const Words& values, const Indices& order, int shift, const Indices& places,
                const Words& new_values, const Indices& new_order) {
  const Index count = length(values);
  const Index runs = length(places) / radix;
  const Index each = (count + runs - 1) / runs;
  run_kernel(
      "kibu::sort::count", Range(0, runs), KOKKOS_LAMBDA(Index run) {
        int counts[radix] = {};
        for (Index i = run * each; i < smaller(count, (run + 1) * each); ++i)
          ++counts[(values(i) >> shift) % radix];
        for (Index digit = 0; digit < radix; ++digit) places(digit * runs + run) = counts[digit];
      });
  exclusive_scan<false>(places);
  run_kernel(
      "kibu::sort::place", Range(0, runs), KOKKOS_LAMBDA(Index run) {
        int next[radix];
        for (Index digit = 0; digit < radix; ++digit)
          next[digit] = static_cast<int>(places(digit * runs + run));
        for (Index i = run * each; i < smaller(count, (run + 1) * each); ++i) {
          const int place = next[(values(i) >> shift) % radix]++;
          new_values(place) = values(i);
          new_order(place) = order(i);
        }
      });
}

Words word_of(const Keys& keys, Index word, const Indices& order) {
  auto values = uninitialized<Words>("kibu::sort::word", length(order));
  run_kernel(
      "kibu::sort::word", over(order), KOKKOS_LAMBDA(Index i) { values(i) = keys.key(order(i))[word]; });
  return values;
}

struct FirstOfItsKind {
  Keys sorted;
  KOKKOS_INLINE_FUNCTION bool operator()(Index i) const {
    return i == 0 || sorted.shared_digits(sorted.key(i - 1), sorted.key(i)) < sorted.digits;
  }
};

}  // namespace

Encoding::Encoding(const std::vector<Block>& blocks, int width, const std::vector<LinkedReadout>& links)
    : width_(width) {
  const std::vector<Factor> factors = factors_of(blocks, links);
  std::vector<std::size_t> order(blocks.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return blocks[a].error_per_qubit() < blocks[b].error_per_qubit();
  });
  if (std::any_of(factors.begin(), factors.end(),
                  [](const Factor& factor) { return factor.prepared.size() > 4; }))
    shape_.digit_bits = 8;
  const auto room = static_cast<std::size_t>(shape_.digit_bits);

  std::vector<std::vector<std::size_t>> digits_with(width);
  std::size_t first_open = 0;
  for (const std::size_t block : order) {
    const std::vector<int>& bits = factors[block].prepared;
    const auto lacking_in = [&](std::size_t digit) {
      return static_cast<std::size_t>(std::count_if(bits.begin(), bits.end(), [&](int bit) {
        return std::count(digits_with[bit].begin(), digits_with[bit].end(), digit) == 0;
      }));
    };
    const auto fits = [&](std::size_t digit) {
      return bits_of_digit_[digit].size() + lacking_in(digit) <= room;
    };
    std::size_t digit = first_open;
    while (digit < bits_of_digit_.size() && !fits(digit)) ++digit;
    for (const int bit : bits) {
      for (const std::size_t other : digits_with[bit])
        digit = fits(other) && lacking_in(other) < lacking_in(digit) ? other : digit;
    }
    bits_of_digit_.resize(std::max(bits_of_digit_.size(), digit + 1));
    blocks_of_digit_.resize(bits_of_digit_.size());
    blocks_of_digit_[digit].push_back(block);
    for (const int bit : bits) {
      if (std::count(digits_with[bit].begin(), digits_with[bit].end(), digit) > 0) continue;
      bits_of_digit_[digit].push_back(bit);
      digits_with[bit].push_back(digit);
      copies_ = std::max(copies_, static_cast<int>(digits_with[bit].size()));
    }
    while (first_open < bits_of_digit_.size() && bits_of_digit_[first_open].size() == room) ++first_open;
  }
  place_bits();
}

void Encoding::place_bits() {
  shape_.digits = static_cast<int>(bits_of_digit_.size());
  shape_.stride = (shape_.digits * shape_.digit_bits + 63) / 64;
  std::vector<int> key_bits(static_cast<std::size_t>(width_) * copies_, -1);
  std::vector<int> string_bits(64 * shape_.stride);
  for (int digit = 0; digit < shape_.digits; ++digit) {
    const int top = digit * shape_.digit_bits;
    int place = top / 64 * 64 + (64 - top % 64 - shape_.digit_bits);
    for (const int bit : bits_of_digit_[digit]) {
      *std::find(key_bits.begin() + Index{bit} * copies_, key_bits.end(), -1) = place;
      string_bits[place++] = bit;
    }
  }
  key_bits_ = to_device("kibu::keys::key_bits", key_bits);
  string_bits_ = to_device("kibu::keys::string_bits", string_bits);
}

Keys Encoding::single_bits() const {
  BitStrings strings(width_, width_);
  for (int bit = 0; bit < width_; ++bit) strings.flip(bit, bit);
  return encode(strings);
}

Keys Encoding::encode(const BitStrings& strings) const {
  Keys keys = shape_.blank(static_cast<Index>(strings.size()));
  if (strings.empty()) return keys;
  const Words plain = borrowed("kibu::keys::plain", strings.words(0), strings.size() * strings.stride());
  move_bits(plain, static_cast<Index>(strings.stride()), key_bits_, copies_, keys.words, keys.stride);
  return keys;
}

BitStrings Encoding::decode(const Keys& keys) const {
  BitStrings strings(width_, keys.size());
  const auto plain = uninitialized<Words>("kibu::keys::plain", strings.size() * strings.stride());
  move_bits(keys.words, keys.stride, string_bits_, 1, plain, static_cast<Index>(strings.stride()));
  copy_to_host(plain, strings.words(0));
  return strings;
}

std::vector<double> Encoding::digit_matrices(const std::vector<Block>& blocks,
                                             const std::vector<LinkedReadout>& links) const {
  const std::vector<Factor> factors = factors_of(blocks, links);
  const auto values = static_cast<std::size_t>(shape_.digit_values());
  std::vector<double> matrices(blocks_of_digit_.size() * values * values);
  for (std::size_t digit = 0; digit < blocks_of_digit_.size(); ++digit) {
    const std::vector<int>& bits = bits_of_digit_[digit];
    std::vector<std::size_t> states(std::size_t{1} << bits.size());
    double* matrix = &matrices[digit * values * values];
    for (std::size_t measured = 0; measured < states.size(); ++measured)
      std::fill_n(matrix + measured * values, states.size(), 1.0);
    for (const std::size_t block : blocks_of_digit_[digit]) {
      const Factor& factor = factors[block];
      for (std::size_t value = 0; value < states.size(); ++value)
        states[value] = value_among(value, bits, factor.prepared);
      for (std::size_t measured = 0; measured < states.size(); ++measured) {
        const std::size_t reading = value_among(measured, bits, factor.read);
        for (std::size_t value = 0; value < states.size(); ++value)
          matrix[measured * values + value] *= factor.at(reading, states[value]);
      }
    }
  }
  return matrices;
}

Keys pick(const Keys& keys, const Indices& at) {
  Keys picked = keys.blank(length(at));
  run_kernel(
      "kibu::keys::pick", over(at), KOKKOS_LAMBDA(Index i) {
        for (Index word = 0; word < keys.stride; ++word) picked.key(i)[word] = keys.key(at(i))[word];
      });
  return picked;
}

Keys concatenate(const Keys& first, const Keys& second) {
  Keys both = first.blank(first.size() + second.size());
  Kokkos::deep_copy(slice(both.words, 0, length(first.words)), first.words);
  Kokkos::deep_copy(slice(both.words, length(first.words), length(both.words)), second.words);
  return both;
}

Indices find(const Keys& sorted, const Keys& wanted) {
  auto found = uninitialized<Indices>("kibu::keys::found", wanted.size());
  const Index count = sorted.size();
  run_kernel(
      "kibu::keys::find", over(found), KOKKOS_LAMBDA(Index i) {
        const std::uint64_t* key = wanted.key(i);
        found(i) = -1;
        for (Index low = 0, high = count; low < high;) {
          const Index middle = (low + high) / 2;
          const std::uint64_t* other = sorted.key(middle);
          Index word = 0;
          while (word < sorted.stride && other[word] == key[word]) ++word;
          if (word == sorted.stride) {
            found(i) = middle;
            return;
          }
          const bool below = other[word] < key[word];
          low = below ? middle + 1 : low;
          high = below ? high : middle;
        }
      });
  return found;
}

void radix_sort(Words& values, Indices& order, int first_byte, int last_byte) {
  auto other_values = uninitialized<Words>("kibu::sort::values", length(values));
  auto other_order = uninitialized<Indices>("kibu::sort::order", length(values));
  const Index runs = smaller<Index>(Space().concurrency(), length(values) / shortest_sorted_run + 1);
  const auto places = uninitialized<Indices>("kibu::sort::places", radix * runs);
  for (int shift = 8 * first_byte; shift < 8 * (last_byte + 1); shift += radix_bits) {
    radix_pass(values, order, shift, places, other_values, other_order);
    std::swap(values, other_values);
    std::swap(order, other_order);
  }
}

Indices sorted_order(const Keys& keys) {
  Indices order = counting(keys.size());
  for (Index word = keys.stride - 1; word >= 0; --word) {
    const auto used_bits =
        static_cast<int>(smaller<Index>(64, Index{keys.digits} * keys.digit_bits - 64 * word));
    Words values = word_of(keys, word, order);
    radix_sort(values, order, (64 - used_bits) / 8, 7);
  }
  return order;
}

Keys sorted_unique(const Keys& keys) {
  const Keys sorted = pick(keys, sorted_order(keys));
  return pick(sorted, select(sorted.size(), FirstOfItsKind{sorted}));
}

}  // namespace kibu::solver
