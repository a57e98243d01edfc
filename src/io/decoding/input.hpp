#pragma once

// From a file to its text: reading, unpacking and decoding. All of it throws InputError.

#include <string>
#include <string_view>

#include "kibu/io.hpp"

namespace kibu::io {

/// For what has no size to check beforehand: pipes and compressed data.
inline constexpr std::size_t max_stream_bytes = std::size_t{1} << 30;

/// A fault at a place in a file.
struct FileError : InputError {
  FileError(const std::string& place, const Diagnostic& cause)
      : InputError(cause.amid(place + ": ")), reason(cause.text) {}

  /// The words without the place.
  std::string reason;
};

/// A file's content as UTF-8, without a byte-order mark.
struct Text {
  std::string name;
  std::string content;
  /// That of its errors, such as "bad_counts" once it is known what the file is read for.
  const char* code = "bad_file";

  /// Throws with the file's name and the place, which may be empty.
  [[noreturn]] void fail(const std::string& place, const std::string& message) const;
};

/// What `decode` returns. It knows no file, so its errors are given the file's name.
template <class Decode>
auto placing_errors(const std::string& name, const Decode& decode) try {
  return decode();
} catch (const InputError& error) {
  throw FileError(name, error.diagnostic());
}

/// The bytes as they are stored.
std::string read_source(const Source& source);

/// Reads, unpacks and decodes. All input comes through here. An empty file is an error.
Text load_text(const Source& source);

/// Its two halves. Between them the content may be a NumPy file.
Text load_bytes(const Source& source);
Text as_text(Text text);

/// With U+FFFD for each byte that is not UTF-8.
std::string as_utf8(std::string bytes);

/// Unpacks gzip or zlib data, up to the limit.
std::string inflated(std::string_view packed, bool has_header = true);
std::string from_base64(std::string_view text);

}  // namespace kibu::io
