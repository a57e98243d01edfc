// Small experiments are solved in groups. Each of a group is posed, one launch unfolds them all, and then
// each is judged. A CPU takes groups side by side, since posing and judging take longer than the launch.
#include <algorithm>
#include <deque>

#include "core/options/validation.hpp"
#include "core/platform/host.hpp"
#include "core/platform/stopwatch.hpp"
#include "estimator/estimator.hpp"
#include "estimator/experiment.hpp"
#include "kibu/mitigate.hpp"

namespace kibu {
namespace {

/// Each worker loads a copy of the module, once in a process.
constexpr std::size_t fewest_for_a_worker = 32;
constexpr std::size_t most_workers = 16;
/// A group on a CPU stays in its cache, and one on a GPU fills it.
constexpr std::size_t group_on_cpu = 16;
constexpr std::size_t group_on_gpu = 8192;
constexpr int most_iterations_in_a_group = 100000;

/// A group is interrupted only between experiments, so each must be short.
bool suits_a_group(const Counts& counts, const Options& options, const Options& first) {
  return options.backends == first.backends && options.device == first.device &&
         options.threads == first.threads && options.ranks->size() == 1 && options.method != Method::raw &&
         counts.misloaded.empty() && options.bootstrap == 0 && !has_resampled_errors(options) &&
         options.iteration.max_iterations <= most_iterations_in_a_group &&
         size_of(counts, options, 0) == backend::Size::tiny;
}

struct PosedExperiment {
  PosedExperiment(const Counts& counts, const Calibration& calibration, const Options& options,
                  const backend::Selection& selection, const boundary::Module& module,
                  boundary::Monitor& monitor)
      : experiment(counts, calibration, options), context(experiment.context_on(selection, monitor)) {
    context.module = &module;
    estimator.emplace(context, experiment.result);
  }

  Experiment experiment;
  Context context;
  std::optional<Estimator> estimator;
  std::size_t number = 0;
  std::optional<std::size_t> place_in_launch;
};

class Groups {
 public:
  Groups(const std::vector<Counts>& experiments, const Calibration& calibration,
         const std::vector<Options>& options, std::vector<std::optional<Result>>& results)
      : experiments_(experiments),
        calibration_(calibration),
        options_(options),
        results_(results),
        selection_(backend::select_backend(options.front(), backend::Size::tiny, fallbacks_)) {}

  /// Leaves out the results of a group in which an experiment is refused, and of those after it.
  void solve(const std::function<void()>& poll) {
    const auto job = [&](const boundary::Module& module) {
      const std::size_t size = selection_.name == "openmp" ? group_on_cpu : group_on_gpu;
      for (std::size_t first = 0; !monitor_.cancel && (first = next_.fetch_add(size)) < results_.size();)
        solve_group(module, first, std::min(first + size, results_.size()));
    };
    if (selection_.name != "openmp" || options_.front().threads > 0)
      return selection_.runtime->run(job, monitor_, poll);
    const auto workers = std::min<std::size_t>({static_cast<std::size_t>(platform::available_threads()),
                                                results_.size() / fewest_for_a_worker, most_workers});
    backend::run_on_workers(static_cast<int>(workers), job, monitor_, poll);
  }

  const std::string& backend() const { return selection_.name; }

 private:
  void solve_group(const boundary::Module& module, std::size_t first, std::size_t end) {
    try {
      const auto kernels = work_on(&module, options_.front(), [&] { unfold_group(module, first, end); });
      for (std::size_t number = first; number < end; ++number) results_[number]->kernels = kernels;
    } catch (const InputError&) {
      next_ = results_.size();
    }
  }

  void unfold_group(const boundary::Module& module, std::size_t first, std::size_t end) {
    std::deque<PosedExperiment> group;
    std::vector<boundary::UnfoldingProblem> problems;
    for (std::size_t number = first; number < end; ++number) pose(module, number, group, problems);
    const Stopwatch clock;
    std::vector<std::optional<boundary::Estimate>> estimates = module.unfold_together(problems);
    const double seconds_each = clock.seconds() / static_cast<double>(group.size());
    for (PosedExperiment& posed : group)
      finish(posed, posed.place_in_launch ? std::move(estimates[*posed.place_in_launch]) : std::nullopt,
             seconds_each);
  }

