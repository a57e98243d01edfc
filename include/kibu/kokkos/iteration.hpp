#pragma once

#include <algorithm>
#include <functional>
#include <utility>

#include "kibu/error.hpp"
#include "kibu/iteration_settings.hpp"
#include "kibu/kokkos/steps.hpp"

namespace kibu::kokkos {

/// Iterative Bayesian unfolding on any operator:  q = R theta,  g = R^T (p / q),  theta <- theta * g.
class Iteration {
 public:
  /// Called at the start and after each step; it may throw to cancel.
  using Observer = std::function<void(Iteration&)>;

  /// `p` holds the observed frequencies. `theta` holds the start, and is updated in place. Both sum to 1.
  Iteration(Operator& response, Vector p, Vector theta, const IterationSettings& settings = {},
            Prior prior = {}, const Communicator& ranks = Communicator::single())
      : response_(response),
        settings_(settings),
        ranks_(ranks),
        p_(std::move(p)),
        exchange_("kibu::q", length(p_) + 4 * static_cast<Index>(ranks.size()) + 1),
        tail_(slice(exchange_, length(p_), length(exchange_))),
        host_tail_(Kokkos::create_mirror_view(tail_)),
        unexplained_(slice(tail_, length(tail_) - 1, length(tail_))) {
    sweep_.theta = std::move(theta);
    sweep_.ratio = uninitialized<Vector>("kibu::ratio", length(p_));
    sweep_.q = slice(exchange_, 0, length(p_));
    sweep_.totals =
        slice(tail_, 4 * static_cast<Index>(ranks.rank()), 4 * static_cast<Index>(ranks.rank() + 1));
    sweep_.prior = std::move(prior);
    const Prior& used = sweep_.prior;
    const bool listed = length(used.values) > 0;
    has_prior_ = ranks.max_of(used.flat() ? 0 : 1) > 0;
    if (has_prior_) {
      clips_ = ranks.max_of(-(listed ? smallest_of(used.values) : used.everywhere)) > 0;
      const double own =
          listed ? total_of(used.values) : used.everywhere * static_cast<double>(length(sweep_.theta));
      sweep_.scale = 1 / (1 + ranks.sum_of(own));
    }
  }

  /// Iterates until the stopping rule or the limit is met, then certifies the result.
  Convergence run(const Observer& observer = {}) {
    advance(observer);
    if (response_.lags()) project();
    state_.log_likelihood = log_likelihood();
    state_.likelihood_gap = larger(0.0, std::log(inspect().gradient));
    return state_;
  }

  /// The same without the certificate, which costs half an iteration.
  void advance(const Observer& observer = {}) {
    response_.wake();
    predict();
    if (observer) observer(*this);
    bool prunes = settings_.keep_top > 0;
    while (!state_.converged && state_.iterations < settings_.max_iterations) {
      const bool settled = settings_.accelerate ? accelerated_step() : plain_step();
      const bool last = settled || state_.iterations >= settings_.max_iterations;
      if (prunes && (last || state_.iterations >= settings_.keep_after)) {
        keep_largest(ranks_, sweep_.theta, settings_.keep_top);
        predict();
        prunes = false;
        streak_ = 0;
      } else {
        state_.converged = settled && (settings_.stop == StopRule::step || gap_is_closed());
      }
      response_.review(state_.iterations);
      if (observer) observer(*this);
    }
  }

  int iterations() const { return state_.iterations; }
  double step() const { return state_.step; }
  /// After `advance` it has no likelihood or gap.
  const Convergence& convergence() const { return state_; }
  const Vector& theta() const { return sweep_.theta; }
  const Vector& ratio() const { return sweep_.ratio; }
  double log_likelihood() const { return mean_log_likelihood(p_, sweep_.q, response_.log_row_scales()); }

 private:
  /// The tallies of all ranks, from the one small copy that an iteration brings back from the device.
  Tally<double> read_tail() {
    if constexpr (!on_host) Kokkos::deep_copy(host_tail_, tail_);
    Tally<double> all;
    for (Index at = 0; at + 4 <= length(host_tail_); at += 4) {
      all.merge({host_tail_(at), host_tail_(at + 1), host_tail_(at + 2), host_tail_(at + 3)});
    }
    return all;
  }

  void clear_tail() {
    if constexpr (on_host) {
      std::fill_n(tail_.data(), tail_.extent(0), 0.0);
    } else {
      Kokkos::deep_copy(Space(), tail_, 0.0);
    }
  }

  /// Completes q over the ranks, with the tallies in the same message, and forms p / q.
  Tally<double> exchange() {
    sum_over_ranks(ranks_, exchange_);
    divide(p_, sweep_.q, sweep_.ratio, unexplained_);
    Kokkos::fence();
    return read_tail();
  }

