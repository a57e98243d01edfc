#pragma once

#include <string>
#include <vector>

namespace kibu::io {

/// An array of small integers from NumPy's .npy format, one byte an element, in row-major order.
struct ByteArray {
  std::vector<std::size_t> shape;
  std::string bytes;
};

/// Throws InputError.
ByteArray parse_npy(const std::string& file);

}  // namespace kibu::io
