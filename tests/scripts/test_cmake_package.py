import os
import re
import subprocess

from support import GHZ, ROOT


def test_an_outside_project_builds_against_a_moved_installation(tmp_path):
    def run(*command):
        subprocess.run(command, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})

    run("cmake", "--install", ROOT / "build", "--prefix", tmp_path / "first")
    prefix = (tmp_path / "first").rename(tmp_path / "moved")
    run(prefix / "bin/kibu", "mitigate", *GHZ)
    kokkos = re.findall(r"^KIBU_CPU_KOKKOS_DIR:\w+=(.*)", (ROOT / "build/CMakeCache.txt").read_text(), re.MULTILINE)[0]
    paths = [f"-DCMAKE_PREFIX_PATH={prefix}", f"-DKokkos_DIR={kokkos}"]
    run("cmake", "-S", ROOT / "examples/cpp", "-B", tmp_path / "build", "-GNinja", *paths)
    run("cmake", "--build", tmp_path / "build")
    for example in ("mitigate", "own_response", "own_operator", "lost_events", "kronecker", "subspace"):
        run(tmp_path / "build" / example)
        assert (ROOT / f"examples/cpp/{example}.cpp").read_text() in (ROOT / "docs/cpp.md").read_text()
