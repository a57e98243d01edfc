#include "io/decoding/npy.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>

#include <fmt/format.h>

#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/json.hpp"

namespace kibu::io {
namespace {

std::uint64_t unsigned_at(const char* bytes, std::size_t size, bool big_endian) {
  std::uint64_t value = 0;
  for (std::size_t k = 0; k < size; ++k)
    value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? k : size - 1 - k]);
  return value;
}

template <class Real, class Word>
double real_from(Word word) {
  Real value = 0;
  std::memcpy(&value, &word, sizeof value);
  return value;
}

double from_half(std::uint64_t word) {
  const int exponent = static_cast<int>(word >> 10 & 31U);
  const auto fraction = static_cast<double>(word & 1023U);
  const double size = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 1024, exponent - 25);
  if (exponent == 31) return NAN;
  return word >> 15 != 0 ? -size : size;
}

std::string_view span_of(std::string_view file, std::size_t at, std::size_t size) {
  if (at > file.size() || size > file.size() - at)
    throw InputError("bad_file", "the NumPy file is damaged or cut short");
  return file.substr(at, size);
}

std::size_t little_endian(std::string_view file, std::size_t at, std::size_t size) {
  return unsigned_at(span_of(file, at, size).data(), size, false);
}

std::vector<NamedArray> zipped_arrays(std::string_view file) {
  if (!contains(file.substr(0, 1024), ".npy")) throw InputError("bad_file", zip_refusal(file));
  const std::size_t end = std::min(file.rfind("PK\x05\x06"), file.size());
  std::vector<NamedArray> arrays(little_endian(file, end + 10, 2));
  std::size_t at = little_endian(file, end + 16, 4);
  const auto field = [&](std::size_t offset, std::size_t size) {
    return little_endian(file, at + offset, size);
  };
  std::size_t total = 0;
  for (NamedArray& member : arrays) {
    const std::string_view name = span_of(file, at + 46, field(28, 2));
    if (!ends_with(name, ".npy")) throw InputError("bad_file", zip_refusal(file));
    const std::size_t local = field(42, 4);
    const std::size_t begin =
        local + 30 + little_endian(file, local + 26, 2) + little_endian(file, local + 28, 2);
    const std::string_view stored = span_of(file, begin, field(20, 4));
    std::string bytes = field(10, 2) != 0 ? inflated(stored, false) : std::string(stored);
    total += bytes.size();
    if (total > std::max(file.size(), max_stream_bytes))
      throw InputError("too_large",
                       "it unpacks to more than the limit of " + describe_bytes(max_stream_bytes));
    member = {printable(name.substr(0, name.size() - 4)), view_npy(std::move(bytes))};
    at += 46 + field(28, 2) + field(30, 2) + field(32, 2);
  }
  return arrays;
}

}  // namespace

std::size_t ArrayView::size() const {
  std::size_t count = 1;
  for (const std::size_t extent : shape) count *= extent;
  return count;
}

void ArrayView::lay_out(bool column_major) {
  strides.resize(rank());
  std::size_t stride = item_size;
  for (std::size_t k = 0; k < rank(); ++k) {
    const std::size_t axis = column_major ? k : rank() - 1 - k;
    strides[axis] = static_cast<std::ptrdiff_t>(stride);
    stride *= shape[axis];
  }
}

const char* ArrayView::at(std::size_t place, std::size_t axes) const {
  std::ptrdiff_t offset = 0;
  for (std::size_t axis = axes; axis-- > 1; place /= shape[axis])
    offset += static_cast<std::ptrdiff_t>(place % shape[axis]) * strides[axis];
  return axes == 0 ? data : data + offset + static_cast<std::ptrdiff_t>(place) * strides[0];
}

ArrayView ArrayView::part(std::size_t place, std::size_t axes) const {
  ArrayView inner = *this;
  inner.data = at(place, axes);
  inner.shape.erase(inner.shape.begin(), inner.shape.begin() + static_cast<std::ptrdiff_t>(axes));
  inner.strides.erase(inner.strides.begin(), inner.strides.begin() + static_cast<std::ptrdiff_t>(axes));
  return inner;
}

double ArrayView::number(const char* element) const {
  if (holds_text() || kind == 'c') return NAN;
  const std::uint64_t word = unsigned_at(element, item_size, big_endian);
  if (kind == 'f' && item_size == 2) return from_half(word);
  if (kind == 'f')
    return item_size == 8 ? real_from<double>(word) : real_from<float>(static_cast<std::uint32_t>(word));
  const bool negative =
      kind == 'i' && static_cast<unsigned char>(element[big_endian ? 0 : item_size - 1]) >= 128;
  if (!negative) return static_cast<double>(word);
  return -1 - static_cast<double>(~word & (item_size == 8 ? ~0ULL : (1ULL << (8 * item_size)) - 1));
}

