"""A module that was linked to a shared Kokkos, which aborts if it is started twice, and so runs in its own process."""

import os
import signal
import subprocess
import sys

import pytest

from support import GHZ, ROOT, kibu, refusal, result_of, save

LIBRARY = """
#include <cstdlib>
namespace Kokkos { inline int starts = 0; }
int count_start() { return ++Kokkos::starts; }
"""
MODULE = """
#include <cstdio>
#include <cstdlib>
#include "core/boundary/module.hpp"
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


APART = {"KIBU_SOLVER_PROCESS": "1"}


def without_times(result):
    return {key: value for key, value in result.items() if key != "seconds"}


@pytest.mark.parametrize(
    "flags",
    [
        ["--bootstrap", 9, "--observable", "Z1 Z7", "--covariance", "--history"],
        ["--method", "reduced", "--distance", 1, "--bootstrap", 9, "--prior-default", 1.001],
        ["--method", "structured", "--conserved", "parity[0-11]", "--seed", 4, "--bootstrap", 3],
        ["--method", "bitwise", "--conserved", "parity[0-11]", "--seed", 4, "--bootstrap", 3],
        ["--method", "inverse"],
        ["--method", "m3", "--distance", 2],
    ],
)
def test_a_process_of_its_own_gives_the_same_result(tmp_path, flags):
    if "inverse" not in flags and "m3" not in flags:
        flags = [*flags, "--corrected", tmp_path / "shots.txt"]
    (tmp_path / "shots.txt").touch()
    found = [
        (without_times(result_of(*GHZ, *flags, "--threads", 1, env=env)), (tmp_path / "shots.txt").read_text())
        for env in ({}, APART)
    ]
    assert found[0] == found[1]


def test_errors_cross_from_that_process():
    words = ["mitigate", *GHZ, "--method", "full", "--memory-limit", "1KiB"]
    assert refusal(*words, status=3, env=APART) == refusal(*words, status=3)


LIFE = """
import multiprocessing, os, pathlib, signal, time, kibu
calibration = kibu.Calibration.from_rates([0.1] * 12, [0.2] * 12)
counts = {f"{k * k % 4096:012b}": k for k in range(1, 99)}
def solve(threads):
    return max(kibu.mitigate(counts, calibration, threads=threads).values())
def solvers():
    tasks = pathlib.Path("/proc/self/task").iterdir()
    return [int(pid) for task in tasks for pid in (task / "children").read_text().split()]
def stop(*_):
    raise TimeoutError
if __name__ == "__main__":
    first = solve(1)
    assert abs(solve(2) - first) < 1e-12 and len(solvers()) == 2
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(solve, [1]) == first
    try:
        kibu.mitigate(counts, calibration, threads=1, tolerance=0, max_iterations=10**9, stop="gap", progress=stop)
    except TimeoutError:
        assert solve(1) == first
    else:
        raise AssertionError("it was not cancelled")
    for pid in solvers():
        os.kill(pid, signal.SIGKILL)
    try:
        solve(1)
    except kibu.MachineError as error:
        assert "process has ended" in str(error) and solve(1) == first
    else:
        raise AssertionError("a killed solver gave a result")
    print(*solvers())
"""


def test_that_process_serves_threads_forks_and_interrupts_and_ends_with_its_caller(tmp_path):
    script = save(tmp_path / "life.py", LIFE)
    env = os.environ | APART | {"PYTHONPATH": str(ROOT / "build/python")}
    done = subprocess.run([sys.executable, script], env=env, check=True, stdout=subprocess.PIPE, timeout=120)
    assert done.stdout.split()
    for pid in map(int, done.stdout.split()):
        with pytest.raises(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)
