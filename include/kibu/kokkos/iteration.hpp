#pragma once

#include <algorithm>
#include <cassert>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "kibu/error.hpp"
#include "kibu/iteration_settings.hpp"
#include "kibu/kokkos/lost_events.hpp"
#include "kibu/kokkos/steps.hpp"

/// The iteration and its operators, header-only and on your own Kokkos.
namespace kibu::kokkos {

/// Iterative Bayesian unfolding on any operator:  q = R theta,  g = R^T (p / q),  theta <- theta * g.
///
/// If the operator loses events, the same steps run on the sources' shares of the detected events; see
/// lost_events.hpp. The step is then measured on those shares, a prior's pseudo-counts are detected events,
/// and the likelihood is conditional on detection. The caller's theta is always the distribution before
/// losses.
class Iteration {
 public:
  /// Called at the start and after each step; it may throw to cancel.
  using Observer = std::function<void(Iteration&)>;

  /// `p` holds the observed frequencies. `theta` holds the start, and is updated in place. Both sum to 1.
  /// Throws InputError, on every rank, if a length does not fit the operator.
  Iteration(Operator& response, Vector p, Vector theta, const IterationSettings& settings = {},
            Prior prior = {}, const Communicator& ranks = Communicator::single())
      : detected_(
            detail::DetectedResponse::of(checked(response, p, theta, prior, ranks), length(theta), ranks)),
        response_(detected_ ? *detected_ : response),
        settings_(settings),
        ranks_(ranks),
        p_(std::move(p)),
        theta_(std::move(theta)),
        exchange_(zeros<Vector>("kibu::q", length(p_) + tally_length * static_cast<Index>(ranks.size()) + 1)),
        tail_(slice(exchange_, length(p_), length(exchange_))),
        host_tail_(Kokkos::create_mirror_view(tail_)),
        unexplained_(slice(tail_, length(tail_) - 1, length(tail_))) {
    // A source that is rarely detected moves far in theta while phi hardly does.
    if (detected_) settings_.tolerance /= std::pow(detected_->magnification(), 2);
    sweep_.theta = detected_ ? uninitialized<Vector>("kibu::detected", length(theta_)) : theta_;
    sweep_.ratio = uninitialized<Vector>("kibu::ratio", length(p_));
    sweep_.q = slice(exchange_, 0, length(p_));
    sweep_.totals = slice(tail_, tally_length * ranks.rank(), tally_length * (ranks.rank() + 1));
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
    // gap = log max g, which bounds what any other theta could add to the mean log-likelihood
    const Region region("kibu::iteration::certify");
    if (response_.lags()) project();
    state_.log_likelihood = log_likelihood();
    state_.likelihood_gap = larger(0.0, std::log(inspect().gradient));
    return state_;
  }

  /// The same without the certificate, which costs half an iteration.
  void advance(const Observer& observer = {}) {
    const Region region("kibu::iteration");
    response_.activate_all();
    read_theta();
    predict();
    notify(observer);
    bool prunes = settings_.keep_top > 0;
    while (!state_.converged && state_.iterations < settings_.max_iterations) {
      const bool settled = settings_.accelerate ? accelerated_step() : plain_step();
      const bool last = settled || state_.iterations >= settings_.max_iterations;
      if (prunes && (last || state_.iterations >= settings_.keep_after)) {
        prune();
        prunes = false;
      } else {
        state_.converged = settled && (settings_.stop == StopRule::step || gap_is_closed());
      }
      response_.review(state_.iterations);
      notify(observer);
    }
    write_theta();
  }

  /// Those taken so far.
  int iterations() const { return state_.iterations; }
  /// The l1 size of the last step.
  double step() const { return state_.step; }
  /// After `advance` it has no likelihood or gap.
  const Convergence& convergence() const { return state_; }
  /// The present estimate.
  const Vector& theta() const { return theta_; }
  /// p / q at the observed strings.
  const Vector& ratio() const { return sweep_.ratio; }
  /// The mean per shot at the present estimate.
  double log_likelihood() const { return mean_log_likelihood(p_, sweep_.q, response_.log_row_scales()); }

 private:
  /// Each attempt refines the operator or revives columns for the unexplained rows. One or two are usual; the
  /// limit only ends the search for a row that no column explains.
  static constexpr int max_explaining_attempts = 8;

