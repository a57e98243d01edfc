#include <algorithm>
#include <cmath>
#include <filesystem>
#include <utility>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/observables/metrics.hpp"
#include "core/options/validation.hpp"
#include "core/platform/host.hpp"
#include "core/ranks/rank_work.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/decoding/json.hpp"
#include "io/writing/json_writer.hpp"
#include "io/writing/output.hpp"
#include "kibu/error.hpp"
#include "kibu/version.hpp"
#include "study/simulation/simulate.hpp"
#include "study/study.hpp"

namespace kibu::experiment {
namespace {

std::vector<std::pair<std::string, double>> flattened(const Record& record) {
  std::vector<std::pair<std::string, double>> numbers;
  for (const Quantity& each : record.numbers) {
    numbers.emplace_back(each.name, each.value);
    if (!each.interval) continue;
    numbers.emplace_back(each.name + "_low", each.interval->low);
    numbers.emplace_back(each.name + "_high", each.interval->high);
  }
  return numbers;
}

/// One flat object. An interval adds NAME_low and NAME_high.
void write_record(io::JsonWriter& json, const Record& record) {
  json.begin_object(io::JsonWriter::Layout::one_line);
  for (const auto& [name, text] : record.texts) json.key(name).text(text);
  for (const auto& [name, value] : flattened(record)) json.key(name).number(value);
  json.end();
}

std::string to_json(const Record& record) {
  io::JsonWriter json;
  write_record(json, record);
  return json.finish();
}

Record read_record(const Source& source) {
  const io::Text text = io::load_text(source);
  const io::JsonDocument document(text);
  Record record;
  for (const auto& [key, value] : document.root().members()) {
    if (value.is_string()) record.texts.emplace_back(key, value.text());
    if (!value.is_number()) continue;
    Quantity* last = record.numbers.empty() ? nullptr : &record.numbers.back();
    if (last != nullptr && key == last->name + "_low") {
      last->interval = Interval{value.number(), value.number()};
    } else if (last != nullptr && last->interval && key == last->name + "_high") {
      last->interval->high = value.number();
    } else {
      record.numbers.push_back({std::string(key), value.number(), {}});
    }
  }
  if (record.text("status").empty()) text.fail("", "it is no point of a study");
  return record;
}

std::string to_json(const std::string& title, const std::vector<Record>& records) {
  io::JsonWriter json;
  json.begin_object().key("format").number(1).key("version").text(KIBU_VERSION).key("title").text(title);
  json.key("cpu").text(platform::cpu_name()).key("points").begin_array();
  for (const Record& record : records) write_record(json, record);
  return json.end().end().finish();
}

std::string to_csv(const std::vector<Record>& records) {
  std::vector<std::string> columns;
  std::vector<std::vector<std::string>> rows;
  for (const Record& record : records) {
    std::vector<std::string>& row = rows.emplace_back();
    const auto put = [&](const std::string& name, std::string cell) {
      const auto column = static_cast<std::size_t>(
          std::find(columns.begin(), columns.end(), io::csv_text(name)) - columns.begin());
      if (column == columns.size()) columns.push_back(io::csv_text(name));
      row.resize(columns.size());
      row[column] = std::move(cell);
    };
    for (const auto& [name, text] : record.texts) put(name, io::csv_text(text));
    for (const auto& [name, value] : flattened(record)) put(name, fmt::format("{}", value));
  }
  std::string table = joined(columns, ",") + '\n';
  for (std::vector<std::string>& row : rows) {
    row.resize(columns.size());
    table += joined(row, ",") + '\n';
  }
  return table;
}

/// More correct strings than this get no columns of their own.
constexpr std::size_t max_correct_strings = 4;

void add_correct_strings(const Result& result, const Distribution& ideal, const Communicator& ranks,
                         Record& record) {
  if (ideal.size() > max_correct_strings || ideal.width() != result.probabilities.width()) return;
  const std::vector<double> values = compare(result, ideal.strings, ranks).at_ideal;
  const StringIndex index(result.probabilities.strings);
  for (std::size_t k = 0; k < ideal.size(); ++k) {
    const std::string key = spell(ideal.strings, k);
    std::string name = fmt::format("correct_{}", k + 1);
    if (ideal.size() > 1 && (consists_of(key, "0") || consists_of(key, "1")))
      name = key[0] == '0' ? "all_zeros" : "all_ones";
    const std::optional<std::size_t> at = index.find(ideal.strings, k);
    record.numbers.push_back(
        {"probability_" + name, values[k],
         at && *at < result.intervals.size() ? std::optional(result.intervals[*at]) : std::nullopt});
  }
}

void add_cost(const Result& result, Record& record) {
  const auto add = [&](const char* name, double value) { record.numbers.push_back({name, value, {}}); };
  add("iterations", result.convergence.iterations);
  add("converged", result.convergence.converged ? 1 : 0);
  add("seconds", result.seconds.setup + result.seconds.solve);
  if (result.convergence.iterations > 0)
    add("seconds_per_iteration", result.seconds.solve / result.convergence.iterations);
  add("peak_memory_mib", platform::peak_memory() / (1 << 20));
  add("ranks", result.ranks);
}

/// Solves points. Consecutive points on the same simulated data share one simulation.
class PointRunner {
 public:
  explicit PointRunner(const Study& study) : study_(study) {}

