// Qiskit's Result dictionaries and SamplerV2 results. Bit 0 is the lowest bit, and the first register is
// rightmost.

#include <algorithm>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"
#include "io/decoding/input.hpp"
#include "io/decoding/npy.hpp"
#include "kibu/error.hpp"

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
  if (const auto slots = experiment.along({"header", "memory_slots"})) stated.width = slots->index();
  for (const Json& entry : experiment.items_along({"header", "creg_sizes"})) {
    if (entry.size() == 2) stated.registers.insert(stated.registers.begin(), entry.items().back().index());
  }
  return stated;
}

/// A register's shots for each set of parameter values.
using Register = std::vector<BitStrings>;

bool is_typed(const Json& node, std::string_view type) { return node.text_along({"__type__"}) == type; }

/// RuntimeEncoder wraps each object.
Json unwrapped(const Json& node) { return node.find("__value__").value_or(node); }

bool is_register(const Json& node) {
  return is_typed(node, "BitArray") || (node.find("samples") && node.find("num_bits"));
}

void add_samples(const Json& samples, int width, Register& sets) {
  if (const auto first = samples.first(); first && first->is_array()) {
    for (const Json& inner : samples.items()) add_samples(inner, width, sets);
    return;
  }
  sets.push_back(
      decode_keys(samples.file(), shots_in(samples).written, {"auto", BitOrder::right, width, nullptr})
          .strings);
}

/// The array is (parameters..., shots, bytes), big-endian and padded at the high end.
Register unpack_bit_array(const ArrayView& array, int width) {
  const std::size_t bytes = (static_cast<std::size_t>(width) + 7) / 8;
  if (array.rank() < 2 || array.shape.back() != bytes || array.size() == 0 || array.kind != 'u' ||
      array.item_size != 1) {
    throw InputError("bad_counts", fmt::format("the array does not hold shots of {} bits", width));
  }
  const std::size_t axes = array.rank() - 2;
  const std::size_t shots = array.shape[axes];
  if (array.size() / bytes > 100'000'000 || array.size() / bytes / shots > max_experiments) {
    throw InputError("too_large", "the array is beyond the limits of 1e8 shots and 1e6 experiments");
  }
  Register sets(array.size() / bytes / shots, BitStrings(width, shots));
  for (std::size_t row = 0; row < sets.size() * shots; ++row) {
    const char* first = array.at(row, axes + 1);
    std::uint64_t* words = sets[row / shots].words(row % shots);
    for (std::size_t k = 0; k < bytes; ++k) {
      const std::uint64_t byte = static_cast<unsigned char>(
          first[static_cast<std::ptrdiff_t>(bytes - 1 - k) * array.strides.back()]);
      words[k / 8] |= byte << (8 * (k % 8));
    }
    if (width % 64 != 0) words[width / 64] &= (std::uint64_t{1} << (width % 64)) - 1;
  }
  return sets;
}

Register read_register(const Json& node) {
  const Json fields = unwrapped(node);
  const int width = fields.at("num_bits").index();
  check_width(node.file(), "num_bits", width);
  if (is_typed(node, "BitArray"))
    return fields.at("array").at("__value__").decoded([&](std::string_view text) {
      return unpack_bit_array(from_runtime_encoder(text), width);
    });
  Register sets;
  add_samples(fields.at("samples"), width, sets);
  return sets;
}

void add_parameter_sets(std::vector<Register> registers, const SamplerTwirling& twirling, const Text& file,
                        Findings& found) {
  const auto shared = std::make_shared<const std::vector<Register>>(std::move(registers));
  for (std::size_t set = 0; set < shared->front().size(); ++set) {
    found.add("sampler", [shared, set, twirling, &file] {
      std::vector<BitStrings> parts;
      for (const Register& each : *shared) {
        if (each.size() != shared->front().size())
          file.fail("", "its registers have different numbers of shots");
        parts.push_back(each[set]);
      }
      Stated stated = joined_registers(parts, BitOrder::right, file);
      stated.twirling = twirling;
      return stated;
    });
  }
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

int randomisations_of(const Json& pub) {
  const std::optional<Json> number = unwrapped(pub).along({"metadata", "num_randomizations"});
  return number && number->is_number() ? number->index() : 0;
}

bool add_sampled(const Json& node, const SamplerTwirling& twirling, Findings& found) {
  std::vector<Register> registers;
  for (const Json& each : registers_in(node, found.left_out)) registers.push_back(read_register(each));
  if (registers.empty()) return false;
  add_parameter_sets(std::move(registers), twirling, node.file(), found);
  return true;
}

/// A pub's result or a job's, if it was twirled. The general search would not see the metadata beside the
/// data.
bool add_twirled(const Json& node, Findings& found) {
  const std::optional<Json> list = node.find_any({"pub_results", "results"});
  const std::vector<Json> pubs = list && list->is_array() ? list->items() : std::vector{node};
  const std::optional<Json> option = node.along({"metadata", "options", "twirling", "enable_measure"});
  const std::optional<bool> of_measurements = option ? std::optional(option->number() != 0) : std::nullopt;
  if (!of_measurements.value_or(false) &&
      std::all_of(pubs.begin(), pubs.end(), [](const Json& pub) { return randomisations_of(pub) == 0; }))
    return false;
  return !pubs.empty() && std::all_of(pubs.begin(), pubs.end(), [&](const Json& pub) {
    const std::optional<Json> data = unwrapped(pub).find("data");
    return data && add_sampled(*data, {randomisations_of(pub), of_measurements}, found);
  });
}

}  // namespace

bool find_qiskit_result(const Json& node, Findings& found) {
  const std::optional<Json> data = node.find("data");
  const std::optional<Json> header = node.find("header");
  if (!data || !data->is_object() || !(header || node.find("success"))) return false;
  // Other services wrap their answers in "success" and "data" too.
  const bool is_envelope = !header && data->size() > 0 && !data->find("counts") && !data->find("memory");
  if (is_envelope && node.at("success").describe() != "false") return false;
  for (const auto& [key, value] : data->members()) {
    if (key != "counts" && value.is_object() && looks_like_key(value.first_key()))
      found.left_out.emplace_back(key);
  }
  found.add(
      "qiskit", [node] { return read_experiment(node); }, node.text_along({"header", "name"}));
  return true;
}

bool find_sampler_result(const Json& node, Findings& found) {
  return add_sampled(node, {}, found) || (node.find("metadata") && add_twirled(node, found));
}

Findings find_in_bit_arrays(const std::vector<std::pair<ArrayView, int>>& arrays,
                            const SamplerTwirling& twirling, const Text& file) {
  std::vector<Register> registers;
  for (const auto& [array, width] : arrays) {
    check_width(file, "num_bits", width);
    registers.push_back(unpack_bit_array(array, width));
  }
  if (registers.empty()) file.fail("", "it has no register of bits");
  Findings found;
  add_parameter_sets(std::move(registers), twirling, file, found);
  return found;
}

}  // namespace kibu::io
