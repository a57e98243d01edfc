// As on a GPU, all lanes of a thread run the code outside vector loops.
#pragma once

#include "kokkos_ranges.hpp"

namespace Kokkos {

class TeamMember {
 public:
  /// The start of scratch memory holds a value for each thread, for reductions.
  static constexpr std::size_t reserved_bytes = rig::most_lanes_in_team * sizeof(double);

  explicit TeamMember(const rig::Place& place) : place_(place) {}

  int league_rank() const { return place_.team; }
  int league_size() const { return place_.grid.teams; }
  int team_rank() const { return place_.thread; }
  int team_size() const { return place_.grid.threads; }
  int lane() const { return place_.lane; }
  int lanes() const { return place_.grid.lanes; }

  static void team_barrier(const char* caller = __builtin_FUNCTION()) {
    if (!rig::planted("barrier", caller)) rig::sync_team();
  }

  /// Without a last barrier, as in Kokkos 3.4.
  template <class Reducer>
  void team_reduce(const Reducer& reducer) const {
    auto* values = reinterpret_cast<double*>(place_.scratch);
    if (lane() == 0) values[team_rank()] = reducer.value;
    rig::sync_team();
    for (int thread = 1; thread < team_size() && lane() + team_rank() == 0; ++thread)
      reducer.join(values[0], values[thread]);
    rig::sync_team();
    reducer.value = values[0];
  }

  const TeamMember& team_scratch(int /*level*/) const { return *this; }

  void* get_shmem(std::size_t bytes) const {
    if (reserved_bytes + bytes > place_.grid.scratch_bytes)
      rig::fail("a team takes more scratch than it asked for");
    return place_.scratch + reserved_bytes;
  }

 private:
  const rig::Place& place_;
};

struct TeamBytes {
  std::size_t bytes;
};
struct Single {
  const TeamMember& team;
  bool per_team;
};
struct Loop {
  const TeamMember& team;
  std::int64_t count;
  bool over_lanes;
};

inline TeamBytes PerTeam(std::size_t bytes) { return {bytes}; }
inline Single PerTeam(const TeamMember& team) { return {team, true}; }
inline Single PerThread(const TeamMember& team) { return {team, false}; }
inline Loop TeamThreadRange(const TeamMember& team, std::int64_t count) { return {team, count, false}; }
inline Loop ThreadVectorRange(const TeamMember& team, std::int64_t count) { return {team, count, true}; }

template <class...>
struct TeamPolicy {
  using member_type = TeamMember;

  TeamPolicy(int teams, int threads, int lanes = 1)
      : grid{teams, threads, lanes, TeamMember::reserved_bytes} {}
  int league_size() const { return grid.teams; }
  TeamPolicy& set_chunk_size(int /*size*/) { return *this; }

  TeamPolicy& set_scratch_size(int level, TeamBytes size) {
    if (level != 0) rig::fail("level-1 scratch is outside the memory budget");
    grid.scratch_bytes += size.bytes;
    return *this;
  }

  rig::Grid grid;
};

template <class Trait>
inline constexpr rig::Bounds bounds_in{};
template <unsigned Threads, unsigned Teams>
inline constexpr rig::Bounds bounds_in<LaunchBounds<Threads, Teams>>{Threads, Teams};

template <class... Traits, class Body>
void parallel_for(const char* label, const TeamPolicy<Traits...>& teams, const Body& body) {
#ifdef KOKKOS_ENABLE_HIP
  constexpr int warp = 64;
#else
  constexpr int warp = 32;
#endif
  const rig::Grid& grid = teams.grid;
  rig::require_teams_fit(label, warp,
                         {(bounds_in<Traits>.most_threads + ...), (bounds_in<Traits>.fewest_teams + ...)},
                         grid.threads, grid.lanes, grid.scratch_bytes - TeamMember::reserved_bytes);
  launch(label, grid, [&](const rig::Place& place) { body(TeamMember(place)); });
}

template <class Body>
void parallel_for(const Loop& loop, const Body& body) {
  const TeamMember& team = loop.team;
  for (std::int64_t i = loop.over_lanes ? team.lane() : team.team_rank(); i < loop.count;
       i += loop.over_lanes ? team.lanes() : team.team_size())
    body(i);
  if (loop.over_lanes) rig::sync_lanes();
}

template <class Body, class T>
void parallel_reduce(const Loop& lanes, const Body& body, T& result) {
  T own = 0;
  for (std::int64_t i = lanes.team.lane(); i < lanes.count; i += lanes.team.lanes()) body(i, own);
  result = rig::sum_lanes(own);
}

template <class Body>
void single(const Single& one, const Body& body, const char* caller = __builtin_FUNCTION()) {
  const bool chosen = one.team.lane() == 0 || rig::planted("all_lanes", caller);
  if (chosen && (!one.per_team || one.team.team_rank() == 0)) body();
  rig::sync_lanes();
}

template <class Body>
void single(const Single& one, const Body& body, std::int64_t& value) {
  if (one.team.lane() == 0) body(value);
  value =
      static_cast<std::int64_t>(rig::sum_lanes(static_cast<std::uint64_t>(one.team.lane() == 0 ? value : 0)));
}

}  // namespace Kokkos