  /// A point that the machine cannot do is recorded as skipped, with the reason.
  Record run(const StudyPoint& point, const Communicator& ranks) {
    Record record;
    record.numbers = {{"width", static_cast<double>(point.width), {}},
                      {"shots", point.shots, {}},
                      {"threads", static_cast<double>(point.threads), {}}};
    const auto describe = [&](const std::string& backend, const std::string& reason,
                              const std::string& warnings) {
      record.texts = {{"data", point.data_name},
                      {"method", point.method_name},
                      {"backend", backend},
                      {"seed", point.seed},
                      {"status", reason.empty() ? "done" : "skipped"},
                      {"reason", reason},
                      {"warnings", warnings}};
    };
    try {
      config::Batch batch = batch_for(point);
      Options& options = batch.options.front();
      options.gathers = false;
      // Time and memory are those of one solve, so the bootstrap runs separately.
      const int resamples = std::exchange(options.bootstrap, 0);
      platform::reset_peak_memory();
      Result result = batch.mitigate(0, ranks);
      // A short time may be mostly that of loading the module.
      if (ranks.max_of(result.seconds.setup + result.seconds.solve) < 0.05) result = batch.mitigate(0, ranks);
      describe(result.backend, "", joined(result.warnings, "; "));
      record.texts.emplace_back("solver", name_of(result.method));
      record.numbers.push_back(
          {"distinct", static_cast<double>(batch.experiments.front().outcomes.size()), {}});
      add_cost(result, record);
      options.bootstrap = resamples;
      if (resamples > 0) result = batch.mitigate(0, ranks);

      record.numbers.insert(record.numbers.end(), result.metrics.begin(), result.metrics.end());
      add_correct_strings(result, options.ideal, ranks, record);
      if (point.simulated && options.marginal.empty() && !options.observables_only) {
        record.numbers.push_back({"l1_score_to_truth",
                                  metrics_of(compare(result, truth_.strings, ranks), truth_.values)[1].value,
                                  {}});
      }
      for (const Quantity& observable : result.observables)
        record.numbers.push_back({"observable " + observable.name, observable.value, observable.interval});
    } catch (const MachineError& error) {
      describe(point.backend, error.what(), "");
    }
    return record;
  }

 private:
  config::Batch batch_for(const StudyPoint& point) {
    if (!point.simulated) return config::load_batch(point.mitigation, study_.fetch());
    if (simulated_for_ != point.data.fingerprint()) {
      const simulation::Recipe recipe = simulation::recipe_from(point.data, study_.fetch());
      simulation::Simulated data = simulation::simulate(recipe);
      std::vector<std::vector<int>> blocks;
      for (const Block& block : data.readout.blocks) blocks.push_back(block.qubits);
      calibration_ = data.preparations.empty() ? data.readout : calibrate(data.preparations, blocks);
      if (recipe.links > 0 && !data.preparations.empty())
        calibration_ = calibrate_correlated(data.preparations, std::max(recipe.links, 4)).calibration;
      counts_ = std::move(data.counts);
      truth_ = std::move(data.truth);
      ideal_ = recipe.circuit.ideal;
      simulated_for_ = point.data.fingerprint();
    }
    config::Batch batch =
        config::load_batch(point.mitigation, study_.fetch(),
                           {Source(counts_.source, simulation::to_json(counts_.outcomes))}, &calibration_);
    Options& options = batch.options.front();
    if (options.ideal.size() == 0 && !options.observables_only) options.ideal = ideal_;
    return batch;
  }

