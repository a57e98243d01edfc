"""The default and its methods side by side, and the share of a structured solve that is inside kernels."""

from __future__ import annotations

import statistics
from pathlib import Path
from typing import Any

from waits import result_of, solve_seconds

STRUCTURED = ["--method=structured"]


def share_in_kernels(build: Path, prefix: str) -> float:
    """On one thread."""
    flags = [*STRUCTURED, "--backend=openmp", "--threads=1", "--time-kernels"]
    result = result_of(build / "bin" / "kibu", prefix, flags)
    seconds = result["seconds"]
    return float(sum(kernel["seconds"] for kernel in result["kernels"]) / (seconds["setup"] + seconds["solve"]))


def time_structured(build: Path, baseline: Path | None, prefixes: list[str], rounds: int = 7) -> list[dict[str, Any]]:
    works = {method: (build, [f"--method={method}"]) for method in ("auto", "bitwise", "structured", "reduced")}
    if baseline:
        works["baseline"] = (baseline, STRUCTURED)
    rows = []
    for prefix in prefixes:
        turns = [
            [solve_seconds(folder / "bin" / "kibu", prefix, flags) for folder, flags in works.values()]
            for _ in range(rounds)
        ]
        seconds = {name: statistics.median(own) for name, own in zip(works, zip(*turns, strict=True), strict=True)}
        share = statistics.median(share_in_kernels(build, prefix) for _ in range(3))
        times = ", ".join(f"{name} {value:.3g} s" for name, value in seconds.items())
        chosen = result_of(build / "bin" / "kibu", prefix, [])["method"]
        print(f"{Path(prefix).name}: {times}; auto chose {chosen}; structured is {share:.0%} in kernels", flush=True)
        rows.append({"input": Path(prefix).name, "seconds": seconds, "chosen": chosen, "share_in_kernels": share})
    return rows
