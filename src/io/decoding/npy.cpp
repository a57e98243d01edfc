#include "io/decoding/npy.hpp"

#include <algorithm>
#include <utility>

#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/compression.hpp"
#include "io/decoding/json.hpp"
#include "kibu/error.hpp"

namespace kibu::io {
namespace {

std::string_view span_of(std::string_view file, std::size_t at, std::size_t size) {
  if (at > file.size() || size > file.size() - at) throw InputError("the NumPy file is damaged or cut short");
  return file.substr(at, size);
}

std::size_t little_endian(std::string_view file, std::size_t at, std::size_t size) {
  const std::string_view bytes = span_of(file, at, size);
  std::size_t value = 0;
  while (size-- > 0) value = value << 8 | static_cast<unsigned char>(bytes[size]);
  return value;
}

struct ZipMember {
  std::string_view name;
  std::string_view stored;
  bool deflated;
};

std::vector<ZipMember> zip_members(std::string_view file) {
  const std::size_t end = file.rfind("PK\x05\x06");
  std::size_t at = little_endian(file, std::min(end, file.size()) + 16, 4);
  std::vector<ZipMember> members(little_endian(file, end + 10, 2));
  for (ZipMember& member : members) {
    const auto field = [&](std::size_t offset, std::size_t size) {
      return little_endian(file, at + offset, size);
    };
    const std::size_t local = field(42, 4);
    const std::size_t begin =
        local + 30 + little_endian(file, local + 26, 2) + little_endian(file, local + 28, 2);
    member = {span_of(file, at + 46, field(28, 2)), span_of(file, begin, field(20, 4)), field(10, 2) != 0};
    at += 46 + field(28, 2) + field(30, 2) + field(32, 2);
  }
  return members;
}

}  // namespace

ArrayView view_npy(std::string file) {
  if (file.size() < 12 || !starts_with(file, "\x93NUMPY")) throw InputError("it is not a NumPy array");
  const std::size_t length_bytes = file[6] == 1 ? 2 : 4;
  const Text text{"the NumPy header",
                  std::string(span_of(file, 8 + length_bytes, little_endian(file, 8, length_bytes)))};
  const JsonDocument header(text);
  const Json type = header.root().at("descr");
  if (!type.is_string())
    throw InputError("the array has named fields; save each as an array with numpy.savez");
  const std::vector<int> shape = header.root().at("shape").indices();
  const auto owner = std::make_shared<const std::string>(std::move(file));
  ArrayView array = array_of(owner, std::string_view(*owner).substr(8 + length_bytes + text.content.size()),
                             type.text(), {shape.begin(), shape.end()});
  array.lay_out(header.root().at("fortran_order").number() != 0);
  return array;
}

ByteArray parse_npy(const std::string& file) {
  const ArrayView view = view_npy(file);
  if (!contains("biu", {&view.kind, 1})) throw InputError("the NumPy array does not hold integers");
  ByteArray array{view.shape, std::string(view.size(), '\0')};
  for (std::size_t k = 0; k < array.bytes.size(); ++k) {
    const double value = view.number(view.at(k, view.rank()));
    if (value < 0 || value > 255) throw InputError("the NumPy array holds values outside 0 to 255");
    array.bytes[k] = static_cast<char>(static_cast<unsigned char>(value));
  }
  return array;
}

bool may_be_numpy(std::string_view file) {
  return starts_with(file, "\x93NUMPY") || starts_with(file, "PK\x03\x04");
}

namespace {

std::vector<NamedArray> numpy_arrays(std::string file) {
  if (!starts_with(file, "PK")) return {{"", view_npy(std::move(file))}};
  if (!contains(std::string_view(file).substr(0, 1024), ".npy")) throw InputError(zip_refusal(file));
  std::vector<NamedArray> arrays;
  std::size_t total = 0;
  for (const ZipMember& member : zip_members(file)) {
    if (!ends_with(member.name, ".npy")) throw InputError(zip_refusal(file));
    std::string bytes = member.deflated ? inflated(member.stored, false) : std::string(member.stored);
    total += bytes.size();
    if (total > std::max(file.size(), max_stream_bytes))
      throw InputError("it unpacks to more than the limit of " + describe_bytes(max_stream_bytes));
    arrays.push_back({printable(member.name.substr(0, member.name.size() - 4)), view_npy(std::move(bytes))});
  }
  return arrays;
}

}  // namespace

std::vector<NamedArray> arrays_in(Text& file) {
  try {
    return numpy_arrays(std::exchange(file.content, {}));
  } catch (const InputError& error) {
    file.fail("", error.what());
  }
}

}  // namespace kibu::io
