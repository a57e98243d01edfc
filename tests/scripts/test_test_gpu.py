"""scripts/test-gpu, with the CPU's module standing in for a GPU's."""

import os
import subprocess
import sys

import pytest

from support import MODULES, PROGRAM, ROOT, load, posing_as_gpu, save

SANITIZER = """#!/bin/sh
[ "$2" != {faulty} ] || echo "========= ERROR SUMMARY: 2 errors"
while [ ! -f "$1" ]; do shift; done
exec "$@"
"""


def trial(folder, *words, status, env=None, package=PROGRAM.parent.parent / "python"):
    command = [sys.executable, ROOT / "scripts/test-gpu", package, "--quick", *map(str, words)]
    done = subprocess.run(command, cwd=folder, env=os.environ | (env or {}), capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    report = load(folder / "kibu-gpu.json")
    return report["verdict"], {step["name"]: step for step in report["steps"]}


@pytest.mark.parametrize(("faulty", "status", "expected"), [("none", 0, "passed"), ("initcheck", 3, "failed")])
def test_the_verdict_covers_checks_benchmarks_and_sanitizers(tmp_path, faulty, status, expected):
    env = posing_as_gpu(tmp_path, next(MODULES.glob("kibu-openmp-*.so")))
    save(tmp_path / "compute-sanitizer", SANITIZER.format(faulty=faulty)).chmod(0o755)
    verdict, steps = trial(tmp_path, status=status, env=env | {"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert verdict == steps["initcheck"]["verdict"] == expected and steps["memcheck"]["verdict"] == "passed"
    assert len(steps["checks"]["backends"][0]["checks"]) == 20
    full = steps["full, GHZ 18"]
    assert full["cpu_seconds"] > 0 and full["bandwidth_gb_per_s"] > 0 and full["auto_takes"] == "openmp"
    assert "kibu::full::tiles" in [kernel["name"] for kernel in full["kernels"]]


def test_without_a_gpu_or_without_time_it_does_not_pass(tmp_path):
    verdict, steps = trial(tmp_path, status=3, env={"CUDA_VISIBLE_DEVICES": "-1"})
    assert (verdict, list(steps)) == ("failed", ["device"])
    assert trial(tmp_path, "--backend", "openmp", "--seconds", 0, status=4)[0] == "unfinished"


def test_a_failed_check_counts_even_if_the_time_runs_out(tmp_path):
    package = tmp_path / "package"
    (package / "kibu/bin").mkdir(parents=True)
    save(package / "kibu/__init__.py", "")
    program = '#!/bin/sh\ncase "$*" in *--check*) echo "  check: full FAILED: wrong" && sleep 60 ;; esac\n'
    save(package / "kibu/bin/kibu", program).chmod(0o755)
    verdict, steps = trial(tmp_path, "--backend", "openmp", "--seconds", 4, status=3, package=package)
    assert verdict == steps["checks"]["verdict"] == "failed" and "wrong" in steps["checks"]["faults"][0]
