#include <cmath>

#include <fmt/format.h>

#include "core/observables/conditions.hpp"
#include "core/options/validation.hpp"
#include "core/ranks/spread_outcomes.hpp"
#include "core/text/text.hpp"
#include "io/writing/json_writer.hpp"
#include "io/writing/output.hpp"
#include "kibu/io.hpp"
#include "kibu/version.hpp"

namespace kibu {
namespace {

using io::JsonWriter;
constexpr auto one_line = JsonWriter::Layout::one_line;

void write_interval(JsonWriter& json, const Interval& interval) {
  json.numbers(std::vector{interval.low, interval.high});
}

void write_diagnostic(JsonWriter& json, const Diagnostic& diagnostic) {
  json.begin_object(one_line).key("code").text(diagnostic.code).key("message").text(diagnostic.message());
  if (!diagnostic.bits.empty()) json.key("bits").numbers(diagnostic.bits);
  if (!diagnostic.qubits.empty()) json.key("qubits").numbers(diagnostic.qubits);
  if (diagnostic.experiment) json.key("experiment").number(*diagnostic.experiment);
  json.key("values").begin_object(one_line);
  for (const auto& [name, value] : diagnostic.values) json.key(name).number(value);
  json.end().end();
}

void write_settings(JsonWriter& json, const Result& result) {
  const Options& options = result.options;
  json.key("settings").begin_object();
  for (const auto& [key, file] : result.inputs) json.key(key).text(file);
  json.key("method").text(name_of(options.method));
  json.key("distance").number(resolved_distance(options));
  json.key("exact").boolean(options.exact);
  json.key("screening").number(options.screening);
  json.key("tolerance").number(options.iteration.tolerance);
  json.key("max_iterations").number(options.iteration.max_iterations);
  json.key("stop").text(options.iteration.stop == StopRule::gap ? "gap" : "step");
  json.key("accelerate").boolean(options.iteration.accelerate);
  if (options.start != Start::given)
    json.key("start").text(options.start == Start::uniform ? "uniform" : "observed");
  json.key("smoothing").number(options.smoothing);
  json.key("prior_default").number(options.prior_default);
  json.key("keep_top").number(static_cast<double>(options.iteration.keep_top));
  json.key("keep_after").number(options.iteration.keep_after);
  if (result.method == Method::structured) {
    if (options.structure.draws > 0) json.key("draws").number(static_cast<double>(options.structure.draws));
    json.key("max_cells")
        .number(options.structure.max_cells)
        .key("max_peaks")
        .number(options.structure.max_peaks);
  }
  if (!options.structure.conserved.empty()) json.key("conserved").texts(options.structure.conserved);
  json.key("project").boolean(options.project);
  if (!options.measured_by.empty()) json.key("measured_by").text(joined(options.measured_by, ","));
  if (options.observables_only) json.key("observables_only").boolean(true);
  if (options.twirled) json.key("twirled").boolean(true);
  if (!options.post_select.empty()) json.key("post_select").texts(options.post_select);
  if (options.estimator != TermEstimator::automatic)
    json.key("estimator").text(options.estimator == TermEstimator::inverse ? "inverse" : "unfolded");
  json.key("qubits").numbers(options.qubits);
  json.key("marginal").numbers(options.marginal);
  json.key("bootstrap").number(options.bootstrap);
  json.key("seed").verbatim(std::to_string(options.seed));
  json.key("backend").texts(options.backends);
  if (options.device) json.key("device").number(*options.device);
  json.key("threads").number(result.threads);
  json.key("memory_limit").number(options.memory_limit);
  json.end();
}

void write_quantities(JsonWriter& json, const Result& result) {
  if (!result.observables.empty()) {
    json.key("observables").begin_array();
    for (const Quantity& observable : result.observables) {
      json.begin_object(one_line).key("operator").text(observable.name).key("value").number(observable.value);
      json.key("standard_error").number(observable.standard_error.value_or(NAN));
      json.key("estimator").text(observable.estimator).key("overhead").number(observable.overhead);
      if (observable.shots_left_out) json.key("shots_left_out").number(*observable.shots_left_out);
      if (observable.interval) write_interval(json.key("interval"), *observable.interval);
      json.end();
    }
    json.end();
  }
  if (!result.covariance.empty()) {
    const auto count = static_cast<std::ptrdiff_t>(result.observables.size());
    json.key("covariance").begin_array();
    for (auto row = result.covariance.begin(); row != result.covariance.end(); row += count)
      json.numbers(std::vector(row, row + count));
    json.end();
  }
  if (result.kept) json.key("kept").number(result.kept->value);
  if (result.kept && result.kept->interval) write_interval(json.key("kept_interval"), *result.kept->interval);
  if (result.metrics.empty()) return;
  json.key("metrics").begin_object();
  for (const Quantity& metric : result.metrics) json.key(metric.name).number(metric.value);
  if (!result.intervals.empty()) {
    json.key("interval").begin_object();
    for (const Quantity& metric : result.metrics)
      write_interval(json.key(metric.name), metric.interval.value_or(Interval{}));
    json.end();
  }
  json.end();
}

void write_peaks_and_laws(JsonWriter& json, const Structure& model, const Spelling& spelling) {
  const Distribution& peaks = model.leading_peaks;
  json.key("leading_peaks").begin_object();
  for (std::size_t i = 0; i < peaks.size(); ++i)
    json.key(spell(peaks.strings, i, spelling)).number(peaks.values[i]);
  json.end().key("laws").begin_array();
  for (const Law& law : model.laws) {
    json.begin_object(one_line).key("group").text(name_of(law.group));
    json.key("kind").text(law.group.is_parity ? "parity" : "ones").key("bits").numbers(law.group.bits);
    json.key("value").number(law.value).key("share").number(law.share).end();
  }
  json.end();
}

void write_check(JsonWriter& json, const SelfCheck& check) {
  json.key("check")
      .begin_object(one_line)
      .key("standard_errors")
      .number(check.standard_errors)
      .key("limit")
      .number(check.limit);
  json.key("compared").number(check.compared).key("bits").numbers(check.bits);
  json.key("value").number(check.value).key("inverse").number(check.inverse);
  json.key("worse_than_raw").boolean(check.worse_than_raw).end();
}

void write_model(JsonWriter& json, const Structure& model, const std::optional<SelfCheck>& check,
                 const Spelling& spelling) {
  json.key("model").begin_object().key("peaks").number(model.peaks).key("links").number(model.links());
  json.key("table_cells").number(model.table_cells).key("peak_weight").number(model.peak_weight);
  json.key("cloud_weight").number(model.cloud_weight).key("draws").number(model.draws);
  write_peaks_and_laws(json, model, spelling);
  json.key("parents").begin_array(one_line);
  for (const std::vector<int>& of_bit : model.parents) json.numbers(of_bit);
  json.end();
  if (check) write_check(json, *check);
  json.end();
}

void write_history(JsonWriter& json, const Result& result) {
  json.key("history").begin_array();
  for (const HistoryEntry& entry : result.history) {
    json.begin_object(one_line).key("iteration").number(entry.iteration).key("step").number(entry.step);
    json.key("log_likelihood").number(entry.log_likelihood);
    for (const Quantity& metric : entry.metrics) json.key(metric.name).number(metric.value);
    json.end();
  }
  json.end();
}

void write_fields(JsonWriter& json, const Result& result) {
  json.begin_object().key("format").number(1).key("version").text(KIBU_VERSION);
  if (!result.name.empty()) json.key("name").text(result.name);
  json.key("method")
      .text(name_of(result.method))
      .key("backend")
      .text(result.backend)
      .key("ranks")
      .number(result.ranks);
  json.key("width").number(result.probabilities.width());
  json.key("bit_order").text(result.spelling.order == BitOrder::left ? "left" : "right");
  result.shots > 0 ? json.key("shots").number(result.shots) : json.key("shots").verbatim("null");
  if (result.shots_left_out) json.key("shots_left_out").number(*result.shots_left_out);
  json.key("input")
      .begin_object(one_line)
      .key("format")
      .text(result.reading.format)
      .key("width")
      .number(result.reading.width)
      .key("qubits_from");
  result.reading.qubits_from.empty() ? json.verbatim("null") : json.text(result.reading.qubits_from);
  json.end();
  json.key("iterations")
      .number(result.convergence.iterations)
      .key("converged")
      .boolean(result.convergence.converged);
  json.key("log_likelihood").number(result.convergence.log_likelihood);
  json.key("likelihood_gap").number(result.convergence.likelihood_gap);
  json.key("corrected_share")
      .number(result.corrected_share.value_or(NAN))
      .key("overhead")
      .number(result.overhead);
  if (!result.origin.device.empty() || !result.origin.date.empty()) {
    json.key("calibration").begin_object(one_line);
    io::write_origin(json, result.origin);
    json.end();
  }
  json.key("response").text(result.response).key("tracked").number(result.tracked);
  json.key("screening").begin_object(one_line).key("entries").number(result.entries);
  json.key("dropped_flow")
      .number(result.dropped_flow)
      .key("estimated_l1_error")
      .number(result.screening_error)
      .end();
  json.key("seconds").begin_object(one_line).key("read").number(result.seconds.read);
  json.key("setup").number(result.seconds.setup).key("solve").number(result.seconds.solve).end();
  if (result.options.time_kernels) {
    json.key("kernels").begin_array();
    for (const KernelTime& kernel : result.kernels) {
      json.begin_object(one_line).key("name").text(kernel.name).key("launches").number(kernel.launches);
      json.key("seconds").number(kernel.seconds).end();
    }
    json.end();
  }
  json.key("warnings").texts(result.warnings, JsonWriter::Layout::lines);
  json.key("diagnostics").begin_array();
  for (const Diagnostic& diagnostic : result.diagnostics) write_diagnostic(json, diagnostic);
  json.end();
  write_settings(json, result);
  if (result.choice) write_diagnostic(json.key("choice"), *result.choice);
  if (result.model) write_model(json, *result.model, result.check, result.spelling);
  if (result.check && !result.model) write_check(json, *result.check);
  write_quantities(json, result);
  if (!result.intervals.empty()) {
    json.key("intervals").begin_object();
    for (std::size_t i = 0; i < result.intervals.size(); ++i)
      write_interval(json.key(result.key(i)), result.intervals[i]);
    json.end();
  }
  if (result.options.history) write_history(json, result);
}

using Visitor = std::function<void(const std::string& key, double probability, double raw)>;

/// Visits the outcomes in order, and calls `flush` now and then.
void visit_outcomes(const Result& result, const Communicator& ranks, const Visitor& visit,
                    const std::function<void()>& flush) {
  const auto visit_all = [&](const Distribution& probabilities, const std::vector<double>& raw) {
    for (std::size_t i = 0; i < probabilities.size(); ++i) {
      visit(spell(probabilities.strings, i, result.spelling), probabilities.values[i],
            i < raw.size() ? raw[i] : 0);
      if (i % 4096 == 4095) flush();
    }
    flush();
  };
  visit_all(result.probabilities, result.raw);
  if (result.rest_size > 0)
    merge_outcomes(result.rest, ranks,
                   [&](const Outcomes& piece) { visit_all(piece.probabilities, piece.raw); });
}

void write_object(const Result& result, const Communicator& ranks, const io::Sink& sink) {
  JsonWriter json;
  write_fields(json, result);
  json.key("probabilities").begin_object();
  visit_outcomes(
      result, ranks,
      [&](const std::string& key, double probability, double) { json.key(key).number(probability); },
      [&] { sink(json.take()); });
  sink(json.end().end().finish());
}

void write_rows(const Result& result, const std::string& prefix, const Communicator& ranks,
                const io::Sink& sink) {
  std::string rows;
  std::size_t written = 0;
  const auto add_row = [&](const std::string& key, double probability, double raw) {
    rows += fmt::format("{}{},{},{}", prefix, key, probability, raw);
    if (written < result.intervals.size()) {
      rows += fmt::format(",{},{}", result.intervals[written].low, result.intervals[written].high);
    } else if (!result.intervals.empty()) {
      rows += ",,";
    }
    rows += '\n';
    ++written;
  };
  visit_outcomes(result, ranks, add_row, [&] { sink(std::exchange(rows, {})); });
}

void write_observable_rows(const Result& result, const std::string& prefix, const io::Sink& sink) {
  std::string rows;
  for (const Quantity& observable : result.observables) {
    rows += fmt::format("{}{},{},", prefix, io::csv_text(observable.name), observable.value);
    if (observable.standard_error) rows += fmt::format("{}", *observable.standard_error);
    if (observable.interval)
      rows += fmt::format(",{},{}", observable.interval->low, observable.interval->high);
    rows += '\n';
  }
  sink(rows);
}

std::string text_of(const io::ResultFormat& format, const std::vector<Result>& results) {
  std::string text;
  format.write_file(results, [&](std::string_view piece) { text += piece; });
  return text;
}

}  // namespace

io::ResultFormat io::ResultFormat::of(const std::string& path, std::size_t count, const Options& options) {
  return {ends_with(lowered(path), ".csv"), count > 1, options.bootstrap > 0, options.observables_only};
}

void io::ResultFormat::write_file(std::size_t count, const Sink& sink,
                                  const std::function<void(std::size_t)>& put_result) const {
  if (table)
    sink(fmt::format("{}{}{}\n", batch ? "experiment," : "",
                     observables ? "observable,value,standard_error" : "bitstring,probability,raw",
                     intervals ? ",low,high" : ""));
  const bool json_list = batch && !table;
  if (json_list) sink("{\"format\": 1, \"results\": [\n");
  for (std::size_t number = 0; number < count; ++number) {
    if (json_list && number > 0) sink(",");
    put_result(number);
  }
  if (json_list) sink("]}\n");
}

void io::ResultFormat::write_file(const std::vector<Result>& results, const Sink& sink) const {
  write_file(results.size(), sink, [&](std::size_t number) { write_result(results[number], number, sink); });
}

void io::ResultFormat::write_result(const Result& result, std::size_t number, const Sink& sink,
                                    const Communicator& ranks) const {
  if (result.rest_size > 0 && ranks.size() == 1)
    throw InputError("unsupported",
                     "this result is spread over several ranks; set Options::gathers to write it");
  if (!table) return write_object(result, ranks, sink);
  const std::string prefix = batch ? fmt::format("{},", number) : "";
  observables ? write_observable_rows(result, prefix, sink) : write_rows(result, prefix, ranks, sink);
}

io::ShotsFormat::ShotsFormat(const std::string& path, std::size_t experiments)
    : json_(ends_with(lowered(path), ".json")), batch_(experiments > 1) {}

std::string io::ShotsFormat::text_of(const Result& result, std::size_t number) const {
  const std::string before = json_ ? "\"" : (batch_ ? std::to_string(number) + ',' : "");
  std::string text = json_ ? "[\n" : "";
  for (std::size_t shot = 0; shot < result.corrected.size(); ++shot) {
    text.append(before).append(spell(result.corrected, shot, result.spelling));
    text += !json_ ? "\n" : (shot + 1 < result.corrected.size() ? "\",\n" : "\"\n]");
  }
  return text;
}

std::string io::ShotsFormat::file_of(const std::vector<std::string>& texts) const {
  if (json_) return batch_ ? '[' + joined(texts, ",\n") + "]\n" : texts.front() + '\n';
  return (batch_ ? "experiment,bitstring\n" : "") + joined(texts, "");
}

std::string to_json(const Result& result) {
  std::string text;
  io::ResultFormat{}.write_result(result, 0, [&](std::string_view piece) { text += piece; });
  return text;
}

std::string to_json(const std::vector<Result>& batch) { return text_of({false, true, false}, batch); }

std::string to_csv(const std::vector<Result>& results) {
  if (results.empty()) return text_of({true}, results);
  const Result& first = results.front();
  const bool of_observables = first.options.observables_only;
  return text_of({true, results.size() > 1,
                  of_observables ? first.options.bootstrap > 0 : !first.intervals.empty(), of_observables},
                 results);
}

}  // namespace kibu
