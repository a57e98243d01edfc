#include "core/options/validation.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include <fmt/format.h>

#include "core/distributions/distributions.hpp"
#include "core/observables/conditions.hpp"
#include "core/options/table.hpp"
#include "core/text/text.hpp"

namespace kibu {
namespace {

void require(bool holds, const char* message, const char* code = "bad_option") {
  if (!holds) throw InputError(code, message);
}

void require_range(const char* key, double value, const ValueRange& range, bool whole) {
  if (range.holds(value)) return;
  const std::string refusal = range.refusal(whole, in_quotes(fmt::format("{}", value)));
  throw InputError(
      Diagnostic("bad_option", fmt::format("`{}`: {}", flag_of(key), refusal)).with("found", value));
}

void check_ranges(const Options& options) {
  const auto check = [&](const Option& option, const auto& field) {
    using Field = std::decay_t<decltype(field)>;
    if constexpr (std::is_same_v<Field, std::optional<int>>) {
      if (field) require_range(option.key, *field, option.range, true);
    } else if constexpr (std::is_arithmetic_v<Field>) {
      // The field has a 0 for draws that were not given.
      if (field == 0 && static_cast<const void*>(&field) == &options.structure.draws) return;
      require_range(option.key, static_cast<double>(field), option.range, std::is_integral_v<Field>);
    }
  };
  each_estimator_option(options, check);
  each_machine_option(options, check);
  require_range("memory_limit", options.memory_limit, {}, false);
}

void check_values(const char* what, const Distribution& distribution, ValueRange range,
                  const char* code = "bad_option") {
  if (distribution.strings.size() != distribution.size())
    throw InputError(code, fmt::format("{} must have one value for each string", what));
  const std::vector<double>& values = distribution.values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double value = values[i];
    if (range.holds(value)) continue;
    throw InputError(code, fmt::format("{} has {} for {}, but its values must be {}", what, value,
                                       spell(distribution.strings, i),
                                       range.low > 0 ? "positive and finite" : "finite and not negative"));
  }
  if (!values.empty() && std::all_of(values.begin(), values.end(), [](double value) { return value == 0; }))
    throw InputError(code, fmt::format("{} is zero everywhere", what));
}

bool has_model_options(const Options& options) {
  const StructureSettings usual;
  const StructureSettings& given = options.structure;
  return given.draws != usual.draws || given.max_cells != usual.max_cells ||
         given.max_peaks != usual.max_peaks;
}

bool has_plain_options(const Options& options) {
  return is_shaped(options) || options.start != Start::uniform || options.smoothing != 0 || options.exact ||
         options.distance || options.screening != Options().screening || options.iteration.accelerate ||
         options.iteration.stop != StopRule::step;
}

/// The plain and the structured method both iterate.
bool has_iteration_options(const Options& options) {
  const IterationSettings usual;
  return options.history || options.iteration.tolerance != usual.tolerance ||
         options.iteration.max_iterations != usual.max_iterations;
}

}  // namespace

Method selected_method(const Options& options) {
  if (options.method != Method::automatic) return options.method;
  const bool names_laws = !options.structure.conserved.empty();
  if (has_model_options(options) || (names_laws && has_iteration_options(options))) return Method::structured;
  return has_plain_options(options) || has_iteration_options(options) ? Method::reduced : Method::automatic;
}

std::string ValueRange::refusal(bool whole, const std::string& found) const {
  const auto spelt = [&](double end) {
    return whole ? fmt::format("{:.0f}", end) : fmt::format("{:g}", end);
  };
  return fmt::format("expected a {}number from {} {}, found {}", whole ? "whole " : "", spelt(low),
                     std::isinf(high) ? "up" : "to " + spelt(high), found);
}

std::string flag_of(std::string key) {
  std::replace(key.begin(), key.end(), '_', '-');
  return "--" + key;
}

const std::vector<std::string>& backend_names() {
  static const std::vector<std::string> names{"cuda", "hip", "openmp"};
  return names;
}

