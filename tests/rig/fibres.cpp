#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>
#include <vector>

#include <boost/context/detail/fcontext.hpp>
#include <sys/mman.h>
#include <unistd.h>

#include "device.hpp"

extern "C" {  // NOLINTBEGIN(bugprone-reserved-identifier)
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fibre, unsigned flags);
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom, std::size_t bytes);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* fake_stack, const void** bottom, std::size_t* bytes);
}  // NOLINTEND(bugprone-reserved-identifier)

namespace rig {
namespace {

namespace context = boost::context::detail;

constexpr std::size_t stack_bytes = 256 << 10;

/// Something that orders fibres in ThreadSanitizer's eyes.
struct Order {
  void signal() {
    if (__tsan_release != nullptr) __tsan_release(this);
  }
  void observe() {
    if (__tsan_acquire != nullptr) __tsan_acquire(this);
  }

  std::uint64_t unused = 0;
};

struct Fibre {
  context::fcontext_t context = nullptr;
  const void* stack = nullptr;
  std::size_t bytes = 0;
  void* tsan = nullptr;
  Place place{};
  Fibre* next = nullptr;  // in the list of those that are ready, or that wait at one barrier
};

/// Successive rounds take turns, so that a fibre which runs ahead is not ordered before those still in the
/// last one.
struct Barrier {
  struct Round {
    Order order;
    double real = 0;
    std::uint64_t whole = 0;
  };

  std::array<Round, 2> rounds;
  int round = 0;
  int arrived = 0;
  Fibre* waiting = nullptr;
};

/// The fibres of one team. Teams take turns on two crews, so that adjacent teams can race.
struct Crew {
  std::array<Fibre, most_lanes_in_team> fibres;
  std::array<Barrier, most_lanes_in_team> of_threads;
  Barrier of_team;
  std::array<Order, 2> handovers;
  std::vector<char> scratch;
};

struct Device {
  std::array<Crew, 2> crews;
  Fibre host;
  Fibre* running = nullptr;
  Fibre* previous = nullptr;
  Fibre* ready = nullptr;
  int unfinished = 0;
  int launches = 0;
  Order start;
  Order end;
  void (*body)(const void*, const Place&) = nullptr;
  const void* closure = nullptr;
} device;

Crew& crew_of(const Place& place) { return device.crews[place.team % 2]; }

void arrive(context::transfer_t from, void* fake_stack) {
  device.previous->context = from.fctx;
  if (__sanitizer_finish_switch_fiber != nullptr)
    __sanitizer_finish_switch_fiber(fake_stack, &device.previous->stack, &device.previous->bytes);
}

/// Runs the next fibre that is ready, or the host if none is.
void yield() {
  constexpr unsigned without_order = 1;
  Fibre* next = device.ready != nullptr ? device.ready : &device.host;
  device.ready = next->next;
  device.previous = device.running;
  device.running = next;
  void* fake_stack = nullptr;
  if (__sanitizer_start_switch_fiber != nullptr)
    __sanitizer_start_switch_fiber(&fake_stack, next->stack, next->bytes);
  if (__tsan_switch_to_fiber != nullptr) __tsan_switch_to_fiber(next->tsan, without_order);
  arrive(context::jump_fcontext(next->context, nullptr), fake_stack);
}

[[noreturn]] void serve(context::transfer_t from) {
  arrive(from, nullptr);
  for (const Place& place = device.running->place;; yield()) {
    std::array<Order, 2>& handovers = crew_of(place).handovers;
    device.start.observe();
    handovers[place.team / 2 % 2].observe();
    device.body(device.closure, place);
    handovers[1 - place.team / 2 % 2].signal();
    device.end.signal();
    --device.unfinished;
  }
}

void create(Fibre& fibre) {
  auto* stack = static_cast<char*>(
      mmap(nullptr, stack_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  fibre.stack = stack;
  fibre.bytes = stack_bytes;
  fibre.context = context::make_fcontext(stack + stack_bytes, stack_bytes, serve);
  if (__tsan_create_fiber != nullptr) fibre.tsan = __tsan_create_fiber(0);
}

const Barrier::Round& wait_at(Barrier& barrier, int count, double real, std::uint64_t whole) {
  Barrier::Round& round = barrier.rounds[barrier.round];
  round.real = (barrier.arrived == 0 ? 0 : round.real) + real;
  round.whole = (barrier.arrived == 0 ? 0 : round.whole) + whole;
  round.order.signal();
  if (++barrier.arrived < count) {
    device.running->next = std::exchange(barrier.waiting, device.running);
    yield();
  } else {
    barrier.arrived = 0;
    barrier.round = 1 - barrier.round;
    while (Fibre* fibre = barrier.waiting)
      barrier.waiting = std::exchange(fibre->next, std::exchange(device.ready, fibre));
  }
  round.order.observe();
  return round;
}

const Barrier::Round& wait_for_lanes(double real, std::uint64_t whole) {
  const Place& place = device.running->place;
  return wait_at(crew_of(place).of_threads[place.thread], place.grid.lanes, real, whole);
}

void run_team(const Grid& grid, int team) {
  Crew& crew = device.crews[team % 2];
  // Volatile, since ThreadSanitizer would take a memset for a write by the host.
  for (volatile char& byte : crew.scratch) byte = -1;
  device.unfinished = grid.threads * grid.lanes;
  for (int number = 0; number < device.unfinished; ++number) {
    Fibre& fibre = crew.fibres[number];
    fibre.place = {grid, team, number / grid.lanes, number % grid.lanes, crew.scratch.data()};
    fibre.next = std::exchange(device.ready, &fibre);
  }
  yield();
  if (device.unfinished > 0) fail("some lanes wait at a barrier that the others never reach");
}

}  // namespace

void launch(const char* label, Grid grid, void (*body)(const void*, const Place&), const void* closure) {
  if (in_kernel() || grid.threads * grid.lanes > most_lanes_in_team) fail("this launch is not possible");
  if (++device.launches >= 80 && planted("failure", "launch"))  // after the trial run
    throw std::runtime_error("unspecified launch failure");
  if (planted("crash", label)) fail("an illegal memory access");
  if (planted("hang", label)) pause();
  if (planted("refused", label)) {
    last_error = 1;
    return;
  }
  if (before_kernel != nullptr) before_kernel(label, 0, nullptr);
  for (int team = 0; team < std::min(grid.teams, 2); ++team) {
    Crew& crew = device.crews[team];
    crew.scratch = std::vector<char>(grid.scratch_bytes);
    for (int number = 0; number < grid.threads * grid.lanes; ++number) {
      if (crew.fibres[number].context == nullptr) create(crew.fibres[number]);
    }
  }
  if (__tsan_get_current_fiber != nullptr) device.host.tsan = __tsan_get_current_fiber();
  device.body = body;
  device.closure = closure;
  device.running = &device.host;
  const DeviceAccess access;
  device.start.signal();
  for (int team = 0; team < grid.teams; ++team) run_team(grid, team);
  device.end.observe();
  device.running = nullptr;
  if (after_kernel != nullptr) after_kernel(0);
}

bool in_kernel() { return device.running != nullptr; }

void sync_team() {
  const Place& place = device.running->place;
  wait_at(crew_of(place).of_team, place.grid.threads * place.grid.lanes, 0, 0);
}

double sum_lanes(double value) { return wait_for_lanes(value, 0).real; }
std::uint64_t sum_lanes(std::uint64_t value) { return wait_for_lanes(0, value).whole; }

}  // namespace rig
