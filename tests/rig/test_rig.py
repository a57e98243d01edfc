"""The solver on the GPU emulator, under ThreadSanitizer."""

import os
import re
import subprocess
import sys

import pytest

from support import (
    GHZ,
    PROGRAM,
    ROOT,
    kibu,
    l1,
    load,
    on,
    on_unlike_ranks,
    posing_as_gpu,
    refusal,
    result_of,
    simulated,
)

RIG = PROGRAM.parent.parent / "rig"
RUNTIME = subprocess.run(["c++", "-print-file-name=libtsan.so"], capture_output=True, text=True, check=True).stdout
DETECTOR = {
    "LD_PRELOAD": RUNTIME.strip(),
    "TSAN_OPTIONS": "ignore_noninstrumented_modules=1:halt_on_error=1:detect_deadlocks=0",
}
DETECTING = [f"{name}={value}" for name, value in DETECTOR.items()]
# ThreadSanitizer needs its own layout of the address space.
UNDER_DETECTOR = ["setarch", "-R", "env", *DETECTING]


def device_tests(names, fault=None):
    env = os.environ | {"KIBU_MODULE_DIR": str(RIG)} | ({"KIBU_RIG_FAULT": fault} if fault else {})
    return subprocess.run(
        [*UNDER_DETECTOR, PROGRAM.with_name("kibu_tests"), names], env=env, capture_output=True, text=True
    )


@pytest.fixture
def gpu(tmp_path):
    return {"env": posing_as_gpu(tmp_path, RIG / "kibu-openmp-base.so"), "launcher": UNDER_DETECTOR}


def test_no_kernel_races_and_the_host_keeps_off_device_memory():
    done = device_tests("[device]")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("names", "fault", "report"),
    [
        ("tiles", "barrier:scatter", "data race"),
        ("tiles", "barrier:team_reduce", "data race"),
        ("matrix-free*", "barrier:fill_table", "data race"),
        ("tiles", "host_read:copy_to_host", "SEGV"),
        ("the screened matrix", "all_lanes:run", "data race"),
    ],
)
def test_the_rig_finds_a_planted_fault(names, fault, report):
    done = device_tests(names, fault)
    assert done.returncode != 0 and report in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("fault", "cause"), [("failure:launch", "launch failure"), ("wrong_copy:copy_to_host", "kibu's fault")]
)
def test_a_gpu_that_fails_mid_solve_gives_way_to_the_cpu(gpu, fault, cause):
    words = [*GHZ, "--marginal", "0-7", "--method", "full", "--device", 0]
    gpu["env"]["KIBU_RIG_FAULT"] = fault
    result = result_of(*words, **gpu)
    assert result["backend"] == "openmp" and cause in result["warnings"][0]
    assert result["probabilities"] == result_of(*words)["probabilities"]
    assert cause in refusal("mitigate", *words, "--backend", "cuda", status=3, **gpu)


FAILING_BATCH = """
import kibu, pytest
batch, calibration = [{"01": 9, "11": 1}] * 32, kibu.Calibration.from_rates([0.01] * 2, [0.02] * 2)
for result in kibu.mitigate(batch, calibration, device=0):
    assert result.backend == "openmp" and "cuda back end is given up" in result.warnings[0]
with pytest.raises(kibu.MachineError, match="kibu::experiments"):
    kibu.mitigate(batch, calibration, backend="cuda")
"""


def test_a_batch_that_fails_on_a_gpu_says_so(gpu):
    env = gpu["env"] | {"KIBU_RIG_FAULT": "refused:kibu::experiments", "PYTHONPATH": str(RIG.parent / "python")}
    subprocess.run([*UNDER_DETECTOR, sys.executable, "-c", FAILING_BATCH], env=os.environ | env, check=True)


@pytest.mark.parametrize(
    ("method", "kernel"),
    [
        ("full", "kibu::full::tiles"),
        ("full", "kibu::select::count"),
        ("full", "kibu::select::fill"),
        ("full", "kibu::gather"),
        ("m3", "spmv"),
        ("m3", "axpby"),
    ],
)
def test_a_refused_launch_gives_no_result(gpu, method, kernel):
    gpu["env"]["KIBU_RIG_FAULT"] = f"refused:{kernel}"
    words = [*GHZ, "--method", method, "--max-iterations", 2, "--backend", "cuda"]
    assert "invalid configuration argument" in refusal("mitigate", *words, status=3, **gpu)


