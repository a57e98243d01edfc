"""Five qubits, where overheads are all that counts: a Python call against mthree's, and a process against Python's."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def side_by_side(name: str, own: Callable[[], object], other: Callable[[], object], repeats: int) -> dict[str, Any]:
    seconds: tuple[list[float], list[float]] = ([], [])
    for _ in range(repeats):
        for work, times in zip((own, other), seconds, strict=True):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    ours, theirs = map(statistics.median, seconds)
    print(f"{name}: {1e3 * ours:.3g} ms against {1e3 * theirs:.3g} ms, ratio {ours / theirs:.2f}", flush=True)
    return {"work": name, "kibu_seconds": ours, "other_seconds": theirs, "ratio": ours / theirs}


def time_small(program: Path, prefix: str, mitigator: Any) -> list[dict[str, Any]]:
    sys.path.insert(0, str(program.parent.parent / "python"))
    import kibu

    counts = json.loads(Path(f"{prefix}.counts.json").read_text())
    calibration = kibu.Calibration.from_file(f"{prefix}.cal.json")
    qubits = list(range(5))
    command = [str(program), "mitigate", f"{prefix}.counts.json", f"--calibration={prefix}.cal.json"]
    return [
        side_by_side(
            "a call, against mthree's",
            lambda: kibu.mitigate(counts, calibration, qubits),
            lambda: mitigator.apply_correction(counts, qubits),
            2000,
        ),
        side_by_side(
            "a process, against an idle Python",
            lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL),
            lambda: subprocess.run([sys.executable, "-c", ""], check=True),
            100,
        ),
    ]
