// A greedy search for the model with the shortest description of the shots. It starts from a network alone,
// and proposes changes in rounds:
//
//   add peaks      strings that the model underrates
//   hand to peaks  the base's frequent strings, which its tables may only be imitating
//   learn the base its edges and laws, from the shots that are left to it and one copy of each peak
//   switch clouds  on or off
//   simplify       a network with few edges or none, laws and tables without exceptions, an empty base
//   free           the leading strings from the base
//
// Each proposal is fitted, loses the peaks that do not pay for themselves, and is kept if the description is
// shorter than before.
#include "solver/structured/search.hpp"

#include <algorithm>

#include "core/distributions/distributions.hpp"
#include "core/ranks/all_ranks.hpp"
#include "solver/finders/finders.hpp"
#include "solver/structured/affordable_links.hpp"
#include "solver/structured/candidates.hpp"
#include "solver/structured/description_length.hpp"
#include "solver/structured/learning.hpp"
#include "solver/structured/mixture.hpp"

namespace kibu::solver {
namespace {

// These bound the effort. None of them decides what a model is worth.

/// A round adds up to this many peaks, or three for each that there is. The heavy ones then come first, and
/// explain their own misreadings before those are taken for peaks.
constexpr std::size_t first_new_peaks = 256;
constexpr std::size_t growth = 3;
constexpr int most_rounds = 12;
/// In nats for each shot and bit: a fit ends when a pass gains less, and the search when a round does.
constexpr double fit_tolerance = 1e-5;
constexpr double round_tolerance = 1e-4;
/// Passes between two looks at the description length, and the most looks for one proposal.
constexpr int passes_between_looks = 2;
constexpr int most_looks = 8;
/// A proposal is given up if it trails by more than so many looks would gain at the present pace.
constexpr double patience = 3;
/// The base is learnt again once it has lost this part of its shots.
constexpr double outdated_share = 0.4;
/// Strings are handed to peaks if each has this part of the base's shots, and together they have half.
constexpr double frequent_share = 1.0 / 2000;
constexpr double fewest_frequent_shots = 4;
/// A base is needed in any case if this part of its shots are not frequent.
constexpr double least_needed_share = 0.1;
/// A leading string has this part of the shots. Its peak starts with a part of those, and the base keeps the
/// rest.
constexpr double leading_share = 0.001;
constexpr double fewest_leading_shots = 20;
constexpr std::size_t most_leading = 64;
constexpr double freed_share = 0.3;
/// Draws lean towards the model that they come from, and so show only a part of its misfit.
constexpr double hidden_misfit = 2;
/// A base with more of the shots than this is no mere noise.
constexpr double largest_noise_share = 0.3;
/// In nats for each shot and bit. One-hot groups of four bits gain 0.22, and other laws less.
constexpr double largest_gain_of_laws = 0.25;
/// Table cells for each bit in the thin networks that are tried: about two parents, and a tree.
constexpr int thin_cells = 8;
constexpr int tree_cells = 4;
/// A tree's head start, as a share of what naming a rival's further edges costs. On simulated GHZ states,
/// more than this takes trees that miss real edges.
constexpr double naming_share = 0.25;
/// More draws would show no further edge.
constexpr double most_draws = 1 << 20;
/// Two peaks that differ in so few bits may stand for the same shots, and then only one may go at a time.
constexpr int rival_distance = 2;
/// So many flips, times the root of the bits read, are about two standard errors, and then gain these nats.
constexpr double pooled_flips = 0.5;
constexpr double real_flips_gain = 2;

/// Takes each bit's own readout out of its table. EM would need many passes for that where a bit is read
/// badly.
void undo_own_readout(Network& network, const std::vector<Factor>& factors) {
  // A chance stays this part of its way from 0 or 1, counting at most `far_from_certain`, so that EM can move
  // it.
  constexpr double kept_way = 0.4;
  constexpr double far_from_certain = 0.1;
  constexpr double least_contrast = 0.02;
  for (const Factor& factor : factors) {
    if (factor.own > 1) continue;
    const double up = factor.at(1, 0);
    const double contrast = factor.at(1, 1) - up;
    for (int row = network.starts[factor.read[0]]; row < network.starts[factor.read[0] + 1]; ++row) {
      double& one = network.ones[row];
      const double margin = std::max(std::min({one, 1 - one, far_from_certain}) * kept_way, smallest_chance);
      one = std::abs(contrast) < least_contrast ? 0.5 : std::clamp((one - up) / contrast, margin, 1 - margin);
    }
  }
}

Network network_for(const Setting& setting, const Distribution& counts, bool are_readings, int max_cells,
                    NetworkShape shape = NetworkShape::any) {
  std::vector<double> contrasts(counts.width(), 1);
  for (const Factor& factor : setting.factors) {
    if (are_readings && factor.own == 1) contrasts[factor.read[0]] = factor.at(1, 1) - factor.at(1, 0);
  }
  Cliques required;
  for (const Factor& factor : without_idle_bits(setting.factors)) required.push_back(factor.prepared);
  return learn_network({counts.strings, normalised(counts.values)}, kibu::total_of(counts.values), required,
                       max_cells, setting.ranks, setting.monitor, contrasts, shape);
}

int edges_in(const Network& network) {
  std::size_t edges = 0;
  for (const std::vector<int>& parents : network.parents) edges += parents.size();
  return static_cast<int>(edges);
}

Distribution at_least(Distribution counts, double fewest) {
  for (double& count : counts.values) count = count < fewest ? 0 : count;
  return without_zeros(counts);
}

/// Largest first: at most `most` strings, each with at least `fewest` shots.
Distribution most_frequent(const Distribution& counts, double fewest, std::size_t most) {
  Distribution frequent = largest_first(at_least(counts, fewest));
  for (std::size_t i = most; i < frequent.size(); ++i) frequent.values[i] = 0;
  return without_zeros(frequent);
}

int distance_between(const BitStrings& strings, std::size_t a, std::size_t b) {
  int distance = 0;
  for (std::size_t word = 0; word < strings.stride(); ++word)
    distance += bit_count(strings.words(a)[word] ^ strings.words(b)[word]);
  return distance;
}

/// The weights of the peaks, with 0 for those that should go.
std::vector<double> weights_of_paying_peaks(const Fit& fit, double shots) {
  const std::vector<double> evidence = evidence_for_peaks(fit, shots);
  std::vector<int> order = first_bits(evidence.size());
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return evidence[a] < evidence[b]; });
  std::vector<double> weights = fit.mixture.peak_weights;
  std::vector<int> dropped;
  for (const int peak : order) {
    const auto is_rival = [&](int other) {
      return distance_between(fit.mixture.peaks, peak, other) <= rival_distance;
    };
    if (fit.expected.peaks[peak] * shots < fewest_peak_shots) {
      weights[peak] = 0;
    } else if (evidence[peak] < 0 && std::none_of(dropped.begin(), dropped.end(), is_rival)) {
      weights[peak] = 0;
      dropped.push_back(peak);
    }
  }
  return weights;
}

