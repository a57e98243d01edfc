#pragma once

#include <string>

#include "kibu/error.hpp"
#include "kibu/kokkos/views.hpp"

namespace kibu::kokkos {

/// A Dirichlet prior as pseudo-frequencies (alpha - 1) / shots.
struct Prior {
  /// One value for each tracked string, or empty if `everywhere` holds for all.
  Vector values;
  double everywhere = 0;  ///< The value for all strings, if there are no `values`.

  /// Whether it changes nothing.
  KOKKOS_FORCEINLINE_FUNCTION bool flat() const { return values.data() == nullptr && everywhere == 0; }
  /// The value for tracked string j.
  KOKKOS_FORCEINLINE_FUNCTION double at(Index j) const {
    return values.data() != nullptr ? values(j) : everywhere;
  }
};

/// What a thread learns while updating its entries of theta. T is a double or a SIMD pack of them.
template <class T>
struct Tally {
  T step{};  ///< The sum of the changes' sizes.
  T mass{};  ///< The sum of the new entries.
  /// The largest factor by which a positive entry grew.
  T growth{};
  T gradient{};  ///< The largest g of any entry.

  /// theta * g
  KOKKOS_FORCEINLINE_FUNCTION T update(T theta, T g) {
    return record(theta, g, theta * g, theta > T{} ? g : T{});
  }

  /// max(pseudo + theta * g, 0) * scale
  KOKKOS_FORCEINLINE_FUNCTION T update(T theta, T g, T pseudo, double scale) {
    const T next = larger<T>(pseudo + theta * g, T{}) * scale;
    return record(theta, g, next, next / larger<T>(theta, T{} + 1e-300));
  }

  /// Counts one entry's update, and returns `next`.
  KOKKOS_FORCEINLINE_FUNCTION T record(T theta, T g, T next, T factor) {
    merge({magnitude<T>(next - theta), next, factor, g});
    return next;
  }

  /// Adds another thread's tally.
  KOKKOS_FORCEINLINE_FUNCTION void merge(const Tally& other) {
    step += other.step;
    mass += other.mass;
    growth = larger<T>(growth, other.growth);
    gradient = larger<T>(gradient, other.gradient);
  }
};

/// Combines the tallies of a team's threads; every thread gets the result.
KOKKOS_INLINE_FUNCTION void reduce_over(const Team& team, Tally<double>& tally) {
  if (team.team_size() == 1) return;
  team_reduce(team, Kokkos::Sum<double>(tally.step));
  team_reduce(team, Kokkos::Sum<double>(tally.mass));
  team_reduce(team, Kokkos::Max<double>(tally.growth));
  team_reduce(team, Kokkos::Max<double>(tally.gradient));
}

/// The doubles that a Tally takes in `Sweep::totals`.
inline constexpr Index tally_length = sizeof(Tally<double>) / sizeof(double);

/// One pass of an operator over the tracked strings.
struct Sweep {
  Vector theta;  ///< The estimate, which is updated in place.
  /// p / q at the observed strings.
  Vector ratio;
  /// Receives this rank's part of R theta if `predicts`.
  Vector q;
  /// This rank's step, mass, growth and gradient, as in Tally; zero on entry.
  Vector totals;
  Prior prior;       ///< Added to each update.
  double scale = 1;  ///< What normalises an update under the prior.
  /// Without `updates` the sweep only tallies, and must visit every string, in the active set or not.
  bool updates = true;
  bool predicts = true;  ///< Whether `q` is wanted.

  /// For operators whose fused kernel also serves `predict`.
  static Sweep forward(const Vector& theta, const Vector& q) {
    return {theta, {}, q, {}, {}, 1, false, true};
  }

  /// What theta(j) becomes, given its value and g = (R^T ratio)(j).
  KOKKOS_FORCEINLINE_FUNCTION double next(Tally<double>& tally, Index j, double value, double g) const {
    return prior.flat() ? tally.update(value, g) : tally.update(value, g, prior.at(j), scale);
  }

  /// Adds a tally to the totals; one thread of each team calls it.
  KOKKOS_INLINE_FUNCTION void report(const Tally<double>& tally) const {
    Kokkos::atomic_add(&totals(0), tally.step);
    Kokkos::atomic_add(&totals(1), tally.mass);
    Kokkos::atomic_fetch_max(&totals(2), tally.growth);
    Kokkos::atomic_fetch_max(&totals(3), tally.gradient);
  }

