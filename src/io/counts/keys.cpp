#include <algorithm>
#include <cstring>
#include <numeric>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

constexpr std::string_view decimal_digits = "0123456789";

bool has_prefix(std::string_view key, char letter) {
  return key.size() > 2 && key[0] == '0' && (key[1] | 0x20) == letter;
}

bool is_scientific(std::string_view key) {
  const std::size_t e = key.find_first_of("eE");
  return e != std::string_view::npos && consists_of(key.substr(0, e), "0123456789.,") &&
         consists_of(key.substr(e + 1), "+0123456789");
}

bool is_tuple(std::string_view key) {
  return key.size() > 2 && contains("([", key.substr(0, 1)) && consists_of(key, "012, ()[].e+");
}

/// Packs a key of 0 and 1 alone, bit 0 rightmost, eight characters at a time. False if it holds anything
/// else.
bool pack_plain(std::string_view key, std::uint64_t* words) {
  std::uint64_t stray = 0;
  std::size_t bit = 0;
  for (; bit + 8 <= key.size(); bit += 8) {
    std::uint64_t eight = 0;
    std::memcpy(&eight, &key[key.size() - 8 - bit], 8);
    eight ^= 0x3030303030303030ULL;
    stray |= eight & ~0x0101010101010101ULL;
    words[bit / 64] |= (eight * 0x8040201008040201ULL >> 56) << (bit % 64);
  }
  for (; bit < key.size(); ++bit) {
    const auto digit =
        static_cast<std::uint64_t>(static_cast<unsigned char>(key[key.size() - 1 - bit]) ^ '0');
    stray |= digit & ~std::uint64_t{1};
    words[bit / 64] |= (digit & 1U) << (bit % 64);
  }
  return stray == 0;
}

std::string without_leading_zeros(const std::string& bits) {
  return bits.substr(std::min(bits.find('1'), bits.size() - 1));
}

std::string hex_to_bits(std::string_view digits) {
  std::string bits;
  for (const char digit : digits)
    bits += fmt::format("{:04b}", digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10);
  return without_leading_zeros(bits);
}

std::string decimal_to_bits(std::string_view digits) {
  std::vector<std::uint32_t> limbs{0};
  for (const char digit : digits) {
    auto carry = static_cast<std::uint64_t>(digit - '0');
    for (std::uint32_t& limb : limbs) {
      carry += std::uint64_t{limb} * 10;
      limb = static_cast<std::uint32_t>(carry);
      carry >>= 32;
    }
    if (carry > 0) limbs.push_back(static_cast<std::uint32_t>(carry));
  }
  std::string bits;
  for (auto limb = limbs.rbegin(); limb != limbs.rend(); ++limb) bits += fmt::format("{:032b}", *limb);
  return without_leading_zeros(bits);
}

class Decoder {
 public:
  Decoder(const Text& file, const WrittenKeys& written, const KeyHints& hints)
      : file_(file), written_(written), hints_(hints) {}

  DecodedKeys decode() {
    result_.spelling.order = hints_.order;
    if (!pack_uniform()) decode_any();
    if (hints_.order == BitOrder::left) result_.strings = mirrored(result_.strings);
    return std::move(result_);
  }

 private:
  std::size_t count() const { return written_.keys.size(); }
  std::string_view key(std::size_t k) const { return trimmed(written_.keys[k]); }
  [[noreturn]] void fail(std::size_t k, const std::string& message) const {
    file_.fail(written_.place(k), fmt::format("the key {} {}", in_quotes(key(k)), message));
  }

  template <class Test>
  std::optional<std::size_t> first_key_that(Test test) const {
    for (std::size_t k = 0; k < count(); ++k) {
      if (test(key(k))) return k;
    }
    return std::nullopt;
  }

  /// The usual case: every key is plain binary of one length.
  bool pack_uniform() {
    const std::size_t width = written_.keys.front().size();
    const auto same_width = [&](std::string_view other) { return other.size() == width; };
    if (hints_.base == "hex" || hints_.base == "decimal" || width == 0 || width > max_width ||
        (hints_.width != 0 && hints_.width != static_cast<int>(width)) ||
        !std::all_of(written_.keys.begin(), written_.keys.end(), same_width)) {
      return false;
    }
    result_.strings = BitStrings(static_cast<int>(width), count());
    for (std::size_t k = 0; k < count(); ++k) {
      if (!pack_plain(written_.keys[k], result_.strings.words(k))) return false;
    }
    return true;
  }

