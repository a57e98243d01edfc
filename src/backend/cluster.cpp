#include "backend/cluster.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include "boundary/module.hpp"
#include "io/input.hpp"
#include "model/text.hpp"
#include "platform/host.hpp"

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
        fmt::format("{} processes were launched, but kibu's MPI module is not usable ({}); install MPI and "
                    "build kibu again",
                    launched, dlerror()));
  }
  std::unique_ptr<boundary::Cluster> cluster(
      reinterpret_cast<boundary::Cluster* (*)(const char*)>(entry)(KIBU_MODULE_ABI));
  if (!cluster)
    throw MachineError(
        "the MPI module is from another version of kibu, or this MPI does not support threads");
  if (cluster->size() != launched) {
    cluster->leave(0);
    throw MachineError(
        fmt::format("{} processes were launched, but MPI connects {}; use the launcher of the MPI that kibu "
                    "was built with",
                    launched, cluster->size()));
  }
  return cluster;
}

void on_each_rank(const Communicator& ranks, const std::function<void()>& work) {
  if (ranks.size() == 1) return work();
  std::string failure;
  try {
    work();
  } catch (const InputError& error) {
    failure = std::string("i") + error.what();
  } catch (const Error& error) {
    failure = std::string("m") + error.what();
  }
  const auto first_failed = static_cast<int>(-ranks.max_of(failure.empty() ? -ranks.size() : -ranks.rank()));
  if (first_failed == ranks.size()) return;
  ranks.broadcast(failure, first_failed);
  if (failure.front() == 'i') throw InputError(failure.substr(1));
  throw MachineError(failure.substr(1));
}

void on_first_rank(const Communicator& ranks, const std::function<void()>& work) {
  on_each_rank(ranks, [&] {
    if (ranks.rank() == 0) work();
  });
}

Source fetch(const Communicator& ranks, const std::string& path) {
  if (ranks.size() == 1) return path;
  std::string bytes;
  on_first_rank(ranks, [&] { bytes = io::read_source(path); });
  ranks.broadcast(bytes, 0);
  return {path == "-" ? "standard input" : path, std::move(bytes)};
}

std::vector<std::vector<std::string>> gather_strings(const Communicator& ranks,
                                                     std::vector<std::string> own) {
  std::vector<std::vector<std::string>> all;
  if (ranks.size() == 1) {
    all.push_back(std::move(own));
    return all;
  }
  std::string packed;
  for (const std::string& text : own) packed.append(std::to_string(text.size())).append(":").append(text);
  for (const std::string& bytes : ranks.gather(std::move(packed))) {
    std::vector<std::string>& strings = all.emplace_back();
    for (std::size_t at = 0; at < bytes.size(); at += strings.back().size()) {
      const std::size_t size = std::strtoull(&bytes[at], nullptr, 10);
      at = bytes.find(':', at) + 1;
      strings.push_back(bytes.substr(at, size));
    }
  }
  return all;
}

}  // namespace kibu::backend
