#include "io/decoding/encodings.hpp"

#include <cstdint>

#include "core/text/text.hpp"
#include "io/decoding/json.hpp"

namespace kibu::io {
namespace {

void append_utf8(std::uint32_t code, std::string& text) {
  if (code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) code = 0xFFFD;
  const int extra =
      static_cast<int>(code >= 0x80) + static_cast<int>(code >= 0x800) + static_cast<int>(code >= 0x10000);
  text += static_cast<char>((extra == 0 ? 0 : 0xFF80U >> extra) | code >> (6 * extra));
  for (int k = extra - 1; k >= 0; --k) text += static_cast<char>(0x80U | ((code >> (6 * k)) & 0x3FU));
}

std::string from_units(std::string_view bytes, std::size_t size, bool big_endian) {
  const auto unit_at = [&](std::size_t at) {
    std::uint32_t unit = 0;
    for (std::size_t k = 0; k < size; ++k)
      unit = unit << 8 | static_cast<unsigned char>(bytes[at + (big_endian ? k : size - 1 - k)]);
    return unit;
  };
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += size) {
    std::uint32_t code = unit_at(at);
    if (size == 2 && (code & 0xFC00U) == 0xD800 && at + 2 < bytes.size() &&
        (unit_at(at + 2) & 0xFC00U) == 0xDC00) {
      code = 0x10000 + ((code & 0x3FFU) << 10) + (unit_at(at += 2) & 0x3FFU);
    }
    append_utf8(code, text);
  }
  return text;
}

}  // namespace

std::string as_utf8(std::string_view bytes) {
  return is_utf8(bytes) ? std::string(bytes) : from_units(bytes, 1, false);
}

bool convert_to_utf8(std::string& bytes) {
  const auto is_zero = [&](std::size_t at) { return at < bytes.size() && bytes[at] == '\0'; };
  const bool big_endian = is_zero(0) || starts_with(bytes, "\xFE\xFF");
  if (big_endian || is_zero(1) || starts_with(bytes, "\xFF\xFE")) {
    const std::size_t size = (big_endian ? is_zero(0) && is_zero(1) : is_zero(2) && is_zero(3)) ? 4 : 2;
    if (bytes.size() % size != 0) return false;
    bytes = from_units(bytes, size, big_endian);
  }
  std::size_t marks = 0;
  while (starts_with(std::string_view(bytes).substr(marks), "\xEF\xBB\xBF")) marks += 3;
  bytes.erase(0, marks);
  if (!is_utf8(bytes)) bytes = from_units(bytes, 1, false);
  while (ends_with(bytes, "\x1A")) bytes.pop_back();  // the end-of-file mark of DOS
  return true;
}

}  // namespace kibu::io
