"""ZZ terms on 100,000 shots of 100 bits, against the one matrix product by which numpy gets them all."""

from __future__ import annotations

import itertools
import json
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np

SHOTS, WIDTH, ROUNDS = 100000, 100, 7


def time_observables(program: Path, folder: Path, backend: str) -> list[dict[str, Any]]:
    shots = np.random.default_rng(1).integers(2, size=(SHOTS, WIDTH), dtype=np.uint8)
    (folder / "zz.txt").write_bytes(b"\n".join(map(bytes, shots + ord("0"))))
    rates = {"prob_meas1_prep0": [0.014] * WIDTH, "prob_meas0_prep1": [0.026] * WIDTH}
    (folder / "zz.cal.json").write_text(json.dumps(rates))
    pairs = [f"Z{a} Z{b}" for a, b in itertools.combinations(range(WIDTH), 2)]
    spins = 1 - 2 * shots.astype(np.float32)

    def time_product() -> float:
        spins.T @ spins  # wakes the threads of BLAS
        start = time.perf_counter()
        spins.T @ spins
        seconds = time.perf_counter() - start
        time.sleep(0.3)  # they go on spinning for a while, on cores that kibu's turn needs
        return seconds

    def time_kibu(flags: list[str]) -> float:
        files = [folder / "zz.txt", "--calibration", folder / "zz.cal.json", "--observables", folder / "zz.json"]
        command = [program, "mitigate", *files, "--observables-only", f"--backend={backend}", *flags, "-o", "-"]
        seconds = json.loads(subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout)["seconds"]
        return float(seconds["setup"] + seconds["solve"])

    rows = []
    for terms, flags in ((pairs, []), (pairs[:100], ["--bootstrap=100"])):
        (folder / "zz.json").write_text(json.dumps(terms))
        ours, theirs = map(
            statistics.median, zip(*((time_kibu(flags), time_product()) for _ in range(ROUNDS)), strict=True)
        )
        work = " ".join([f"{len(terms)} ZZ terms", *flags])
        print(f"{work}: {1e3 * ours:.3g} ms against {1e3 * theirs:.3g} ms for numpy's product", flush=True)
        rows.append({"work": work, "kibu_seconds": ours, "other_seconds": theirs, "ratio": ours / theirs})
    return rows
