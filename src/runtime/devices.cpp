#include "runtime/devices.hpp"

#include <array>
#include <map>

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

/// A rank's number on its node, and then its GPUs by node and place.
using Visible = std::vector<std::string>;

Visible visible_here(const std::string& backend, const Communicator& ranks) {
  Visible visible{std::to_string(ranks.node_rank())};
  if (access((platform::module_directory() + "/kibu-" + backend + ".so").c_str(), F_OK) != 0) return visible;
  std::array<char, 256> node{};
  gethostname(node.data(), node.size() - 1);
  for (const std::string& place : probe_gpus(backend).places) visible.push_back(node.data() + ('/' + place));
  return visible;
}

std::vector<Visible> visible_to_each(const std::string& backend, const Communicator& ranks) {
  std::string text = joined(ranks.gather(joined(visible_here(backend, ranks), "\t")), "\n");
  ranks.broadcast(text, 0);
  std::vector<Visible> all;
  for (const std::string& line : split(text, "\n")) all.push_back(split(line, "\t"));
  return all;
}

std::map<std::string, std::vector<Visible>>& remembered() {
  static std::map<std::string, std::vector<Visible>> of_backend;
  return of_backend;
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

void remember_devices_of(const Communicator& ranks) {
  if (ranks.size() == 1) return;
  for (const char* backend : {"cuda", "hip"}) remembered()[backend] = visible_to_each(backend, ranks);
}

int ranks_on_own_device(const std::string& backend, const Options& options) {
  const Communicator& ranks = *options.ranks;
  const auto known = remembered().find(backend);
  if (ranks.size() == 1 && (ranks.node_size() == 1 || known == remembered().end())) return ranks.node_size();
  const auto chosen_by = [&](const Visible& visible) {
    const auto count = static_cast<int>(visible.size()) - 1;
    const int device = count == 0 ? 0 : options.device.value_or(std::stoi(visible[0]) % count);
    return device < count ? visible[1 + device] : "";
  };
  const std::string own = chosen_by(visible_here(backend, ranks));
  int sharers = 0;
  for (const Visible& other : ranks.size() == 1 ? known->second : visible_to_each(backend, ranks))
    sharers += chosen_by(other) == own ? 1 : 0;
  return std::max(sharers, 1);
}

}  // namespace kibu::backend
