#include "core/options/validation.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include "core/distributions/allotment.hpp"
#include "core/distributions/distributions.hpp"
#include "core/observables/conditions.hpp"
#include "core/text/text.hpp"

namespace kibu {
namespace {

void require(bool holds, const char* message) {
  if (!holds) throw InputError(message);
}

void require_range(const char* flag, double value, double low, double high) {
  if (!(value >= low && value <= high))
    throw InputError(fmt::format("{} is {}, but must be from {} to {}", flag, value, low, high));
}

void check_values(const char* what, const Distribution& distribution, double low, double high) {
  if (distribution.strings.size() != distribution.size())
    throw InputError(fmt::format("{} must have one value for each string", what));
  const std::vector<double>& values = distribution.values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double value = values[i];
    if (value >= low && value <= high) continue;
    throw InputError(fmt::format("{} has {} for {}, but its values must be {}", what, value,
                                 spell(distribution.strings, i),
                                 low > 0 ? "positive and finite" : "finite and not negative"));
  }
  if (!values.empty() && std::all_of(values.begin(), values.end(), [](double value) { return value == 0; }))
    throw InputError(fmt::format("{} is zero everywhere", what));
}

}  // namespace

const std::vector<std::string>& backend_names() {
  static const std::vector<std::string> names{"cuda", "hip", "openmp"};
  return names;
}

void check_backend_names(const std::vector<std::string>& names) {
  if (names.empty()) throw InputError("`--backend` needs auto, openmp, cuda or hip");
  for (const std::string& name : names) {
    const std::vector<std::string>& known = backend_names();
    if (name != "auto" && std::find(known.begin(), known.end(), name) == known.end()) {
      throw InputError(in_quotes(name) + " is not a back end; choose auto, openmp, cuda or hip");
    }
  }
}

void check_options(const Options& options) {
  const IterationSettings& iteration = options.iteration;
  require_range("`--distance`", options.distance.value_or(0), 0, max_width);
  require_range("`--tolerance`", iteration.tolerance, 0, 1e6);
  require_range("`--max-iterations`", iteration.max_iterations, 1, 2e9);
  require_range("`--screening`", options.screening, 0, 1);
  require_range("`--prior-default`", options.prior_default, 1e-300, 1e15);
  require_range("`--smoothing`", options.smoothing, 0, 1);
  require_range("`--keep-top`", static_cast<double>(iteration.keep_top), 0, 1e18);
  require_range("`--keep-after`", iteration.keep_after, 1, 2e9);
  require_range("`--bootstrap`", options.bootstrap, 0, 1e6);
  require_range("`--top`", options.top, 1, 1e6);
  require_range("`--threads`", options.threads, 0, 512);
  require_range("`--device`", options.device.value_or(0), 0, 1023);
  require_range("`--memory-limit`", options.memory_limit, 0, 1e19);
  require(options.bootstrap != 1, "`--bootstrap` needs at least 2 resamples; 200 is usual");
  check_backend_names(options.backends);

  const Method method = options.method;
  require_range("`--max-cells`", options.structure.max_cells == 0 ? 2 : options.structure.max_cells, 2, 4096);
  require_range("`--max-peaks`", options.structure.max_peaks, 0, StructureSettings().max_peaks);
  require_range("`--draws`", static_cast<double>(options.structure.draws), 0, 2e9);
  const StructureSettings usual;
  require(method == Method::structured ||
              (options.structure.draws == 0 && options.structure.max_cells == usual.max_cells &&
               options.structure.max_peaks == usual.max_peaks),
          "`--draws`, `--max-cells` and `--max-peaks` belong to `--method structured`; the other methods "
          "learn no model");
  require(
      method == Method::structured || options.structure.conserved.empty(),
      "`--conserved` belongs to `--method structured`; the other methods learn no laws, but `--post-select` "
      "can select by one");
  require(options.correction == Correction::none || maximises_likelihood(method),
          "corrected shots need a distribution to draw from: `--method auto`, full, reduced or structured");
  if (method == Method::structured) {
    require(!has_prior(options) && options.start == Start::uniform && options.smoothing == 0 &&
                iteration.keep_top == 0,
            "`--prior`, `--start`, `--smoothing` and `--keep-top` act on single strings, but `--method "
            "structured` "
            "fits a model; use full or reduced");
    require(!options.exact && options.distance.value_or(0) == 0,
            "`--exact` and `--distance` belong to `--method reduced`; structured reaches every string and "
            "screens "
            "nothing");
    require(!iteration.accelerate, "`--method structured` always accelerates; leave out `--accelerate`");
    require(iteration.stop == StopRule::step,
            "`--method structured` has no bound on its likelihood, so no `--stop gap`");
    require(!options.project, "`--method structured` gives a distribution already; leave out `--project`");
  }
  require(!options.covariance || !options.observables.empty(), "`--covariance` needs `--observable`");
  if (options.observables_only) {
    require(!options.observables.empty(), "`--observables-only` needs `--observable`");
    require(options.ideal.size() == 0 && options.correction == Correction::none,
            "`--ideal` and corrected shots need the distribution; leave out `--observables-only`");
  }
  require(!options.covariance || options.observables.size() <= 8192,
          "`--covariance` takes up to 8,192 observables");
  require(options.post_select.empty() || options.estimator != TermEstimator::inverse,
          "post-selected observables are summed from the selected distribution; leave out `--estimator`");
  const bool may_reduce = method == Method::automatic || method == Method::reduced;
  require(!options.exact || may_reduce,
          "`--exact` belongs to `--method reduced`; the other methods screen nothing");
  require(options.distance.value_or(0) == 0 || may_reduce || method == Method::m3,
          "`--distance` belongs to `--method reduced` or m3");
  require(
      unfolds(method) || !(has_prior(options) || options.start != Start::uniform || iteration.keep_top > 0 ||
                           iteration.accelerate || iteration.stop == StopRule::gap),
      "`--prior`, `--start`, `--keep-top`, `--accelerate` and `--stop gap` belong to unfolding: `--method "
      "auto`, full or "
      "reduced");
  require((options.start == Start::given) == (options.start_from.size() > 0),
          "a given start needs its strings, and no other start takes any");
  check_values("the prior", options.prior, 1e-300, 1e15);
  check_values("the start", options.start_from, 0, 1e300);
  check_values("the ideal distribution", options.ideal, 0, 1e300);
}

