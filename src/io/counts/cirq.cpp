// Cirq's results. The first measured qubit is leftmost, and measurement keys follow in the file's order
// unless they are numbered.

#include <algorithm>
#include <charconv>

#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

std::string from_hex(std::string_view text) {
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); at += 2) {
    unsigned char byte = 0;
    if (at + 1 == text.size() || std::from_chars(&text[at], &text[at] + 2, byte, 16).ptr != &text[at] + 2)
      throw InputError("bad_file", "it is not a whole number of hexadecimal bytes");
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

/// Binary records are packed high bit first, and others are a .npy file. All axes but the first hold bits.
BitStrings read_record(const Json& record) {
  const std::vector<std::size_t> shape = record.at("shape").extents();
  double bits = 1;
  for (std::size_t k = 1; k < shape.size(); ++k) bits *= static_cast<double>(shape[k]);
  if (shape.size() < 2 || shape[0] == 0 || bits < 1 || bits > max_width)
    record.fail("its shape must give some shots of 1 to 4096 bits");
  const std::vector rows{shape[0], static_cast<std::size_t>(bits)};
  const bool binary = record.at("binary").number() != 0;
  const ArrayView array = record.at("packed_digits").decoded([&](std::string_view text) {
    if (binary) return unpacked_bits(from_hex(text), rows, true);
    const std::vector<double> digits = view_npy(from_hex(text)).numbers();
    if (std::any_of(digits.begin(), digits.end(), [](double digit) { return digit != 0 && digit != 1; }))
      throw InputError("bad_counts",
                       "it holds qudit outcomes above 1; kibu corrects two levels, not three or more");
    const auto bytes = std::make_shared<std::string>(digits.begin(), digits.end());
    return array_of(bytes, *bytes, "|u1", rows);
  });
  return packed_rows(array, record.file());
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

Stated read_records(const Json& records) {
  std::vector<BitStrings> registers;
  std::vector<std::string> names;
  for (const auto& [key, record] : records.members()) {
    registers.push_back(read_record(record));
    append_qubit_names(key, names);
  }
  Stated stated = joined_registers(registers, BitOrder::left, records.file());
  stated.labels = std::move(names);
  return stated;
}

}  // namespace

bool find_cirq_result(const Json& node, Findings& found) {
  const std::optional<Json> records = node.find_any({"records", "measurements"});
  if (!records || !node.find("cirq_type")) return false;
  found.add("cirq", [all = *records] { return read_records(all); });
  return true;
}

}  // namespace kibu::io
