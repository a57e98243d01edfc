import os
import re
import shutil
import subprocess
import sys

import pytest

from device_code import kernels_in
from support import (
    GHZ,
    MODULES,
    ROOT,
    kibu,
    load,
    mock_driver,
    need_module,
    posing_as_gpu,
    refusal,
    result_of,
    simulated,
)

NO_GPU = {"CUDA_VISIBLE_DEVICES": "-1", "HIP_VISIBLE_DEVICES": "-1"}


@pytest.fixture
def modules(tmp_path):
    """A copy of the CPU module alone."""
    for path in [*MODULES.glob("kibu-openmp-*.so"), MODULES / "kibu-module-tool"]:
        shutil.copy(path, tmp_path)
    return tmp_path


def test_the_check_passes_on_the_cpu():
    listing = kibu("backends", "--check", env=NO_GPU).stdout
    assert "openmp: built with Kokkos" in listing and listing.count(" ok\n") == 7


def test_the_check_fails_unless_the_named_back_end_ran_it(tmp_path):
    assert (
        "cuda back end is not usable" in kibu("backends", "--check", "--backend", "cuda", status=3, env=NO_GPU).stderr
    )
    need_module("cuda")
    words = ["backends", "--check", "--only", "full"]
    assert "failed a trial run" in kibu(*words, status=3, env=mock_driver(tmp_path)).stderr


def test_checks_are_chosen_by_name():
    listing = kibu("backends", "--check", "--backend", "openmp", "--only", "law,m3").stdout
    assert re.findall(r"check: ([\w-]+),.* ok", listing) == ["m3", "law"]
    assert "they are full, full-crosstalk," in refusal("backends", "--check", "--only", "ful")
    assert "needs --check" in refusal("backends", "--only", "full")


def test_kernels_are_timed_on_request():
    assert "kernels" not in result_of(*GHZ)
    words = [*GHZ, "--method", "reduced", "--exact", "--tolerance", 0, "--time-kernels"]
    few, many = (result_of(*words, "--max-iterations", count) for count in (2, 7))
    launches = [{kernel["name"]: kernel["launches"] for kernel in run["kernels"]} for run in (few, many)]
    assert launches[1]["kibu::sums::products"] - launches[0]["kibu::sums::products"] == 2 * 5
    assert 0 < sum(kernel["seconds"] for kernel in many["kernels"]) < sum(many["seconds"].values())


@pytest.mark.parametrize(("name", "mark"), [("cuda", b".nv_fatbin"), ("hip", b"amdgcn-amd-amdhsa")])
def test_a_gpu_module_holds_device_code_for_the_kernels(name, mark, tmp_path):
    module = need_module(name)
    assert mark in module.read_bytes()
    section = ".nv_fatbin" if name == "cuda" else ".hip_fatbin"
    subprocess.run(["objcopy", "-O", "binary", f"--only-section={section}", module, tmp_path / "code"], check=True)
    code = (tmp_path / "code").read_bytes()
    for kernel in (b"TileKernel", b"WalkKernel", b"FusedKernel", b"ProductKernel", b"build_trie", b"radix_pass"):
        assert kernel in code


@pytest.mark.parametrize("name", ["cuda", "hip"])
def test_not_built_and_no_device_are_told_apart(name, modules):
    assert "not built" in refusal("mitigate", *GHZ, "--backend", name, status=3, env={"KIBU_MODULE_DIR": str(modules)})
    need_module(name)
    assert "built, but there is no device" in refusal("mitigate", *GHZ, "--backend", name, status=3, env=NO_GPU)


# Bytes of stack on NVIDIA: some kernels keep a table there, as sinf does. The tile kernel and gemm spill a little.
FRAMES = {
    "ExactCountKernel": 32,
    "GEMMImpl": 16,
    "radix_pass": 1024,
    "transpose_words": 512,
    "MatrixProductEntries": 520,
    "TileKernel": 128,
    "SplitKernel": 576,
}


@pytest.mark.parametrize("name", ["cuda", "hip"])
def test_every_kernel_is_for_the_chosen_gpu_and_leaves_it_a_quarter_full(name):
    kernels = kernels_in(need_module(name))
    chosen = re.search(rf"KIBU_{name.upper()}_ARCH:STRING=(.*)", (MODULES / "../../CMakeCache.txt").read_text())[1]
    architectures = {kernel.architecture for kernel in kernels}
    assert chosen in ("", "all") or architectures == set(re.split("[,;]", chosen))
    assert architectures and architectures == {kernel.architecture for kernel in kernels if "TileKernel" in kernel.name}
    for kernel in kernels:
        frame = max([8] + [size for part, size in FRAMES.items() if part in kernel.name])
        assert kernel.registers <= (256 if kernel.architecture == "gfx90a" else 128), kernel
        assert kernel.spilled <= (frame if name == "cuda" else 0), kernel


