#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <new>
#include <string>

#include <sys/mman.h>

#include "device.hpp"

extern "C" {  // NOLINTBEGIN(bugprone-reserved-identifier)
[[gnu::weak]] void __asan_poison_memory_region(const volatile void* data, std::size_t bytes);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* data, std::size_t bytes);
}  // NOLINTEND(bugprone-reserved-identifier)

namespace rig {
namespace {

constexpr std::size_t capacity = std::size_t{2} << 30;

struct Arena {
  char* base = static_cast<char*>(
      mmap(nullptr, capacity, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  /// Where each allocation begins and ends, with the gap that follows it.
  std::map<std::size_t, std::size_t> taken;
  int allocations = 0;

  std::size_t end() const { return taken.empty() ? 0 : taken.rbegin()->second; }
};

Arena& arena() {
  static auto* const instance = new Arena;
  return *instance;
}

}  // namespace

void fail(const char* what) {
  static_cast<void>(std::fprintf(stderr, "rig: %s\n", what));
  std::abort();
}

bool planted(const char* kind, const char* function) {
  static const char* const fault = std::getenv("KIBU_RIG_FAULT");
  if (fault == nullptr) return false;
  const std::size_t length = std::strlen(kind);
  return std::strncmp(fault, kind, length) == 0 && fault[length] == ':' &&
         std::strstr(function, fault + length + 1) == function;
}

void* allocate(std::size_t bytes) {
  const std::size_t room = (bytes + 511) / 256 * 256;
  std::size_t begin = 0;
  for (const auto& [first, end] : arena().taken) {
    if (first - begin >= room) break;
    begin = end;
  }
  if (begin + room > capacity) throw std::bad_alloc();
  ++arena().allocations;
  arena().taken[begin] = begin + room;
  char* data = arena().base + begin;
  if (__asan_poison_memory_region != nullptr) {
    __asan_poison_memory_region(data, room);
    __asan_unpoison_memory_region(data, bytes);
  }
  const DeviceAccess access;
  std::memset(data, 0xFF, std::min<std::size_t>(bytes, 1 << 20));
  return data;
}

void release(void* data, std::size_t bytes) {
  if (__asan_poison_memory_region != nullptr) __asan_poison_memory_region(data, bytes);
  arena().taken.erase(static_cast<char*>(data) - arena().base);
}

std::size_t free_bytes() { return capacity - arena().end(); }

void report() {
  if (std::getenv("KIBU_RIG_REPORT") != nullptr)
    static_cast<void>(std::fprintf(stderr, "rig: %d allocations\n", arena().allocations));
}

DeviceAccess::DeviceAccess() { mprotect(arena().base, arena().end(), PROT_READ | PROT_WRITE); }
DeviceAccess::~DeviceAccess() { mprotect(arena().base, arena().end(), PROT_NONE); }

}  // namespace rig