  /// What is wrong with this rank's lengths, if anything.
  static std::string misfit(const Operator& response, const Vector& p, const Vector& theta,
                            const Prior& prior) {
    const auto has = [](const char* name, const Vector& values) {
      return std::string(name) + " has " + std::to_string(length(values)) + " entries";
    };
    if (response.rows() != length(p))
      return has("p", p) + ", but the operator has " + std::to_string(response.rows()) + " rows";
    if (response.columns() != length(theta))
      return has("theta", theta) + ", but the operator has " + std::to_string(response.columns()) +
             " columns";
    if (length(prior.values) > 0 && length(prior.values) != length(theta))
      return has("the prior", prior.values) + ", but " + has("theta", theta);
    return {};
  }

  static Operator& checked(Operator& response, const Vector& p, const Vector& theta, const Prior& prior,
                           const Communicator& ranks) {
    detail::refuse_together(ranks, misfit(response, p, theta, prior));
    return response;
  }

  /// From the caller's theta to the iterate and back. They are one vector unless events are lost.
  void read_theta() {
    if (detected_) detected_->to_detected(theta_, sweep_.theta);
  }
  void write_theta() {
    if (detected_) detected_->to_sources(sweep_.theta, theta_);
  }

  void notify(const Observer& observer) {
    // Ranks convert together, and perhaps only one of them has an observer.
    if (observer || ranks_.size() > 1) write_theta();
    if (observer) observer(*this);
  }

  /// theta <- its `keep_top` largest entries, normalised
  void prune() {
    const Region region("kibu::iteration::prune");
    write_theta();
    keep_largest(ranks_, theta_, settings_.keep_top);
    read_theta();
    predict();
    streak_ = 0;
  }

  /// The tallies of all ranks, from the one small copy that an iteration brings back from the device.
  Tally<double> read_tail() {
    if constexpr (!on_host) copy_to_host(tail_, host_tail_.data());
    Tally<double> all;
    assert(length(host_tail_) == tally_length * ranks_.size() + 1);
    for (Index at = 0; at + tally_length <= length(host_tail_); at += tally_length) {
      all.merge({host_tail_(at), host_tail_(at + 1), host_tail_(at + 2), host_tail_(at + 3)});
    }
    return all;
  }

  /// Completes q over the ranks, with the tallies in the same message, and forms p / q.
  Tally<double> exchange() {
    const Region region("kibu::iteration::exchange");
    sum_over_ranks(ranks_, exchange_);
    divide(p_, sweep_.q, sweep_.ratio, unexplained_);
    Kokkos::fence();
    return read_tail();
  }

  /// A sparse prior, pruning or a start with zeros can leave an observed string with nothing to explain it.
  /// Returns whether theta had to change.
  bool explain_every_row() {
    bool changed = false;
    for (int attempt = 0; attempt < max_explaining_attempts; ++attempt) {
      if (!response_.refine(sweep_.theta, p_, sweep_.q)) {
        if (host_tail_(length(host_tail_) - 1) == 0) return changed;
        const Indices likeliest = response_.likeliest_columns();
        if (length(likeliest) == 0) break;
        assert(length(likeliest) >= length(p_));
        revive_likeliest(p_, sweep_.q, likeliest, sweep_.theta);
        normalise(ranks_, sweep_.theta);
        response_.activate_all();
        changed = true;
      }
      project();
    }
    throw InputError("no string with any weight can be read as one of the observed strings");
  }

  /// q = R theta,  ratio = p / q
  void project() {
    const Region region("kibu::iteration::predict");
    fill(tail_, 0.0);
    response_.predict(sweep_.theta, sweep_.q);
    exchange();
  }

  /// The same, leaving q > 0 wherever p > 0.
  void predict() {
    project();
    explain_every_row();
  }

  /// g = R^T ratio;  theta <- max(prior + theta * g, 0) * scale if `updates`;  q and ratio if `predicts`
  Tally<double> sweep(bool updates, bool predicts) {
    assert(updates || !predicts);
    const Region region("kibu::iteration::sweep");
    fill(tail_, 0.0);
    sweep_.updates = updates;
    sweep_.predicts = predicts;
    response_.sweep(sweep_);
    if (predicts) return exchange();
    sum_over_ranks(ranks_, tail_);
    Kokkos::fence();
    return read_tail();
  }

  /// scale = 1 / sum of max(prior + theta * g, 0)
  ///
  /// Clipping at zero makes the normalisation unknown until a dry sweep has measured it.
  void measure_scale() {
    if (!clips_) return;
    sweep_.scale = 1;
    const double mass = sweep(false, false).mass;
    sweep_.scale = mass > 0 ? 1 / mass : 0;
  }

