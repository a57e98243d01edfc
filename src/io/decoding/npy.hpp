#pragma once

// NumPy's .npy and .npz files. The functions throw InputError.

#include <string>
#include <vector>

#include "io/decoding/array_view.hpp"
#include "io/decoding/input.hpp"

namespace kibu::io {

/// An array of small integers, one byte an element, in row-major order.
struct ByteArray {
  std::vector<std::size_t> shape;
  std::string bytes;
};

struct NamedArray {
  std::string name;
  ArrayView array;
};

ArrayView view_npy(std::string file);
ByteArray parse_npy(const std::string& file);

/// Whether the bytes begin as a .npy file or a zip archive does.
bool may_be_numpy(std::string_view file);

/// The one array of a .npy file, without a name, or those of a .npz file.
/// It takes the content.
std::vector<NamedArray> arrays_in(Text& file);

}  // namespace kibu::io