  const Study& study_;
  std::string simulated_for_;
  Counts counts_;
  Calibration calibration_;
  Distribution ideal_;
  Distribution truth_;
};

std::string file_of(const Study& study, const StudyPoint& point) {
  return study.output + "/points/" + point.fingerprint + ".json";
}

std::optional<Record> saved_record(const Study& study, const StudyPoint& point) {
  try {
    Record record = read_record(file_of(study, point));
    if (record.text("status") == "done") return record;
  } catch (
      const InputError&) {  // NOLINT(bugprone-empty-catch): a missing or damaged point is simply run again
  }
  return std::nullopt;
}

void prepare_folder(const Study& study) {
  std::error_code error;
  std::filesystem::create_directories(study.output + "/points", error);
  if (error)
    throw InputError("bad_file", fmt::format("cannot make the output folder {}: {}", printable(study.output),
                                             error.message()));
  std::vector<std::string> inputs;
  for (const auto& [path, source] : study.files) inputs.push_back(path);
  for (const char* name : {"/results.csv", "/results.json", "/config.resolved.yaml", "/report.html"})
    io::check_output(study.output + name, inputs);
  write_file(study.output + "/config.resolved.yaml", study.resolved_config);
}

}  // namespace

StudyOutcome run_study(const Study& study, const Communicator& ranks,
                       const std::function<void(std::size_t)>& starting) {
  StudyOutcome outcome;
  outcome.records.resize(study.points.size());
  std::string pending(study.points.size(), '1');
  on_first_rank(ranks, [&] {
    prepare_folder(study);
    for (std::size_t k = 0; k < study.points.size(); ++k) {
      const std::optional<Record> saved = saved_record(study, study.points[k]);
      if (!saved) continue;
      outcome.records[k] = *saved;
      pending[k] = '0';
      ++outcome.reused;
    }
  });
  ranks.broadcast(pending, 0);
  const auto keep = [&](std::size_t k, Record record) {
    if (record.text("status") == "done") write_file(file_of(study, study.points[k]), to_json(record));
    outcome.records[k] = std::move(record);
  };

  // Each rank takes one point of a round. A point that one rank cannot do is then tried by all together.
  PointRunner runner(study);
  const RankAlone alone(ranks);
  for (std::size_t next = pending.find('1'); next != std::string::npos;) {
    std::vector<std::size_t> round;
    for (; next != std::string::npos && static_cast<int>(round.size()) < ranks.size();
         next = pending.find('1', next + 1))
      round.push_back(next);
    starting(round.front());
    std::vector<std::string> own;
    std::vector<double> skipped(ranks.size());
    on_each_rank(ranks, [&] {
      if (ranks.rank() >= static_cast<int>(round.size())) return;
      const Record record = runner.run(study.points[round[ranks.rank()]], alone);
      skipped[ranks.rank()] = record.text("status") == "done" ? 0 : 1;
      own = {to_json(record)};
    });
    ranks.sum(skipped.data(), skipped.size());
    const std::vector<std::vector<std::string>> all = gather_strings(ranks, own);
    for (std::size_t turn = 0; turn < round.size(); ++turn) {
      const bool together = skipped[turn] > 0 && ranks.size() > 1;
      const Record joint = together ? runner.run(study.points[round[turn]], ranks) : Record{};
      on_first_rank(ranks, [&] {
        keep(round[turn], together ? joint : read_record({"a point", all[turn].front()}));
      });
    }
  }
  on_first_rank(ranks, [&] {
    write_file(study.output + "/results.csv", to_csv(outcome.records));
    write_file(study.output + "/results.json", to_json(study.title, outcome.records));
    write_report(study, outcome.records, outcome.warnings);
  });
  return outcome;
}

std::string describe_plan(const Study& study) {
  constexpr const char* columns = "{:>5}  {:>8}  {:>4}  {:<7}  {:>7}  {:>10}  {:<12}  {}\n";
  std::string text =
      fmt::format(columns, "width", "shots", "seed", "backend", "threads", "memory", "state", "method, data");
  const double available = platform::available_memory();
  for (const StudyPoint& point : study.points) {
    const double limit = point.mitigation.bytes("memory_limit");
    const char* state =
        point.memory > available || (limit > 0 && point.memory > limit) ? "may not fit" : "to run";
    text += fmt::format(columns, point.width, point.shots, point.seed, point.backend,
                        point.threads > 0 ? std::to_string(point.threads) : "all",
                        describe_bytes(point.memory), saved_record(study, point) ? "done" : state,
                        printable(point.method_name + ", " + point.data_name));
  }
  return text + fmt::format("{} points; {} of memory is available\n", study.points.size(),
                            describe_bytes(available));
}

}  // namespace kibu::experiment
