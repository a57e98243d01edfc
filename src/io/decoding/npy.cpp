#include "io/decoding/npy.hpp"

#include <algorithm>
#include <utility>

#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/input.hpp"
#include "io/decoding/json.hpp"
#include "kibu/error.hpp"

namespace kibu::io {
namespace {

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
    return starts_with(bytes, "PK") ? zipped_arrays(bytes)
                                    : std::vector<NamedArray>{{"", view_npy(std::move(bytes))}};
  });
}

}  // namespace kibu::io
