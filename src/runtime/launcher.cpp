#include "runtime/launcher.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include "core/boundary/module.hpp"
#include "core/platform/host.hpp"
#include "core/text/text.hpp"
#include "runtime/selection.hpp"

namespace kibu::backend {
namespace {

int first_variable(std::initializer_list<const char*> names, int otherwise) {
  for (const char* name : names) {
    if (const char* value = std::getenv(name)) return parse_index(value).value_or(otherwise);
  }
  return otherwise;
}

}  // namespace

int launcher_rank() {
  return first_variable({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID"}, 0);
}

std::unique_ptr<boundary::Cluster> join_cluster() {
  const int launched = first_variable({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}, 1);
  if (launched <= 1) return std::make_unique<boundary::Cluster>();
  // MPI's own plug-ins look for its symbols globally.
  void* library = dlopen((platform::module_directory() + "/kibu-mpi.so").c_str(), RTLD_NOW | RTLD_GLOBAL);
  void* entry = library != nullptr ? dlsym(library, "kibu_cluster") : nullptr;
  if (entry == nullptr) {
    throw MachineError(
        "no_mpi",
        fmt::format("{} processes were launched, but kibu's MPI module is not usable ({}); install MPI and "
                    "build kibu again with {}",
                    launched, dlerror(), command_to_build_with("KIBU_MPI=ON")));
  }
  std::unique_ptr<boundary::Cluster> cluster(
      reinterpret_cast<boundary::Cluster* (*)(const char*)>(entry)(KIBU_MODULE_ABI));
  if (!cluster)
    throw MachineError(
        "no_mpi", "the MPI module is from another version of kibu, or this MPI does not support threads");
  if (cluster->size() != launched) {
    cluster->leave(0);
    throw MachineError(
        "no_mpi",
        fmt::format("{} processes were launched, but MPI connects {}; use the launcher of the MPI that kibu "
                    "was built with",
                    launched, cluster->size()));
  }
  return cluster;
}

}  // namespace kibu::backend