class Search {
 public:
  Search(const Setting& setting, const Distribution& frequencies, const ShotShare& share)
      : setting_(setting),
        frequencies_(frequencies),
        shots_(setting.problem.shots),
        width_(frequencies.width()),
        share_(share),
        groups_(likely_groups(setting.problem, frequencies, setting.ranks)) {}

  FoundModel run(const std::optional<Network>& learnt) {
    Distribution counts = frequencies_;
    for (double& value : counts.values) value *= shots_;
    Mixture start{learnt ? *learnt : network_for(setting_, counts, true, max_cells()),
                  {},
                  1,
                  BitStrings(width_),
                  {},
                  0,
                  std::vector(width_, smallest_chance)};
    undo_own_readout(start.network, setting_.factors);
    consider(fitted(new_model(std::move(start))));
    if (Model model = best_; add_laws(model.fit.mixture, counts)) consider(fitted(std::move(model)));
    drop_edges(counts);
    if (best_.fit.mixture.laws.empty()) {
      learn_base();
      thin_edges();
    }

    for (int round = 0; round < most_rounds; ++round) {
      const double before = best_.length;
      const double base_before = best_.fit.mixture.base_weight;
      add_peaks(round);
      if (round == 0) hand_to_peaks();
      const Mixture& mixture = best_.fit.mixture;
      // Clouds are tried whenever the peaks' shots have doubled.
      if (!mixture.has_clouds() && setting_.ranks.max_of(2 * base_before - mixture.base_weight) > 1)
        switch_clouds();
      if (is_outdated(mixture)) learn_base();
      if (best_.length > before - round_tolerance * shots_ * width_) break;
    }
    switch_clouds();
    recount_laws();
    for (std::size_t law = 0; law < best_.fit.mixture.laws.size(); ++law) make_exact(law);
    empty_base();
    const Distribution leading = leading_sources();
    if (!replace_base(leading)) free_leading_strings(leading);
    make_tables_certain();
    return {best_.fit.mixture, strong_parities_, best_.inference};
  }

