#include "runtime/probe.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include "core/platform/host.hpp"
#include "core/platform/process.hpp"
#include "core/text/text.hpp"

namespace kibu::backend {
namespace {

Devices ask_driver(const std::string& backend) {
  // Most machines have neither driver, and need no process to find that out.
  if (backend == "hip" && access("/dev/kfd", F_OK) != 0) return {{}, "the AMD driver's /dev/kfd is missing"};
  if (backend == "cuda" && dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) == nullptr)
    return {{}, "the driver library libcuda.so.1 cannot be loaded"};

  const platform::Finished probe = platform::run_program({platform::module_tool(), "probe", backend});
  const std::vector<std::string> lines = split(probe.status == 0 ? probe.output : probe.errors, "\n");
  if (probe.status != 0 || lines.size() < 2)
    return {{}, lines.empty() ? "asking the driver failed" : lines.front()};
  Devices devices;
  devices.driver_version = lines.front();
  for (auto line = lines.begin() + 1; line != lines.end(); ++line) {
    const std::size_t tab = line->find('\t');
    devices.places.push_back(line->substr(0, tab));
    devices.names.push_back(line->substr(tab + 1));
  }
  return devices;
}

}  // namespace

const Devices& probe_gpus(const std::string& backend) {
  if (backend == "cuda") {
    static const Devices nvidia = ask_driver(backend);
    return nvidia;
  }
  static const Devices amd = ask_driver(backend);
  return amd;
}

}  // namespace kibu::backend