  std::string detect_base() const {
    if (hints_.base != "auto") return hints_.base;
    if (first_key_that([](std::string_view k) { return has_prefix(k, 'x'); })) return "hex";
    const auto with_digits = first_key_that(
        [](std::string_view k) { return consists_of(k, decimal_digits) && !consists_of(k, "01"); });
    // Numbers have no leading zeros or spaces, so those mark a binary file with a slip in it.
    const auto binary =
        first_key_that([](std::string_view k) { return k.size() > 1 && (k[0] == '0' || contains(k, " ")); });
    if (!with_digits || binary) return "binary";
    std::size_t plain = 0;
    for (std::size_t k = 0; k < count(); ++k) plain += key(k).size() > 2 && consists_of(key(k), "01") ? 1 : 0;
    if (2 * plain >= count())
      fail(*with_digits,
           "is not binary, although most keys are; if they are decimal numbers, give `--keys decimal`");
    return "decimal";
  }

  /// The key's bits without separators. `groups` receives the sizes between spaces.
  std::string binary_bits(std::size_t k, std::vector<int>& groups) const {
    std::string_view text = key(k);
    if (has_prefix(text, 'b')) text.remove_prefix(2);
    std::string bits;
    groups.clear();
    for (const std::string& group : split(text, is_tuple(text) ? "()[], " : " _")) {
      const std::optional<double> number = is_tuple(text) ? parse_number(group) : std::nullopt;
      bits += number ? fmt::format("{}", *number) : group;
      if (!is_tuple(text)) groups.push_back(static_cast<int>(group.size()));
    }
    if (consists_of(bits, "012") && contains(bits, "2"))
      fail(k, "has a third level; kibu corrects two, so drop the leaked shots or count them as 1");
    if (!consists_of(bits, "01"))
      fail(k, "is not a bit string; keys look like \"0110\", \"01 10\" or \"0x6\"");
    return bits;
  }

  std::string numeric_bits(std::size_t k, bool hex) const {
    std::string_view digits = key(k);
    const bool prefixed = hex && has_prefix(digits, 'x');
    if (prefixed) digits.remove_prefix(2);
    if (!consists_of(digits, hex ? "0123456789abcdefABCDEF" : decimal_digits) ||
        (hex && !prefixed && hints_.base == "auto")) {
      fail(k, hex ? "is not hexadecimal like the others, such as \"0x6\""
                  : "is neither a bit string nor a decimal number");
    }
    return hex ? hex_to_bits(digits) : decimal_to_bits(digits);
  }

  void decode_any() {
    if (const auto k =
            first_key_that([](std::string_view text) { return text.size() > std::size_t{24} * max_width; })) {
      fail(*k, fmt::format("is longer than the limit of {} bits", max_width));
    }
    if (const auto k = first_key_that(is_scientific); k && hints_.base != "hex") {
      fail(*k,
           "is a number in scientific notation: a spreadsheet has rounded the bit string, and its bits are "
           "lost; export the original again with that column formatted as text");
    }
    const std::string base = detect_base();
    const auto is_no_qutrit = [&](std::string_view text) {
      return !consists_of(text, "012") || text.size() != key(0).size();
    };
    if (base == "decimal" && hints_.base == "auto" && !first_key_that(is_no_qutrit)) {
      result_.warnings.emplace_back(
          "decimal_keys",
          "the keys were read as decimal numbers, which `--keys decimal` confirms; if 2 is a third level, "
          "kibu cannot correct it");
    }
    const auto too_long = first_key_that([](std::string_view text) { return text.size() > max_width; });
    if (too_long && base != "binary")
      fail(*too_long, fmt::format("is longer than the limit of {} bits", max_width));
    std::vector<std::string> bits(count());
    std::vector<int> groups;
    std::size_t longest = 0;
    std::size_t shortest = 0;
    std::optional<std::size_t> padded;
    for (std::size_t k = 0; k < count(); ++k) {
      bits[k] = base == "binary" ? binary_bits(k, groups) : numeric_bits(k, base == "hex");
      if (bits[k].size() > max_width)
        fail(k, fmt::format("has {} bits, more than the limit of {}", bits[k].size(), max_width));
      if (groups.size() > 1 && result_.spelling.registers.empty()) result_.spelling.registers = groups;
      if (groups.size() > 1 && groups != result_.spelling.registers)
        fail(k, "has other registers than the keys before it");
      if (bits[k].size() > bits[longest].size()) longest = k;
      if (bits[k].size() < bits[shortest].size()) shortest = k;
      if ((bits[k].size() > 1 && bits[k][0] == '0') || groups.size() > 1) padded = k;
    }

    const bool uniform = base == "binary" && bits[shortest].size() == bits[longest].size();
    if (padded && !uniform) {
      fail(bits[*padded].size() == bits[longest].size() ? shortest : longest,
           fmt::format("does not have the {} bits of {}; all keys need the same length", bits[*padded].size(),
                       in_quotes(key(*padded))));
    }
    const auto needed = static_cast<int>(bits[longest].size());
    const int width = uniform && hints_.width == 0 ? needed : known_width(needed, longest, base);
    if (needed > width || (padded && needed != width)) {
      const bool may_be_decimal = base == "binary" && !padded && !uniform;
      fail(longest,
           fmt::format("{} {} bits, but the width is {}{}", base == "binary" ? "has" : "needs", needed, width,
                       may_be_decimal ? "; if the keys are decimal numbers, give `--keys decimal`" : ""));
    }
    if (base == "binary" && static_cast<int>(bits[shortest].size()) < width) note_lost_zeros(bits, width);
    result_.strings = BitStrings(width, count());
    for (std::size_t k = 0; k < count(); ++k) pack_plain(bits[k], result_.strings.words(k));
  }