 private:
  struct Model {
    Fit fit;
    /// Shared by all models with the same edges.
    std::shared_ptr<Inference> inference;
    double length = HUGE_VAL;
  };

  int max_cells() const { return setting_.problem.structure.max_cells; }

  Model new_model(Mixture mixture) const {
    auto inference = std::make_shared<Inference>(setting_.inference_for(mixture.network, share_));
    if (best_.inference) inference->take_lists_of(*best_.inference);
    // A law's factor is relative to the network, which may now obey the law by itself.
    for (LawFactor& law : mixture.laws) {
      law.network_shares = inference->tree().shares_of(mixture.network, law.group);
      law.fit(law.shares);
    }
    return {{std::move(mixture), {}, {}}, std::move(inference)};
  }

  double copy_weight(const Mixture& mixture) const { return mixture.peaks.empty() ? 0 : 1 / shots_; }

  void refit(Model& model, Fitting fitting, int passes) const {
    const EmSettings settings{fitting, fit_tolerance * width_, passes, copy_weight(model.fit.mixture)};
    model.fit = fit_by_em(*model.inference, std::move(model.fit.mixture), settings, setting_.monitor);
  }

  void set_peaks(Mixture& mixture, const Distribution& peaks) const {
    mixture.peaks = from_rank(setting_.ranks, 0, peaks.strings);
    mixture.peak_weights = from_rank(setting_.ranks, 0, peaks.values);
    mixture.normalise();
  }

  /// Drops the peaks that do not pay, and lets the others take their shots.
  void prune(Model& model) const {
    Mixture& mixture = model.fit.mixture;
    for (int look = 0; look < most_looks; ++look) {
      const Distribution kept = without_zeros(
          {mixture.peaks, from_rank(setting_.ranks, 0, weights_of_paying_peaks(model.fit, shots_))});
      if (kept.size() == mixture.peaks.size()) return;
      set_peaks(mixture, kept);
      refit(model, Fitting::weights, 1);
    }
  }

  /// Fits and prunes in turn, a few passes at a time.
  Model fitted(Model model, Fitting fitting = Fitting::all) const {
    for (int look = 1;; ++look) {
      refit(model, fitting, passes_between_looks);
      const double pace = std::max(model.fit.convergence.step, 0.0) * passes_between_looks * shots_;
      const bool converged = model.fit.convergence.converged;
      // A step of the tables ignores the laws, so it may fail and hold back the laws' own.
      if (converged && fitting == Fitting::all && !model.fit.mixture.laws.empty())
        refit(model, Fitting::all_but_tables, passes_between_looks);
      prune(model);
      model.length = setting_.ranks.max_of(description_length(model.fit, shots_));
      if (converged || look == most_looks || model.length - patience * pace > best_.length) return model;
    }
  }

  bool consider(Model model, double head_start = 0) {
    const bool is_better = model.length - head_start < best_.length || !best_.inference;
    if (!is_better) return false;
    best_ = std::move(model);
    best_sources_.reset();
    return true;
  }

  /// The readings' counts, as far as the base explains them.
  Distribution left_to_base(const Model& model) const {
    model.inference->expect(model.fit.mixture, Fitting::weights);
    Distribution counts{frequencies_.strings, model.inference->base_shares()};
    for (std::size_t i = 0; i < counts.size(); ++i) counts.values[i] *= shots_ * frequencies_.values[i];
    return counts;
  }

  /// A source for each of those shots, from the base.
  Distribution sources_of(const Model& model, const Distribution& counts, int round) const {
    const double shots = std::round(kibu::total_of(counts.values));
    BitStrings drawn = model.inference->draw(
        model.fit.mixture, allotted(counts.values, std::min(shots, most_draws)), round, DrawKind::base_only);
    std::vector<double> weights(drawn.size(), std::max(1.0, shots / most_draws));
    return merged({std::move(drawn), std::move(weights)});
  }

  const Distribution& best_sources() {
    if (!best_sources_) best_sources_ = sources_of(best_, left_to_base(best_), 0);
    return *best_sources_;
  }