def test_a_list_reports_its_fallback_and_auto_does_not():
    listed = result_of(*GHZ, "--backend", "cuda,hip,openmp", env=NO_GPU)
    assert listed["backend"] == "openmp" and len(listed["warnings"]) == 2 and "cuda" in listed["warnings"][0]
    automatic = result_of(*GHZ, env=NO_GPU)
    assert (automatic["backend"], automatic["warnings"]) == ("openmp", [])


def test_a_gpu_that_fails_to_start_does_not_end_the_process(tmp_path):
    need_module("cuda")
    env = mock_driver(tmp_path)
    assert not result_of(*GHZ, env=env)["warnings"]  # too small to be worth a GPU
    result = result_of(*GHZ, "--device", 0, env=env)
    assert result["backend"] == "openmp" and "failed a trial run" in result["warnings"][0]
    assert "device 0: Mock GPU" in kibu("backends", env=env).stdout
    assert "no device 3" in refusal("mitigate", *GHZ, "--backend", "cuda", "--device", 3, status=3, env=env)


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda code: b"", "damaged"),
        (lambda code: code[: len(code) // 2], "damaged"),
        (lambda code: code[:20000] + b"\xcc" * 90000 + code[110000:], "damaged"),
        (lambda code: code[:-13].replace(b"kibu-module abi=0", b"kibu-module abi=9"), "another version"),
    ],
)
def test_a_spoilt_module_is_reported(modules, spoil, word):
    for path in modules.glob("*.so"):
        path.write_bytes(spoil(path.read_bytes()))
    env = {"KIBU_MODULE_DIR": str(modules)}
    assert word in refusal("mitigate", *GHZ, status=3, env=env)
    assert word in kibu("backends", env=env).stdout


def test_auto_takes_a_gpu_only_for_large_problems(tmp_path):
    env = posing_as_gpu(tmp_path, next(MODULES.glob("kibu-openmp-*.so")))
    assert result_of(*GHZ, env=env)["backend"] == "openmp"
    large = [
        *simulated(tmp_path, "--width", 24, "--shots", 100),
        "--method",
        "full",
        "--max-iterations",
        1,
        "--keep-top",
        9,
    ]
    assert result_of(*large, env=env)["backend"] == "cuda"
    assert "no device 5" in kibu("backends", "--backend", "cuda", "--device", 5, status=3, env=env).stderr


def test_the_check_covers_every_response_at_both_sizes(tmp_path):
    env = posing_as_gpu(tmp_path, next(MODULES.glob("kibu-openmp-*.so")))
    assert ", CPU " in kibu("backends", "--check", "-o", tmp_path / "report.json", env=env).stdout
    gpu = load(tmp_path / "report.json")["backends"][0]
    assert gpu["devices"] == ["Mock GPU"] and gpu["kokkos"]
    for checks in (gpu["checks"][:20], gpu["checks"][20:]):
        assert {check["response"] for check in checks} >= {
            "kronecker",
            "screened",
            "matrix-free",
            "junction-tree",
            "trees",
            "sparse",
        }
        assert all(check["seconds"] > 0 and check["cpu_seconds"] > 0 for check in checks)


FORKING = """
import multiprocessing, os, warnings, kibu
def solve(backend):
    result = kibu.mitigate({"0": 9, "1": 1}, kibu.Calibration.from_rates([0.01], [0.02]), backend=backend, device=0)
    return result.backend, "forked" in " ".join(result.warnings)
def in_child():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(solve, ["auto"])
warnings.simplefilter("ignore")
solve(["hip", "openmp"])
assert in_child() == ("cuda", False)
assert solve("auto") == ("cuda", False)
assert in_child() == ("openmp", True)
assert str(os.getpid()) not in open(os.environ["MOCK_LOG"]).read().split()
"""


def test_probing_leaves_a_process_free_to_fork(tmp_path):
    env = posing_as_gpu(tmp_path, next(MODULES.glob("kibu-openmp-*.so")))
    env |= {"MOCK_LOG": str(tmp_path / "log"), "PYTHONPATH": str(ROOT / "build/python")}
    subprocess.run([sys.executable, "-c", FORKING], check=True, env=os.environ | env)


def test_libraries_in_the_current_folder_are_not_loaded(tmp_path):
    for name in ("libc.so.6", "libz.so.1", "libstdc++.so.6"):
        (tmp_path / name).write_text("not a library")
    assert result_of(*GHZ, cwd=tmp_path)["backend"]
