// Cirq's results. The first measured qubit is leftmost, and measurement keys follow in the file's order
// unless they are numbered.

#include "io/counts/experiment.hpp"
#include "io/decoding/compression.hpp"
#include "io/decoding/npy.hpp"
#include "kibu/error.hpp"

namespace kibu::io {
namespace {

/// (repetitions, bits), one byte a bit. Binary records are packed high bit first, with no padding between
/// shots.
ByteArray read_record(const Json& record) {
  const std::vector<int> shape = record.at("shape").indices();
  double bits = 1;
  for (std::size_t k = 1; k < shape.size(); ++k) bits *= shape[k];
  if (shape.size() < 2 || shape[0] == 0 || bits < 1 || bits > max_width)
    record.fail("its shape must give some shots of 1 to 4096 bits");
  ByteArray array{{static_cast<std::size_t>(shape[0]), static_cast<std::size_t>(bits)}, ""};
  const std::size_t size = array.shape[0] * array.shape[1];
  const bool binary = record.at("binary").number() != 0;
  const Json digits = record.at("packed_digits");
  const std::string_view text = digits.text();
  std::string packed;
  try {
    packed = binary ? from_hex(text) : parse_npy(from_hex(text)).bytes;
  } catch (const InputError& error) {
    digits.fail(error.what());
  }
  if (packed.size() != (binary ? (size + 7) / 8 : size))
    digits.fail("its length does not match the shape; it may have been cut short");
  for (std::size_t k = 0; k < size; ++k) {
    const auto digit = static_cast<char>(
        binary ? (static_cast<unsigned char>(packed[k / 8]) >> (7 - k % 8)) & 1U : packed[k]);
    if (digit != 0 && digit != 1)
      digits.fail("it holds qudit outcomes above 1; kibu corrects two levels, not three or more");
    array.bytes += digit;
  }
  return array;
}

/// The qubits in a key that Cirq made itself, such as "q(2),q(0, 1)".
void append_qubit_names(std::string_view key, std::vector<std::string>& names) {
  names.emplace_back();
  int depth = 0;
  for (const char c : key) {
    depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == ',' && depth == 0) {
      names.emplace_back();
    } else {
      names.back() += c;
    }
  }
}

Stated read_records(const Json& records, const Text& file) {
  Stated stated;
  stated.fix_order(BitOrder::left);
  std::vector<ByteArray> arrays;
  std::size_t width = 0;
  for (const auto& [key, record] : records.members()) {
    arrays.push_back(read_record(record));
    append_qubit_names(key, stated.labels);
    if (arrays.back().shape[0] != arrays.front().shape[0])
      record.fail("it has other repetitions than the first record");
    stated.registers.push_back(static_cast<int>(arrays.back().shape[1]));
    width += arrays.back().shape[1];
  }
  check_width(file, "records", width);
  stated.strings = BitStrings(static_cast<int>(width), arrays.front().shape[0]);
  std::size_t offset = 0;
  for (const ByteArray& array : arrays) {
    for (std::size_t k = 0; k < array.bytes.size(); ++k) {
      if (array.bytes[k] != 0)
        stated.strings.flip(k / array.shape[1], static_cast<int>(offset + k % array.shape[1]));
    }
    offset += array.shape[1];
  }
  return stated;
}

}  // namespace

bool find_cirq_result(const Json& node, const Text& file, Findings& found) {
  const std::optional<Json> records = node.find("records") ? node.find("records") : node.find("measurements");
  if (!records || !node.find("cirq_type")) return false;
  found.experiments.push_back({"cirq", "", [all = *records, &file] { return read_records(all, file); }});
  return true;
}

}  // namespace kibu::io
