#include "solver/structured/search.hpp"

#include <algorithm>

#include "distributions/allotment.hpp"
#include "distributions/distributions.hpp"
#include "ranks/all_ranks.hpp"
#include "solver/structured/affordable_links.hpp"
#include "solver/structured/candidates.hpp"
#include "solver/structured/learning.hpp"

namespace kibu::solver {
namespace {

/// The frequencies of about so many of the shots, spread evenly.
Distribution thinned(const Distribution& weights, double shots) {
  const std::vector<Index> copies = allotted(weights.values, shots);
  return without_zeros({weights.strings, normalised({copies.begin(), copies.end()})});
}

/// Takes each bit's own readout out of its table. EM would need many passes for that where a bit is read
/// badly.
void undo_own_readout(Network& network, const std::vector<Factor>& factors) {
  for (const Factor& factor : factors) {
    if (factor.own > 1) continue;
    const double up = factor.at(1, 0);
    const double contrast = factor.at(1, 1) - up;
    for (int row = network.starts[factor.read[0]]; row < network.starts[factor.read[0] + 1]; ++row) {
      double& one = network.ones[row];
      const double margin = std::max(std::min({one, 1 - one, 0.1}) * 0.4, smallest_chance);
      one = std::abs(contrast) < 0.02 ? 0.5 : std::clamp((one - up) / contrast, margin, 1 - margin);
    }
  }
}

class Search {
 public:
  Search(const Setting& setting, const Distribution& frequencies)
      : setting_(setting),
        all_(frequencies),
        shots_(all_.size() > sampled_shots ? sampled_shots : setting.problem.shots),
        sample_(all_.size() > sampled_shots ? thinned(all_, shots_) : all_),
        share_(sample_, setting.ranks) {}

  Mixture run(const std::optional<Network>& learnt) {
    Mixture start;
    start.network = learnt ? *learnt : learn(all_, setting_.problem.shots);
    if (learnt) undo_own_readout(start.network, setting_.factors);
    start.peaks = BitStrings(all_.width());
    start.flips.assign(all_.width(), std::min(0.02, 0.5 / all_.width()));
    inference_.emplace(setting_.inference_for(start.network));
    fit_ = refit(*inference_, std::move(start));
    for (int round = 0; round < 8; ++round) {
      const double before = score(fit_);
      const std::size_t peaks_before = fit_.mixture.peaks.size();
      if (!add_peaks(round)) break;
      if (fit_.mixture.network_weight < 0.6 * weight_when_learnt_) learn_again();
      if (score(fit_) < before + 0.02 && fit_.mixture.peaks.size() < peaks_before + 8) break;
    }
    if (kibu::total_of(fit_.mixture.cloud_weights) > 0.05) balance_clouds();
    try_bare_peaks();
    return fit_.mixture;
  }

 private:
  static constexpr std::size_t sampled_shots = 32768;
  /// With less weight than this in the network, the peaks are more than a refinement.
  static constexpr double peaked_below = 0.9;

  Network learn(const Distribution& frequencies, double shots) const {
    Cliques required;
    for (const Factor& factor : without_idle_bits(setting_.factors)) required.push_back(factor.prepared);
    Network network = learn_network(frequencies, shots, required, setting_.problem.structure.max_cells,
                                    setting_.ranks, setting_.monitor);
    undo_own_readout(network, setting_.factors);
    return network;
  }

  Fit refit(Inference& inference, Mixture mixture, int passes = 12, double fineness = 1) const {
    return fit_by_em(inference, share_, std::move(mixture), fineness * 3e-5 * all_.width(), passes,
                     setting_.monitor);
  }

  /// The log-likelihood less what each parameter must earn.
  double score(const Fit& fit) const {
    const auto parameters =
        static_cast<double>(fit.mixture.network.ones.size() + 2 * fit.mixture.peaks.size());
    return fit.expected.log_likelihood - parameters * std::log(shots_) / (2 * shots_);
  }

  /// How often each string is drawn from the shots' posteriors.
  Distribution draw_posteriors(int round) {
    const std::vector<Index> counts = allotted(sample_.values, std::min<double>(shots_, 2 * sampled_shots));
    BitStrings drawn = inference_->draw(fit_.mixture, sample_.strings, counts, round);
    std::vector<double> ones(drawn.size(), 1);
    return merged({std::move(drawn), std::move(ones)});
  }

