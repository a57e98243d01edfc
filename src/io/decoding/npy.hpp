#pragma once

// NumPy's .npy and .npz files. The functions throw InputError.

#include <string>
#include <vector>

#include "io/decoding/array_view.hpp"
#include "io/decoding/input.hpp"

namespace kibu::io {

struct NamedArray {
  std::string name;
  ArrayView array;
};

ArrayView view_npy(std::string file);

/// Whether the bytes begin as a .npy file or a zip archive does.
bool may_be_numpy(std::string_view file);
/// What to tell the owner of a zip archive that kibu cannot read.
std::string zip_refusal(std::string_view archive);

/// The one array of a .npy file, without a name, or those of a .npz file. It takes the content.
std::vector<NamedArray> arrays_in(Text& file);

}  // namespace kibu::io
