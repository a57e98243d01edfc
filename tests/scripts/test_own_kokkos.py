"""How the build chooses among mock installations of Kokkos."""

import os
import subprocess

import pytest

from support import ROOT, save

SCRIPT = f"""
cmake_minimum_required(VERSION 3.21)
set(CMAKE_MODULE_PATH "{ROOT}/cmake")
include(Kokkos)
kibu_own_kokkos(${{backend}})
if(kokkos AND backend STREQUAL "cuda")
  kibu_provide_kokkos(cuda "sm_75;sm_80")
endif()
message("${{kokkos}}|${{kernels}}|${{compiler}}|${{language}}|${{architectures}}|${{environment}}")
"""


def install(prefix, devices, compiler="/bin/sh", maker="GNU", options="CUDA_LAMBDA"):
    kokkos, kernels = prefix / "core/lib64/cmake/Kokkos", prefix / "kernels/lib/cmake/KokkosKernels"
    for folder in (kokkos, kernels, prefix / "core/bin"):
        folder.mkdir(parents=True)
    save(prefix / "core/bin/nvcc_wrapper", "").chmod(0o755)
    save(kokkos / "KokkosConfig.cmake", "")
    settings = {
        "DEVICES": devices,
        "ARCH": "ZEN3;HOPPER90",
        "OPTIONS": options,
        "CXX_COMPILER": f'"{compiler}"',
        "CXX_COMPILER_ID": f'"{maker}"',
    }
    save(
        kokkos / "KokkosConfigCommon.cmake", "".join(f"set(Kokkos_{key} {value})\n" for key, value in settings.items())
    )
    save(kernels / "KokkosKernelsConfig.cmake", f"find_dependency(Kokkos HINTS {kokkos})")
    return [str(kokkos), str(kernels)]


def chosen(folder, backend, variables=(), env=None):
    words = [f"-D{key}={value}" for key, value in {"backend": backend, **dict(variables)}.items()]
    done = subprocess.run(
        ["cmake", *words, "-P", save(folder / "choose.cmake", SCRIPT)],
        capture_output=True,
        text=True,
        env={"PATH": os.environ["PATH"]} | (env or {}),
    )
    return done.stderr.strip().split("|")


def test_each_back_end_gets_its_own_pair(tmp_path):
    lists = {"serial": "SERIAL", "cuda": "CUDA;OPENMP;SERIAL", "openmp": "OPENMP;SERIAL", "hip": "SERIAL;HIP"}
    pairs = {name: install(tmp_path / name, devices) for name, devices in lists.items()}
    path = ";".join(f"{tmp_path}/{name}/{part}" for name in lists for part in ("core", "kernels"))
    for backend in ("cuda", "openmp", "hip"):
        assert chosen(tmp_path, backend, {"CMAKE_PREFIX_PATH": path})[:2] == pairs[backend]


@pytest.mark.parametrize("in_environment", [False, True])
@pytest.mark.parametrize(
    "names",
    [("Kokkos_ROOT", "KokkosKernels_ROOT"), ("KOKKOS_ROOT", "KOKKOSKERNELS_ROOT"), ("Kokkos_DIR", "KokkosKernels_DIR")],
)
def test_the_usual_variables(tmp_path, names, in_environment):
    pair = install(tmp_path, "OPENMP;SERIAL")
    given = dict(zip(names, pair if "DIR" in names[0] else [f"{tmp_path}/core", f"{tmp_path}/kernels"], strict=True))
    assert chosen(tmp_path, "openmp", *([(), given] if in_environment else [given]))[:2] == pair


def test_a_mismatch_is_refused(tmp_path):
    install(tmp_path / "cpu", "OPENMP")
    install(tmp_path / "gpu", "CUDA")
    assert "built for cuda" in " ".join(
        chosen(tmp_path, "cuda", {"KIBU_CUDA_KOKKOS": tmp_path / "cpu/core"})[0].split()
    )
    mixed = f"{tmp_path}/cpu/core;{tmp_path}/gpu/kernels"
    assert "No Kokkos Kernels" in chosen(tmp_path, "openmp", {"CMAKE_PREFIX_PATH": mixed})[0]


@pytest.mark.parametrize(
    ("built", "compiler", "language"),
    [
        ({"maker": "NVIDIA"}, "nvcc_wrapper", "CXX"),
        ({"maker": "Clang"}, "sh", "CXX"),
        ({"options": "COMPILE_AS_CMAKE_LANGUAGE;CUDA_LAMBDA"}, "", "CUDA"),
    ],
)
def test_the_compiler_is_the_one_that_built_it(tmp_path, built, compiler, language):
    install(tmp_path, "CUDA;SERIAL", **built)
    found = chosen(tmp_path, "cuda", {"KIBU_CUDA_KOKKOS": f"{tmp_path}/core;{tmp_path}/kernels"})
    assert (os.path.basename(found[2]), found[3]) == (compiler, language)


def test_it_keeps_its_own_architecture(tmp_path):
    install(tmp_path, "CUDA;SERIAL")
    *_, architectures, environment = chosen(
        tmp_path, "cuda", {"KIBU_CUDA_KOKKOS": f"{tmp_path}/core;{tmp_path}/kernels"}
    )
    assert architectures == "sm_90" and "gencode" not in environment
