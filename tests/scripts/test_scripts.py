import runpy
import shutil
import subprocess

from support import ROOT, kibu, mock_driver, save


def test_the_include_check_finds_a_reach_sideways_or_upwards(tmp_path):
    faults_in = runpy.run_path(ROOT / "scripts/check_includes.py")["faults_in"]
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for name, header in [
        ("solver/full/a.cpp", "solver/reduced/b.hpp"),
        ("solver/full/fine.cpp", "solver/device/b.hpp"),
        ("io/counts/a.cpp", "estimator/b.hpp"),
        ("new/a.cpp", "core/text/b.hpp"),
    ]:
        (tmp_path / "src" / name).parent.mkdir(parents=True, exist_ok=True)
        save(tmp_path / "src" / name, f'#include "{header}"\n')
    named = [fault.split(":")[0] for fault in faults_in(tmp_path)]
    assert named == ["src/io/counts/a.cpp", "src/new/a.cpp", "src/solver/full/a.cpp"]


def test_a_config_needs_only_what_the_machine_can_use(tmp_path):
    def needs(config, *words, **env):
        return kibu("run", "--needs", ROOT / "configs" / config, *words, env=env).stdout.split()

    no_gpu = {"CUDA_VISIBLE_DEVICES": "-1", "HIP_VISIBLE_DEVICES": "-1"}
    assert needs("quickstart.yaml", **no_gpu) == needs("examples/gpu.yaml", **no_gpu) == []
    assert needs("scaling.yaml", **no_gpu) == ["gnuplot"]
    gpu = mock_driver(tmp_path)
    assert "cuda" in needs("quickstart.yaml", **gpu)
    assert needs("quickstart.yaml", "--set", "backend=openmp", "--set", "report=a.html", **gpu) == ["gnuplot"]


def test_a_watched_step_keeps_its_output_and_status():
    script = f"source {ROOT}/scripts/common.sh; alive sh -c 'echo one; printf two >&2; exit 7'"
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("one\ntwo", 7)