def test_the_rig_knows_which_cards_have_room_for_four_teams(tmp_path, gpu):
    gpu["env"]["KIBU_RIG_FAULT"] = "four_teams:kibu::search::walk"
    for width, cards in ((30, "T4"), (50, "T4, RTX 3090"), (80, "T4, RTX 3090, A100")):
        words = [*simulated(tmp_path, "--width", width, "--shots", 20), "--method", "reduced", "--backend", "cuda"]
        assert refusal("mitigate", *words, status=3, **gpu).endswith(f"too large team size on: {cards}\n")


@pytest.mark.parametrize(
    ("width", "flags"),
    [
        (12, ["--method", "full"]),
        (30, ["--method", "reduced"]),
        (30, ["--method", "reduced", "--bootstrap", 3]),
        (70, ["--method", "reduced", "--exact"]),
        (20, ["--method", "m3"]),
    ],
)
def test_iterations_allocate_nothing(tmp_path, gpu, width, flags):
    gpu["env"]["KIBU_RIG_REPORT"] = "1"
    words = [*simulated(tmp_path, "--width", width, "--shots", 40), *flags, "--tolerance", 0, "--backend", "cuda"]
    runs = [kibu("mitigate", *words, "--max-iterations", count, **gpu) for count in (2, 35)]
    few, many = (int(re.search(r"rig: (\d+) allocations", run.stderr)[1]) for run in runs)
    assert many == few > 0


SMALL_CHECKS = re.findall(r'\{small, "([^"]+)"', (ROOT / "src/cli/backend_checks.cpp").read_text())


def test_the_check_has_twenty_small_cases():
    assert len(SMALL_CHECKS) == 20


@pytest.mark.parametrize("name", SMALL_CHECKS)
def test_the_check_passes_on_a_sound_gpu(gpu, name):
    listing = kibu("backends", "--check", "--backend", "cuda", "--only", name, **gpu).stdout
    assert listing.count(", CPU ") == 1 and "FAILED" not in listing


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ("refused:kibu::experiments", "invalid configuration argument"),
        ("crash:kibu::experiments", "an illegal memory access"),
        ("hang:kibu::experiments", "did not end within 8 s"),
    ],
)
def test_a_check_fails_alone(tmp_path, gpu, fault, problem):
    gpu["env"]["KIBU_RIG_FAULT"] = fault
    words = [
        "--check",
        "--backend",
        "cuda",
        "--only",
        "batch,full-links",
        "--timeout",
        8,
        "-o",
        tmp_path / "report.json",
    ]
    assert "cuda failed batch;" in kibu("backends", *words, status=3, **gpu).stderr
    sound, faulty = load(tmp_path / "report.json")["backends"][0]["checks"]
    assert not sound["problem"] and problem in faulty["problem"]


def test_the_check_fails_on_a_faulty_gpu(gpu):
    gpu["env"]["KIBU_RIG_FAULT"] = "failure:launch"
    assert "FAILED" in kibu("backends", "--check", "--only", "full,screened", status=3, **gpu).stdout


@pytest.mark.parametrize(("width", "flags"), [(14, []), (30, []), (8, ["--distance", 0]), (20, ["--exact"])])
def test_a_gpu_and_a_cpu_share_one_solve(tmp_path, gpu, width, flags):
    words = [*simulated(tmp_path, "--width", width, "--shots", 1000), *flags, "--max-iterations", 3]
    ranks = [(UNDER_DETECTOR, [*words, "--backend", "cuda"]), ([], [*words, "--backend", "openmp"])]
    spread, alone = on_unlike_ranks(ranks, gpu["env"]), result_of(*words)
    assert l1(spread["probabilities"], alone["probabilities"]) < (5e-4 if alone["response"] == "screened" else 1e-9)


@pytest.mark.parametrize(("binding", "room"), [({"MOCK_BOUND": "1"}, "1.77 GiB"), ({}, "845 MiB")])
def test_only_ranks_on_one_gpu_share_its_memory(tmp_path, gpu, binding, room):
    words = [*simulated(tmp_path, "--width", 34, "--shots", 10), "--method", "full", "--backend", "cuda"]
    launch = {"launcher": [*on(2)["launcher"], *UNDER_DETECTOR], "env": on(2)["env"] | gpu["env"] | binding}
    assert f"{room} is available" in refusal("mitigate", *words, status=3, **launch)
