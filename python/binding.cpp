// Python hands over text and settings, as the command line does, so both share every check and message.

#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "config/mitigation_settings.hpp"
#include "io/calibration/formats.hpp"
#include "io/decoding/encodings.hpp"
#include "io/writing/output.hpp"
#include "io/writing/result_format.hpp"
#include "io/writing/write_shots.hpp"
#include "kibu/kibu.hpp"
#include "report/html.hpp"
#include "report/run_report.hpp"

namespace kibu {
namespace {

namespace nb = nanobind;

/// A name, and the content unless the name is a path.
using NamedText = std::pair<std::string, std::optional<std::string>>;
using Keywords = std::map<std::string, std::vector<std::string>>;

Source source_of(const NamedText& text) {
  return text.second ? Source(text.first, *text.second) : Source(text.first);
}

std::vector<io::Input> sources_of(const std::vector<NamedText>& texts) {
  std::vector<io::Input> sources;
  sources.reserve(texts.size());
  for (const NamedText& text : texts) sources.emplace_back(source_of(text));
  return sources;
}

config::Settings settings_of(config::Specs specs, const Keywords& keywords) {
  config::Settings settings(std::move(specs));
  for (const auto& [key, values] : keywords) settings.set(key, values);
  return settings;
}

void write_outputs(const config::Settings& settings, std::vector<Result>& results) {
  if (const std::string output = settings.path("output"); !output.empty()) {
    io::OutputFile file(output);
    io::ResultFormat::of(output, results.size(), !results.front().intervals.empty())
        .write_file(results, [&](std::string_view text) { file.append(text); });
    file.commit();
  }
  if (const std::string corrected = settings.path("corrected"); !corrected.empty()) {
    const io::ShotsFormat format(corrected, results.size());
    std::vector<std::string> texts;
    texts.reserve(results.size());
    for (const Result& result : results) texts.push_back(format.text_of(result, texts.size()));
    write_file(corrected, format.file_of(texts));
  }
  if (!settings.has("report")) return;
  std::string body;
  for (Result& result : results) body += report::html_report(result, result.warnings);
  write_file(settings.path("report"), report::page("kibu report", body));
}

/// The probabilities, the warnings, and the other fields as JSON, which Python parses only if it needs one.
nb::dict to_python(Result result) {
  nb::dict probabilities;
  for (std::size_t i = 0; i < result.probabilities.size(); ++i) {
    const std::string key = result.key(i);
    probabilities[nb::str(key.data(), key.size())] = result.probabilities.values[i];
  }
  for (std::string& warning : result.warnings) warning = io::as_utf8(warning);
  result.probabilities.values.clear();
  nb::dict fields;
  fields["probabilities"] = probabilities;
  fields["warnings"] = result.warnings;
  fields["unparsed"] = to_json(result);
  return fields;
}

std::vector<Result> mitigate_texts(const std::vector<NamedText>& counts, const Calibration* calibration,
                                   const Keywords& keywords,
                                   const std::map<std::string, std::string>& contents,
                                   const nb::handle& progress) {
  static const config::Specs specs =
      config::input_specs() + config::estimator_specs() + config::machine_specs() + config::output_specs();
  config::Settings settings = settings_of(specs, keywords);
  for (const auto& [key, text] : contents) settings.set_content(key, {"the " + key, text});
  const auto poll = [&](const Progress& at) {
    const nb::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!progress.is_none()) progress(at.iteration, at.step, at.resample);
  };

  const nb::gil_scoped_release released;
  config::Batch batch = config::load_batch(
      settings, [](const std::string& path) { return Source(path); }, sources_of(counts), calibration);
  config::check_outputs(settings, {counts.empty() ? "" : counts.front().first, settings.path("calibration")});
  std::vector<Result> results;
  for (std::size_t number = 0; number < batch.experiments.size(); ++number) {
    if (number > 0) poll({});
    batch.options[number].history |= settings.has("report");
    results.push_back(batch.mitigate(number, Communicator::single(), poll));
  }
  write_outputs(settings, results);
  return results;
}

nb::list mitigate_for_python(const std::vector<NamedText>& counts, const Calibration* calibration,
                             const Keywords& keywords, const std::map<std::string, std::string>& contents,
                             const nb::handle& progress) {
  nb::list solved;
  for (Result& result : mitigate_texts(counts, calibration, keywords, contents, progress))
    solved.append(to_python(std::move(result)));
  return solved;
}

Calibration calibrate_texts(const std::vector<std::pair<std::string, NamedText>>& circuits,
                            const std::vector<std::vector<int>>& blocks, const std::vector<int>& qubits) {
  std::vector<Preparation> preparations;
  preparations.reserve(circuits.size());
  for (const auto& [state, text] : circuits)
    preparations.push_back(io::read_preparation(state, source_of(text), {}));
  return calibrate(preparations, blocks, qubits);
}

std::vector<std::string> spelt_states(int width, const std::vector<std::vector<int>>& blocks) {
  const BitStrings states = states_to_prepare(width, blocks);
  std::vector<std::string> keys(states.size());
  for (std::size_t k = 0; k < keys.size(); ++k) keys[k] = spell(states, k);
  return keys;
}

}  // namespace
}  // namespace kibu

NB_MODULE(_core, module) {  // NOLINT: the macro's own style
  namespace nb = nanobind;
  using kibu::Calibration;
  nb::set_leak_warnings(false);
  module.attr("version") = KIBU_VERSION;
  const nb::exception<kibu::InputError> input_error(module, "InputError", PyExc_ValueError);
  const nb::exception<kibu::MachineError> machine_error(module, "MachineError", PyExc_RuntimeError);

  nb::class_<Calibration>(module, "Calibration")
      .def_ro("qubits", &Calibration::qubits)
      .def_prop_ro("device", [](const Calibration& calibration) { return calibration.origin.device; })
      .def_prop_ro("date", [](const Calibration& calibration) { return calibration.origin.date; })
      .def_rw("source", &Calibration::source)
      .def_rw("per_bit", &Calibration::per_bit)
      .def("to_json", [](const Calibration& calibration) { return kibu::to_json(calibration); })
      .def("check", [](const Calibration& calibration) {
        std::vector<std::string> unused;
        calibration.response(calibration.qubits, unused);
      });
  module.def("read_calibration", [](const kibu::NamedText& text, const std::string& format) {
    return kibu::read_calibration(kibu::source_of(text), format);
  });
  module.def("calibrate", kibu::calibrate_texts);
  module.def("states_to_prepare", kibu::spelt_states);
  module.def("mitigate", kibu::mitigate_for_python, nb::arg("counts"), nb::arg("calibration").none(),
             nb::arg("keywords"), nb::arg("contents"), nb::arg("progress").none());
  module.def("write_file", kibu::write_file);
}
