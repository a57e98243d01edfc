#pragma once

#include <string>
#include <string_view>

namespace kibu::io {

/// Unpacks gzip or zlib data. Throws InputError if it is damaged or unpacks to more than the limit.
std::string inflated(std::string_view packed, bool has_header = true);

/// What to tell the owner of a zip archive that kibu cannot read.
std::string zip_refusal(std::string_view archive);

/// These two throw InputError for a character that does not belong.
std::string from_base64(std::string_view text);
std::string from_hex(std::string_view text);

/// The value of a hexadecimal digit, or -1.
inline int hex_digit(char c) {
  if (c >= '0' && c <= '9') return c - '0';
  const int lower = c | 0x20;
  return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

}  // namespace kibu::io