  /// The tallies of the next step, without taking it.
  Tally<double> inspect() { return sweep(false, false); }

  /// Counts a step and says whether it meets the stopping rule:
  /// sum |next - theta| <= tolerance  or  log max (next / theta) <= tolerance
  bool count(const Tally<double>& tally) {
    ++state_.iterations;
    state_.step = tally.step;
    return (settings_.stop == StopRule::step ? tally.step : std::log(tally.growth)) <= settings_.tolerance;
  }

  /// A sweep judges the point that it left and visits only the active set, so the gap is confirmed before
  /// stopping.
  bool gap_is_closed() {
    measure_scale();
    if (std::log(inspect().growth) <= settings_.tolerance) return true;
    response_.activate_all();
    return false;
  }

  /// theta <- EM(theta), which is one sweep. Returns whether the stopping rule is met.
  bool plain_step() {
    measure_scale();
    const bool settled = count(sweep(true, true));
    return !explain_every_row() && settled;
  }

  /// F(theta) = sum of p log q + sum of prior * log theta, which no plain step lowers
  double objective() const {
    // Ranks round the same sum differently, and must all accept or reject a step.
    return ranks_.max_of(log_likelihood()) +
           (has_prior_ ? ranks_.sum_of(log_prior(sweep_.prior, sweep_.theta)) : 0.0);
  }

  /// Nesterov's momentum on the multiplicative update. An extrapolation that lowers the objective is replaced
  /// by the plain step, which cannot; the wasted product counts as an iteration. With k = `streak_`:
  ///
  ///     x[k] = EM(y[k-1])
  ///     y[k] = x[k] * (x[k] / x[k-1]) ^ (k / (k + 1)), to first order, and normalised
  ///     if F(y[k]) < F(y[k-1]):  y[k] = x[k], and k starts again
  ///
  /// Between steps theta is y, `previous_` is x and `objective_` is F(y).
  bool accelerated_step() {
    // y = x = EM(y), at the start and when a rejected step would pass the limit
    if (streak_ == 0 || state_.iterations + 2 > settings_.max_iterations) {
      const bool settled = plain_step();
      if (length(previous_) == 0) previous_ = uninitialized<Vector>("kibu::previous", length(sweep_.theta));
      Kokkos::deep_copy(previous_, sweep_.theta);
      objective_ = objective();
      streak_ = 1;
      return settled;
    }
    assert(streak_ > 0 && length(previous_) == length(sweep_.theta));
    // x[k] = EM(y[k-1])
    measure_scale();
    if (length(departure_) == 0) departure_ = uninitialized<Vector>("kibu::departure", length(sweep_.theta));
    Kokkos::deep_copy(departure_, sweep_.theta);
    const Tally<double> tally = sweep(true, false);
    const bool settled = count(tally);
    if (!settled && tally.mass > 0) {
      // y[k] from x[k] and x[k-1]
      const Region region("kibu::iteration::momentum");
      extrapolate(sweep_.theta, previous_, departure_, streak_ / (streak_ + 1.0));
      normalise(ranks_, sweep_.theta);
      project();
      // F(y[k]) >= F(y[k-1]) accepts it
      const double reached = objective();
      if (reached >= objective_ && !response_.refine(sweep_.theta, p_, sweep_.q)) {
        objective_ = reached;
        ++streak_;
        return false;
      }
      Kokkos::deep_copy(sweep_.theta, previous_);
      ++state_.iterations;
    }
    assert(state_.iterations <= settings_.max_iterations);
    // y[k] = x[k]
    Kokkos::deep_copy(previous_, sweep_.theta);
    project();
    const bool changed = explain_every_row();
    objective_ = objective();
    if (!settled) streak_ = 1;
    return settled && !changed;
  }

  std::shared_ptr<detail::DetectedResponse> detected_;  // only if events are lost
  Operator& response_;
  IterationSettings settings_;
  const Communicator& ranks_;
  Vector p_;
  Vector theta_;     // the caller's; the iterate is sweep_.theta
  Vector exchange_;  // q, then the tail: a tally for each rank and the unexplained frequency
  Vector tail_;
  decltype(Kokkos::create_mirror_view(std::declval<Vector>())) host_tail_;
  Vector unexplained_;
  Sweep sweep_;
  bool has_prior_ = false;
  bool clips_ = false;
  Convergence state_;

  Vector previous_;   // x[k-1]
  Vector departure_;  // y[k-1]
  double objective_ = 0;
  int streak_ = 0;  // steps since the momentum was last reset
};

}  // namespace kibu::kokkos
