#include "study/study_runner.hpp"

#include <filesystem>

#include <fmt/format.h>

#include "core/platform/host.hpp"
#include "core/ranks/rank_work.hpp"
#include "core/text/byte_size.hpp"
#include "core/text/text.hpp"
#include "io/writing/output.hpp"
#include "kibu/error.hpp"
#include "study/point_runner.hpp"
#include "study/study_report.hpp"

namespace kibu::experiment {
namespace {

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
    throw InputError(
        fmt::format("cannot make the output folder {}: {}", printable(study.output), error.message()));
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
