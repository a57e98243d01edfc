"""Strong scaling under MPI: time, and the largest peak memory of any rank, with one thread a rank."""

from __future__ import annotations

import json
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

REPEATS = 7


def run_once(command: list[str], ranks: int, folder: Path) -> tuple[float, float]:
    result = folder / "ranks.json"
    launch = ["mpirun", "-n", str(ranks), sys.executable, __file__, *command, "--threads=1", f"--output={result}"]
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    peaks = subprocess.run(launch, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | as_root).stdout
    with result.open() as lines:  # the probabilities, which come later, can be gigabytes
        seconds = json.loads(next(line for line in lines if '"seconds"' in line).split(":", 1)[1].rstrip(",\n"))
    return seconds["setup"] + seconds["solve"], max(map(float, peaks.split()))


def scaling(name: str, command: list[str], folder: Path) -> list[dict[str, Any]]:
    cores = len(os.sched_getaffinity(0))
    counts = [1 << power for power in range(cores.bit_length())]
    # Rank counts take turns, so that each ratio compares neighbours in time.
    rounds = [[run_once(command, ranks, folder) for ranks in counts] for _ in range(REPEATS)]
    rows = []
    for place, ranks in enumerate(counts):
        seconds = statistics.median(runs[place][0] for runs in rounds)
        speed_up = statistics.median(runs[0][0] / runs[place][0] for runs in rounds)
        peak = max(runs[place][1] for runs in rounds)
        print(f"{name} on {ranks} ranks: {seconds:.3g} s, speed-up {speed_up:.2f}, {peak:.0f} MiB a rank", flush=True)
        rows.append({"input": name, "ranks": ranks, "seconds": seconds, "speed_up": speed_up, "peak_MiB": peak})
    return rows


if __name__ == "__main__":  # one rank, which reports its peak memory
    subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
    sys.stdout.write(f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024}\n")