  int known_width(int needed, std::size_t longest, const std::string& base) {
    if (hints_.width > 0) return hints_.width;
    const Calibration* calibration = hints_.calibration;
    const int covered = calibration != nullptr ? static_cast<int>(calibration->qubits.size()) : 0;
    if (covered == needed) return covered;
    if (covered > needed && covered <= max_width && !calibration->whole_device) {
      result_.warnings
          .emplace_back("width_from_calibration",
                        fmt::format("the keys need only {} bits; the width {} comes from {}", needed, covered,
                                    calibration->source))
          .with("needed", needed)
          .with("width", covered);
      return covered;
    }
    fail(longest,
         fmt::format(
             "needs {} bits, but {} do not give the width{}; give `--width` or `--qubits`", needed,
             base == "binary" ? "keys of different lengths (which may have lost their leading zeros)"
                              : base + " keys",
             covered > 0 ? fmt::format(", and {} covers {} qubits", calibration->source, covered) : ""));
  }

  /// A spreadsheet that drops leading zeros also keeps only 15 digits.
  void note_lost_zeros(const std::vector<std::string>& bits, int width) {
    constexpr std::size_t kept_digits = 15;
    std::size_t long_keys = 0;
    std::size_t rounded = 0;
    std::size_t example = 0;
    for (std::size_t k = 0; k < count(); ++k) {
      if (bits[k].size() <= kept_digits) continue;
      ++long_keys;
      example = k;
      rounded += bits[k].find('1', kept_digits) == std::string::npos ? 1 : 0;
    }
    if (long_keys >= 8 && rounded == long_keys && hints_.base == "auto") {
      fail(example,
           "ends in zeros after its 15th digit, as every long key does: a spreadsheet has rounded them; "
           "export the original again as text, or give `--keys binary` if they are right");
    }
    result_.warnings
        .emplace_back(
            "lost_zeros",
            fmt::format("keys shorter than {} bits were read as binary that has lost its leading zeros{}",
                        width,
                        hints_.base == "auto" ? "; if they are decimal numbers, give `--keys decimal`" : ""))
        .with("width", width);
  }

  const Text& file_;
  const WrittenKeys& written_;
  const KeyHints& hints_;
  DecodedKeys result_;
};

}  // namespace

DecodedKeys decode_keys(const Text& file, const WrittenKeys& written, const KeyHints& hints) {
  if (written.keys.empty()) file.fail("", "there are no counts in it");
  if (hints.width != 0) check_width(file, "", hints.width);
  return Decoder(file, written, hints).decode();
}

BitStrings mirrored(const BitStrings& strings) {
  std::vector<int> reversed(strings.width());
  std::iota(reversed.rbegin(), reversed.rend(), 0);
  return cut_to(strings, reversed);
}

BitOrder usual_order(const WrittenKeys& written, BitOrder otherwise) {
  return !written.keys.empty() && is_tuple(trimmed(written.keys.front())) ? BitOrder::left : otherwise;
}

bool looks_like_key(std::string_view text) {
  text = trimmed(text);
  return consists_of(text, "0123456789 _") || has_prefix(text, 'x') || has_prefix(text, 'b') ||
         is_tuple(text) || is_scientific(text);
}

void check_width(const Text& file, const std::string& place, std::size_t width) {
  if (width < 1 || width > max_width)
    file.fail(place, fmt::format("the width is {} bits, but the limits are 1 and {}", width, max_width));
}

}  // namespace kibu::io
