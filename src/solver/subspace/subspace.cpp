#include "solver/subspace/subspace.hpp"

#include <algorithm>
#include <limits>

#include "kibu/kokkos/steps.hpp"

namespace kibu::solver {
namespace {

/// Each key, and each key with one bit flipped.
Keys with_neighbours(const Keys& keys, const Keys& flips) {
  const Index choices = flips.size() + 1;
  Keys grown = keys.blank(keys.size() * choices);
  run_kernel(
      "kibu::ball::flip", Range(0, keys.size()), KOKKOS_LAMBDA(Index i) {
        for (Index choice = 0; choice < choices; ++choice) {
          std::uint64_t* key = grown.key(i * choices + choice);
          for (Index word = 0; word < keys.stride; ++word)
            key[word] = keys.key(i)[word] ^ (choice > 0 ? flips.key(choice - 1)[word] : 0);
        }
      });
  return grown;
}

/// A lower bound on the number of strings within `radius` of any `centres` strings. Harper's theorem says
/// that a Hamming ball has the fewest, so the centres count as the largest ball that they could fill.
double fewest_within(double centres, int width, int radius) {
  double shell = 1;
  double ball = 1;
  for (int reached = 0; reached < width && std::isfinite(ball); ++reached) {
    shell *= static_cast<double>(width - reached) / (reached + 1);
    if (ball + shell > centres && radius-- == 0) break;
    ball += shell;
  }
  return larger(ball, centres);
}

/// All strings within `distance` flips of the sorted centres, sorted.
Keys hamming_ball(const Keys& centres, const Encoding& encoding, int distance, const MemoryBudget& memory) {
  const Region region("kibu::subspace::hamming_ball");
  if (distance == 0) return centres;
  const Keys flips = encoding.single_bits();
  const auto width = static_cast<int>(flips.size());
  const auto check_growth_from = [&](double strings) {
    const double candidates = strings * (width + 1);
    const std::string what = "tracking every string within distance " + std::to_string(distance);
    const std::string advice =
        width <= 30 ? "use a smaller `--distance`, or `--method full`" : "use a smaller `--distance`";
    memory.require(candidates * (16.0 * static_cast<double>(centres.stride) + 40), what, advice);
    if (candidates > std::numeric_limits<int>::max()) {
      throw MachineError("out_of_memory", what + " means sorting more than 2^31 strings; " + advice);
    }
  };
  Keys ball = centres;
  for (int reached = 0; reached < distance && static_cast<double>(ball.size()) < std::ldexp(1.0, width);
       ++reached) {
    check_growth_from(fewest_within(static_cast<double>(ball.size()), width, distance - reached - 1));
    ball = sorted_unique(with_neighbours(ball, flips));
  }
  return ball;
}

/// Sorted columns are dealt in runs, because the search gains from similar neighbours.
constexpr Index columns_in_run = 64;
/// A string this many times as frequent as the mean has far more entries than most, and is dealt by itself.
constexpr double heavy_frequency = 3;

Indices heaviest_first(const std::vector<double>& frequencies) {
  std::vector<Index> heavy;
  for (std::size_t i = 0; i < frequencies.size(); ++i) {
    if (frequencies[i] * static_cast<double>(frequencies.size()) >= heavy_frequency)
      heavy.push_back(static_cast<Index>(i));
  }
  std::stable_sort(heavy.begin(), heavy.end(),
                   [&](Index a, Index b) { return frequencies[a] > frequencies[b]; });
  return to_device("kibu::shares::heavy", heavy);
}

/// The places of this rank's part of the sorted columns, in order, dealt so that all ranks get about the same
/// work.
Indices own_share(const Keys& columns, const Keys& observed, const std::vector<double>& frequencies,
                  CyclicPartition partition) {
  const auto owned = uninitialized<Flags>("kibu::shares::owned", columns.size());
  run_kernel(
      "kibu::shares::runs", Range(0, (length(owned) + columns_in_run - 1) / columns_in_run),
      KOKKOS_LAMBDA(Index run) {
        const std::uint8_t own = partition.owns(run) ? 1 : 0;
        for (Index j = run * columns_in_run; j < smaller(length(owned), (run + 1) * columns_in_run); ++j)
          owned(j) = own;
      });
  const Indices heavy = find(columns, pick(observed, heaviest_first(frequencies)));
  run_kernel(
      "kibu::shares::heavy", over(heavy), KOKKOS_LAMBDA(Index turn) {
        if (heavy(turn) >= 0) owned(heavy(turn)) = partition.owns(turn) ? 1 : 0;
      });
  return select(columns.size(), IsSet{owned});
}

/// Products of factors are exact down to here, with room left for theta.
constexpr double smallest_log_product = -100;

struct Stray {
  Vector tracked;
  Vector log_diagonal;
  KOKKOS_INLINE_FUNCTION bool operator()(Index i) const { return tracked(i) == 0 || log_diagonal(i) < -30; }
};

Vector is_found(const Indices& places) {
  auto found = uninitialized<Vector>("kibu::subspace::found", length(places));
  run_kernel(
      "kibu::subspace::found", over(places), KOKKOS_LAMBDA(Index i) { found(i) = places(i) >= 0 ? 1 : 0; });
  return found;
}

void sum_row_logs(const DigitResponse& response, const Keys& rows, const Vector& diagonal,
                  const Vector& divisors) {
  run_kernel(
      "kibu::subspace::row_logs", over(diagonal), KOKKOS_LAMBDA(Index i) {
        double own = 0;
        double divisor = 0;
        for (int d = 0; d < rows.digits; ++d) {
          const int digit = rows.digit(rows.key(i), d);
          own += response.logs(response.slot(d, digit, digit));
          divisor += response.log_divisors((d << rows.digit_bits) + digit);
        }
        diagonal(i) = own;
        divisors(i) = divisor;
      });
}

}  // namespace

Subspace::Subspace(const boundary::Problem& problem, const TrackedStrings& tracked, const Communicator& ranks,
                   const MemoryBudget& memory)
    : ranks_(ranks),
      encoding_(problem.measurement.readout.blocks, problem.observed.width(),
                problem.measurement.readout.links()) {
  const Keys none = encoding_.encode(BitStrings(problem.observed.width()));
  memory.require(std::ldexp(32.0, 2 * none.digit_bits) * none.digits, "the response's tables",
                 "use smaller blocks, or up to three neighbours a bit");
  const Keys observed = encoding_.encode(problem.observed);
  row_order_ = sorted_order(observed);
  rows_ = pick(observed, row_order_);

  const int distance = tracked.distance.value_or(0);
  columns_ = tracked.distance ? hamming_ball(rows_, encoding_, distance, memory) : rows_.blank(0);
  const Keys listed = encoding_.encode(tracked.listed);
  if (listed.size() > 0) columns_ = sorted_unique(concatenate(columns_, listed));
  all_columns_ = static_cast<double>(columns_.size());
  const Indices share = ranks.size() == 1 ? Indices()
                                          : own_share(columns_, observed, problem.measurement.frequencies,
                                                      {ranks.rank(), ranks.size()});
  if (ranks.size() > 1) columns_ = pick(columns_, share);
  if (distance > 0 || listed.size() > 0) {
    own_columns_ = find(columns_, rows_);
  } else if (ranks.size() == 1) {
    own_columns_ = counting(rows_.size());
  } else {
    own_columns_ = uninitialized<Indices>("kibu::subspace::own", rows_.size());
    fill(own_columns_, Index{-1});
    put(counting(length(share)), share, own_columns_);
  }
}

void Subspace::set_frequencies(const std::vector<double>& frequencies) {
  frequencies_ = gather(to_device("kibu::p", frequencies), row_order_);
}

void Subspace::set_response(const boundary::Measurement& measurement) {
  set_frequencies(measurement.frequencies);
  response_ = DigitResponse(encoding_.digit_matrices(measurement.readout.blocks, measurement.readout.links()),
                            rows_.digit_bits);
  log_diagonal_ = uninitialized<Vector>("kibu::subspace::diagonal", rows_.size());
  log_row_scales_ = uninitialized<Vector>("kibu::subspace::scales", rows_.size());
  sum_row_logs(response_, rows_, log_diagonal_, log_row_scales_);
  log_offsets_ = copy_of("kibu::subspace::offsets", log_diagonal_);

  const Vector tracked = is_found(own_columns_);
  sum_over_ranks(ranks_, tracked);
  strays_ = select(rows_.size(), Stray{tracked, log_diagonal_});
  if (length(strays_) > 0) scale_strays();
  scatter_add(log_offsets_, 1, counting(rows_.size()), log_row_scales_);
  needs_logarithms_ = smallest_of(log_offsets_) < smallest_log_product;
}

/// A stray row is divided by its sum, or where that underflows by its largest entry, which is slower to find.
void Subspace::scale_strays() {
  const auto ones = zeros<Vector>("kibu::ones", columns_.size());
  fill(ones, 1.0);
  const Keys strays = pick(rows_, strays_);
  const auto sums = zeros<Vector>("kibu::subspace::row_sums", length(strays_));
  sum_products(response_.factors, {strays, columns_, ones, false, {}}, sums);
  sum_over_ranks(ranks_, sums);

  std::vector<double> offsets = to_host(sums);
  std::vector<Index> faint;
  for (std::size_t k = 0; k < offsets.size(); ++k) {
    offsets[k] = offsets[k] > 1e-280 ? std::log(offsets[k]) : log_of_zero;
    if (offsets[k] == log_of_zero) faint.push_back(static_cast<Index>(k));
  }
  const Indices faint_strays = to_device("kibu::subspace::faint", faint);
  const auto largest = zeros<Vector>("kibu::subspace::largest", faint.size());
  find_largest_entries(response_, pick(strays, faint_strays), columns_, largest,
                       zeros<Indices>("kibu::unused", faint.size()));
  std::vector<double> logs = to_host(largest);
  ranks_.max(logs.data(), logs.size());
  const Indices faint_rows = gather(strays_, faint_strays);
  const std::vector<double> frequencies = to_host(gather(frequencies_, faint_rows));
  for (std::size_t k = 0; k < faint.size(); ++k) {
    const bool impossible = logs[k] < log_of_zero / 2;
    if (impossible && frequencies[k] > 0)
      throw boundary::UnexplainedString(to_host(gather(row_order_, faint_rows))[k]);
    offsets[faint[k]] = impossible ? 0 : logs[k];
  }
  put(to_device("kibu::subspace::offsets", offsets), strays_, log_offsets_);
}

Indices Subspace::likeliest_columns() const {
  if (length(strays_) == 0) return own_columns_;
  const auto logs = zeros<Vector>("kibu::subspace::largest", length(strays_));
  const auto places = zeros<Indices>("kibu::subspace::places", length(strays_));
  find_largest_entries(response_, pick(rows_, strays_), columns_, logs, places);

  // Of the ranks that hold an equally good column, the last one keeps it.
  const std::vector<double> own = to_host(logs);
  std::vector<double> best = own;
  ranks_.max(best.data(), best.size());
  for (std::size_t k = 0; k < own.size(); ++k) best[k] = own[k] == best[k] ? ranks_.rank() : -1;
  ranks_.max(best.data(), best.size());
  std::vector<Index> kept = to_host(places);
  for (std::size_t k = 0; k < own.size(); ++k) kept[k] = best[k] == ranks_.rank() ? kept[k] : -1;

  Indices likeliest_columns = copy_of("kibu::likeliest_columns", own_columns_);
  put(to_device("kibu::subspace::places", kept), strays_, likeliest_columns);
  return likeliest_columns;
}

Vector Subspace::predict(const Vector& theta, const Indices& at, const Vector& cutoffs) const {
  const Vector offsets = gather(log_offsets_, at);
  auto q = uninitialized<Vector>("kibu::subspace::q", length(at));
  if (needs_logarithms_) {
    sum_exponentials(response_, offsets, {pick(rows_, at), columns_, theta, false, cutoffs}, q);
    return q;
  }
  sum_products(response_.factors, {pick(rows_, at), columns_, theta, false, times_exp(cutoffs, 1, offsets)},
               q);
  return times_exp(q, -1, offsets);
}

void MatrixFreeOperator::predict(const Vector& theta, const Vector& q) {
  const RunningSum sum{space_.rows(), space_.columns(), theta, false, {}};
  if (space_.needs_logarithms()) return sum_exponentials(space_.response(), space_.log_offsets(), sum, q);
  sum_products(space_.response().factors, sum, q, &tables_);
  times_exp(q, -1, space_.log_offsets(), q);
}

void MatrixFreeOperator::back_project(const Vector& ratio, const Vector& g) {
  RunningSum sum{space_.columns(), space_.rows(), ratio, true, {}};
  if (space_.needs_logarithms()) return sum_exponentials(space_.response(), space_.log_offsets(), sum, g);
  sum.weights = scaled_ = times_exp(ratio, -1, space_.log_offsets(), scaled_);
  sum_products(space_.response().factors, sum, g, &tables_);
}

}  // namespace kibu::solver
