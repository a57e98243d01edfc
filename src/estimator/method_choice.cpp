#include "estimator/method_choice.hpp"

#include <algorithm>

namespace kibu {
namespace {

/// Plain unfolding corrects only shots that repeat, so with more unique ones than both of these it takes a
/// model.
constexpr double unique_share_for_a_model = 0.02;
constexpr double unique_shots_for_a_model = 8;
/// Of the readout error, the share that plain unfolding has removed.
constexpr double clearly_worse_share = -0.5;

bool needs_a_model(const Counts& counts) {
  const std::vector<double>& shots = counts.outcomes.values;
  return static_cast<double>(std::count(shots.begin(), shots.end(), 1.0)) >
         std::max(unique_share_for_a_model * counts.shots, unique_shots_for_a_model);
}

std::vector<Result> selected_if_possible(const std::vector<Counts>& experiments,
                                         const Calibration& calibration, std::vector<Options> options,
                                         Method method) {
  for (Options& own : options) own.method = method;
  try {
    return mitigate_batch(experiments, calibration, options);
  } catch (const InputError& error) {
    if (error.diagnostic().code != "nothing_selected") throw;
  }
  for (Options& own : options) own.post_select.clear();
  return mitigate_batch(experiments, calibration, options);
}

}  // namespace

std::optional<Method> method_implied(const std::function<bool(const std::string& key)>& is_given) {
  const auto any_given = [&](std::initializer_list<const char*> keys) {
    return std::any_of(keys.begin(), keys.end(), is_given);
  };
  if (any_given({"distance", "exact", "prior", "prior_default", "start", "smoothing", "keep_top",
                 "accelerate", "stop"}))
    return Method::automatic;
  if (any_given({"draws", "max_cells", "max_peaks", "conserved"})) return Method::structured;
  return std::nullopt;
}

std::vector<Result> mitigate_shots(const std::vector<Counts>& experiments, const Calibration& calibration,
                                   const std::vector<Options>& options, bool chooses) {
  const auto by = [&](Method method) {
    return selected_if_possible(experiments, calibration, options, method);
  };
  if (!chooses) return by(options.at(0).method);
  if (std::none_of(experiments.begin(), experiments.end(), needs_a_model)) {
    std::vector<Result> plain = by(Method::automatic);
    if (std::none_of(plain.begin(), plain.end(), [](const Result& result) { return result.undercorrected; }))
      return plain;
  }
  std::vector<Result> results = by(Method::structured);
  // Nobody asked for a model, so doing without one is no news.
  const auto is_hand_over = [](const Diagnostic& warning) { return warning.code == "handed_over"; };
  for (Result& result : results) {
    Diagnostics& said = result.diagnostics;
    said.erase(std::remove_if(said.begin(), said.end(), is_hand_over), said.end());
    result.warnings = messages_of(said);
  }
  return results;
}

bool is_worse_than_raw(const Result& result) {
  if (result.model && result.check) return result.check->worse_than_raw;
  return result.undercorrected && result.corrected_share.value_or(0) < clearly_worse_share;
}

}  // namespace kibu