  Distribution candidates(int round) {
    const Mixture& mixture = fit_.mixture;
    posteriors_ = draw_posteriors(round);
    // Where peaks matter, those that the network imitates may well be peaks too.
    const bool peaked = mixture.network_weight < peaked_below;

    inference_->expect(mixture, share_);
    const std::vector<Distribution> lists{
        cluster_centres(sample_, shots_, inference_->row_logs(share_), inference_->network_shares(share_),
                        round),
        surprising_strings(posteriors_, 3, 3, mixture),
        surprising_strings(posteriors_, peaked ? 20 : HUGE_VAL, -2, mixture)};

    Distribution all{mixture.peaks, mixture.peak_weights};
    for (const Distribution& list : lists) {
      all.strings.append(list.strings);
      all.values.insert(all.values.end(), list.values.begin(), list.values.end());
    }
    StringIndex index(all.strings, mixture.peaks.size());
    const std::size_t room =
        std::min<std::size_t>(256, setting_.problem.structure.max_peaks - mixture.peaks.size());
    Distribution fresh{BitStrings(all_.width()), {}};
    for (std::size_t i = mixture.peaks.size(); i < all.size() && fresh.size() < room; ++i) {
      if (index.insert(i) != i) continue;
      fresh.strings.append(all.strings, i);
      fresh.values.push_back(all.values[i]);
    }
    return {from_rank(setting_.ranks, 0, fresh.strings), from_rank(setting_.ranks, 0, fresh.values)};
  }

  /// Without the peaks whose removal would cost less than log S.
  Mixture pruned(const Fit& fit, double strictness) const {
    Mixture kept = fit.mixture;
    kept.peaks = BitStrings(all_.width());
    kept.peak_weights.clear();
    kept.cloud_weights.clear();
    for (std::size_t peak = 0; peak < fit.mixture.peaks.size(); ++peak) {
      const double weight = std::min(fit.expected.peaks[peak] + fit.expected.clouds[peak], 0.999);
      if ((fit.expected.losses[peak] + std::log1p(-weight)) * shots_ <= strictness * std::log(shots_))
        continue;
      kept.peaks.append(fit.mixture.peaks, peak);
      kept.peak_weights.push_back(fit.mixture.peak_weights[peak]);
      kept.cloud_weights.push_back(fit.mixture.cloud_weights[peak]);
    }
    kept.normalise();
    return kept;
  }

  bool add_peaks(int round) {
    const Distribution fresh = candidates(round);
    if (fresh.size() == 0) return false;
    Mixture mixture = fit_.mixture;
    mixture.peaks.append(fresh.strings);
    for (const double weight : fresh.values) {
      mixture.peak_weights.push_back(weight);
      mixture.cloud_weights.push_back(weight * 0.5);
    }
    // Clouds that have stood in for a missing peak must make way for it.
    for (double& flip : mixture.flips) flip = std::min(flip, 0.02);
    mixture.network_weight =
        std::max(mixture.network_weight - kibu::total_of(fresh.values), mixture.network_weight / 4);
    mixture.normalise();
    Fit fit = refit(*inference_, std::move(mixture), 4);
    // While the network is giving way, it is too early to say which peaks it can replace.
    const bool gives_way = fit.mixture.network_weight < 0.8 * fit_.mixture.network_weight;
    fit = refit(*inference_, pruned(fit, gives_way ? 0.02 : 0.3), gives_way ? 20 : 2, gives_way ? 0.02 : 1);
    Mixture kept = pruned(fit, 1);
    if (gives_way || kept.network_weight < peaked_below) {
      const BitStrings sources =
          inference_->draw(kept, sample_.strings, std::vector<Index>(sample_.size(), 1), 0, true);
      kept.peaks =
          from_rank(setting_.ranks, 0, recentred(kept.peaks, sample_, shots_, sources, setting_.factors));
    }
    if (kept.peaks.empty()) return false;
    fit = refit(*inference_, std::move(kept), 4);
    if (score(fit) <= score(fit_)) return false;
    fit_ = std::move(fit);
    return true;
  }