  /// In nats: about what the best model would gain if these sources of its base had weights of their own.
  double misfit_of(const Distribution& sources) const {
    const Mixture& mixture = best_.fit.mixture;
    const std::vector<double> logs = mixture.base_logs_at(sources.strings);
    double gain = 0;
    for (std::size_t i = 0; i < sources.size(); ++i) {
      const double log_expected = logs[i] + std::log(mixture.base_weight * shots_);
      gain += sources.values[i] * (std::log(sources.values[i]) - log_expected - 1) + std::exp(log_expected);
    }
    return hidden_misfit * gain;
  }

  /// Returns whether there are any.
  bool add_laws(Mixture& mixture, const Distribution& counts) {
    std::vector<BitGroup> groups = groups_;
    const std::vector<Index> copies =
        allotted(counts.values, std::min(std::round(kibu::total_of(counts.values)), most_draws));
    const Distribution whole = without_zeros({counts.strings, {copies.begin(), copies.end()}});
    if (whole.size() > 0) {
      for (const std::vector<int>& bits :
           unexplained_parities({whole.strings, normalised(whole.values)}, kibu::total_of(whole.values),
                                mixture.network, setting_.ranks)) {
        groups.push_back({bits, true});
        strong_parities_.push_back(bits);
      }
    }
    mixture.laws = find_laws(setting_, mixture, counts, std::move(groups));
    return !mixture.laws.empty();
  }

  bool is_outdated(const Mixture& mixture) const {
    return setting_.ranks.max_of((1 - outdated_share) * weight_when_learnt_ - mixture.base_weight) > 0;
  }

  std::size_t room_for_peaks() const {
    return setting_.problem.structure.max_peaks - best_.fit.mixture.peaks.size();
  }

  void add_peaks(int round) {
    const Region region("kibu::structured::add_peaks");
    if (room_for_peaks() == 0) return;
    Model model = best_;
    Mixture& mixture = model.fit.mixture;
    const Distribution left = left_to_base(model);
    const std::vector<double> row_logs = model.inference->row_logs();
    Distribution peaks =
        recentred(mixture, frequencies_, model.inference->owners(), setting_.factors, shots_);

    Candidates candidates{{BitStrings(width_), {}}, {}};
    Distribution counts = frequencies_;
    for (double& value : counts.values) value *= shots_;
    add_surprising(candidates, counts, row_logs, mixture, shots_);
    const Distribution sources =
        at_least(round == 0 ? best_sources() : sources_of(model, left, round), fewest_peak_shots);
    std::vector<double> logs = mixture.base_logs_at(sources.strings);
    for (double& value : logs) value += std::log(mixture.base_weight);
    add_surprising(candidates, sources, logs, mixture, shots_);
    const std::size_t wanted = std::min(room_for_peaks(), std::max(first_new_peaks, growth * peaks.size()));
    add_cluster_centres(candidates, frequencies_, row_logs, model.inference->base_shares(), shots_, wanted,
                        round);

    const Distribution fresh = best_new(candidates, peaks.strings, wanted);
    if (setting_.ranks.max_of(static_cast<double>(fresh.size())) == 0) return;
    peaks.strings.append(fresh.strings);
    peaks.values.insert(peaks.values.end(), fresh.values.begin(), fresh.values.end());
    set_peaks(mixture, peaks);
    refit(model, Fitting::weights, passes_between_looks);
    // The tables may have been standing in for these peaks, which shows only once they are fitted again. That
    // is needless if the peaks take too few shots for them to notice, or so many that they are learnt anew.
    const double taken = (best_.fit.mixture.base_weight - mixture.base_weight) * shots_;
    if (setting_.ranks.max_of(taken - std::sqrt(mixture.base_weight * shots_)) > 0 && !is_outdated(mixture))
      refit(model, Fitting::all, passes_between_looks);
    model = fitted(std::move(model), Fitting::weights);
    consider(std::move(model));
  }

  /// A network for these sources and one copy of each peak.
  Mixture with_new_network(Mixture mixture, Distribution sources) const {
    sources.strings.append(mixture.peaks);
    sources.values.resize(sources.strings.size(), 1);
    mixture.network = network_for(setting_, merged(std::move(sources)), false, max_cells());
    mixture.laws.clear();
    return mixture;
  }

