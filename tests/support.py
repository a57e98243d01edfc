import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("KIBU_PROGRAM", ROOT / "build/bin/kibu"))
MODULES = PROGRAM.parent.parent / "lib/kibu"
SAMPLES = ROOT / "configs/samples"
GHZ = [SAMPLES / "ghz12.counts.json", "--calibration", SAMPLES / "ghz12.cal.json"]
DRIVER = """
#include <string.h>
int cuInit(unsigned flags) { return 0; }
int cuDeviceGetCount(int* count) { *count = 1; return 0; }
int cuDeviceGetName(char* name, int size, int device) { strcpy(name, "Mock GPU"); return 0; }
"""


def kibu(*words, status=0, launcher=(), env=None, **more):
    command = [*launcher, PROGRAM, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | (env or {}), **more)
    assert done.returncode == status, done.stderr
    return done


def result_of(*words, **more):
    return json.loads(kibu("mitigate", *words, "-o", "-", **more).stdout)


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
