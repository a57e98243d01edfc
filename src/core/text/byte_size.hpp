#pragma once

#include <array>
#include <cmath>
#include <cstdio>
#include <string>

namespace kibu {

/// For example "1.5 GiB".
inline std::string describe_bytes(double bytes) {
  if (!std::isfinite(bytes)) return "more than 1e300 bytes";
  constexpr std::array<const char*, 7> units{"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  std::size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < units.size(); ++unit) bytes /= 1024;
  std::array<char, 32> text{};
  const int length =
      std::snprintf(text.data(), text.size(), bytes < 1000 ? "%.3g %s" : "%.4g %s", bytes, units[unit]);
  return {text.data(), static_cast<std::size_t>(length)};
}

}  // namespace kibu