  /// With the laws of the readings that its network explains.
  Model with_new_base(Mixture mixture) {
    Model model = new_model(std::move(mixture));
    refit(model, Fitting::all, passes_between_looks);
    add_laws(model.fit.mixture, left_to_base(model));
    return model;
  }

  void learn_base() {
    const Region region("kibu::structured::learn_base");
    weight_when_learnt_ = best_.fit.mixture.base_weight;
    Model model = fitted(with_new_base(with_new_network(best_.fit.mixture, best_sources())));
    // Draws show weak edges less clearly than the readings that they came from, so on the same shots a
    // network that is merely smaller is no better.
    if (!model.fit.mixture.peaks.empty() ||
        model.fit.expected.log_likelihood > best_.fit.expected.log_likelihood)
      consider(std::move(model));
  }

  /// Readout makes a chain of bits look like more than a chain. The needless chances that this brings are
  /// near 0 and cannot fit their noise below it, so together they would take probability from the leading
  /// strings.
  void thin_edges() {
    const Region region("kibu::structured::thin_edges");
    const auto thinned = [&](int cells, NetworkShape shape) {
      if (Index{cells} * width_ >= best_.inference->tree().cells() ||
          (max_cells() > 0 && cells > max_cells()))
        return Model{};
      Mixture mixture = best_.fit.mixture;
      // Beside the readout's links, even a tree may need many cells.
      mixture.network = network_for(setting_, best_sources(), false,
                                    shape == NetworkShape::tree ? max_cells() : cells, shape);
      return fitted(new_model(std::move(mixture)));
    };
    // Edges that a search has picked from these shots look better than they are.
    const double naming =
        naming_share * std::log(width_) * std::max(edges_in(best_.fit.mixture.network) - width_ + 1, 0);
    Model thin = thinned(thin_cells, NetworkShape::any);
    // A tree could at best save all of that network's chances too.
    if (thin.inference &&
        thin.length - static_cast<double>(thin.fit.mixture.network.ones.size()) - naming > best_.length)
      return;
    if (!consider(thinned(tree_cells, NetworkShape::tree), naming)) consider(std::move(thin));
  }

  void hand_to_peaks() {
    const Region region("kibu::structured::hand_to_peaks");
    Mixture mixture = best_.fit.mixture;
    Distribution rest = best_sources();
    const double all = kibu::total_of(rest.values);
    const Distribution handed =
        most_frequent(rest, std::max(frequent_share * all, fewest_frequent_shots), room_for_peaks());
    const double share = all > 0 ? kibu::total_of(handed.values) / all : 0;
    if (setting_.ranks.max_of(share) < 0.5) return;
    const std::vector<double> taken = values_at(handed, rest.strings);
    for (std::size_t i = 0; i < rest.size(); ++i) rest.values[i] -= taken[i];

    Distribution peaks{mixture.peaks, mixture.peak_weights};
    peaks.strings.append(handed.strings);
    for (const double count : handed.values) peaks.values.push_back(mixture.base_weight * count / all);
    const double weight = mixture.base_weight = std::max(mixture.base_weight * (1 - share), 1 / shots_);
    set_peaks(mixture, merged(std::move(peaks)));
    mixture = with_new_network(std::move(mixture), without_zeros(rest));
    // A base that foretells these strings well, and is needed for the others anyway, is no imitation. Peaks
    // may have made some of its edges needless, though.
    const double dearer = model_length(mixture, shots_) - model_length(best_.fit.mixture, shots_);
    if (best_.fit.mixture.peaks.empty() && setting_.ranks.max_of(share) < 1 - least_needed_share &&
        setting_.ranks.max_of(misfit_of(handed) - dearer) < 0)
      return;
    if (consider(fitted(with_new_base(std::move(mixture))))) weight_when_learnt_ = weight;
  }

  /// A few strings may be all there is. The base then only fits the noise around them, and its parameters can
  /// be struck off. Shots that no peak explains come back to it at once.
  void empty_base() {
    Model model = best_;
    Mixture& mixture = model.fit.mixture;
    if (setting_.ranks.max_of(mixture.base_weight) > largest_noise_share) return;
    mixture.base_weight = smallest_chance / shots_;
    mixture.normalise();
    refit(model, Fitting::weights, passes_between_looks);
    model.length = best_.length - static_cast<double>(mixture.network.ones.size()) +
                   (best_.fit.expected.log_likelihood - model.fit.expected.log_likelihood) * shots_;
    consider(std::move(model));
  }

