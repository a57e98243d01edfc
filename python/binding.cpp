// Python hands over its settings as the command line does, and its counts to the same readers, so both share
// every check and message.

#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "core/distributions/distributions.hpp"
#include "core/observables/observables.hpp"
#include "estimator/needed_bits.hpp"
#include "estimator/sampled_shots.hpp"
#include "inputs.hpp"
#include "io/calibration/formats.hpp"
#include "io/config/mitigation_settings.hpp"
#include "io/decoding/input.hpp"
#include "io/writing/output.hpp"
#include "kibu/kibu.hpp"
#include "response/blocks.hpp"
#include "response/mapping.hpp"
#include "response/response.hpp"
#include "study/report/html.hpp"
#include "study/report/run_report.hpp"

namespace kibu {
namespace {

namespace nb = nanobind;

/// A name, and the content unless the name is a path.
using NamedText = std::pair<std::string, std::optional<std::string>>;
using Keywords = std::map<std::string, std::vector<std::string>>;

config::Specs keyword_specs() {
  const Diagnostic::Speller spell = python::as_keyword;
  return config::input_specs(spell) + config::estimator_specs(spell) + config::machine_specs(spell) +
         config::output_specs(spell);
}

void write_outputs(const config::Settings& settings, std::vector<Result>& results) {
  if (const std::string output = settings.path("output"); !output.empty()) {
    io::OutputFile file(output);
    io::ResultFormat::of(output, results.size(), results.front().options)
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
  for (Result& result : results) {
    result.warnings = messages_of(result.diagnostics, python::as_keyword);
    body += report::html_report(result, settings.flag("verbose"), result.diagnostics);
  }
  write_file(settings.path("report"), report::page("kibu report", body));
}

/// A result without its probabilities. Python asks for its fields only if it needs one.
struct Fields {
  Result result;
};

/// The value, the standard error and the calibration's effects of each observable.
nb::list estimates_in(const Fields& fields) {
  nb::list all;
  for (const Quantity& observable : fields.result.observables)
    all.append(nb::make_tuple(observable.value, observable.standard_error.value_or(HUGE_VAL),
                              observable.calibration_effects));
  return all;
}

/// Python may have warnings of its own.
nb::dict summary_in(const Fields& fields, const std::vector<std::string>& warnings) {
  Result result = fields.result;
  result.warnings = warnings;
  nb::dict lines;
  for (const auto& [label, text] : report::summary_of(result, false))
    lines[label.c_str()] = io::as_utf8(text);
  return lines;
}

/// Whether reading the keys from their other end would change what the result says of them.
bool depends_on_order(const Fields& fields) {
  const Result& result = fields.result;
  const Options& options = result.options;
  const auto has_named_bits = [](const Observable& observable) {
    return std::any_of(observable.terms.begin(), observable.terms.end(), [&](const Observable::Term& term) {
      return observable.order || names_its_bits(term.letters);
    });
  };
  return result.reading.width > 1 &&
         (!reads_alike_from_both_ends(result.blocks, first_bits(result.reading.width)) ||
          !options.marginal.empty() || !options.post_select.empty() ||
          std::any_of(options.observables.begin(), options.observables.end(), has_named_bits));
}

/// The experiments of a batch of few qubits have the same keys, which Python then makes and hashes only once.
class SharedKeys {
 public:
  nb::dict probabilities_of(const Result& result) {
    const BitStrings& strings = result.probabilities.strings;
    const bool shares = strings.width() <= 12;
    if (shares &&
        (keys_.size() != std::size_t{1} << strings.width() || result.spelling.order != spelling_.order ||
         result.spelling.registers != spelling_.registers)) {
      keys_.assign(std::size_t{1} << strings.width(), {});
      spelling_ = result.spelling;
    }
    nb::dict probabilities;
    for (std::size_t i = 0; i < strings.size(); ++i) {
      nb::object own;
      nb::object& key = shares ? keys_[*strings.words(i)] : own;
      if (!key.is_valid()) {
        const std::string text = result.key(i);
        key = nb::str(text.data(), text.size());
      }
      if (PyDict_SetItem(probabilities.ptr(), key.ptr(), nb::float_(result.probabilities.values[i]).ptr()) !=
          0)
        throw nb::python_error();
    }
    return probabilities;
  }

 private:
  Spelling spelling_;
  std::vector<nb::object> keys_;
};

nb::dict to_python(Result&& result, SharedKeys& keys) {
  const nb::dict probabilities = keys.probabilities_of(result);
  nb::dict fields;
  fields["probabilities"] = probabilities;
  fields["diagnostics"] = python::to_python(result.diagnostics);
  const BitStrings corrected = std::move(result.corrected);
  if (!corrected.empty())
    fields["corrected"] = nb::bytes(corrected.words(0), 8 * corrected.size() * corrected.stride());
  BitStrings leading(result.probabilities.width());
  for (std::size_t i = 0; i < result.intervals.size(); ++i) leading.append(result.probabilities.strings, i);
  result.probabilities = {std::move(leading), {}};
  result.raw = {};
  result.corrected = {};
  fields["unparsed"] = Fields{std::move(result)};
  return fields;
}

class Call {
 public:
  Call(const nb::list& counts, const Calibration* calibration, const Keywords& keywords,
       const std::map<std::string, std::string>& contents, bool for_sampler)
      : settings_(all_specs(), true), calibration_(calibration), for_sampler_(for_sampler) {
    for (const auto& [key, values] : keywords) settings_.set(key, values);
    for (const auto& [key, text] : contents) settings_.set_content(key, {"the " + key, text});
    for (const nb::handle item : counts) inputs_.push_back(python::input_of(item));
  }

  /// A dict for each result. With `only_observables`, the one input is counts that were read before.
  nb::list solve(const nb::handle& progress, bool only_observables) {
    const auto poll = [&](const Progress& at) {
      const nb::gil_scoped_acquire held;
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      if (!progress.is_none()) progress(at.iteration, at.step, at.resample);
    };
    std::vector<Result> results;
    {
      const nb::gil_scoped_release released;
      load(only_observables);
      results = batch_.mitigate_all(poll, for_sampler_ ? mitigate_shots : mitigate_batch);
      write_outputs(settings_, results);
    }
    nb::list solved;
    SharedKeys keys;
    for (std::size_t number = 0; number < results.size(); ++number) {
      nb::dict fields = to_python(std::move(results[number]), keys);
      fields["input_number"] = batch_.input_of[number];
      fields["counts"] =
          python::ReadCounts{std::make_shared<const Counts>(std::move(batch_.experiments[number]))};
      // What the counts have settled about a calibration holds for further estimates.
      const bool was_open =
          calibration_ != nullptr && calibration_->index_order != Calibration::IndexOrder::known;
      if (number == 0 && (settings_.has("calibration") || was_open))
        fields["calibration_read"] = std::move(batch_.calibration);
      solved.append(fields);
    }
    return solved;
  }

  /// Raises what would be refused, without solving or writing anything.
  void check() {
    load(false);
    for (std::size_t number = 0; number < batch_.experiments.size(); ++number) {
      Options& options = batch_.options[number];
      Diagnostics unsaid;
      options.qubits = mapping_of(batch_.experiments[number], batch_.calibration, options, unsaid).qubits;
      response_of(batch_.calibration, batch_.experiments[number], options, unsaid);
      if (!options.observables.empty()) bits_of_observables(batch_.experiments[number], options);
    }
  }

  /// For each experiment, each bit's qubit as the caller or the counts number it, which is how an operator
  /// names it; and the calibration's names for qubits.
  std::pair<std::vector<std::vector<int>>, std::map<int, std::string>> qubits() {
    load(false);
    std::vector<std::vector<int>> all;
    for (std::size_t number = 0; number < batch_.experiments.size(); ++number) {
      const Counts& counts = batch_.experiments[number];
      const Options& options = batch_.options[number];
      Diagnostics unsaid;
      std::vector<int>& own = all.emplace_back(options.qubits.empty() ? counts.qubits : options.qubits);
      if (!own.empty()) continue;
      own = static_cast<int>(batch_.calibration.qubits.size()) == counts.width()
                ? mapping_of(counts, batch_.calibration, options, unsaid).qubits
                : first_bits(counts.width());
    }
    return {all, batch_.calibration.names};
  }

 private:
  static const config::Specs& all_specs() {
    static const config::Specs specs = keyword_specs();
    return specs;
  }

  void load(bool only_observables) {
    std::vector<std::string> paths{settings_.path("calibration")};
    for (const io::Input& input : inputs_) {
      if (!input.source.bytes && !input.find && !input.counts) paths.push_back(input.source.name);
    }
    const std::shared_ptr<const Counts> whole = only_observables ? inputs_.at(0).counts : nullptr;
    if (whole) inputs_[0].counts = std::make_shared<const Counts>(outline_of(*whole));
    batch_ = config::load_batch(
        settings_, [](const std::string& path) { return Source(path); }, std::move(inputs_), calibration_);
    if (whole) batch_.experiments[0] = on_needed_bits(*whole, batch_.calibration, batch_.options[0]);
    config::check_outputs(settings_, paths);
    for (Options& options : batch_.options) options.history_for_plots = settings_.has("report");
  }

  config::Settings settings_;
  const Calibration* calibration_;
  bool for_sampler_;
  std::vector<io::Input> inputs_;
  config::Batch batch_;
};

void raise_in_python(const std::exception_ptr& thrown, void* /*unused*/) {
  const auto raise = [](const char* name, const Error& error) {
    const nb::object kind = nb::module_::import_("kibu._diagnostics").attr(name);
    PyErr_SetObject(kind.ptr(), kind(python::to_python({error.diagnostic()})[0]).ptr());
  };
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    raise("InputError", error);
  } catch (const MachineError& error) {
    raise("MachineError", error);
  }
}

/// The calibration, its summary and its warnings. Without `neighbours` it has blocks, not links.
nb::tuple calibrate_for_python(const nb::list& circuits, const std::vector<std::vector<int>>& blocks,
                               const std::vector<int>& qubits, std::optional<int> neighbours, bool twirled,
                               std::optional<bool> from_left) {
  ReadOptions reading;
  if (from_left) reading.bit_order = *from_left ? BitOrder::left : BitOrder::right;
  std::vector<Preparation> preparations;
  for (const nb::handle circuit : circuits)
    preparations.push_back(
        io::read_preparation(nb::cast<std::string>(circuit[0]), python::input_of(circuit[1]), reading));
  const CorrelatedCalibration learnt =
      neighbours ? (twirled ? calibrate_twirled : calibrate_correlated)(preparations, *neighbours, qubits)
                 : CorrelatedCalibration{calibrate(preparations, blocks, qubits), "", {}};
  return nb::make_tuple(learnt.calibration, learnt.summary, python::to_python(learnt.warnings));
}

std::vector<std::string> spelt_states(int width, const std::vector<std::vector<int>>& blocks, bool correlated,
                                      bool twirled) {
  const BitStrings states = twirled      ? states_for_twirling(width)
                            : correlated ? states_for_links(width)
                                         : states_to_prepare(width, blocks);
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
  nb::register_exception_translator(kibu::raise_in_python);

  nb::class_<Calibration>(module, "Calibration")
      .def_ro("qubits", &Calibration::qubits)
      .def_prop_ro("device", [](const Calibration& calibration) { return calibration.origin.device; })
      .def_prop_ro("date", [](const Calibration& calibration) { return calibration.origin.date; })
      .def_rw("source", &Calibration::source)
      .def_rw("per_bit", &Calibration::per_bit)
      .def_ro("names", &Calibration::names)
      .def_ro("any_width", &Calibration::any_width)
      .def_prop_rw(
          "index_order",
          [](const Calibration& calibration) { return static_cast<int>(calibration.index_order); },
          [](Calibration& calibration, int order) {
            calibration.index_order = static_cast<Calibration::IndexOrder>(order);
          })
      .def_prop_rw(
          "diagnostics",
          [](const Calibration& calibration) { return kibu::python::to_python(calibration.warnings); },
          [](Calibration& calibration, const nb::list& said) {
            calibration.warnings = kibu::python::diagnostics_from(said);
          })
      .def("settle_index_order",
           [](Calibration& calibration, bool from_left) {
             kibu::io::settle_index_order(calibration,
                                          from_left ? kibu::BitOrder::left : kibu::BitOrder::right);
           })
      .def("qubits_named",
           [](const Calibration& calibration, const std::vector<std::string>& names) {
             kibu::Counts labelled;
             labelled.outcomes.strings = kibu::BitStrings(static_cast<int>(names.size()));
             labelled.labels = names;
             return kibu::qubits_by_name(labelled, calibration);
           })
      .def("to_json", [](const Calibration& calibration) { return kibu::to_json(calibration); })
      .def("check", [](const Calibration& calibration) {
        kibu::Diagnostics unused;
        calibration.response(calibration.qubits, unused);
      });
  kibu::python::bind_read_counts(module);
  nb::class_<kibu::Fields>(module, "Fields")
      .def("to_json", [](const kibu::Fields& fields) { return kibu::to_json(fields.result); })
      .def("summary", kibu::summary_in)
      .def("estimates", kibu::estimates_in)
      .def("is_worse_than_raw",
           [](const kibu::Fields& fields) { return kibu::is_worse_than_raw(fields.result); })
      .def("depends_on_order", kibu::depends_on_order);
  module.def("read_calibration", [](const kibu::NamedText& text, const std::string& format) {
    return kibu::read_calibration(text.second ? kibu::Source(text.first, *text.second) : text.first, format);
  });
  module.def("calibrate", kibu::calibrate_for_python, nb::arg("circuits"), nb::arg("blocks"),
             nb::arg("qubits"), nb::arg("neighbours").none(), nb::arg("twirled"),
             nb::arg("from_left").none());
  module.def("states_to_prepare", kibu::spelt_states);
  nb::class_<kibu::Call>(module, "Call")
      .def(nb::init<const nb::list&, const Calibration*, const kibu::Keywords&,
                    const std::map<std::string, std::string>&, bool>(),
           nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>())
      .def("solve", &kibu::Call::solve, nb::arg().none(), nb::arg())
      .def("check", &kibu::Call::check)
      .def("qubits", &kibu::Call::qubits);
  module.def("keywords", [] {
    nb::list rows;
    for (const kibu::config::Spec& spec : kibu::keyword_specs())
      if (!spec.python_type.empty()) rows.append(nb::make_tuple(spec.key, spec.python_type, spec.help));
    return rows;
  });
  module.def("short_names",
             [](const std::vector<std::string>& keys, bool from_left, const std::vector<int>& marginal) {
               return kibu::report::short_names(
                   keys, from_left ? kibu::BitOrder::left : kibu::BitOrder::right, marginal);
             });
  module.def("has_plain_entries", kibu::python::has_plain_entries);
  module.def("write_file", kibu::write_file);
}
