#include <algorithm>
#include <map>

#include <fmt/format.h>

#include "cli/command.hpp"
#include "core/ranks/rank_work.hpp"
#include "core/text/text.hpp"
#include "io/writing/output.hpp"
#include "kibu/error.hpp"
#include "study/report/html.hpp"
#include "study/report/run_report.hpp"

namespace kibu::cli {
namespace {

/// What is kept of each result: text alone, so that ranks can send it. The strings of one result are
/// adjacent.
enum Piece : std::size_t { for_output, for_terminal, for_report, for_corrected, warning_lines, piece_count };

class Mitigation {
 public:
  Mitigation(const config::Settings& settings, const Communicator& ranks)
      : ranks_(ranks),
        output_(settings.path("output")),
        report_(settings.path("report")),
        corrected_(settings.path("corrected")),
        verbose_(settings.flag("verbose")),
        batch_(config::load_batch(settings, fetch_for(ranks))),
        format_(io::ResultFormat::of(output_, count(), batch_.options.front())) {
    on_first_rank(ranks, [&] {
      std::vector<std::string> inputs;
      for (const auto& [key, path] : batch_.inputs) {
        if (key != "start") inputs.push_back(path);  // a run may continue its own earlier result
      }
      config::check_outputs(settings, inputs);
      if (settings.has("corrected_as")) settings.require("corrected");
    });
  }

  void run() {
    if (count() == 1 || ranks_.size() == 1 || !solve_rank_by_rank()) {
      for (std::size_t number = 0; number < count(); ++number) solve(number, ranks_, pieces_);
    }
    print_warnings(ranks_, split(joined(take(warning_lines), ""), "\n"));
    if (!output_.empty()) write_output();
    on_first_rank(ranks_, [&] { write_reports(); });
  }

 private:
  std::size_t count() const { return batch_.experiments.size(); }

  void solve(std::size_t number, const Communicator& solvers, std::vector<std::string>& pieces) {
    Options& options = batch_.options[number];
    options.history_for_plots = !report_.empty();
    options.gathers = false;
    const std::string prefix = count() > 1 ? fmt::format("experiment {}: ", number) : "";
    ProgressLine line(ranks_);
    Result result = batch_.mitigate(number, solvers, [&](const Progress& at) {
      if (at.resample > options.bootstrap)
        return line.show(fmt::format("{}resample {}", prefix, at.resample));
      if (at.resample > 0)
        return line.show(fmt::format("{}resample {} of {}", prefix, at.resample, options.bootstrap));
      line.show(prefix + (at.iteration == 0
                              ? "setting up"
                              : fmt::format("iteration {}, step {:.2g}", at.iteration, at.step)));
    });
    result.ranks = ranks_.size();
    for (Diagnostic& warning : result.diagnostics) {
      if (count() > 1) warning.experiment = static_cast<int>(number);
    }
    // The small results of a batch take less room as text.
    const bool whole_text = count() > 1 && result.rest_size == 0;
    if (solvers.rank() == 0) describe(result, number, prefix, whole_text, pieces);
    const bool writes = solvers.rank() == 0 || result.rest_size > 0;
    if (writes && !whole_text && !output_.empty()) unwritten_.emplace(number, std::move(result));
  }

  void describe(const Result& result, std::size_t number, const std::string& prefix, bool with_output,
                std::vector<std::string>& pieces) const {
    std::vector<std::string> own(piece_count);
    Diagnostics warnings = result.diagnostics;
    if (with_output && !output_.empty())
      format_.write_result(result, number, [&](std::string_view text) { own[for_output] += text; });
    const std::string title =
        count() > 1 ? fmt::format("{}{}{}\n", number > 0 ? "\n" : "", prefix, printable(result.name)) : "";
    own[for_terminal] =
        title + (output_.empty() ? report::text_report : report::summary_text)(result, verbose_);
    if (!report_.empty()) own[for_report] = report::html_report(result, verbose_, warnings);
    if (!corrected_.empty())
      own[for_corrected] = io::ShotsFormat(corrected_, count()).text_of(result, number);
    for (const std::string& warning : messages_of(warnings))
      own[warning_lines] += prefix + printable(warning) + '\n';
    std::move(own.begin(), own.end(), std::back_inserter(pieces));
  }

  /// Each rank takes whole experiments, unless one of them is too large for that.
  bool solve_rank_by_rank() {
    std::vector<std::string> own;
    try {
      on_each_rank(ranks_, [&] {
        for (auto number = static_cast<std::size_t>(ranks_.rank()); number < count(); number += ranks_.size())
          solve(number, RankAlone(ranks_), own);
      });
    } catch (const MachineError&) {
      return false;
    }
    std::vector<std::vector<std::string>> all = gather_strings(ranks_, std::move(own));
    for (std::size_t k = 0; k < count() * piece_count && !all.empty(); ++k) {
      const std::size_t number = k / piece_count;
      pieces_.push_back(
          std::move(all[number % all.size()][number / all.size() * piece_count + k % piece_count]));
    }
    return true;
  }

  std::vector<std::string> take(Piece piece) {
    std::vector<std::string> all;
    for (std::size_t at = piece; at < pieces_.size(); at += piece_count)
      all.push_back(std::move(pieces_[at]));
    return all;
  }

  /// Every rank takes part, since each sends its share of a result that they solved together.
  void write_output() {
    std::optional<io::OutputFile> file;
    if (ranks_.rank() == 0) file.emplace(output_);
    const io::Sink sink = [&](std::string_view text) {
      if (file) file->append(text);
    };
    const std::vector<std::string> texts = take(for_output);
    format_.write_file(count(), sink, [&](std::size_t number) {
      if (const auto kept = unwritten_.find(number); kept != unwritten_.end()) {
        format_.write_result(kept->second, number, sink, ranks_);
      } else if (file) {
        sink(texts[number]);
      }
    });
    on_first_rank(ranks_, [&] {
      if (file) file->commit();
    });
  }

  void write_reports() {
    if (!report_.empty()) write_file(report_, report::page("kibu report", joined(take(for_report), "")));
    if (!corrected_.empty())
      write_file(corrected_, io::ShotsFormat(corrected_, count()).file_of(take(for_corrected)));
    if (!io::is_standard_output(output_) && !io::is_standard_output(report_) &&
        !io::is_standard_output(corrected_))
      print(ranks_, joined(take(for_terminal), ""));
  }

  const Communicator& ranks_;
  std::string output_;
  std::string report_;
  std::string corrected_;
  bool verbose_;
  config::Batch batch_;
  io::ResultFormat format_;
  std::vector<std::string> pieces_;
  std::map<std::size_t, Result> unwritten_;
};

}  // namespace

Command mitigate_command() {
  return {
      "mitigate", "Correct the readout errors in measured counts",
      config::input_specs() + config::estimator_specs() + config::machine_specs() + config::output_specs(),
      "counts",
      [](const config::Settings& settings, const Communicator& ranks) { Mitigation(settings, ranks).run(); }};
}

}  // namespace kibu::cli