  /// The base's most frequent strings, with their shots.
  Distribution leading_sources() {
    return most_frequent(best_sources(), std::max(leading_share * shots_, fewest_leading_shots),
                         std::min(room_for_peaks(), most_leading));
  }

  /// The best model, in which peaks have taken this part of some strings' shots from the base.
  Model with_peaks_at(const Distribution& sources, double share) const {
    Model model = best_;
    Mixture& mixture = model.fit.mixture;
    Distribution peaks{mixture.peaks, mixture.peak_weights};
    peaks.strings.append(sources.strings);
    for (const double count : sources.values) peaks.values.push_back(share * count / shots_);
    mixture.base_weight =
        std::max(mixture.base_weight - share * kibu::total_of(sources.values) / shots_, 0.0);
    set_peaks(mixture, merged(std::move(peaks)));
    return model;
  }

  /// A network can imitate a few strings, and then keeps their shots. Peaks alone are shorter.
  bool replace_base(const Distribution& leading) {
    const double weight = best_.fit.mixture.base_weight;
    if (setting_.ranks.max_of(weight) <= largest_noise_share ||
        setting_.ranks.max_of(weight - kibu::total_of(leading.values) / shots_) > largest_noise_share)
      return false;
    const Region region("kibu::structured::replace_base");
    Model model = with_peaks_at(leading, 1);
    model.fit.mixture.base_weight = smallest_chance / shots_;
    model.fit.mixture.normalise();
    refit(model, Fitting::weights, passes_between_looks);
    if (setting_.ranks.max_of(model.fit.mixture.base_weight) * shots_ >= fewest_leading_shots) return false;
    prune(model);
    model.length = setting_.ranks.max_of(description_length(model.fit, shots_)) -
                   static_cast<double>(model.fit.mixture.network.ones.size());
    return setting_.ranks.max_of(model.fit.mixture.base_weight) * shots_ < fewest_peak_shots &&
           model.length < best_.length && !hides_flips(model.fit, std::vector(width_, true)) &&
           consider(std::move(model));
  }

  /// The leading strings matter most, and need no name, since nothing was searched to find them. So they get
  /// weights of their own if that pays by Akaike's criterion.
  void free_leading_strings(const Distribution& leading) {
    const Region region("kibu::structured::free_leading_strings");
    Model model = with_peaks_at(leading, freed_share);
    const Mixture& mixture = model.fit.mixture;
    const auto added = static_cast<double>(mixture.peaks.size() - best_.fit.mixture.peaks.size());
    if (added == 0 || setting_.ranks.max_of(misfit_of(leading)) < added) return;
    refit(model, mixture.laws.empty() ? Fitting::all : Fitting::all_but_tables, most_looks);
    model.length = best_.length + added -
                   (model.fit.expected.log_likelihood - best_.fit.expected.log_likelihood) * shots_;
    consider(std::move(model));
  }

  /// Edges may only be imitating laws, and may even hide them.
  void drop_edges(const Distribution& counts) {
    Mixture mixture = best_.fit.mixture;
    mixture.laws.clear();
    Network& network = mixture.network;
    std::vector<double> ones(width_);
    for (int bit = 0; bit < width_; ++bit)
      ones[bit] = std::clamp(best_.inference->tree().shares_of(network, {{bit}, true})[1], smallest_chance,
                             1 - smallest_chance);
    network.parents.assign(width_, {});
    network.lay_out();
    network.ones = ones;
    Model model = new_model(std::move(mixture));
    // Each bit has its mean under the best model already, so a fit would gain next to nothing.
    refit(model, Fitting::weights, 0);
    const double lost = best_.fit.expected.log_likelihood - model.fit.expected.log_likelihood;
    if (lost >= largest_gain_of_laws * width_) return;
    refit(model, Fitting::all, passes_between_looks);
    if (add_laws(model.fit.mixture, counts)) consider(fitted(std::move(model)));
  }

