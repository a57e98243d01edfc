#pragma once

#include <string>
#include <string_view>

namespace kibu::platform {

/// Whether the bytes begin as a shared library does, and reach as far as it says that they do.
bool is_whole_library(std::string_view bytes);

/// Loads the library with this path and content. If it is loaded already, an unchanged copy is loaded beside
/// it, with variables of its own. Returns the handle, or null with the reason in dlerror.
void* load_library_anew(const std::string& path, std::string_view bytes);

}  // namespace kibu::platform
