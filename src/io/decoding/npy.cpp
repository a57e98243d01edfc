#include "io/decoding/npy.hpp"

#include "io/decoding/json.hpp"
#include "kibu/error.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

/// The place, in column-major order, of the element that has this place in row-major order.
std::size_t column_major(std::size_t place, const std::vector<std::size_t>& shape) {
  std::size_t other = 0;
  for (auto extent = shape.rbegin(); extent != shape.rend(); place /= *extent++)
    other = other * *extent + place % *extent;
  return other;
}

}  // namespace

ByteArray parse_npy(const std::string& file) {
  if (file.size() < 12 || !starts_with(file, "\x93NUMPY")) throw InputError("it is not a NumPy array");
  const std::size_t length_bytes = file[6] == 1 ? 2 : 4;
  std::size_t length = 0;
  for (std::size_t k = length_bytes; k-- > 0;) length = length << 8 | static_cast<unsigned char>(file[8 + k]);
  const std::size_t begin = 8 + length_bytes + length;
  if (begin > file.size()) throw InputError("the NumPy array is cut short");
  const Text text{"the NumPy header", file.substr(8 + length_bytes, length)};
  const JsonDocument header(text);

  const std::string_view type = header.root().at("descr").text();
  if (type.size() != 3 || !contains("|<", type.substr(0, 1)) || !contains("biu", type.substr(1, 1)) ||
      !contains("1248", type.substr(2))) {
    throw InputError("the NumPy array holds " + in_quotes(type) + ", not integers");
  }
  const auto size = static_cast<std::size_t>(type[2] - '0');
  ByteArray array;
  double elements = 1;
  for (const int extent : header.root().at("shape").indices()) {
    array.shape.push_back(extent);
    elements *= extent;
  }
  if (elements * static_cast<double>(size) != static_cast<double>(file.size() - begin))
    throw InputError("the NumPy array's size does not match its shape");
  const bool transposed = header.root().at("fortran_order").number() != 0;
  array.bytes.resize(static_cast<std::size_t>(elements));
  for (std::size_t k = 0; k < array.bytes.size(); ++k) {
    const std::string_view element(&file[begin + size * (transposed ? column_major(k, array.shape) : k)],
                                   size);
    if (element.find_first_not_of('\0', 1) != std::string_view::npos)
      throw InputError("the NumPy array holds values above 255");
    array.bytes[k] = element.front();
  }
  return array;
}

}  // namespace kibu::io
