// Qiskit's Result dictionaries and SamplerV2 results. Bit 0 is the lowest bit, and the first register is
// rightmost.

#include <algorithm>

#include <fmt/format.h>

#include "io/counts/experiment.hpp"
#include "io/decoding/compression.hpp"
#include "io/decoding/npy.hpp"
#include "kibu/error.hpp"
#include "model/text.hpp"

namespace kibu::io {
namespace {

Stated read_experiment(const Json& experiment) {
  const Json data = experiment.at("data");
  const std::optional<Json> counts = data.find("counts");
  if (const auto success = experiment.find("success"); success && success->number() == 0)
    experiment.fail("this experiment failed on the device");
  if (const auto level = experiment.find("meas_level");
      !counts && level && level->is_number() && level->number() < 2) {
    experiment.fail(
        "it holds IQ points (meas_level 0 or 1), not bits; run with meas_level=2, or classify the points "
        "first");
  }
  if (!counts && !data.find("memory")) data.fail("it has no counts; the circuit may measure nothing");
  Stated stated = counts ? stated_in(*counts) : shots_in(data.at("memory"));
  stated.fix_order(BitOrder::right);
  const std::optional<Json> header = experiment.find("header");
  if (!header) return stated;
  if (const auto slots = header->find("memory_slots")) stated.width = slots->index();
  if (const auto sizes = header->find("creg_sizes")) {
    for (const Json& entry : sizes->items()) {
      if (entry.size() == 2) stated.registers.insert(stated.registers.begin(), entry.items().back().index());
    }
  }
  return stated;
}

/// A register's shots for each set of parameter values.
using Register = std::vector<BitStrings>;

bool is_typed(const Json& node, std::string_view type) {
  const std::optional<Json> named = node.find("__type__");
  return named && named->is_string() && named->text() == type;
}

bool is_register(const Json& node) {
  return is_typed(node, "BitArray") || (node.find("samples") && node.find("num_bits"));
}

void add_samples(const Json& samples, int width, const Text& file, Register& sets) {
  if (const auto first = samples.first(); first && first->is_array()) {
    for (const Json& inner : samples.items()) add_samples(inner, width, file, sets);
    return;
  }
  sets.push_back(
      decode_keys(file, shots_in(samples).written, {"auto", BitOrder::right, width, nullptr}).strings);
}

/// The array is (parameters..., shots, bytes), big-endian and padded at the high end.
Register unpack_bit_array(const Json& packed, int width) {
  ByteArray array;
  const std::string_view text = packed.text();
  try {
    array = parse_npy(inflated(from_base64(text)));
  } catch (const InputError& error) {
    packed.fail(error.what());
  }
  const std::size_t bytes = (static_cast<std::size_t>(width) + 7) / 8;
  if (array.shape.size() < 2 || array.shape.back() != bytes || array.bytes.empty()) {
    packed.fail(fmt::format("the array does not hold shots of {} bits", width));
  }
  const std::size_t shots = array.shape[array.shape.size() - 2];
  if (array.bytes.size() / bytes > 100'000'000 || array.bytes.size() / bytes / shots > 1'000'000) {
    packed.fail("the array is beyond the limits of 1e8 shots and 1e6 experiments");
  }
  Register sets(array.bytes.size() / bytes / shots, BitStrings(width, shots));
  for (std::size_t row = 0; row < sets.size() * shots; ++row) {
    for (int bit = 0; bit < width; ++bit) {
      const auto byte = static_cast<unsigned char>(array.bytes[(row + 1) * bytes - 1 - bit / 8]);
      if (((byte >> (bit % 8)) & 1U) != 0) sets[row / shots].flip(row % shots, bit);
    }
  }
  return sets;
}

Register read_register(const Json& node, const Text& file) {
  const Json fields = node.find("__value__").value_or(node);
  const int width = fields.at("num_bits").index();
  check_width(file, "num_bits", width);
  if (is_typed(node, "BitArray")) return unpack_bit_array(fields.at("array").at("__value__"), width);
  Register sets;
  add_samples(fields.at("samples"), width, file, sets);
  return sets;
}

Stated join_registers(const std::vector<Register>& registers, std::size_t set, const Json& node,
                      const Text& file) {
  std::vector<BitStrings> parts;
  for (const Register& each : registers) {
    if (each.size() != registers.front().size()) node.fail("its registers have different numbers of shots");
    parts.push_back(each[set]);
  }
  Stated stated = joined_registers(parts, BitOrder::right, file);
  stated.fix_order(BitOrder::right);
  return stated;
}

std::vector<Json> registers_in(const Json& node, std::vector<std::string>& left_out) {
  if (is_register(node)) return {node};
  std::vector<Json> registers;
  if (is_typed(node, "DataBin")) {
    // field_names keeps the circuit's order even if the file's keys were sorted.
    const Json bin = node.at("__value__");
    const std::vector<Json::Member> fields = bin.at("fields").members();
    for (const Json& name : bin.at("field_names").items()) {
      const auto field = std::find_if(fields.begin(), fields.end(),
                                      [&](const Json::Member& m) { return m.key == name.text(); });
      if (field != fields.end() && is_register(field->value)) {
        registers.push_back(field->value);
      } else {
        left_out.emplace_back(name.text());
      }
    }
  } else if (const auto first = node.first(); first && is_register(*first)) {
    for (const auto& [name, value] : node.members()) {
      if (is_register(value)) registers.push_back(value);
      if (!is_register(value) && value.size() > 0 && name != "metadata") left_out.emplace_back(name);
    }
  }
  return registers;
}

}  // namespace

bool find_qiskit_result(const Json& node, const Text& /*file*/, Findings& found) {
  const std::optional<Json> data = node.find("data");
  const std::optional<Json> header = node.find("header");
  if (!data || !data->is_object() || !(header || node.find("success"))) return false;
  for (const auto& [key, value] : data->members()) {
    if (key != "counts" && value.is_object() && looks_like_key(value.first_key()))
      found.left_out.emplace_back(key);
  }
  const std::optional<Json> name = header ? header->find("name") : std::nullopt;
  found.experiments.push_back({"qiskit", name && name->is_string() ? std::string(name->text()) : "",
                               [node] { return read_experiment(node); }});
  return true;
}

bool find_sampler_result(const Json& node, const Text& file, Findings& found) {
  const auto registers = std::make_shared<std::vector<Register>>();
  for (const Json& each : registers_in(node, found.left_out)) registers->push_back(read_register(each, file));
  if (registers->empty()) return false;
  for (std::size_t set = 0; set < registers->front().size(); ++set) {
    found.experiments.push_back({"sampler", "", [registers, set, node, &file] {
                                   return join_registers(*registers, set, node, file);
                                 }});
  }
  return true;
}

}  // namespace kibu::io