  void pose(const boundary::Module& module, std::size_t number, std::deque<PosedExperiment>& group,
            std::vector<boundary::UnfoldingProblem>& problems) {
    const Stopwatch clock;
    check_options(options_[number]);
    check_against(experiments_[number], options_[number]);
    PosedExperiment& posed = group.emplace_back(experiments_[number], calibration_, options_[number],
                                                selection_, module, monitor_);
    posed.number = number;
    const boundary::UnfoldingProblem* problem = posed.estimator->plain_problem();
    if (problem != nullptr && problem->fit_for_a_team() && posed.context.resamples == 0) {
      posed.place_in_launch = problems.size();
      problems.push_back(*problem);
    }
    posed.experiment.result.seconds.setup = clock.seconds();
  }

  void finish(PosedExperiment& posed, std::optional<boundary::Estimate> solved, double launch_seconds) {
    monitor_.check();
    const Stopwatch clock;
    Result& result = posed.experiment.result;
    result.diagnostics.insert(result.diagnostics.end(), fallbacks_.begin(), fallbacks_.end());
    const double before = result.seconds.setup + launch_seconds;
    posed.estimator->estimate(std::move(solved));
    if (posed.context.resamples > 0 && posed.context.counts.shots > 0)
      posed.estimator->bootstrap(calibration_, Communicator::single());
    result.seconds.solve = before + clock.seconds() - result.seconds.setup;
    results_[posed.number] = std::move(result);
  }

  const std::vector<Counts>& experiments_;
  const Calibration& calibration_;
  const std::vector<Options>& options_;
  std::vector<std::optional<Result>>& results_;
  Diagnostics fallbacks_;
  backend::Selection selection_;
  boundary::Monitor monitor_;
  std::atomic<std::size_t> next_{0};
};

}  // namespace

std::vector<Result> mitigate_batch(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options) {
  const std::size_t count = experiments.size();
  if (options.size() != count) throw InputError("bad_option", "a batch needs options for each experiment");
  const auto poll = [&](std::size_t number) {
    if (options[number].progress) options[number].progress({});
  };
  const auto suits = [&](const Counts& counts, const Options& own) {
    return suits_a_group(counts, own, options.front());
  };
  std::vector<std::optional<Result>> grouped(count);
  std::optional<Diagnostic> given_up;
  if (count >= fewest_for_a_worker &&
      std::equal(experiments.begin(), experiments.end(), options.begin(), suits)) {
    check_options(options.front());
    Groups groups(experiments, calibration, options, grouped);
    try {
      groups.solve([&] { poll(0); });
    } catch (const boundary::SolverFailure& failure) {
      if (!can_fall_back(options.front(), groups.backend())) throw;
      given_up = giving_up(groups.backend(), failure);
    }
  }
  // A refused experiment is tried alone, which words the error.
  std::vector<Result> results;
  results.reserve(count);
  for (std::size_t number = 0; number < count; ++number) {
    if (grouped[number]) {
      results.push_back(std::move(*grouped[number]));
      continue;
    }
    if (number > 0) poll(number);
    Options own = options[number];
    if (given_up) own.backends = {"openmp"};
    results.push_back(
        for_experiment(number, count, [&] { return mitigate(experiments[number], calibration, own); }));
    if (given_up) results.back().diagnostics.push_back(*given_up);
  }
  for (std::size_t number = 0; number < count; ++number) {
    for (Diagnostic& warning : results[number].diagnostics) {
      if (count > 1) warning.experiment = static_cast<int>(number);
    }
    results[number].warnings = messages_of(results[number].diagnostics);
  }
  return results;
}

}  // namespace kibu