void check_backend_names(const std::vector<std::string>& names) {
  require(!names.empty(), "`--backend` needs auto, openmp, cuda or hip");
  for (const std::string& name : names) {
    const std::vector<std::string>& known = backend_names();
    if (name != "auto" && std::find(known.begin(), known.end(), name) == known.end()) {
      throw InputError("bad_option",
                       in_quotes(name) + " is not a back end; choose auto, openmp, cuda or hip");
    }
  }
}

void check_settings(const Options& options) {
  const IterationSettings& iteration = options.iteration;
  check_ranges(options);
  require(options.structure.max_cells != 1, "`--max-cells` needs at least 2 cells");
  require(options.bootstrap != 1, "`--bootstrap` needs at least 2 resamples; 200 is usual");
  check_backend_names(options.backends);

  const Method selected = selected_method(options);
  const Method method = selected == Method::structured ? selected : options.method;
  require(method == Method::structured || !has_model_options(options),
          "`--draws`, `--max-cells` and `--max-peaks` belong to `--method structured`; the other methods "
          "learn no model");
  require(learns(method) || selected == Method::automatic || options.structure.conserved.empty(),
          "`--conserved` belongs to `--method structured` and bitwise; the other methods learn no laws, but "
          "`--post-select` can select by one");
  require(options.correction == Correction::none || gives_distribution(method),
          "corrected shots need a distribution to draw from: `--method auto`, full, reduced, bitwise or "
          "structured");
  if (method == Method::bitwise) {
    require(!has_plain_options(options) && !has_iteration_options(options) && !options.project,
            "`--method bitwise` does not iterate on single strings, so it takes no prior, start, tolerance, "
            "history or other option of the plain methods");
    require(
        options.correction != Correction::likeliest,
        "`--method bitwise` has no model to rank a shot's sources by; leave out `--corrected-as likeliest`");
  }
  if (method == Method::structured) {
    require(!has_prior(options) && options.start == Start::uniform && options.smoothing == 0 &&
                iteration.keep_top == 0,
            "`--prior`, `--start`, `--smoothing` and `--keep-top` act on single strings, but "
            "`--method structured` fits a model; use full or reduced");
    require(!options.exact && options.distance.value_or(0) == 0,
            "`--exact` and `--distance` belong to `--method reduced`; structured reaches every string and "
            "screens nothing");
    require(!iteration.accelerate, "`--method structured` always accelerates; leave out `--accelerate`");
    require(iteration.stop == StopRule::step,
            "`--method structured` has no bound on its likelihood, so no `--stop gap`");
    require(!options.project, "`--method structured` gives a distribution already; leave out `--project`");
  }
  require(options.post_select.empty() || options.estimator != TermEstimator::inverse,
          "post-selected observables are summed from the selected distribution; leave out `--estimator`");
  const bool may_reduce = method == Method::automatic || method == Method::reduced;
  require(!options.exact || may_reduce,
          "`--exact` belongs to `--method reduced`; the other methods screen nothing");
  require(options.distance.value_or(0) == 0 || may_reduce || method == Method::m3,
          "`--distance` belongs to `--method reduced` or m3");
  require(unfolds(method) || !(is_shaped(options) || options.start != Start::uniform ||
                               iteration.accelerate || iteration.stop == StopRule::gap),
          "`--prior`, `--start`, `--keep-top`, `--accelerate` and `--stop gap` belong to unfolding: "
          "`--method auto`, full or reduced");
}

