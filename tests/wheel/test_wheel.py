"""What an installed wheel holds. scripts/test-wheel runs these, outside the checkout."""

import os
import platform
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import kibu
import support
from support import GHZ, l1, refusal, result_of

PACKAGE = Path(kibu.__file__).resolve().parent
MODULES = PACKAGE / "lib/kibu"
IS_FOR_CUDA = "Build: 1cuda" in metadata.distribution("kibu").read_text("WHEEL")
LICENCES = {
    "cli11": ["University of Cincinnati", "Redistribution and use"],
    "fmtlib": ["Victor Zverovich", "Permission is hereby granted"],
    "gcc": ["GNU GENERAL PUBLIC LICENSE Version 3", "GCC RUNTIME LIBRARY EXCEPTION"],
    "kokkos": ["Sandia", "Redistribution and use"],
    "kokkos-kernels": ["Sandia", "Redistribution and use"],
    "nanobind": ["Wenzel Jakob", "Redistribution and use"],
    "robin_map": ["Thibaut Goetghebuer-Planchon", "Permission is hereby granted", "DEALINGS IN THE SOFTWARE"],
    "simdjson": ["simdjson authors", "Apache License"],
    "yaml-cpp": ["Jesse Beder", "Permission is hereby granted"],
    "zlib": ["Mark Adler", "Permission is granted"],
} | ({"cuda": ["NVIDIA", "libcudart_static.a"]} if IS_FOR_CUDA else {})


def test_it_is_the_installed_package():
    assert PACKAGE.is_relative_to(Path(sys.prefix).resolve())
    assert "manylinux" in metadata.distribution("kibu").read_text("WHEEL")
    assert support.kibu("--version").stdout.split() == ["kibu", metadata.version("kibu")] == ["kibu", kibu.__version__]


def test_the_command_and_python_agree():
    assert l1(kibu.mitigate(GHZ[0], GHZ[2]), result_of(*GHZ)["probabilities"]) < 1e-12


def test_it_takes_only_the_c_library_from_the_system():
    for path in [*PACKAGE.rglob("*.so"), PACKAGE / "bin/kibu", MODULES / "kibu-module-tool"]:
        listing = subprocess.run(["ldd", path], capture_output=True, text=True, check=True).stdout
        for name, found in re.findall(r"(\S+) => (\S+)", listing):
            is_inside = Path(found).resolve().is_relative_to(PACKAGE.parent) and Path(found).exists()
            assert is_inside or re.match(r"lib(c|m|dl|rt|pthread|gcc_s)\.so", name), (path, name)
            assert is_inside or re.match(r"(/usr)?/lib", found), (path, found)


def test_it_carries_the_licence_of_all_that_it_bundles():
    assert [path.name.split("-")[0] for path in (PACKAGE.parent / "kibu.libs").iterdir()] == ["libgomp"]
    assert {path.name for path in (PACKAGE / "share/doc/kibu").iterdir()} == set(LICENCES)
    for library, phrases in LICENCES.items():
        files = (PACKAGE / "share/doc/kibu" / library).iterdir()
        text = " ".join(word for path in files for word in path.read_text(errors="replace").split())
        assert [phrase for phrase in phrases if phrase not in text] == [], library


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other CPUs have one level")
def test_it_has_every_cpu_level_and_the_lowest_agrees(tmp_path):
    expected = {f"kibu-openmp-{x}" for x in ("base", "avx2", "avx512")} | ({"kibu-cuda"} if IS_FOR_CUDA else set())
    assert {path.stem for path in MODULES.glob("*.so")} == expected
    shutil.copy(MODULES / "kibu-openmp-base.so", tmp_path)
    only_base = {"KIBU_MODULE_DIR": str(tmp_path), "LD_LIBRARY_PATH": str(PACKAGE.parent / "kibu.libs")}
    assert l1(result_of(*GHZ, env=only_base)["probabilities"], result_of(*GHZ)["probabilities"]) < 1e-9


def test_a_damaged_module_is_still_noticed(tmp_path):
    for module in MODULES.glob("*.so"):
        content = bytearray(module.read_bytes())
        content[len(content) // 2] ^= 1
        (tmp_path / module.name).write_bytes(content)
    assert "damaged" in refusal("mitigate", *GHZ, status=3, env={"KIBU_MODULE_DIR": os.fspath(tmp_path)})


def test_a_gpu_is_refused_with_the_way_to_get_it():
    absent = "hip" if IS_FOR_CUDA else "cuda"
    with pytest.raises(kibu.MachineError, match=f"KIBU_BACKENDS=openmp,{absent} pip install"):
        kibu.mitigate(GHZ[0], GHZ[2], backend=absent)
