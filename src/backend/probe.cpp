#include "backend/probe.hpp"

#include <array>

#include <dlfcn.h>
#include <unistd.h>

namespace kibu::backend {
namespace {

/// The two drivers have the same three calls under different names.
Devices ask_driver(const std::vector<const char*>& libraries, const std::string& prefix,
                   const char* count_call) {
  void* driver = nullptr;
  for (const char* library : libraries)
    driver = driver != nullptr ? driver : dlopen(library, RTLD_NOW | RTLD_LOCAL);
  if (driver == nullptr)
    return {{}, std::string("the driver library ") + libraries.front() + " cannot be loaded"};
  const auto initialize = reinterpret_cast<int (*)(unsigned)>(dlsym(driver, (prefix + "Init").c_str()));
  const auto count_devices = reinterpret_cast<int (*)(int*)>(dlsym(driver, count_call));
  const auto name_device =
      reinterpret_cast<int (*)(char*, int, int)>(dlsym(driver, (prefix + "DeviceGetName").c_str()));
  if (initialize == nullptr || count_devices == nullptr || name_device == nullptr)
    return {{}, "the driver library is incomplete"};

  int count = 0;
  int error = initialize(0);
  if (error == 0) error = count_devices(&count);
  if (error != 0) return {{}, "the driver reports error " + std::to_string(error)};
  Devices devices{{}, count > 0 ? "" : "the driver lists none"};
  for (int device = 0; device < count; ++device) {
    std::array<char, 256> name{};
    name_device(name.data(), static_cast<int>(name.size()) - 1, device);
    devices.names.emplace_back(name.data());
  }
  return devices;
}

}  // namespace

Devices probe_gpus(const std::string& backend) {
  if (backend == "cuda") {
    static const Devices devices = ask_driver({"libcuda.so.1"}, "cu", "cuDeviceGetCount");
    return devices;
  }
  // HIP's library is slow to load, and of no use without the kernel's driver.
  if (access("/dev/kfd", F_OK) != 0) return {{}, "the AMD driver's /dev/kfd is missing"};
  return ask_driver({"libamdhip64.so", "libamdhip64.so.7", "libamdhip64.so.6", "libamdhip64.so.5"}, "hip",
                    "hipGetDeviceCount");
}

}  // namespace kibu::backend