void check_options(const Options& options) {
  check_settings(options);
  require(!options.covariance || !options.observables.empty(), "`--covariance` needs `--observable`");
  if (options.observables_only) {
    require(!options.observables.empty(), "`--observables-only` needs `--observable`");
    require(options.ideal.size() == 0 && options.correction == Correction::none,
            "`--ideal` and corrected shots need the distribution; leave out `--observables-only`");
  }
  require(!options.covariance || options.observables.size() <= 8192,
          "`--covariance` takes up to 8,192 observables");
  require((options.start == Start::given) == (options.start_from.size() > 0),
          "a given start needs its strings, and no other start takes any");
  check_values("the prior", options.prior, {1e-300, 1e15});
  check_values("the start", options.start_from, {0, 1e300});
  check_values("the ideal distribution", options.ideal, {0, 1e300});
}

void check_against(const Counts& counts, const Options& options) {
  const int width = counts.width();
  if (counts.outcomes.size() == 0) throw InputError("bad_counts", counts.source + ": there are no counts");
  require_range("width", width, {1, max_width}, true);
  require_range("shots", counts.shots, {0, 1e300}, false);
  check_values(counts.source.c_str(), counts.outcomes, {1e-300, 1e300}, "bad_counts");
  if (options.measured_by.size() > 1 && static_cast<int>(options.measured_by.size()) != width) {
    throw InputError("bad_option", fmt::format("`--measured-by` lists {} instructions, but {} has {} bits",
                                               options.measured_by.size(), counts.source, width));
  }
  const auto is_share = [](double share) { return share >= 0 && share <= 1; };
  require(counts.flip_shares.empty() ||
              (static_cast<int>(counts.flip_shares.size()) == width &&
               std::all_of(counts.flip_shares.begin(), counts.flip_shares.end(), is_share)),
          "the counts need one share of flips for each bit, from 0 to 1", "bad_counts");
  std::set<int> seen;
  for (const int bit : options.marginal) {
    if (bit < 0 || bit >= width)
      throw InputError("bad_option",
                       fmt::format("`--marginal` lists bit {}, but the bits are 0 to {}", bit, width - 1));
    if (!seen.insert(bit).second)
      throw InputError("bad_option", fmt::format("`--marginal` lists bit {} twice", bit));
  }
  for (const auto& [what, given] :
       {std::pair("prior", &options.prior), std::pair("start", &options.start_from),
        std::pair("ideal distribution", &options.ideal)}) {
    if (given->size() > 0 && given->width() != width &&
        given->width() != static_cast<int>(options.marginal.size())) {
      throw InputError("bad_option", fmt::format("the {} has {} bits, but the counts have {}", what,
                                                 given->width(), width));
    }
  }
  if (counts.shots == 0 && (options.bootstrap > 0 || options.covariance || has_prior(options))) {
    throw InputError(
        "bad_option",
        counts.source +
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
  // A rare string stands for one shot. Not the rarest, which may be a stray.
  std::vector<double> values = counts.outcomes.values;
  const auto rare = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 50);
  std::nth_element(values.begin(), rare, values.end());
  return std::round(std::clamp(total_of(counts.outcomes.values) / *rare, 1000.0, 1e7));
}

std::vector<std::int64_t> shots_of_outcomes(const Counts& counts) {
  require(counts.shots <= 2e9, "at most 2e9 shots can be corrected one by one");
  std::vector<std::int64_t> shots = allotted(counts.outcomes.values, counts.shots);
  const double scale = counts.shots / total_of(counts.outcomes.values);
  for (std::size_t i = 0; i < shots.size(); ++i) {
    if (shots[i] > 0 && std::abs(counts.outcomes.values[i] * scale - static_cast<double>(shots[i])) < 0.1)
      continue;
    throw InputError(
        "bad_counts",
        counts.source +
            ": corrected shots need whole counts, or probabilities with the `--shots` that make them whole");
  }
  std::vector<std::int64_t> listed(shots.size());
  for (const std::uint32_t outcome : counts.sequence)
    ++listed[std::min<std::size_t>(outcome, shots.size() - 1)];
  require(counts.sequence.empty() ||
              (listed == shots &&
               *std::max_element(counts.sequence.begin(), counts.sequence.end()) < shots.size()),
          "the sequence of the shots does not agree with their counts", "bad_counts");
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
