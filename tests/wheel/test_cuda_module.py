"""The module that `scripts/wheel --cuda` adds. `scripts/test-wheel --cuda` runs these, with or without a GPU."""

import ctypes
import json
import os
import subprocess
from pathlib import Path

import pytest

import kibu
import support
from device_code import kernels_in
from support import ROOT, load, save

MODULES = Path(kibu.__file__).resolve().parent / "lib/kibu"
MODULE = MODULES / "kibu-cuda.so"

pytestmark = pytest.mark.skipif(not MODULE.exists(), reason="this wheel is not for CUDA")


def status():
    listing = json.loads(support.kibu("backends", "-o", "-").stdout)
    return next(backend for backend in listing["backends"] if backend["name"] == "cuda")


def test_it_is_intact_and_has_every_kernel_for_each_architecture_that_it_names():
    names = {architecture: set() for architecture in status()["target"].split("+")}
    for kernel in kernels_in(MODULE):
        names[kernel.architecture].add(kernel.name)
    first, *others = names.values()
    assert all(other == first for other in others)
    assert all(any(part in name for name in first) for part in ("TileKernel", "query_cuda_kernel_arch"))


def test_the_wheel_is_small():
    wheels = list((ROOT / "dist/cuda").glob("*.whl"))
    assert wheels and all(wheel.stat().st_size < 40 * 2**20 for wheel in wheels)


def test_its_own_runtime_reports_a_missing_driver():
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        trial = subprocess.run([MODULES / "kibu-module-tool", "try", MODULE, "0"], capture_output=True, text=True)
        assert trial.returncode != 0 and "cudaErrorInsufficientDriver" in trial.stderr
        assert "built, but there is no device" in status()["problem"]
    else:
        pytest.skip("this machine has a driver")


@pytest.mark.skipif("KIBU_DATA_DIR" not in os.environ, reason="KIBU_DATA_DIR is not set")
def test_it_unfolds_real_data_on_the_gpu_or_else_on_the_cpu(tmp_path):
    data = Path(os.environ["KIBU_DATA_DIR"]) / "brooklyn/ghz50"
    config = f"""
        backend: [cuda, openmp]
        method: reduced
        counts: {data}.counts.json
        calibration: {data}.cal.json
        output: result.json
    """
    support.kibu("run", save(tmp_path / "ghz50.yaml", config))
    result = load(tmp_path / "result.json")
    assert result["backend"] == ("cuda" if status()["devices"] else "openmp"), result["warnings"]
    assert sum(result["probabilities"][bit * 50] for bit in "01") == pytest.approx(0.2888, abs=1e-4)
