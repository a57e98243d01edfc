#include <array>
#include <vector>

#include <dlfcn.h>

#include "kibu/error.hpp"
#include "runtime/tool/tool.hpp"

namespace kibu::backend {

// The two drivers have the same calls under different names.
std::string describe_devices(const std::string& backend) {
  const bool cuda = backend == "cuda";
  const std::vector<const char*> libraries =
      cuda ? std::vector{"libcuda.so.1"}
           : std::vector{"libamdhip64.so", "libamdhip64.so.7", "libamdhip64.so.6", "libamdhip64.so.5"};
  void* driver = nullptr;
  for (const char* library : libraries)
    driver = driver != nullptr ? driver : dlopen(library, RTLD_NOW | RTLD_LOCAL);
  if (driver == nullptr)
    throw Error(std::string("the driver library ") + libraries.front() + " cannot be loaded");

  const auto find = [&](const std::string& call) {
    return dlsym(driver, ((cuda ? "cu" : "hip") + call).c_str());
  };
  const auto initialize = reinterpret_cast<int (*)(unsigned)>(find("Init"));
  const auto count_devices =
      reinterpret_cast<int (*)(int*)>(find(cuda ? "DeviceGetCount" : "GetDeviceCount"));
  if (initialize == nullptr || count_devices == nullptr) throw Error("the driver library is incomplete");
  int count = 0;
  int error = initialize(0);
  if (error == 0) error = count_devices(&count);
  if (error != 0) throw Error("the driver reports error " + std::to_string(error));
  if (count == 0) throw Error("the driver lists none");

  int version = 0;
  if (const auto get = reinterpret_cast<int (*)(int*)>(find("DriverGetVersion"))) get(&version);
  const auto text_of = [&](const char* call, int device) {
    std::array<char, 256> text{};
    if (const auto get = reinterpret_cast<int (*)(char*, int, int)>(find(call)))
      get(text.data(), static_cast<int>(text.size()) - 1, device);
    return std::string(text.data());
  };
  std::string lines = std::to_string(version) + '\n';
  for (int device = 0; device < count; ++device)
    lines += text_of("DeviceGetPCIBusId", device) + '\t' + text_of("DeviceGetName", device) + '\n';
  return lines;
}

}  // namespace kibu::backend
