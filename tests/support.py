import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("KIBU_PROGRAM", ROOT / "build/bin/kibu"))
MODULES = PROGRAM.parent.parent / "lib/kibu"
SAMPLES = ROOT / "configs/samples"
GHZ = [SAMPLES / "ghz12.counts.json", "--calibration", SAMPLES / "ghz12.cal.json"]
DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
int cuInit(unsigned flags) {
  FILE* log = getenv("MOCK_LOG") ? fopen(getenv("MOCK_LOG"), "a") : NULL;
  return log ? (fprintf(log, "%d\\n", getpid()), fclose(log)) : 0;
}
int cuDeviceGetCount(int* count) { *count = 1; return 0; }
int cuDeviceGetName(char* name, int size, int device) { strcpy(name, "Mock GPU"); return 0; }
int cuDeviceGetPCIBusId(char* id, int size, int device) {
  strcpy(id, getenv("MOCK_BOUND") ? getenv("OMPI_COMM_WORLD_RANK") : "0");
  return 0;
}
"""


def kibu(*words, status=0, launcher=(), env=None, **more):
    command = [*launcher, PROGRAM, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | (env or {}), **more)
    assert done.returncode == status, done.stderr
    return done


def result_of(*words, **more):
    return json.loads(kibu("mitigate", *words, "-o", "-", **more).stdout)


def codes_of(result):
    return [each["code"] for each in result["diagnostics"]]


def refusal(*words, status=2, **more):
    done = kibu(*words, status=status, **more)
    assert done.stderr.count("kibu: error:") == 1
    assert not done.stdout
    return done.stderr


def save(path, content):
    content = content if isinstance(content, str | bytes) else json.dumps(content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(path):
    return json.loads(Path(path).read_text())


def l1(a, b):
    return sum(abs(a.get(key, 0) - b.get(key, 0)) for key in {*a, *b})


def frequencies(counts):
    total = sum(counts.values())
    return {key: count / total for key, count in counts.items()}


def simulated(folder, *words):
    kibu("simulate", *words, "-o", folder / "data")
    return [folder / "data.counts.json", "--calibration", folder / "data.cal.json"]


def need_module(name):
    if name not in os.environ.get("KIBU_EXPECT_MODULES", "") and not (MODULES / f"kibu-{name}.so").exists():
        pytest.skip(f"the {name} module is not built")
    return MODULES / f"kibu-{name}.so"


def mock_driver(folder):
    """The environment in which an NVIDIA driver lists one GPU, on which nothing runs."""
    subprocess.run(["cc", "-shared", save(folder / "driver.c", DRIVER), "-o", folder / "libcuda.so.1"], check=True)
    return {"LD_LIBRARY_PATH": str(folder)}


def posing_as_gpu(folder, module):
    """The environment in which a module is the one for the mock driver's GPU, beside the CPU's."""
    for path in [*MODULES.glob("kibu-openmp-*.so"), *MODULES.glob("kibu-mpi.so"), MODULES / "kibu-module-tool"]:
        shutil.copy(path, folder)
    shutil.copy(module, folder / "kibu-cuda.so")
    return mock_driver(folder) | {"KIBU_MODULE_DIR": str(folder)}


def on(ranks):
    need_module("mpi")
    settings = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_btl": "self,vader"}
    return {"launcher": ["mpirun", "--oversubscribe", "-n", str(ranks)], "env": settings | {"OMPI_MCA_pml": "ob1"}}


def on_unlike_ranks(commands, env=None):
    """The result of one rank for each list of words, which are an environment's settings and then kibu's flags."""
    launch = on(1)
    line = launch["launcher"][:2]
    for settings, words in commands:
        line += ["-n", "1", "env", *settings, PROGRAM, "mitigate", *map(str, words), "-o", "-", ":"]
    done = subprocess.run(
        line[:-1], capture_output=True, text=True, timeout=60, env=os.environ | launch["env"] | (env or {})
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
