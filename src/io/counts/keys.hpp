#pragma once

// From keys as written to bit strings: which base they are in, and how wide.

#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "io/decoding/input.hpp"

namespace kibu::io {

struct WrittenKeys {
  std::vector<std::string_view> keys;
  /// Where key k stands in the file.
  std::function<std::string(std::size_t)> place;
};

/// What the file and the user say about the keys.
struct KeyHints {
  std::string base = "auto";
  BitOrder order = BitOrder::right;
  /// 0 where unknown.
  int width = 0;
  const Calibration* calibration = nullptr;
};

struct DecodedKeys {
  BitStrings strings;
  Spelling spelling;
  Diagnostics warnings;
};

DecodedKeys decode_keys(const Text& file, const WrittenKeys& written, const KeyHints& hints);

/// With the last bit first.
BitStrings mirrored(const BitStrings& strings);

/// Tuples and lists of bits begin with bit 0; other keys have it on the given side.
BitOrder usual_order(const WrittenKeys& written, BitOrder otherwise);

/// Whether the text is a key in some base, or one that a spreadsheet has ruined.
bool looks_like_key(std::string_view text);

/// Throws InputError unless the width is from 1 to the limit.
void check_width(const Text& file, const std::string& place, std::size_t width);

}  // namespace kibu::io
