#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace kibu {

/// The most bits in a string.
inline constexpr int max_width = 4096;

/// A list of bit strings of one width. Bit k of a string is bit k % 64 of its word k / 64.
class BitStrings {
 public:
  BitStrings() = default;
  /// So many strings of zeros.
  explicit BitStrings(int width, std::size_t count = 0) : width_(width), words_(count * stride()) {}

  /// Bits per string.
  int width() const { return width_; }
  /// Words per string.
  std::size_t stride() const { return (static_cast<std::size_t>(width_) + 63) / 64; }
  /// The number of strings.
  std::size_t size() const { return width_ == 0 ? 0 : words_.size() / stride(); }
  /// Whether there is no string.
  bool empty() const { return words_.empty(); }

  /// The first word of a string.
  const std::uint64_t* words(std::size_t index) const { return words_.data() + index * stride(); }
  /// The same, for writing.
  std::uint64_t* words(std::size_t index) { return words_.data() + index * stride(); }
  /// Bit k of a string.
  bool bit(std::size_t index, int k) const { return ((words(index)[k / 64] >> (k % 64)) & 1U) != 0; }
  /// Inverts bit k of a string.
  void flip(std::size_t index, int k) { words(index)[k / 64] ^= std::uint64_t{1} << (k % 64); }

  /// The number formed by the listed bits of one string, the first listed being least significant.
  std::size_t value_of(std::size_t index, const std::vector<int>& bits) const {
    std::size_t value = 0;
    for (std::size_t k = 0; k < bits.size(); ++k) value |= static_cast<std::size_t>(bit(index, bits[k])) << k;
    return value;
  }

  /// Appends the string of all zeros and returns its index.
  std::size_t append_zeros() {
    words_.resize(words_.size() + stride());
    return size() - 1;
  }
  /// Appends a string of another list of the same width.
  void append(const BitStrings& other, std::size_t index) {
    words_.insert(words_.end(), other.words(index), other.words(index) + stride());
  }
  /// Appends all strings of another list of the same width.
  void append(const BitStrings& other) {
    words_.insert(words_.end(), other.words_.begin(), other.words_.end());
  }
  /// Removes so many strings from the start.
  void drop_first(std::size_t count) {
    words_.erase(words_.begin(), words_.begin() + static_cast<std::ptrdiff_t>(count * stride()));
  }

  /// Negative, zero or positive as string `index` is numerically below, at or above the other one.
  int compare(std::size_t index, const BitStrings& other, std::size_t other_index) const {
    const std::uint64_t* left = words(index);
    const std::uint64_t* right = other.words(other_index);
    for (std::size_t word = stride(); word-- > 0;) {
      if (left[word] != right[word]) return left[word] < right[word] ? -1 : 1;
    }
    return 0;
  }

 private:
  int width_ = 0;
  std::vector<std::uint64_t> words_;
};

/// A number for each of some strings: counts, probabilities or Dirichlet parameters.
struct Distribution {
  BitStrings strings;          ///< The strings that are listed.
  std::vector<double> values;  ///< The number for each of them in turn.

  /// The number of strings.
  std::size_t size() const { return values.size(); }
  /// Bits per string.
  int width() const { return strings.width(); }
};

}  // namespace kibu
