"""Which of NVIDIA's architectures the build chooses, with a mock nvcc and nvidia-smi."""

import os
import subprocess

import pytest

from support import ROOT, save

CUDA_11 = "35 37 50 52 53 60 61 62 70 72 75 80 86 87 89 90"
CUDA_13 = "75 80 86 87 88 89 90 100 110 103 120 121"
ALL = "sm_75;sm_80;sm_90;sm_100;sm_120"


def printed(folder, commands, given="", gpus="", nvcc=CUDA_13):
    save(folder / "nvcc", f"#!/bin/sh\nprintf 'sm_%s\\n' {nvcc}").chmod(0o755)
    save(folder / "nvidia-smi", f"#!/bin/sh\necho '{gpus}'").chmod(0o755)
    script = f"""
        cmake_minimum_required(VERSION 3.21)
        set(CMAKE_MODULE_PATH "{ROOT}/cmake")
        include(Kokkos)
        kibu_gpu_architectures(cuda chosen)
        {commands}"""
    settings = [f"-DKIBU_NVCC={folder}/nvcc", f"-DKIBU_CUDA_ARCH={given}"]
    env = {"PATH": f"{folder}:{os.environ['PATH']}", "NVCC_APPEND_FLAGS": "-lineinfo"}
    command = ["cmake", *settings, "-P", save(folder / "choose.cmake", script)]
    return " ".join(subprocess.run(command, capture_output=True, text=True, env=env).stderr.split())


@pytest.mark.parametrize(
    ("machine", "expected"),
    [
        ({}, ALL),
        ({"gpus": "Failed to initialize NVML: Driver/library version mismatch\nNVML library version: 580.6"}, ALL),
        ({"nvcc": CUDA_11}, "sm_60;sm_70;sm_80;sm_90"),
        ({"gpus": "12.0\n9.0\n8.6\n9.0"}, "sm_86;sm_90;sm_120"),
        ({"gpus": "6.1\n9.0"}, "sm_90"),
        ({"gpus": "6.1"}, "sm_61"),
        ({"gpus": "9.0", "given": "all"}, ALL),
        ({"gpus": "9.0", "given": "sm_100,sm_80"}, "sm_80;sm_100"),
    ],
)
def test_the_module_suits_every_gpu_that_it_may_meet(tmp_path, machine, expected):
    assert printed(tmp_path, 'message("${chosen}")', **machine) == expected


def test_nvcc_gets_the_further_architectures_beside_the_users_flags(tmp_path):
    commands = 'kibu_environment_for_architectures("${chosen}" environment)\nmessage("${environment}")'
    assert printed(tmp_path, commands, "sm_90") == ""
    flags = printed(tmp_path, commands, "sm_75,sm_90,sm_120").split("NVCC_APPEND_FLAGS=")[1].split()
    assert flags == ["-gencode=arch=compute_90,code=sm_90", "-gencode=arch=compute_120,code=sm_120", "-lineinfo"]


def test_an_unknown_one_in_a_list_is_refused(tmp_path):
    (tmp_path / "cmake").mkdir()
    save(tmp_path / "cmake/kokkos_arch.cmake", "CHECK_CUDA_ARCH(TURING75  sm_75)\n")
    commands = f'kibu_architecture_options({tmp_path} cuda "${{chosen}}" options)\nmessage("${{options}}")'
    assert printed(tmp_path, commands, "sm_75,sm_90") == "-DKokkos_ARCH_TURING75=ON"
    assert "not for sm_91." in printed(tmp_path, commands, "sm_75,sm_91")
