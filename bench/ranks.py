"""Strong scaling over MPI ranks and over threads: time, and the largest peak memory of any rank."""

from __future__ import annotations

import json
import os
import resource
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

REPEATS = 15


def run_once(command: list[str], ranks: int, threads: int, folder: Path) -> tuple[float, float]:
    result = folder / "ranks.json"
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    launch = [*launcher, sys.executable, __file__, *command, f"--threads={threads}", f"--output={result}"]
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    peaks = subprocess.run(launch, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | as_root).stdout
    with result.open() as lines:  # the probabilities, which come later, can be gigabytes
        seconds = json.loads(next(line for line in lines if '"seconds"' in line).split(":", 1)[1].rstrip(",\n"))
    return seconds["setup"] + seconds["solve"], max(map(float, peaks.split()))


def time_copies(command: list[str], copies: int, folder: Path) -> float:
    """The slowest of some independent runs side by side: what the machine allows work that is split evenly."""
    folders = [folder / f"copy{number}" for number in range(copies)]
    for each in folders:
        each.mkdir(exist_ok=True)
    with ThreadPoolExecutor(copies) as pool:
        return max(pool.map(lambda each: run_once(command, 1, 1, each)[0], folders))


def scaling(name: str, command: list[str], folder: Path) -> list[dict[str, Any]]:
    cores = len(os.sched_getaffinity(0))
    counts = [1 << power for power in range(1, cores.bit_length())]
    layouts = [(1, 1), *((count, 1) for count in counts), *((1, count) for count in counts)]
    # The layouts take turns, so that each ratio compares neighbours in time.
    rounds = []
    ceilings: dict[int, list[float]] = {count: [] for count in counts}
    for _ in range(REPEATS):
        rounds.append([run_once(command, *layout, folder) for layout in layouts])
        for count in counts:
            ceilings[count].append(count * rounds[-1][0][0] / time_copies(command, count, folder))
    rows = []
    for place, (ranks, threads) in enumerate(layouts):
        gains = [runs[0][0] / runs[place][0] for runs in rounds]
        row = {
            "input": name,
            "ranks": ranks,
            "threads": threads,
            "seconds": round(statistics.median(runs[place][0] for runs in rounds), 4),
            "speed_up_quartiles": [round(gain, 2) for gain in statistics.quantiles(gains)],
            "ceiling": round(statistics.median(ceilings.get(ranks * threads, [1])), 2),
            "peak_MiB": round(max(runs[place][1] for runs in rounds)),
        }
        print(json.dumps(row), flush=True)
        rows.append(row)
    return rows


if __name__ == "__main__":  # one rank, which reports its peak memory
    done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    if done.returncode != 0:  # otherwise its warnings would repeat in every round
        sys.exit(done.stderr or done.returncode)
    sys.stdout.write(f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024}\n")
