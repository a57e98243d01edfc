#include "limits.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string>

namespace rig {
namespace {

struct Card {
  const char* name;
  int warp;
  /// Shared memory that a team may have, and that a multiprocessor has for all of its teams.
  std::size_t team_bytes;
  std::size_t multiprocessor_bytes;
  int multiprocessor_threads;
};

constexpr std::array<Card, 5> cards{{{"T4", 32, 48 << 10, 64 << 10, 1024},
                                     {"RTX 3090", 32, 48 << 10, 100 << 10, 1536},
                                     {"A100", 32, 48 << 10, 164 << 10, 2048},
                                     {"H100", 32, 48 << 10, 228 << 10, 2048},
                                     {"MI250", 64, 64 << 10, 64 << 10, 2048}}};

bool takes(const Card& card, Bounds bounds, int threads, int lanes, std::size_t bytes) {
  // Kokkos keeps a double for each thread and two more, and the kernel has a few bytes of its own.
  const std::size_t own = bytes + 8;
  if (own + sizeof(double) * (threads + 2) > card.team_bytes) return false;
  const int size = threads * lanes;
  const auto resident =
      std::min<std::size_t>(card.multiprocessor_bytes / own, card.multiprocessor_threads / size);
  return size <= (bounds.most_threads > 0 ? bounds.most_threads : 1024) &&
         static_cast<int>(resident) >= bounds.fewest_teams;
}

}  // namespace

void require_range_fits(const char* label, std::int64_t items) {
  if (items >= std::int64_t{2} << KIBU_LAUNCH_BITS)
    throw std::runtime_error(std::string(label) + " has more items than Kokkos can count on a GPU");
}

void require_teams_fit(const char* label, int warp, Bounds bounds, int threads, int lanes,
                       std::size_t bytes) {
  if (planted("four_teams", label)) bounds.fewest_teams = 4;
  std::string refusing;
  for (const Card& card : cards) {
    if (card.warp == warp && !takes(card, bounds, threads, lanes, bytes))
      refusing += std::string(refusing.empty() ? "" : ", ") + card.name;
  }
  if (!refusing.empty())
    throw std::runtime_error(std::string(label) + " requested too large team size on: " + refusing);
}

}  // namespace rig
