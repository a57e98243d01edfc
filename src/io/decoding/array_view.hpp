#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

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

}  // namespace kibu::io
