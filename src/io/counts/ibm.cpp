#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include "core/text/text.hpp"
#include "io/counts/experiment.hpp"

namespace kibu::io {
namespace {

// IBM's Executor results. A register has the shape (..., shots, bits) with bit 0 first, and under twirling
// the first axis holds the randomisations, whose flips are still in the bits.

constexpr std::string_view flips_prefix = "measurement_flips.";

bool is_tensor(const Json& node) {
  return node.size() <= 4 && node.find("dtype") && node.find("shape") && node.find("data");
}

/// Booleans are packed low bit first, and newer schemas compress them. Other types come back without data.
ArrayView read_tensor(const Json& tensor) {
  const std::vector<std::size_t> shape = tensor.at("shape").extents();
  const std::string_view type = tensor.at("dtype").text();
  if (type != "bool" && type != "u8")
    return {nullptr, shape, {}, starts_with(type, "c") ? 'c' : 'f', 8, false, nullptr};
  const double count = std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<>());
  return tensor.at("data").decoded([&](std::string_view text) {
    const auto bytes = std::make_shared<std::string>(from_base64(text));
    const bool fits = static_cast<double>(bytes->size()) == (type == "bool" ? std::ceil(count / 8) : count);
    try {
      if (!fits || starts_with(*bytes, "\x78\x9C")) *bytes = inflated(*bytes);
    } catch (const InputError&) {
      if (!fits) throw;  // otherwise the bits began as zlib's header by chance
    }
    return type == "bool" ? unpacked_bits(*bytes, shape, false) : array_of(bytes, *bytes, "|u1", shape);
  });
}

ArrayView from_runtime_encoder(std::string_view text) { return view_npy(inflated(from_base64(text))); }

void append_bits(const Json& node, const std::vector<std::size_t>& shape, std::size_t axis,
                 std::string& bits) {
  if (axis == shape.size()) {
    if (node.number() != 0 && node.number() != 1) node.fail(not_a_bit(node.number(), node.describe()));
    bits += static_cast<char>(node.number());
    return;
  }
  if (!node.is_array() || node.size() != shape[axis])
    node.fail(fmt::format("expected a list of {}, like the first", shape[axis]));
  for (const Json& item : node.items()) append_bits(item, shape, axis + 1, bits);
}

/// An array as Python saves it: through RuntimeEncoder, or as nested lists.
ArrayView read_saved(const Json& node) {
  if (const auto encoded = node.find("__value__"); encoded && encoded->is_string())
    return encoded->decoded(from_runtime_encoder);
  if (!node.is_array()) return {};
  std::vector<std::size_t> shape;
  for (Json inner = node; inner.is_array() && inner.size() > 0; inner = inner.first().value_or(inner))
    shape.push_back(inner.size());
  if (shape.size() < 2) return {};
  const auto owner = std::make_shared<std::string>();
  append_bits(node, shape, 0, *owner);
  return array_of(owner, *owner, "|u1", shape);
}

/// The flips with the shape of their register, by NumPy's rules.
ArrayView broadcast(ArrayView flips, const NamedArray& bits, const Text& file) {
  const std::size_t missing = bits.array.rank() - std::min(bits.array.rank(), flips.rank());
  flips.shape.insert(flips.shape.begin(), missing, 1);
  flips.strides.insert(flips.strides.begin(), missing, 0);
  for (std::size_t axis = 0; axis < bits.array.rank() && flips.data != nullptr; ++axis) {
    if (flips.shape[axis] != 1) continue;
    flips.shape[axis] = bits.array.shape[axis];
    flips.strides[axis] = 0;
  }
  if (flips.shape != bits.array.shape || flips.data == nullptr)
    file.fail(bits.name, "its measurement flips do not fit its shape");
  return flips;
}

struct TwirledRegister {
  ArrayView bits;
  std::optional<ArrayView> flips;
};

bool are_all_alike(const BitStrings& masks) {
  for (std::size_t shot = 1; shot < masks.size(); ++shot) {
    if (masks.compare(shot, masks, 0) != 0) return false;
  }
  return true;
}

/// Experiment `number` of `count`, with the shots of every randomisation.
Stated read_twirled(const std::vector<TwirledRegister>& registers, std::size_t number, std::size_t count,
                    const Text& file) {
  std::vector<BitStrings> parts;
  std::vector<BitStrings> circuit_flips;
  bool shots_share_flips = true;
  std::vector<double> shares;
  for (const auto& [bits, flips] : registers) {
    const std::size_t axes = bits.rank() - 2;
    BitStrings& all = parts.emplace_back(static_cast<int>(bits.shape.back()));
    BitStrings& of_circuits = circuit_flips.emplace_back(all.width());
    std::vector<double> flipped(bits.shape.back());
    for (std::size_t place = number; place < bits.size() / bits.shape[axes] / bits.shape.back();
         place += count) {
      BitStrings shots = packed_rows(bits.part(place, axes), file);
      const BitStrings masks = flips ? packed_rows(flips->part(place, axes), file) : BitStrings();
      for (std::size_t shot = 0; shot < masks.size(); ++shot) {
        for (std::size_t word = 0; word < masks.stride(); ++word)
          shots.words(shot)[word] ^= masks.words(shot)[word];
        for (int bit = 0; bit < masks.width(); ++bit) flipped[bit] += masks.bit(shot, bit) ? 1 : 0;
      }
      all.append(shots);
      if (flips) {
        of_circuits.append(masks, 0);
      } else {
        of_circuits.append_zeros();
      }
      shots_share_flips = shots_share_flips && are_all_alike(masks);
    }
    for (const double times : flipped) shares.push_back(times / static_cast<double>(all.size()));
  }
  Stated stated = joined_registers(parts, BitOrder::right, file);

  if (*std::max_element(shares.begin(), shares.end()) == 0) return stated;
  stated.flip_shares = shares;
  if (shots_share_flips)
    stated.circuit_flips = joined_registers(circuit_flips, BitOrder::right, file).strings;
  return stated;
}

// Qiskit's Result dictionaries and SamplerV2 results. Bit 0 is the lowest bit, and the first register is
// rightmost.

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

Findings find_in_executor_arrays(const std::vector<NamedArray>& arrays, const Text& file) {
  Findings found;
  std::vector<TwirledRegister> registers;

  for (const NamedArray& each : arrays) {
    const ArrayView& bits = each.array;
    if (starts_with(each.name, flips_prefix) &&
        array_named(arrays, each.name.substr(flips_prefix.size())) != nullptr)
      continue;
    if (bits.kind == 'c')
      file.fail(each.name,
                "it holds IQ points, not bits; ask for classified results, or classify the points first");
    if (bits.data == nullptr || bits.rank() < 2 || bits.size() == 0 || each.name == "pauli_signs" ||
        starts_with(each.name, flips_prefix)) {
      found.left_out.push_back(each.name);
      continue;
    }
    const std::vector<std::size_t>& first = registers.empty() ? bits.shape : registers.front().bits.shape;
    if (!std::equal(first.begin(), first.end() - 1, bits.shape.begin(), bits.shape.end() - 1))
      file.fail(each.name, "it has other shots than the first register");
    check_width(file, each.name, bits.shape.back());
    const NamedArray* flips = array_named(arrays, std::string(flips_prefix) + each.name);
    registers.push_back(
        {bits, flips == nullptr ? std::nullopt : std::optional(broadcast(flips->array, each, file))});
  }
  if (registers.empty()) return found;
  const std::vector<std::size_t>& shape = registers.front().bits.shape;
  const bool twirled = std::any_of(registers.begin(), registers.end(),
                                   [](const TwirledRegister& each) { return each.flips.has_value(); });
  std::size_t count = 1;
  for (std::size_t axis = twirled ? 1 : 0; axis + 2 < shape.size(); ++axis) count *= shape[axis];
  if (count > max_experiments) file.fail("", "it is beyond the limit of 1e6 experiments");
  if (twirled && count > 1 && shape[0] > 1) {
    found.warnings
        .emplace_back(
            "assumed_randomisations",
            fmt::format("the first axis of the shape ({}) was taken as randomisations and merged; move them "
                        "there if they are on another",
                        fmt::join(shape, ", ")))
        .with("randomisations", static_cast<double>(shape[0]));
  }
  const auto shared = std::make_shared<const std::vector<TwirledRegister>>(std::move(registers));
  for (std::size_t number = 0; number < count; ++number)
    found.add("executor", [=, &file] { return read_twirled(*shared, number, count, file); });
  return found;
}

bool find_executor_result(const Json& node, Findings& found) {
  const Json results = node.find("results").value_or(node);
  const std::vector<Json::Member> members = results.members_along({});
  const auto is_telling = [&](const Json::Member& member) {
    return (is_tensor(member.value) && node.find("results")) || starts_with(member.key, flips_prefix);
  };
  if (std::none_of(members.begin(), members.end(), is_telling)) return false;
  std::vector<NamedArray> arrays;
  arrays.reserve(members.size());
  for (const auto& [name, value] : members)
    arrays.push_back({std::string(name), is_tensor(value) ? read_tensor(value) : read_saved(value)});
  found = find_in_executor_arrays(arrays, node.file());
  if (found.experiments.empty()) results.fail("it has no register of bits");
  return true;
}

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
