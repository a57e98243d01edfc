// kibu-module-tool checksum BUILT COPY   appends the checksum to a module, at build time
// kibu-module-tool probe BACKEND         lists the GPUs; a process that has started a driver cannot fork
// kibu-module-tool try MODULE DEVICE     solves a tiny problem; Kokkos aborts on a GPU that it cannot use
// kibu-module-tool serve MODULE          solves for the process that started it

#include <cstdio>
#include <fstream>
#include <iostream>

#include "runtime/module_file.hpp"
#include "runtime/tool/tool.hpp"

namespace {

using namespace kibu;  // NOLINT(google-build-using-namespace)

void add_checksum(const std::string& built, const std::string& destination) {
  const std::string partial = destination + ".part";
  std::ofstream file(partial, std::ios::binary);
  file << backend::with_checksum(std::string(platform::MappedFile(built).bytes()));
  file.close();
  if (!file || std::rename(partial.c_str(), destination.c_str()) != 0)
    throw Error("cannot write " + destination);
}

void try_device(const std::string& path, int device) {
  const auto file = backend::inspect_module(path);
  const boundary::Module& module = backend::load_module(file);
  module.initialize(1, device);
  boundary::UnfoldingProblem problem;
  problem.observed = BitStrings(1, 1);
  problem.measurement = {{1}, {{Block{{0}, {1, 0, 0, 1}, {}, "", "", ""}}}};
  problem.memory.host = 1e9;
  boundary::Monitor monitor;
  const boundary::Estimate estimate =
      module.open_unfolding(problem, Communicator::single(), monitor)->solve();
  module.finalize();
  if (estimate.probabilities.values != std::vector<double>{1})
    throw Error("a trivial problem gave a wrong result");
}

}  // namespace

int main(int count, char** words) {
  try {
    const std::string action = count > 1 ? words[1] : "";
    if (action == "checksum" && count == 4) {
      add_checksum(words[2], words[3]);
    } else if (action == "probe" && count == 3) {
      std::cout << kibu::backend::describe_devices(words[2]);
    } else if (action == "try" && count == 4) {
      try_device(words[2], std::stoi(words[3]));
    } else if (action == "serve" && count == 3) {
      kibu::backend::serve_module(words[2]);
    } else {
      throw Error(
          "usage: kibu-module-tool checksum BUILT COPY | probe BACKEND | try MODULE DEVICE | serve MODULE");
    }
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
