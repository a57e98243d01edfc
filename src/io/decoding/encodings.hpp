#pragma once

#include <string>
#include <string_view>

namespace kibu::io {

/// Converts UTF-16, UTF-32 and legacy code pages, and drops a byte-order mark. False if a code unit is cut
/// short. Code pages are read as Latin-1: only names and titles, never data, lie outside ASCII.
bool convert_to_utf8(std::string& bytes);

/// The text itself if it is UTF-8, and otherwise its reading as Latin-1.
std::string as_utf8(std::string_view bytes);

}  // namespace kibu::io
