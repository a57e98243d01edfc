#include "runtime/selection.hpp"

#include <algorithm>
#include <atomic>
#include <map>

#include <fmt/format.h>
#include <unistd.h>

#include "core/options/validation.hpp"
#include "core/platform/host.hpp"
#include "core/platform/process.hpp"
#include "core/text/text.hpp"
#include "kibu/backends.hpp"
#include "runtime/devices.hpp"

namespace kibu::backend {
namespace {

/// The back end is absent, as opposed to broken: "auto" passes over it without a word.
class Absent : public MachineError {
 public:
  using MachineError::MachineError;
};

std::string module_path(const std::string& name) {
  const std::string stem = platform::module_directory() + "/kibu-" + name;
  const auto exists = [](const std::string& path) { return access(path.c_str(), F_OK) == 0; };
  if (name != "openmp" && exists(stem + ".so")) return stem + ".so";
  for (const std::string& level : platform::cpu_levels()) {
    if (std::string path = fmt::format("{}-{}.so", stem, level); exists(path)) return path;
  }
  if (exists(stem + "-avx512.so") || exists(stem + "-avx2.so")) {
    throw MachineError("it was built for a newer CPU than this one; build for all with " +
                       command_to_build_with("KIBU_CPU_LEVELS=base,avx2,avx512"));
  }
  const std::string absence = name == "openmp" ? "" : probe_gpus(name).problem;
  throw Absent(fmt::format(
      "it is not built{}; build it with {}", absence.empty() ? "" : ", and there is no device: " + absence,
      command_to_build_with("KIBU_BACKENDS=" + (name == "openmp" ? name : "openmp," + name))));
}

/// Why the module cannot use the device, or nothing. The trial runs in a child process, once.
std::string trial_failure(const std::string& path, int device) {
  static std::mutex mutex;
  static std::map<std::pair<std::string, int>, std::string> verdicts;
  const std::lock_guard lock(mutex);
  if (const auto known = verdicts.find({path, device}); known != verdicts.end()) return known->second;
  const platform::Finished trial =
      platform::run_program({platform::module_tool(), "try", path, std::to_string(device)});
  std::vector<std::string> lines = split(trial.errors, "\n");
  lines.resize(std::min<std::size_t>(lines.size(), 2));
  return verdicts[{path, device}] = trial.status == 0 ? ""
                                                      : fmt::format("device {} failed a trial run: {}",
                                                                    device, in_quotes(joined(lines, " ")));
}

std::vector<std::string> devices_of(const std::string& name) {
  const Devices& devices = probe_gpus(name);
  if (devices.names.empty()) throw Absent("it is built, but there is no device: " + devices.problem);
  return devices.names;
}

Selection start(const std::string& name, const Options& options, Size size) {
  const std::string path = module_path(name);

  if (name == "openmp") {
    const int automatic = size == Size::tiny ? 1 : platform::available_threads(options.ranks->node_size());
    const int threads = options.threads > 0 ? options.threads : automatic;
    return {&Runtime::shared(path, threads, 0), name, threads, 1};
  }
  const auto count = static_cast<int>(devices_of(name).size());
  const int device = options.device.value_or(options.ranks->node_rank() % count);
  if (device >= count)
    throw MachineError(
        fmt::format("it is built, but there is no device {}; the devices are 0 to {}", device, count - 1));
  if (const std::string failure = trial_failure(path, device); !failure.empty()) throw MachineError(failure);
  static std::atomic<pid_t> driver_owner{0};
  if (pid_t owner = 0; !driver_owner.compare_exchange_strong(owner, getpid()) && owner != getpid())
    throw MachineError(
        "this process was forked from one that had used a GPU; start it with \"spawn\" instead");
  return {&Runtime::shared(path, 1, device), name, 1, 1};
}

/// The back ends that "auto" tries. Looking for a GPU takes a good part of a few qubits' solve, so one that
/// is absent is left out for the rest of the process. Ranks must all try the same ones, and do not use this.
const std::vector<std::string>& present_backends() {
  static const std::vector<std::string> present = [] {
    std::vector<std::string> names;
    for (const std::string& name : backend_names()) {
      try {
        if (name != "openmp" && !module_path(name).empty()) devices_of(name);
      } catch (const Absent&) {
        continue;
      } catch (const MachineError&) {  // NOLINT(bugprone-empty-catch): said when it is tried
      }
      names.push_back(name);
    }
    return names;
  }();
  return present;
}

}  // namespace

std::string command_to_build_with(const std::string& setting) {
  if (KIBU_BUILT_BY_PIP)
    return "`" + setting + " pip install --force-reinstall --no-deps .` in a copy of kibu's source";
  return "`scripts/build -D" + setting + "`";
}

void run_on_workers(int workers, const Runtime::Job& job, boundary::Monitor& monitor,
                    const std::function<void()>& poll) {
  const std::string path = module_path("openmp");
  std::vector<Runtime*> runtimes(workers);
  for (int worker = 0; worker < workers; ++worker) runtimes[worker] = &Runtime::shared(path, 1, 0, worker);
  const auto run = [&](int worker, const std::function<void()>& own_poll) {
    runtimes[worker]->run(job, monitor, own_poll);
  };
  std::vector<std::future<void>> others(workers - 1);
  for (int worker = 1; worker < workers; ++worker)
    others[worker - 1] = std::async(std::launch::async, [&, worker] { run(worker, [] {}); });
  run(0, poll);
  for (std::future<void>& other : others) other.get();
}

Selection select_backend(const Options& options, Size size, Diagnostics& warnings,
                         const std::vector<std::string>& failed) {
  std::vector<std::string> reasons;
  std::vector<std::string> reported;
  for (const std::string& wanted : options.backends) {
    const bool automatic = wanted == "auto";
    const bool prefers_cpu = automatic && size != Size::large && !options.device;
    std::vector<std::string> names{wanted};
    if (automatic) names = options.ranks->size() > 1 || prefers_cpu ? backend_names() : present_backends();
    if (prefers_cpu) std::rotate(names.begin(), names.end() - 1, names.end());
    for (const std::string& name : names) {
      if (std::find(failed.begin(), failed.end(), name) != failed.end()) continue;
      std::optional<Selection> selection;
      std::string reason = "it failed on another rank";
      bool quiet = automatic;
      try {
        selection = start(name, options, size);
      } catch (const MachineError& error) {
        reason = error.diagnostic().text;
        quiet = automatic && dynamic_cast<const Absent*>(&error) != nullptr;
      }
      // Ranks move on together, so that none waits for another that has given up.
      if (options.ranks->max_of(selection ? 0 : 1) == 0 && selection) {
        for (const std::string& earlier : reported)
          warnings.emplace_back("backend_passed_over", fmt::format("{}; falling back to {}", earlier, name));
        if (options.ranks->max_of(name == "openmp" ? 0 : 1) > 0)
          selection->ranks_per_device = ranks_on_own_device(name, options);
        return *selection;
      }
      reasons.push_back(fmt::format("the {} back end is not usable: {}", name, reason));
      if (!quiet) reported.push_back(reasons.back());
    }
  }
  throw MachineError("no_backend", joined(reasons, "; "));
}

}  // namespace kibu::backend

namespace kibu {

std::vector<BackendStatus> list_backends() {
  std::vector<BackendStatus> statuses;
  for (const std::string& name : backend_names()) {
    BackendStatus& status = statuses.emplace_back();
    status.name = name;
    if (name != "openmp") status.driver_version = backend::probe_gpus(name).driver_version;
    status.devices =
        name == "openmp"
            ? std::vector{fmt::format("{}, {} threads", platform::cpu_name(), platform::available_threads())}
            : backend::probe_gpus(name).names;
    try {
      const std::string path = backend::module_path(name);
      status.built = true;
      const backend::ModuleFile file = backend::inspect_module(path);
      status.kokkos_version = file.kokkos_version;
      status.target = file.target;
      backend::start(name, {}, backend::Size::tiny);
    } catch (const MachineError& error) {
      status.problem = error.what();
    }
  }
  return statuses;
}

}  // namespace kibu
