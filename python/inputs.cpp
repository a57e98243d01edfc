#include "inputs.hpp"

#include <cstring>

#include <fmt/format.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "core/text/text.hpp"
#include "io/config/mitigation_settings.hpp"
#include "io/decoding/input.hpp"
#include "kibu/error.hpp"

namespace kibu::python {
namespace {

namespace nb = nanobind;

io::ArrayView view_of(const nb::handle& array) {
  const auto type = nb::cast<std::string>(array.attr("dtype").attr("str"));
  io::ArrayView view = io::array_of(nullptr, "", type, {0});
  Py_buffer buffer;
  if (PyObject_GetBuffer(array.ptr(), &buffer, PyBUF_STRIDED_RO) != 0) throw nb::python_error();
  view.data = static_cast<const char*>(buffer.buf);
  view.shape.assign(buffer.shape, buffer.shape + buffer.ndim);
  view.strides.assign(buffer.strides, buffer.strides + buffer.ndim);
  PyBuffer_Release(&buffer);  // NumPy does not move an array to which the caller holds a reference
  return view;
}

/// The keys are copied, since another thread may change the dict once the GIL is released.
io::Stated stated_in(const nb::dict& table) {
  io::Stated stated;
  const auto text = std::make_shared<std::string>();
  std::vector<std::size_t> ends;
  ends.reserve(table.size());
  stated.values.reserve(table.size());
  for (const auto& [key, value] : table) {
    const auto letters = nb::cast<std::string_view>(key);
    if (ends.empty()) text->reserve(letters.size() * table.size());
    ends.push_back(text->append(letters).size());
    stated.values.push_back(PyFloat_AsDouble(value.ptr()));
    if (stated.values.back() == -1 && PyErr_Occurred() != nullptr) throw nb::python_error();
  }
  stated.written.keys.reserve(ends.size());
  for (std::size_t k = 0, begin = 0; k < ends.size(); begin = ends[k++])
    stated.written.keys.emplace_back(text->data() + begin, ends[k] - begin);
  stated.written.place = [](std::size_t k) { return fmt::format("entry {}", k + 1); };
  stated.owner = text;
  return stated;
}

template <class T>
nb::bytes bytes_of(const T* first, std::size_t count) {
  return nb::bytes(first, count * sizeof(T));
}

template <class T>
std::vector<T> vector_from(const nb::handle& stored) {
  const auto bytes = nb::cast<nb::bytes>(stored);
  std::vector<T> values(bytes.size() / sizeof(T));
  if (!values.empty()) std::memcpy(values.data(), bytes.data(), values.size() * sizeof(T));
  return values;
}

BitStrings strings_from(const nb::handle& stored, int width) {
  const auto words = vector_from<std::uint64_t>(stored);
  if (width < 1 || words.size() % BitStrings(width).stride() != 0)
    throw InputError("bad_file", "the pickled counts are damaged");
  BitStrings strings(width, words.size() / BitStrings(width).stride());
  std::copy(words.begin(), words.end(), strings.words(0));
  return strings;
}

/// A dict, so that a later kibu can add to it.
nb::dict state_of(const ReadCounts& read) {
  const Counts& counts = *read.counts;
  const BitStrings& strings = counts.outcomes.strings;
  nb::dict state;
  state["width"] = counts.width();
  state["strings"] = bytes_of(strings.words(0), strings.size() * strings.stride());
  state["values"] = bytes_of(counts.outcomes.values.data(), counts.outcomes.size());
  state["sequence"] = bytes_of(counts.sequence.data(), counts.sequence.size());
  state["shots"] = counts.shots;
  state["left"] = counts.spelling.order == BitOrder::left;
  state["registers"] = counts.spelling.registers;
  state["qubits"] = counts.qubits;
  state["flip_shares"] = counts.flip_shares;
  state["circuit_flips"] =
      bytes_of(counts.circuit_flips.words(0), counts.circuit_flips.size() * strings.stride());
  state["misloaded"] = bytes_of(counts.misloaded.words(0), counts.misloaded.size() * strings.stride());
  state["randomisations"] = counts.randomisations;
  state["diagnostics"] = to_python(counts.warnings);
  state["texts"] = nb::make_tuple(io::as_utf8(counts.source), io::as_utf8(counts.name), counts.format,
                                  counts.qubits_from, counts.qubits_doubt);
  return state;
}

void restore(ReadCounts& read, const nb::dict& stored) {
  const nb::object state = nb::module_::import_("kibu._migration").attr("counts_state")(stored);
  Counts counts;
  counts.outcomes.values = vector_from<double>(state["values"]);
  const int width = nb::cast<int>(state["width"]);
  counts.outcomes.strings = strings_from(state["strings"], width);
  if (counts.outcomes.strings.size() != counts.outcomes.size())
    throw InputError("bad_file", "the pickled counts are damaged");
  counts.sequence = vector_from<std::uint32_t>(state["sequence"]);
  counts.shots = nb::cast<double>(state["shots"]);
  counts.spelling = {nb::cast<bool>(state["left"]) ? BitOrder::left : BitOrder::right,
                     nb::cast<std::vector<int>>(state["registers"])};
  counts.qubits = nb::cast<std::vector<int>>(state["qubits"]);
  counts.flip_shares = nb::cast<std::vector<double>>(state["flip_shares"]);
  counts.circuit_flips = strings_from(state["circuit_flips"], width);
  counts.misloaded = strings_from(state["misloaded"], width);
  counts.randomisations = nb::cast<int>(state["randomisations"]);
  using Text = std::string;
  counts.warnings = diagnostics_from(state["diagnostics"]);
  std::tie(counts.source, counts.name, counts.format, counts.qubits_from, counts.qubits_doubt) =
      nb::cast<std::tuple<Text, Text, Text, Text, Text>>(state["texts"]);
  new (&read) ReadCounts{std::make_shared<const Counts>(std::move(counts))};
}

}  // namespace

bool has_plain_entries(const nb::dict& table) {
  PyObject* key = nullptr;
  PyObject* value = nullptr;
  for (Py_ssize_t at = 0; PyDict_Next(table.ptr(), &at, &key, &value) != 0;) {
    if (!PyUnicode_CheckExact(key) || !(PyLong_CheckExact(value) || PyFloat_CheckExact(value))) return false;
  }
  return true;
}

io::Input input_of(const nb::handle& item) {
  if (nb::isinstance<ReadCounts>(item)) {
    io::Input input(Source(""));
    input.counts = nb::cast<const ReadCounts&>(item).counts;
    return input;
  }
  io::Input input(nb::cast<std::string>(item[0]));
  const nb::object content = item[1];
  if (content.is_none()) return input;
  if (nb::isinstance<nb::str>(content)) {
    input.source.bytes = nb::cast<std::string>(content);
    return input;
  }
  const auto kind = nb::cast<std::string>(item[2]);
  if (kind == "table") {
    const auto stated = std::make_shared<io::Stated>(stated_in(nb::cast<nb::dict>(content)));
    input.find = [stated](const io::Text&, const io::Wanted&) {
      return io::Findings{{{"dict", "", [stated] { return std::move(*stated); }}}, {}, {}};
    };
  } else if (kind == "bit arrays") {
    std::vector<std::pair<io::ArrayView, int>> arrays;
    for (const nb::handle each : content) arrays.emplace_back(view_of(each[0]), nb::cast<int>(each[1]));
    io::SamplerTwirling twirling;
    if (nb::len(item) > 3) twirling = {nb::cast<int>(item[3][0]), nb::cast<std::optional<bool>>(item[3][1])};
    input.find = [arrays, twirling](const io::Text& text, const io::Wanted&) {
      return io::find_in_bit_arrays(arrays, twirling, text);
    };
  } else {
    std::vector<io::NamedArray> arrays;
    for (const nb::handle each : content)
      arrays.push_back({nb::cast<std::string>(each[0]), view_of(each[1])});
    input.find = [arrays, kind](const io::Text& text, const io::Wanted& wanted) {
      return kind == "executor" ? io::find_in_executor_arrays(arrays, text)
                                : io::find_in_arrays(arrays, text, wanted);
    };
  }
  return input;
}

std::string as_keyword(std::string_view name, std::string_view value) {
  static const config::Specs specs = config::estimator_specs() + config::machine_specs();
  const std::string key = joined(split(name, "-"), "_");
  const bool is_bare = parse_number(value) || value == "N";
  if (!value.empty()) return key + '=' + (is_bare ? std::string(value) : in_quotes(value));
  const auto is_this_flag = [&](const config::Spec& spec) {
    return spec.key == key && spec.kind == config::Spec::flag;
  };
  if (std::any_of(specs.begin(), specs.end(), is_this_flag)) return key + "=True";
  // A single word such as "qubits" would not show that it is a keyword.
  return contains(key, "_") ? key : '`' + key + '`';
}

nb::list to_python(const Diagnostics& diagnostics) {
  nb::list converted;
  for (const Diagnostic& said : diagnostics) {
    converted.append(nb::module_::import_("kibu._diagnostics")
                         .attr("Diagnostic")(said.code, io::as_utf8(said.message(as_keyword)), said.bits,
                                             said.qubits, said.values, said.experiment));
  }
  return converted;
}

Diagnostics diagnostics_from(const nb::handle& listed) {
  using Text = std::string;
  using Numbers = std::vector<int>;
  Diagnostics diagnostics;
  for (const nb::handle each : listed) {
    Diagnostic& said = diagnostics.emplace_back();
    std::tie(said.code, said.text, said.bits, said.qubits, said.values, said.experiment) =
        nb::cast<std::tuple<Text, Text, Numbers, Numbers, std::map<Text, double>, std::optional<int>>>(each);
  }
  return diagnostics;
}

void bind_read_counts(nb::module_& module) {
  nb::class_<ReadCounts>(module, "Counts").def("__getstate__", state_of).def("__setstate__", restore);
}

}  // namespace kibu::python