std::vector<double> ArrayView::numbers() const {
  std::vector<double> all(size());
  for (std::size_t k = 0; k < all.size(); ++k) all[k] = number(at(k, rank()));
  return all;
}

std::string ArrayView::text(const char* element) const {
  if (!holds_text()) return fmt::format("{}", number(element));
  const std::size_t unit = kind == 'U' ? 4 : 1;
  std::string letters;
  for (std::size_t at = 0; at < item_size; at += unit) {
    const std::uint64_t code = unsigned_at(element + at, unit, big_endian);
    if (code != 0) letters += code < 128 ? static_cast<char>(code) : '?';
  }
  return letters;
}

ArrayView array_of(std::shared_ptr<const void> owner, std::string_view bytes, std::string_view type,
                   std::vector<std::size_t> shape) {
  if (contains(type, "O"))
    throw InputError(
        "bad_file",
        "the array holds pickled Python objects, which are not safe to load; save them with json.dump");
  ArrayView array{bytes.data(),           std::move(shape), {}, type.size() > 2 ? type[1] : '?', 0,
                  starts_with(type, ">"), std::move(owner)};
  const auto count = static_cast<std::size_t>(type.size() > 2 ? parse_index(type.substr(2)).value_or(0) : 0);
  array.item_size = array.kind == 'U' ? 4 * count : count;
  const bool whole =
      contains("biu", {&array.kind, 1}) && (count == 1 || count == 2 || count == 4 || count == 8);
  const bool real = array.kind == 'f' && (count == 2 || count == 4 || count == 8);
  if (!whole && !real && !(count > 0 && (array.holds_text() || array.kind == 'c')))
    throw InputError("bad_file", "the array holds " + in_quotes(type) + ", not plain numbers or text");
  auto needed = static_cast<double>(array.item_size);
  for (const std::size_t extent : array.shape) needed *= static_cast<double>(extent);
  if (needed != static_cast<double>(bytes.size()) || array.rank() > 32)
    throw InputError("bad_file", "the array's size does not match its shape; it may have been cut short");
  array.lay_out(false);
  return array;
}

std::string as_json_lists(const ArrayView& array) {
  if (array.rank() == 0) return fmt::format("{:.17e}", array.number(array.data));
  std::string text = "[";
  for (std::size_t k = 0; array.size() > 0 && k < array.shape[0]; ++k)
    text += (k > 0 ? "," : "") + as_json_lists(array.part(k, 1));
  return text + ']';
}

ArrayView view_npy(std::string file) {
  if (file.size() < 12 || !starts_with(file, "\x93NUMPY"))
    throw InputError("bad_file", "it is not a NumPy array");
  const std::size_t length_bytes = file[6] == 1 ? 2 : 4;
  const Text text{"the NumPy header",
                  std::string(span_of(file, 8 + length_bytes, little_endian(file, 8, length_bytes)))};
  const JsonDocument header(text);
  const Json type = header.root().at("descr");
  if (!type.is_string())
    throw InputError("bad_file", "the array has named fields; save each as an array with numpy.savez");

  const auto owner = std::make_shared<const std::string>(std::move(file));
  ArrayView array = array_of(owner, std::string_view(*owner).substr(8 + length_bytes + text.content.size()),
                             type.text(), header.root().at("shape").extents());
  array.lay_out(header.root().at("fortran_order").number() != 0);
  return array;
}

bool may_be_numpy(std::string_view file) {
  return starts_with(file, "\x93NUMPY") || starts_with(file, "PK\x03\x04");
}

std::string zip_refusal(std::string_view archive) {
  const bool workbook = contains(archive, "xl/work") || contains(archive, "opendocument.spreadsheet");
  return workbook ? "it is an Excel or OpenDocument workbook; save the sheet as CSV, with the bit strings "
                    "formatted as text"
                  : "it is a zip archive; unpack it";
}

std::vector<NamedArray> arrays_in(Text& file) {
  std::string bytes = std::exchange(file.content, {});
  return placing_errors(file.name, [&] {
    if (starts_with(bytes, "PK")) return zipped_arrays(bytes);
    ArrayView array = view_npy(std::move(bytes));
    return std::vector<NamedArray>{{"", std::move(array)}};
  });
}

}  // namespace kibu::io
