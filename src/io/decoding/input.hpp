#pragma once

#include <string>
#include <string_view>

#include "kibu/io.hpp"

namespace kibu::io {

inline constexpr std::size_t max_file_bytes = std::size_t{2} << 30;
/// For what has no size to check beforehand: pipes and compressed data.
inline constexpr std::size_t max_stream_bytes = std::size_t{1} << 30;
/// Spare capacity behind a text, which the JSON parser may read.
inline constexpr std::size_t text_padding = 64;

/// A file's content as UTF-8, without a byte-order mark.
struct Text {
  std::string name;
  std::string content;

  /// Throws InputError with the file's name and the place, which may be empty.
  [[noreturn]] void fail(const std::string& place, const std::string& message) const;
};

/// The bytes as they are stored.
std::string read_source(const Source& source);

/// Reads, unpacks and decodes. All input comes through here. An empty file is an error.
Text load_text(const Source& source);

/// Its two halves. Between them the content may be a NumPy file.
Text load_bytes(const Source& source);
Text as_text(Text text);

}  // namespace kibu::io
