#pragma once

#include "kibu/calibration.hpp"
#include "kibu/error.hpp"
#include "kibu/options.hpp"

namespace kibu {

/// The names of the back ends, in the order that "auto" tries them.
const std::vector<std::string>& backend_names();
/// Throws InputError for a name that is no back end.
void check_backend_names(const std::vector<std::string>& names);

/// Throws InputError for values out of range and for options that contradict each other.
void check_options(const Options& options);
/// The part of that which holds before the options' files are read.
void check_settings(const Options& options);

/// The same for the counts, and for options that do not fit them.
void check_against(const Counts& counts, const Options& options);

/// The shots, or where they are unknown, as many as would show the rarest outcome once.
double likely_shots(const Counts& counts);
/// How often each outcome was read. Throws InputError unless those are whole numbers.
std::vector<std::int64_t> shots_of_outcomes(const Counts& counts);

/// The method that is named, or that an option belongs to, with `reduced` for both plain ones. It is
/// `automatic` where the shots decide.
Method selected_method(const Options& options);
/// The method that is named, or else the plain one for this width.
Method resolved_method(const Options& options, int width);
int resolved_distance(const Options& options);
/// Whether the terms of observables are unfolded instead of inverted.
bool unfolds_terms(const Options& options);

inline bool unfolds(Method method) {
  return method == Method::automatic || method == Method::full || method == Method::reduced;
}
inline bool learns(Method method) { return method == Method::structured || method == Method::bitwise; }
/// Whether the result is a true distribution that is corrected for the readout.
inline bool gives_distribution(Method method) { return unfolds(method) || learns(method); }
inline bool has_prior(const Options& options) {
  return options.prior.size() > 0 || options.prior_default != 1;
}
/// Whether a prior, a given start or pruning is meant to shape the estimate. They speak of whole strings.
inline bool is_shaped(const Options& options) {
  return has_prior(options) || options.start == Start::given || options.iteration.keep_top > 0;
}

/// What `work` returns. In a batch, its refusal names the experiment.
template <class Work>
auto for_experiment(std::size_t number, std::size_t count, const Work& work) try {
  return work();
} catch (const InputError& error) {
  if (count == 1) throw;
  Diagnostic cause = error.diagnostic().amid("", " (experiment " + std::to_string(number) + ')');
  cause.experiment = static_cast<int>(number);
  throw InputError(cause);
}

}  // namespace kibu
