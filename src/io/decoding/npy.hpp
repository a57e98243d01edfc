#pragma once

// NumPy's arrays, in memory and in .npy and .npz files. The functions throw InputError.

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "io/decoding/input.hpp"

namespace kibu::io {

/// An array in NumPy's terms, wherever it lies in memory.
struct ArrayView {
  const char* data = nullptr;
  std::vector<std::size_t> shape;
  /// In bytes.
  std::vector<std::ptrdiff_t> strides;
  /// NumPy's letter: b, i, u, f, c, S or U.
  char kind = 'u';
  std::size_t item_size = 1;
  bool big_endian = false;
  /// Keeps `data` alive, unless the caller does.
  std::shared_ptr<const void> owner;

  std::size_t rank() const { return shape.size(); }
  std::size_t size() const;
  bool holds_text() const { return kind == 'S' || kind == 'U'; }
  void lay_out(bool column_major);

  /// The start of item `place` among the first `axes` axes, counted in row-major order.
  const char* at(std::size_t place, std::size_t axes) const;
  /// That item as an array of the remaining axes.
  ArrayView part(std::size_t place, std::size_t axes) const;
  double number(const char* element) const;
  std::string text(const char* element) const;
  std::vector<double> numbers() const;
};

/// Elements in row-major order, with a type such as "<f8". Throws InputError if they do not fill the shape.
ArrayView array_of(std::shared_ptr<const void> owner, std::string_view bytes, std::string_view type,
                   std::vector<std::size_t> shape);

/// The numbers as nested JSON lists.
std::string as_json_lists(const ArrayView& array);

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
