#include <algorithm>

#include <fmt/format.h>

#include "estimator/validation.hpp"
#include "io/json_writer.hpp"
#include "io/result_pieces.hpp"
#include "kibu/io.hpp"
#include "kibu/version.hpp"
#include "model/text.hpp"

namespace kibu {
namespace {

using io::JsonWriter;
constexpr auto one_line = JsonWriter::Layout::one_line;

void write_interval(JsonWriter& json, const Interval& interval) {
  json.numbers(std::vector{interval.low, interval.high});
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
  json.key("project").boolean(options.project);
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
      if (observable.interval) write_interval(json.key("interval"), *observable.interval);
      json.end();
    }
    json.end();
  }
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

void write_result(JsonWriter& json, const Result& result) {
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
  json.key("iterations")
      .number(result.convergence.iterations)
      .key("converged")
      .boolean(result.convergence.converged);
  json.key("log_likelihood").number(result.convergence.log_likelihood);
  json.key("likelihood_gap").number(result.convergence.likelihood_gap);
  json.key("response").text(result.response).key("tracked").number(result.tracked);
  json.key("screening").begin_object(one_line).key("entries").number(result.entries);
  json.key("dropped_flow")
      .number(result.dropped_flow)
      .key("estimated_l1_error")
      .number(result.screening_error)
      .end();
  json.key("seconds").begin_object(one_line).key("read").number(result.seconds.read);
  json.key("setup").number(result.seconds.setup).key("solve").number(result.seconds.solve).end();
  json.key("warnings").texts(result.warnings, JsonWriter::Layout::lines);
  write_settings(json, result);
  write_quantities(json, result);
  if (!result.intervals.empty()) {
    json.key("intervals").begin_object();
    for (std::size_t i = 0; i < result.intervals.size(); ++i)
      write_interval(json.key(result.key(i)), result.intervals[i]);
    json.end();
  }
  if (result.options.history) write_history(json, result);
  json.key("probabilities").begin_object();
  for (std::size_t i = 0; i < result.probabilities.size(); ++i)
    json.key(result.key(i)).number(result.probabilities.values[i]);
  json.end().end();
}

}  // namespace

std::string to_json(const Result& result) {
  JsonWriter json;
  write_result(json, result);
  return json.finish();
}

std::string to_json(const std::vector<Result>& batch) {
  std::vector<std::string> results(batch.size());
  std::transform(batch.begin(), batch.end(), results.begin(),
                 [](const Result& result) { return to_json(result); });
  return io::json_batch(results);
}

std::string to_csv(const std::vector<Result>& results) {
  const bool batch = results.size() > 1;
  std::string table = io::csv_header(batch, !results.empty() && !results.front().intervals.empty());
  for (std::size_t number = 0; number < results.size(); ++number)
    table += io::csv_rows(results[number], batch ? std::optional(number) : std::nullopt);
  return table;
}

std::string io::json_batch(const std::vector<std::string>& results) {
  return "{\"format\": 1, \"results\": [\n" + joined(results, ",") + "]}\n";
}

std::string io::csv_header(bool batch, bool intervals) {
  return fmt::format("{}bitstring,probability,raw{}\n", batch ? "experiment," : "",
                     intervals ? ",low,high" : "");
}

std::string io::csv_rows(const Result& result, std::optional<std::size_t> number) {
  std::string rows;
  for (std::size_t i = 0; i < result.probabilities.size(); ++i) {
    if (number) rows += fmt::format("{},", *number);
    rows += fmt::format("{},{},{}", result.key(i), result.probabilities.values[i], result.raw[i]);
    if (!result.intervals.empty())
      rows += i < result.intervals.size()
                  ? fmt::format(",{},{}", result.intervals[i].low, result.intervals[i].high)
                  : ",,";
    rows += '\n';
  }
  return rows;
}

}  // namespace kibu