  /// A sparse prior, pruning or a start with zeros can leave an observed string with nothing to explain it.
  /// Returns whether theta had to change.
  bool explain_every_row() {
    bool changed = false;
    for (int attempt = 0; attempt < 8; ++attempt) {
      if (!response_.refine(sweep_.theta, p_, sweep_.q)) {
        if (host_tail_(length(host_tail_) - 1) == 0) return changed;
        const Indices homes = response_.homes();
        if (length(homes) == 0) break;
        rehome(p_, sweep_.q, homes, sweep_.theta);
        normalise(ranks_, sweep_.theta);
        response_.wake();
        changed = true;
      }
      project();
    }
    throw InputError("no string with any weight can be read as one of the observed strings");
  }

  void project() {
    clear_tail();
    response_.predict(sweep_.theta, sweep_.q);
    exchange();
  }

  void predict() {
    project();
    explain_every_row();
  }

  Tally<double> sweep(bool updates, bool predicts) {
    clear_tail();
    sweep_.updates = updates;
    sweep_.predicts = predicts;
    response_.sweep(sweep_);
    if (predicts) return exchange();
    sum_over_ranks(ranks_, tail_);
    Kokkos::fence();
    return read_tail();
  }

  /// Clipping at zero makes the normalisation unknown until a dry sweep has measured it.
  void measure_scale() {
    if (!clips_) return;
    sweep_.scale = 1;
    const double mass = sweep(false, false).mass;
    sweep_.scale = mass > 0 ? 1 / mass : 0;
  }

  Tally<double> inspect() { return sweep(false, false); }

  /// Counts a step and says whether it meets the stopping rule.
  bool count(const Tally<double>& tally) {
    ++state_.iterations;
    state_.step = tally.step;
    return (settings_.stop == StopRule::step ? tally.step : std::log(tally.growth)) <= settings_.tolerance;
  }

  /// A sweep judges the point that it left and skips sleeping strings, so the gap is confirmed before
  /// stopping.
  bool gap_is_closed() {
    measure_scale();
    if (std::log(inspect().growth) <= settings_.tolerance) return true;
    response_.wake();
    return false;
  }

  bool plain_step() {
    measure_scale();
    const bool settled = count(sweep(true, true));
    return !explain_every_row() && settled;
  }

  double objective() const {
    // Ranks round the same sum differently, and must all accept or reject a step.
    return ranks_.max_of(log_likelihood()) +
           (has_prior_ ? ranks_.sum_of(log_prior(sweep_.prior, sweep_.theta)) : 0.0);
  }

  /// Nesterov's momentum on the multiplicative update. An extrapolation that lowers the objective is replaced
  /// by the plain step, which cannot; the wasted product counts as an iteration.
  bool accelerated_step() {
    if (streak_ == 0 || state_.iterations + 2 > settings_.max_iterations) {
      const bool settled = plain_step();
      if (length(previous_) == 0) previous_ = uninitialized<Vector>("kibu::previous", length(sweep_.theta));
      Kokkos::deep_copy(previous_, sweep_.theta);
      objective_ = objective();
      streak_ = 1;
      return settled;
    }
    measure_scale();
    if (length(departure_) == 0) departure_ = uninitialized<Vector>("kibu::departure", length(sweep_.theta));
    Kokkos::deep_copy(departure_, sweep_.theta);
    const Tally<double> tally = sweep(true, false);
    const bool settled = count(tally);
    if (!settled && tally.mass > 0) {
      extrapolate(sweep_.theta, previous_, departure_, streak_ / (streak_ + 1.0));
      normalise(ranks_, sweep_.theta);
      project();
      const double reached = objective();
      if (reached >= objective_ && !response_.refine(sweep_.theta, p_, sweep_.q)) {
        objective_ = reached;
        ++streak_;
        return false;
      }
      Kokkos::deep_copy(sweep_.theta, previous_);
      ++state_.iterations;
    }
    Kokkos::deep_copy(previous_, sweep_.theta);
    project();
    const bool changed = explain_every_row();
    objective_ = objective();
    if (!settled) streak_ = 1;
    return settled && !changed;
  }

  Operator& response_;
  IterationSettings settings_;
  const Communicator& ranks_;
  Vector p_;
  Vector exchange_;  // q, then the tail: four totals for each rank and the unexplained frequency
  Vector tail_;
  decltype(Kokkos::create_mirror_view(std::declval<Vector>())) host_tail_;
  Vector unexplained_;
  Sweep sweep_;
  bool has_prior_ = false;
  bool clips_ = false;
  Convergence state_;

  Vector previous_;
  Vector departure_;
  double objective_ = 0;
  int streak_ = 0;  // steps since the momentum was last reset
};

}  // namespace kibu::kokkos