  /// The same for a whole team, all of whose threads call it.
  KOKKOS_INLINE_FUNCTION void report(const Team& team, Tally<double> tally) const {
    reduce_over(team, tally);
    Kokkos::single(Kokkos::PerTeam(team), [&] { report(tally); });
  }
};

/// A response matrix R, with a row for each observed string and a column for each string that this rank
/// tracks. Rows may be scaled by any positive factors, which change neither g nor theta.
///
/// Before that scaling, all columns must have the same sum over every outcome, observed or not. A response
/// that loses more events of one source than of another must be a ProductOperator that says so. The rows
/// alone cannot show it, and the iteration would converge to the shares of the detected events instead.
class Operator {
 public:
  /// With the lengths of p and of this rank's theta.
  Operator(Index rows, Index columns) : row_count_(rows), column_count_(columns) {}
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;
  virtual ~Operator() = default;

  /// The length of p.
  Index rows() const { return row_count_; }
  /// The length of this rank's theta.
  Index columns() const { return column_count_; }

  /// q = R theta
  virtual void predict(const Vector& theta, const Vector& q) = 0;
  /// g = R^T ratio; theta = sweep.next(g); q = R theta. An operator is free to fuse these.
  virtual void sweep(const Sweep& sweep) = 0;

  /// Called after each iteration. An operator may drop negligible strings from its active set, which is
  /// what a sweep updates, until `activate_all` restores them all.
  virtual void review(int /*iteration*/) {}
  /// Restores all strings to the active set.
  virtual void activate_all() {}
  /// Whether the last sweep took a short cut with q that `predict` would not.
  virtual bool lags() const { return false; }
  /// An approximate operator that finds itself too coarse for theta refines itself and returns true.
  virtual bool refine(const Vector& /*theta*/, const Vector& /*p*/, const Vector& /*q*/) { return false; }

  /// The logarithm of what each row was divided by; empty if none was.
  virtual Vector log_row_scales() const { return {}; }
  /// For each row, a column that explains it well, or -1 if another rank has it; empty if not known.
  virtual Indices likeliest_columns() const { return {}; }

 protected:
  /// For products that a caller may use without an Iteration.
  void check_lengths(const Vector& by_row, const Vector& by_column) const {
    if (length(by_row) == row_count_ && length(by_column) == column_count_) return;
    throw InputError("the operator has " + std::to_string(row_count_) + " rows and " +
                     std::to_string(column_count_) + " columns, but its vectors have " +
                     std::to_string(length(by_row)) + " and " + std::to_string(length(by_column)) +
                     " entries");
  }

 private:
  Index row_count_;
  Index column_count_;
};

/// The elementwise part of a sweep, for a gradient that is stored.
inline void update_from_gradient(const Sweep& sweep, const Vector& g) {
  run_kernel(
      "kibu::iteration::update", filling_teams(), KOKKOS_LAMBDA(const Team& team) {
        Tally<double> tally;
        const Share share = share_of(team, length(g));
        for (Index j = share.first; j < share.end; j += share.step) {
          const double next = sweep.next(tally, j, sweep.theta(j), g(j));
          if (sweep.updates) sweep.theta(j) = next;
        }
        sweep.report(team, tally);
      });
}

/// Which outcomes an operator has rows for.
enum class RowsFor {
  all_outcomes,      ///< every one that can occur, so the column sums tell how many events are lost
  observed_outcomes  ///< only some, so no events are lost unless `efficiencies` says so
};

/// An operator given by its two products. Derive from this to unfold with a response of your own.
class ProductOperator : public Operator {
 public:
  /// With its sizes, and which outcomes its rows cover.
  ProductOperator(Index rows, Index columns, RowsFor outcomes)
      : Operator(rows, columns), outcomes_(outcomes) {}

  /// g = R^T ratio
  virtual void back_project(const Vector& ratio, const Vector& g) = 0;

  /// For each of this rank's columns, the chance that its event is detected at all: the column's sum over
  /// every outcome, which must be positive. If empty, they are measured for `RowsFor::all_outcomes`, and
  /// otherwise taken to be equal.
  virtual Vector efficiencies() const { return {}; }
  /// Which outcomes its rows cover.
  RowsFor outcomes() const { return outcomes_; }

  void sweep(const Sweep& sweep) final {
    if (g_.extent(0) != sweep.theta.extent(0)) g_ = zeros<Vector>("kibu::gradient", sweep.theta.extent(0));
    back_project(sweep.ratio, g_);
    update_from_gradient(sweep, g_);
    if (sweep.predicts) predict(sweep.theta, sweep.q);
  }

 private:
  RowsFor outcomes_;
  Vector g_;
};

}  // namespace kibu::kokkos
