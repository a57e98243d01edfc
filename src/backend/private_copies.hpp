// Kokkos starts only once, and the loader shares whatever it already has under the same name. So each start
// of a module needs a copy of its own, and so do the Kokkos libraries of a module that was linked to shared
// ones.
#pragma once

#include <string>
#include <string_view>

namespace kibu::backend {

/// Loads a module with the given path and content, apart from all earlier loads. Returns its handle, or null
/// with the reason in dlerror.
void* open_privately(const std::string& path, std::string_view bytes);

}  // namespace kibu::backend
