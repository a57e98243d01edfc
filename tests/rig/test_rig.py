"""The solver on the GPU emulator, under ThreadSanitizer."""

import os
import subprocess

import pytest

from support import GHZ, PROGRAM, kibu, l1, on, on_unlike_ranks, posing_as_gpu, refusal, result_of, simulated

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
        ("tiles", "host_read:to_host", "SEGV"),
        ("the screened matrix", "all_lanes:run", "data race"),
    ],
)
def test_the_rig_finds_a_planted_fault(names, fault, report):
    done = device_tests(names, fault)
    assert done.returncode != 0 and report in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("fault", "cause"), [("failure:launch", "launch failure"), ("wrong_copy:to_host", "kibu's fault")]
)
def test_a_gpu_that_fails_mid_solve_gives_way_to_the_cpu(gpu, fault, cause):
    words = [*GHZ, "--marginal", "0-7", "--device", 0]
    gpu["env"]["KIBU_RIG_FAULT"] = fault
    result = result_of(*words, **gpu)
    assert result["backend"] == "openmp" and cause in result["warnings"][0]
    assert result["probabilities"] == result_of(*words)["probabilities"]
    assert cause in refusal("mitigate", *words, "--backend", "cuda", status=3, **gpu)


def test_the_check_fails_on_a_faulty_gpu(gpu):
    gpu["env"]["KIBU_RIG_FAULT"] = "failure:launch"
    assert "FAILED" in kibu("backends", "--check", "--quick", status=3, **gpu).stdout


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
