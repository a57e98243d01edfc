#pragma once

// The elementwise steps of the iteration.

#include <cstdlib>
#include <cstring>
#include <string>

#include "kibu/communicator.hpp"
#include "kibu/kokkos/operator.hpp"

namespace kibu::kokkos {

/// A predicted frequency below this counts as none, so that p / q and g stay finite.
inline constexpr double smallest_prediction = 1e-250;

/// Whether MPI may be given pointers to the device's memory. KIBU_MPI_THROUGH_HOST=1 forbids it.
inline bool passes_device_memory(const Communicator& ranks) {
  const char* setting = std::getenv("KIBU_MPI_THROUGH_HOST");
  const std::string through_host = setting != nullptr ? setting : "";
  if (allocates_from_pools || !(through_host.empty() || through_host == "0")) return false;
  return ranks.takes_device_memory(std::string(Space::name()) == "Cuda" ? "cuda" : "hip");
}

/// Sums a vector over the ranks, through the host unless MPI can read the device.
inline void sum_over_ranks(const Communicator& ranks, const Vector& values) {
  if (ranks.size() == 1) return;
  if (on_host || passes_device_memory(ranks)) {
    Kokkos::fence();
    ranks.sum(values.data(), values.extent(0));
    return;
  }
  std::vector<double> sums = to_host(values);
  ranks.sum(sums.data(), sums.size());
  Kokkos::deep_copy(values, HostSpan<const double>(sums.data(), sums.size()));
}

/// ratio = p / q. Adds the frequency of the observed strings that nothing explains to unexplained(0).
inline void divide(const Vector& p, const Vector& q, const Vector& ratio, const Vector& unexplained) {
  for_runs(
      "kibu::iteration::ratio", length(p), KOKKOS_LAMBDA(Index begin, Index end) {
        Index lost = 0;
        for (Index i = begin; i < end; ++i) {
          ratio(i) = p(i) / q(i);
          lost += q(i) >= smallest_prediction ? 0 : 1;
        }
        for (Index i = begin; lost > 0 && i < end; ++i) {
          if (q(i) >= smallest_prediction) continue;
          ratio(i) = 0;
          if (p(i) > 0) Kokkos::atomic_add(&unexplained(0), p(i));
        }
      });
}

/// Gives each unexplained string's frequency to its likeliest column.
inline void revive_likeliest(const Vector& p, const Vector& q, const Indices& likeliest,
                             const Vector& theta) {
  run_kernel(
      "kibu::iteration::revive_likeliest", over(p), KOKKOS_LAMBDA(Index i) {
        if (q(i) < smallest_prediction && likeliest(i) >= 0) Kokkos::atomic_add(&theta(likeliest(i)), p(i));
      });
}

/// The sum of this rank's entries.
inline double total_of(const Vector& values) {
  return run_reduction(
      "kibu::total", over(values), KOKKOS_LAMBDA(Index j, double& sum) { sum += values(j); });
}

/// Scales theta so that it sums to 1 over all ranks.
inline void normalise(const Communicator& ranks, const Vector& theta) {
  const double scale = 1 / ranks.sum_of(total_of(theta));
  run_kernel(
      "kibu::iteration::normalise", over(theta), KOKKOS_LAMBDA(Index j) { theta(j) *= scale; });
}

/// The sum of p log q, with the scaling of rows undone.
inline double mean_log_likelihood(const Vector& p, const Vector& q, const Vector& log_row_scales) {
  return run_reduction(
      "kibu::iteration::likelihood", over(p), KOKKOS_LAMBDA(Index i, double& sum) {
        if (p(i) > 0) sum += p(i) * (log(q(i)) + (length(log_row_scales) > 0 ? log_row_scales(i) : 0.0));
      });
}

/// This rank's part of the log prior per shot.
inline double log_prior(const Prior& prior, const Vector& theta) {
  return run_reduction(
      "kibu::iteration::prior", over(theta), KOKKOS_LAMBDA(Index j, double& sum) {
        if (theta(j) > 0 && prior.at(j) != 0) sum += prior.at(j) * log(theta(j));
      });
}

/// The smallest of this rank's entries.
inline double smallest_of(const Vector& values) {
  return run_reduction<Kokkos::Min<double>>(
      "kibu::smallest", over(values),
      KOKKOS_LAMBDA(Index j, double& least) { least = smaller(least, values(j)); });
}

/// theta <- theta * (1 + momentum * min(theta / previous - 1, 1))  where it grew
/// theta <- theta / (1 + momentum * (previous / theta - 1))        where it shrank
///
/// Carries theta further along its change since `previous`, and leaves there the value that it had. An entry
/// whose last step, taken from `departure`, went the other way has overshot and gets no momentum. Shrinking
/// is extrapolated by division, so that no entry reaches zero.
inline void extrapolate(const Vector& theta, const Vector& previous, const Vector& departure,
                        double momentum) {
  run_kernel(
      "kibu::iteration::extrapolate", over(theta), KOKKOS_LAMBDA(Index j) {
        const double now = theta(j);
        const double before = previous(j);
        previous(j) = now;
        if ((now > before) != (now > departure(j))) return;
        // Far below any result, yet high enough to recover from if the string turns out to be needed.
        constexpr double floor = 1e-30;
        if (now > before && before > 0) {
          theta(j) = now * (1 + momentum * smaller(now / before - 1, 1.0));
        } else if (now > floor) {
          theta(j) = now / (1 + momentum * larger(before / now - 1, 0.0));
        }
      });
}

/// The number of this rank's entries above the threshold.
inline double count_above(const Vector& theta, double threshold) {
  return run_reduction(
      "kibu::prune::count", over(theta),
      KOKKOS_LAMBDA(Index j, double& sum) { sum += theta(j) > threshold ? 1 : 0; });
}

/// Zeroes what is below the threshold, and all but the first `ties` entries that equal it.
inline void drop_below(const Vector& theta, double threshold, Index ties) {
  run_scan(
      "kibu::prune::drop", over(theta), KOKKOS_LAMBDA(Index j, Index & seen, bool last_pass) {
        const bool tied = theta(j) == threshold;
        if (last_pass && (theta(j) < threshold || (tied && seen >= ties))) theta(j) = 0;
        seen += tied ? 1 : 0;
      });
}

/// Keeps the `kept` largest entries over all ranks. Bisecting on bit patterns needs no second vector.
inline void keep_largest(const Communicator& ranks, const Vector& theta, Index kept) {
  const auto value_of = [](std::uint64_t bits) {
    double value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  };
  const auto above = [&](std::uint64_t bits) { return count_above(theta, value_of(bits)); };
  std::uint64_t low = 0;
  std::uint64_t high = std::uint64_t{1} << 62;  // 2.0
  if (ranks.sum_of(above(low)) <= static_cast<double>(kept)) return;
  while (high - low > 1) {
    const std::uint64_t middle = low + (high - low) / 2;
    (ranks.sum_of(above(middle)) > static_cast<double>(kept) ? low : high) = middle;
  }
  std::vector<double> tied(ranks.size());
  tied[ranks.rank()] = above(low) - above(high);
  ranks.sum(tied.data(), tied.size());
  double room = static_cast<double>(kept) - ranks.sum_of(above(high));
  for (int rank = 0; rank < ranks.rank(); ++rank) room -= tied[rank];
  drop_below(theta, value_of(high), static_cast<Index>(room));
  normalise(ranks, theta);
}

}  // namespace kibu::kokkos
