"""A module that was linked to a shared Kokkos, which aborts if it is started twice."""

import subprocess

from support import ROOT, kibu, save

LIBRARY = """
#include <cstdlib>
namespace Kokkos { inline int starts = 0; }
int count_start() { return ++Kokkos::starts; }
"""
MODULE = """
#include <cstdio>
#include <cstdlib>
#include "boundary/module.hpp"
namespace Kokkos { inline int starts = 0; }
int count_start();
extern "C" const kibu::boundary::Module* kibu_module() {
  static const kibu::boundary::Module module{
      [](int, int) { count_start(); std::fprintf(stderr, "start %d\\n", Kokkos::starts); }, [] {},
      [](auto&, auto&, auto&) -> std::unique_ptr<kibu::boundary::Session> { throw kibu::MachineError("a mock"); },
      nullptr, nullptr, nullptr, nullptr, nullptr, "kibu-module abi=" KIBU_MODULE_ABI " kokkos=0 target=base"};
  return &module;
}
"""


def test_each_copy_of_a_module_has_its_own(tmp_path):
    compiler = ["c++", "-std=c++17", "-shared", "-fPIC", f"-I{ROOT}/include", f"-I{ROOT}/src"]
    library = tmp_path / "libkokkoscore.so.4"
    subprocess.run(
        [*compiler, save(tmp_path / "k.cpp", LIBRARY), f"-Wl,-soname,{library.name}", "-o", library], check=True
    )
    linking = [library, f"-Wl,-rpath,{tmp_path}", "-o", tmp_path / "kibu-openmp-base.so"]
    linking.append(f"-Wl,--version-script={ROOT}/src/solver/exports_with_kokkos.map")
    subprocess.run([*compiler, save(tmp_path / "m.cpp", MODULE), *linking], check=True)
    study = save(
        tmp_path / "s.yaml", "data: {shots: 9}\nsweep: {widths: [2], threads: [1, 2]}\nmethods: [full]\noutput: out"
    )
    assert kibu("run", study, env={"KIBU_MODULE_DIR": str(tmp_path)}).stderr.count("start 1\n") == 2
