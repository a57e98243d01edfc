#include "io/decoding/compression.hpp"

#include <memory>
#include <vector>

#include <zlib.h>

#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/input.hpp"
#include "kibu/error.hpp"

namespace kibu::io {
namespace {

/// Appends to `kept` while the output stays within `keep`, and returns the whole size.
std::size_t unpack(std::string_view packed, bool has_header, std::size_t keep, std::string& kept) {
  z_stream stream{};
  constexpr int either_header = 15 + 32;
  if (inflateInit2(&stream, has_header ? either_header : -15) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> guard(&stream, inflateEnd);
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
  stream.avail_in = static_cast<uInt>(packed.size());
  std::vector<char> buffer(1 << 18);
  for (std::size_t total = 0;;) {
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = static_cast<uInt>(buffer.size());
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END)
      throw InputError("the compressed data is damaged or cut short");
    const std::size_t produced = buffer.size() - stream.avail_out;
    total += produced;
    if (total > max_stream_bytes)
      throw InputError("it unpacks to more than the limit of " + describe_bytes(max_stream_bytes));
    if (total <= keep) kept.append(buffer.data(), produced);
    if (status != Z_STREAM_END) continue;
    if (stream.avail_in == 0 || *stream.next_in == 0) return total;
    inflateReset(&stream);  // gzip files can be concatenated
  }
}

}  // namespace

std::string inflated(std::string_view packed, bool has_header) {
  // Large output is measured before it is stored, so that a decompression bomb takes no memory.
  std::string bytes;
  const std::size_t size = unpack(packed, has_header, std::size_t{32} << 20, bytes);
  if (size == bytes.size()) return bytes;
  bytes.clear();
  bytes.reserve(size + text_padding);
  unpack(packed, has_header, size, bytes);
  return bytes;
}

std::string zip_refusal(std::string_view archive) {
  const bool workbook = contains(archive, "xl/work") || contains(archive, "opendocument.spreadsheet");
  return workbook ? "it is an Excel or OpenDocument workbook; save the sheet as CSV, with the bit strings "
                    "formatted as text"
                  : "it is a zip archive; unpack it";
}

std::string from_base64(std::string_view text) {
  constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string bytes;
  unsigned pending = 0;
  int bits = 0;
  for (const char c : text) {
    if (c == '=' || c == '\n' || c == '\r') continue;
    const std::size_t value = alphabet.find(c);
    if (value == std::string_view::npos) throw InputError("it is not base64");
    pending = (pending << 6 | static_cast<unsigned>(value)) & 0xFFFFU;
    bits += 6;
    if (bits >= 8) bytes += static_cast<char>(pending >> (bits -= 8));
  }
  return bytes;
}

std::string from_hex(std::string_view text) {
  std::string bytes((text.size() + 1) / 2, '\0');
  for (std::size_t at = 0; at < text.size(); at += 2) {
    const int high = hex_digit(text[at]);
    const int low = at + 1 < text.size() ? hex_digit(text[at + 1]) : -1;
    if (high < 0 || low < 0) throw InputError("it is not a whole number of hexadecimal bytes");
    bytes[at / 2] = static_cast<char>(high * 16 + low);
  }
  return bytes;
}

}  // namespace kibu::io
