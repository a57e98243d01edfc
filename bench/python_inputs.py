"""What Python's inputs cost: an array of 100,000 shots of 100 bits, and a batch of 500 small experiments."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def median_seconds(work: Callable[[], object], budget: float = 1) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure() -> dict[str, float]:
    """Uses only what every release has, so that an older build can run it too."""
    import kibu

    warnings.simplefilter("ignore")
    random = np.random.default_rng(1)
    shots = random.integers(2, size=(100000, 100), dtype=np.uint8)
    calibration = kibu.Calibration.from_rates([0.014] * 100, [0.026] * 100)
    hand_overs = []
    for _ in range(7):
        start = time.perf_counter()
        result = kibu.mitigate(shots, calibration, marginal=[0, 1])
        hand_overs.append(time.perf_counter() - start - result.seconds["setup"] - result.seconds["solve"])
    operator = "I" * 40 + "ZZ" + "I" * 58

    ghz = random.integers(2, size=(500, 4000, 1)) ^ (random.random((500, 4000, 8)) < 0.02)
    tables = [np.bincount(values) for values in ghz @ (1 << np.arange(8))]
    batch = [{f"{key:08b}": int(table[key]) for key in np.flatnonzero(table)} for table in tables]
    eight = kibu.Calibration.from_rates([0.02] * 8, [0.02] * 8)
    return {
        "hand-over": statistics.median(hand_overs),
        "packbits": median_seconds(lambda: np.packbits(shots, axis=1)),
        "expval": median_seconds(lambda: result.expval(operator)),
        "batch": median_seconds(lambda: kibu.mitigate(batch, eight)),
    }


def time_python_inputs(build: Path, baseline: Path | None) -> dict[str, Any]:
    def seconds_with(folder: Path) -> Any:
        env = os.environ | {"PYTHONPATH": str(folder / "python")}
        return json.loads(
            subprocess.run([sys.executable, __file__], env=env, check=True, stdout=subprocess.PIPE).stdout
        )

    own = seconds_with(build)
    before = seconds_with(baseline) if baseline else {}
    for work, seconds in own.items():
        gain = f", {before[work] / seconds:.3g} times as fast as the baseline" if before and work != "packbits" else ""
        print(f"{work}: {1e3 * seconds:.3g} ms{gain}", flush=True)
    print(f"the hand-over takes {own['hand-over'] / own['packbits']:.2g} times as long as numpy.packbits", flush=True)
    return {"seconds": own, "baseline_seconds": before}


if __name__ == "__main__":
    print(json.dumps(measure()))
