"""ZZ terms on 100,000 shots of 100 bits, against the one matrix product by which numpy gets them all,
and on 42 bits under links."""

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
LINKED_WIDTH = 42


def time_linked_observables(program: Path, folder: Path, backend: str) -> list[dict[str, Any]]:
    def run(*words: object) -> bytes:
        command = list(map(str, [program.resolve(), *words]))
        return subprocess.run(command, check=True, capture_output=True, cwd=folder).stdout

    run("simulate", "ghz", f"--width={LINKED_WIDTH}", f"--shots={SHOTS}", "--links=2", "-o", "linked")
    run("calibrate", "linked.prep.json", "--correlated", "-o", "linked.learnt.json")
    pairs = [f"Z_{a} Z_{b}" for a, b in itertools.combinations(range(LINKED_WIDTH), 2)]
    (folder / "linked.zz.json").write_text(json.dumps(pairs))

    def time_kibu(calibration: str) -> float:
        files = ["linked.counts.json", "--calibration", calibration, "--observables", "linked.zz.json"]
        flags = ["--observables-only", f"--backend={backend}"]
        seconds = json.loads(run("mitigate", *files, *flags, "-o", "-"))["seconds"]
        return float(seconds["setup"] + seconds["solve"])

    rows = []
    for links, calibration in (("two links a bit", "linked.cal.json"), ("learnt links", "linked.learnt.json")):
        work = f"{len(pairs)} ZZ terms under {links}"
        ours = statistics.median(time_kibu(calibration) for _ in range(ROUNDS))
        print(f"{work}: {ours:.3g} s", flush=True)
        rows.append({"work": work, "kibu_seconds": ours})
    return rows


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
    return rows + time_linked_observables(program, folder, backend)
