// Header-only, because a module does not link to the library.
#pragma once

#include <cstddef>
#include <cstdint>

#include <sys/mman.h>
#include <unistd.h>

namespace kibu::platform {

/// Huge pages make the first touch of a large buffer several times faster.
inline void prefer_huge_pages(void* data, std::size_t bytes) {
  constexpr std::size_t least_bytes = std::size_t{4} << 20;
  if (bytes < least_bytes) return;
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t skipped = (0 - reinterpret_cast<std::uintptr_t>(data)) % page;
  madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
}

}  // namespace kibu::platform
