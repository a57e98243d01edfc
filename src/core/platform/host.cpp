#include "core/platform/host.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>

#include <dlfcn.h>
#include <malloc.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include "core/text/text.hpp"

namespace kibu::platform {
namespace {

/// The rest of the first line of a file that starts with the label.
std::string after(const std::string& path, std::string_view label) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (starts_with(line, label)) return line.substr(label.size());
  }
  return "";
}

double number_after(const std::string& path, std::string_view label, double otherwise,
                    std::size_t position = 0) {
  const std::vector<std::string> words = split(after(path, label), " \t");
  return position < words.size() ? parse_number(words[position]).value_or(otherwise) : otherwise;
}

struct MemoryGroup {
  std::string folder;
  bool version2;
};

/// The control groups of this process, and those above them, that limit memory.
std::vector<MemoryGroup> find_limiting_groups() {
  std::vector<MemoryGroup> groups;
  std::ifstream list("/proc/self/cgroup");
  for (std::string line; std::getline(list, line);) {
    const bool version2 = starts_with(line, "0::");
    if (!version2 && !contains(line, ":memory:")) continue;
    for (std::filesystem::path path = line.substr(line.rfind(':') + 1);; path = path.parent_path()) {
      const std::string folder = (version2 ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory") + path.string();
      if (number_after(folder + (version2 ? "/memory.max" : "/memory.limit_in_bytes"), "", HUGE_VAL) < 1e18) {
        groups.push_back({folder, version2});
      }
      if (!path.has_relative_path()) break;
    }
  }
  return groups;
}

std::string directory_beside_library() {
  static const std::string found = [] {
    Dl_info library{};
    dladdr(reinterpret_cast<void*>(&cpu_name), &library);
    return (std::filesystem::weakly_canonical(library.dli_fname).parent_path() / "kibu").string();
  }();
  return found;
}

}  // namespace

double available_memory() {
  const double installed =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  double bytes = 1024 * number_after("/proc/meminfo", "MemAvailable:", installed / 1024);
  static const std::vector<MemoryGroup> groups = find_limiting_groups();
  for (const auto& [folder, version2] : groups) {
    // Cached files are given back on demand, so only anonymous memory counts as used.
    bytes = std::min(
        bytes, number_after(folder + (version2 ? "/memory.max" : "/memory.limit_in_bytes"), "", HUGE_VAL) -
                   number_after(folder + "/memory.stat", version2 ? "anon " : "total_rss ", 0));
  }
  for (const auto& [resource, label] : {std::pair(RLIMIT_AS, "VmSize:"), std::pair(RLIMIT_DATA, "VmData:")}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    bytes = std::min(
        bytes, static_cast<double>(limit.rlim_cur) - 1024 * number_after("/proc/self/status", label, 0));
  }
  return std::max(0.95 * bytes, 0.0);
}

void reuse_freed_memory() {
#ifdef __GLIBC__
  constexpr int largest_kept = 32 << 20;
  mallopt(M_MMAP_THRESHOLD, largest_kept);
  mallopt(M_TRIM_THRESHOLD, 2 * largest_kept);
  mallopt(M_ARENA_MAX, 1);
#endif
}

void spin_less() {
  if (std::getenv("OMP_WAIT_POLICY") == nullptr) setenv("GOMP_SPINCOUNT", "10000", 0);
}

int available_threads(int sharers) {
  if (const char* wanted = std::getenv("OMP_NUM_THREADS")) {
    const std::vector<std::string> levels = split(wanted, ",");
    if (const int threads = levels.empty() ? 0 : parse_index(levels.front()).value_or(0); threads > 0)
      return std::min(threads, 512);
  }
  static const auto online = static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN));
  static const double quota =
      number_after("/sys/fs/cgroup/cpu.max", "", 512e5) / number_after("/sys/fs/cgroup/cpu.max", "", 1e5, 1);
  cpu_set_t allowed;
  const int own = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : online;
  return std::max(
      1, std::min({own, online / sharers, static_cast<int>(std::ceil(std::min(quota, 512.0) / sharers))}));
}

double peak_memory() { return 1024 * number_after("/proc/self/status", "VmHWM:", 0); }

void reset_peak_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  std::ofstream("/proc/self/clear_refs") << "5";
}

std::string cpu_name() {
  const std::string line = after("/proc/cpuinfo", "model name");
  return contains(line, ":") ? std::string(trimmed(line.substr(line.find(':') + 1))) : "CPU";
}

std::vector<std::string> cpu_levels() {
  std::vector<std::string> levels;
#ifdef __x86_64__
  const bool avx2 =
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2");
  if (avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    levels.emplace_back("avx512");
  }
  if (avx2) levels.emplace_back("avx2");
#endif
  levels.emplace_back("base");
  return levels;
}

std::string module_directory() {
  const char* chosen = std::getenv("KIBU_MODULE_DIR");
  return chosen != nullptr ? chosen : directory_beside_library();
}

std::string module_tool() {
  const std::string name = "/kibu-module-tool";
  return (std::filesystem::exists(module_directory() + name) ? module_directory()
                                                             : directory_beside_library()) +
         name;
}

}  // namespace kibu::platform