  /// Small clouds of many flips look much like large ones of few, so EM crawls between them. This tries both
  /// ends.
  void balance_clouds() {
    const Mixture start = fit_.mixture;
    const double clouds = kibu::total_of(start.cloud_weights);
    const double both = clouds + kibu::total_of(start.peak_weights);
    for (const double share : {0.99, 0.9, clouds / both / 3}) {
      Mixture mixture = start;
      for (std::size_t peak = 0; peak < mixture.peaks.size(); ++peak) {
        const double weight = start.peak_weights[peak] + start.cloud_weights[peak];
        mixture.peak_weights[peak] = (1 - share) * weight;
        mixture.cloud_weights[peak] = share * weight;
      }
      for (double& flip : mixture.flips)
        flip = std::clamp(flip * clouds / (share * both), smallest_chance, 0.5);
      Fit fit = refit(*inference_, std::move(mixture), 4);
      if (fit.expected.log_likelihood > fit_.expected.log_likelihood) fit_ = std::move(fit);
    }
  }

  /// A few strings may be all there is. The network and the clouds would then fit the noise around them, and
  /// no single peak could displace that.
  void try_bare_peaks() {
    Mixture mixture = fit_.mixture;
    Distribution peaks{mixture.peaks, mixture.peak_weights};
    if (mixture.network_weight < 0.2) {
      if (kibu::total_of(mixture.cloud_weights) * kibu::total_of(mixture.flips) > 0.25) return;
      for (std::size_t peak = 0; peak < peaks.size(); ++peak)
        peaks.values[peak] += mixture.cloud_weights[peak];
    } else {
      peaks = sole_strings(posteriors_, sample_, shots_, setting_.problem.structure.max_peaks);
      mixture.network.lay_out();  // its tables imitate those strings
    }
    mixture.peaks = from_rank(setting_.ranks, 0, peaks.strings);
    if (mixture.peaks.empty()) return;
    mixture.peak_weights = from_rank(setting_.ranks, 0, normalised(peaks.values));
    mixture.cloud_weights.assign(mixture.peaks.size(), 1e-13);
    mixture.network_weight = 0.01;
    mixture.normalise();
    Fit fit = refit(*inference_, std::move(mixture), 24, 0.003);
    fit = refit(*inference_, pruned(fit, 0.1), 8, 0.003);
    if (!fit.mixture.peaks.empty() && predictive_score(fit) > predictive_score(fit_)) fit_ = std::move(fit);
  }

  /// Akaike's criterion, in which a part with next to no weight has next to no parameters.
  double predictive_score(const Fit& fit) const {
    const Mixture& mixture = fit.mixture;
    const double parameters =
        static_cast<double>(mixture.peaks.size()) +
        0.5 * static_cast<double>(mixture.network.ones.size()) * std::min(1.0, 5 * mixture.network_weight) +
        0.5 * all_.width() * std::min(1.0, 20 * kibu::total_of(mixture.cloud_weights));
    return fit.expected.log_likelihood - parameters / shots_;
  }

  /// The links that imitated the peaks are of no use for the shots that are left to the network.
  void learn_again() {
    weight_when_learnt_ = fit_.mixture.network_weight;
    inference_->expect(fit_.mixture, share_);
    Distribution left{sample_.strings, inference_->network_shares(share_)};
    for (std::size_t i = 0; i < left.size(); ++i) left.values[i] *= sample_.values[i];
    const double shots = std::max(1.0, std::round(shots_ * kibu::total_of(left.values)));
    left = thinned(left, shots);
    if (left.size() == 0) return;
    Mixture mixture = fit_.mixture;
    mixture.network = learn(left, shots);
    Inference inference = setting_.inference_for(mixture.network);
    Fit fit = refit(inference, std::move(mixture));
    if (score(fit) <= score(fit_)) return;
    fit_ = std::move(fit);
    inference_.emplace(std::move(inference));
  }

  const Setting& setting_;
  const Distribution& all_;
  double shots_;
  Distribution sample_;
  ShotShare share_;

  std::optional<Inference> inference_;
  Fit fit_;
  Distribution posteriors_;
  double weight_when_learnt_ = 1;
};

}  // namespace

Mixture search_mixture(const Setting& setting, const Distribution& frequencies,
                       const std::optional<Network>& learnt) {
  return Search(setting, frequencies).run(learnt);
}

}  // namespace kibu::solver