  /// So far the bits of a reading were taken to flip one by one. Where they flip together, that can mistake a
  /// broken law for an exact one.
  void recount_laws() {
    // EM would hardly revive a value that has less of the network's share.
    constexpr double revived_share = 0.02;
    // The fit ends when a pass gains less than these nats.
    constexpr double least_gain = 0.5;
    constexpr int most_passes = 24;
    Mixture& mixture = best_.fit.mixture;
    if (!best_.inference->count_exactly(mixture)) return;
    const Region region("kibu::structured::recount_laws");
    best_sources_.reset();
    for (LawFactor& law : mixture.laws) {
      std::vector<double> shares = law.shares;
      for (std::size_t value = 0; value < shares.size(); ++value)
        shares[value] = std::max(shares[value], revived_share * law.network_shares[value]);
      law.fit(shares);
    }
    const EmSettings settings{Fitting::all_but_tables, least_gain / shots_, most_passes,
                              copy_weight(mixture)};
    best_.fit = fit_by_em(*best_.inference, std::move(mixture), settings, setting_.monitor);
    best_.length = setting_.ranks.max_of(description_length(best_.fit, shots_));
  }

  void make_exact(std::size_t number) {
    Model model = best_;
    LawFactor& law = model.fit.mixture.laws[number];
    std::vector<double> only(law.shares.size());
    only[law.value()] = 1;
    law.fit(only);
    refit(model, Fitting::weights, 0);
    model.length = setting_.ranks.max_of(description_length(model.fit, shots_));
    consider(std::move(model));
  }

  /// A chance that is truly 0, as between the copies of a repetition code, can fit its noise only upwards.
  /// Many of them would together take a few percent from the true strings.
  void make_tables_certain() {
    Model model = best_;
    Mixture& mixture = model.fit.mixture;
    if (setting_.ranks.max_of(mixture.base_weight) <= largest_noise_share) return;
    const Region region("kibu::structured::make_tables_certain");
    Network& network = mixture.network;
    std::vector<double> families = model.fit.expected.families;
    if (families.empty()) families = model.inference->expect(mixture, Fitting::all).families;
    network.certain_rows = from_rank(setting_.ranks, 0, nearly_certain_rows(network, families, shots_));
    if (network.certain_rows.empty()) return;
    for (const int row : network.certain_rows)
      network.ones[row] = network.ones[row] < 0.5 ? smallest_chance : 1 - smallest_chance;
    for (LawFactor& law : mixture.laws) {
      law.network_shares = model.inference->tree().shares_of(network, law.group);
      law.fit(law.shares);
    }
    refit(model, Fitting::weights, 0);
    model.length = best_.length + setting_.ranks.max_of(description_length(model.fit, shots_) -
                                                        description_length(best_.fit, shots_));
    if (model.length < best_.length && !hides_flips(model.fit, bits_of_certain_rows(network)))
      consider(std::move(model));
  }

  /// Gate errors look like misreadings. Those that no single bit shows may show in all of these together.
  bool hides_flips(const Fit& fit, const std::vector<bool>& bits) const {
    const double readings = shots_ * static_cast<double>(std::count(bits.begin(), bits.end(), true));
    const std::vector<Factor> factors =
        after_flips(setting_.factors, bits, pooled_flips / std::sqrt(readings));
    Inference inference(fit.mixture.network, factors, share_, setting_.memory, setting_.ranks);
    inference.count_exactly(fit.mixture);
    const double reached = inference.expect(fit.mixture, Fitting::weights).log_likelihood;
    return (reached - fit.expected.log_likelihood) * shots_ > real_flips_gain;
  }

  void switch_clouds() {
    // A new cloud flips one bit, on average, in this share of the shots.
    constexpr double first_cloud_share = 0.2;
    Model model = best_;
    Mixture& mixture = model.fit.mixture;
    // Clouds around so few shots could not pay for a rate for each bit.
    if (!mixture.has_clouds() && setting_.ranks.max_of(1 - mixture.base_weight) * shots_ < width_) return;
    const Region region("kibu::structured::switch_clouds");
    mixture.cloud_share = mixture.has_clouds() ? 0 : first_cloud_share;
    mixture.flips.assign(width_, std::min(1.0 / width_, first_cloud_share));
    consider(fitted(std::move(model), Fitting::all_but_tables));
  }

  const Setting& setting_;
  const Distribution& frequencies_;
  double shots_;
  int width_;
  const ShotShare& share_;
  std::vector<BitGroup> groups_;

  Model best_;
  std::optional<Distribution> best_sources_;
  double weight_when_learnt_ = 1;
  Cliques strong_parities_;
};

}  // namespace

FoundModel search_mixture(const Setting& setting, const Distribution& frequencies, const ShotShare& share,
                          const std::optional<Network>& learnt) {
  const Region region("kibu::structured::search");
  return Search(setting, frequencies, share).run(learnt);
}

}  // namespace kibu::solver