void check_against(const Counts& counts, const Options& options) {
  const int width = counts.width();
  if (counts.outcomes.size() == 0) throw InputError(counts.source + ": there are no counts");
  require_range("the width", width, 1, max_width);
  require_range("`--shots`", counts.shots, 0, 1e300);
  check_values(counts.source.c_str(), counts.outcomes, 1e-300, 1e300);
  if (options.measured_by.size() > 1 && static_cast<int>(options.measured_by.size()) != width) {
    throw InputError(fmt::format("`--measured-by` lists {} instructions, but {} has {} bits",
                                 options.measured_by.size(), counts.source, width));
  }
  const auto is_share = [](double share) { return share >= 0 && share <= 1; };
  require(counts.flip_shares.empty() ||
              (static_cast<int>(counts.flip_shares.size()) == width &&
               std::all_of(counts.flip_shares.begin(), counts.flip_shares.end(), is_share)),
          "the counts need one share of flips for each bit, from 0 to 1");
  std::set<int> seen;
  for (const int bit : options.marginal) {
    if (bit < 0 || bit >= width)
      throw InputError(fmt::format("`--marginal` lists bit {}, but the bits are 0 to {}", bit, width - 1));
    if (!seen.insert(bit).second) throw InputError(fmt::format("`--marginal` lists bit {} twice", bit));
  }
  for (const auto& [what, given] :
       {std::pair("prior", &options.prior), std::pair("start", &options.start_from),
        std::pair("ideal distribution", &options.ideal)}) {
    if (given->size() > 0 && given->width() != width &&
        given->width() != static_cast<int>(options.marginal.size())) {
      throw InputError(
          fmt::format("the {} has {} bits, but the counts have {}", what, given->width(), width));
    }
  }
  if (counts.shots == 0 && (options.bootstrap > 0 || options.covariance || has_prior(options))) {
    throw InputError(counts.source +
                     ": it holds probabilities, but a prior, a covariance or a bootstrap needs the number of "
                     "shots; give `--shots`");
  }
  parse_post_select(options.post_select, width);
  parse_conserved(options.structure.conserved, width);
  if (options.correction != Correction::none) shots_of_outcomes(counts);
  require(options.bootstrap == 0 || counts.shots <= 1e15, "`--bootstrap` takes at most 1e15 shots");
}

double likely_shots(const Counts& counts) {
  if (counts.shots > 0) return counts.shots;
  const std::vector<double>& values = counts.outcomes.values;
  return std::round(
      std::clamp(total_of(values) / *std::min_element(values.begin(), values.end()), 1000.0, 1e7));
}

std::vector<std::int64_t> shots_of_outcomes(const Counts& counts) {
  require(counts.shots <= 2e9, "at most 2e9 shots can be corrected one by one");
  std::vector<std::int64_t> shots = allotted(counts.outcomes.values, counts.shots);
  const double scale = counts.shots / total_of(counts.outcomes.values);
  for (std::size_t i = 0; i < shots.size(); ++i) {
    if (shots[i] > 0 && std::abs(counts.outcomes.values[i] * scale - static_cast<double>(shots[i])) < 0.1)
      continue;
    throw InputError(
        counts.source +
        ": corrected shots need whole counts, or probabilities with the `--shots` that make them whole");
  }
  std::vector<std::int64_t> listed(shots.size());
  for (const std::uint32_t outcome : counts.sequence)
    ++listed[std::min<std::size_t>(outcome, shots.size() - 1)];
  require(counts.sequence.empty() ||
              (listed == shots &&
               *std::max_element(counts.sequence.begin(), counts.sequence.end()) < shots.size()),
          "the sequence of the shots does not agree with their counts");
  return shots;
}

Method resolved_method(const Options& options, int width) {
  if (options.method != Method::automatic) return options.method;
  return width <= 20 && !options.distance && !options.exact ? Method::full : Method::reduced;
}

bool unfolds_terms(const Options& options) {
  if (options.method == Method::raw || options.estimator == TermEstimator::inverse) return false;
  return options.estimator == TermEstimator::unfolded || is_shaped(options) || options.method == Method::m3 ||
         (options.method == Method::inverse && options.project);
}

int resolved_distance(const Options& options) {
  return options.distance.value_or(options.method == Method::m3 ? 3 : 0);
}

}  // namespace kibu
