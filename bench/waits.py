"""Where people wait: whole solves, bootstraps and the paper's studies, taking turns with another build if given."""

from __future__ import annotations

import json
import re
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
STUDIES = ("bv-montreal", "ghz-washington")


def result_of(program: Path, prefix: str, flags: list[str]) -> Any:
    command = [str(program), "mitigate", f"{prefix}.counts.json", f"--calibration={prefix}.cal.json", *flags, "-o", "-"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def solve_seconds(program: Path, prefix: str, flags: list[str]) -> float:
    seconds = result_of(program, prefix, flags)["seconds"]
    return float(seconds["setup"] + seconds["solve"])


def study_seconds(program: Path, name: str, folder: Path) -> float:
    """Without the structured and bitwise methods, which not every build has."""
    lines = (ROOT / "configs" / f"{name}.yaml").read_text().splitlines()
    folder.mkdir()
    kept = [line for line in lines if not re.search("structured|bitwise|^output:", line)]
    (folder / "study.yaml").write_text("\n".join([*kept, "output: results"]))
    start = time.perf_counter()
    subprocess.run([program, "run", folder / "study.yaml"], check=True, capture_output=True)
    return time.perf_counter() - start


def row_for(work: str, seconds: list[float]) -> dict[str, Any]:
    gain = f", {seconds[1] / seconds[0]:.2f} times as fast as the baseline" if len(seconds) > 1 else ""
    print(f"{work}: {seconds[0]:.3g} s{gain}", flush=True)
    return {"work": work, "seconds": seconds[0], "baseline_seconds": seconds[1] if gain else None}


def time_solves(programs: list[Path], works: list[tuple[str, list[str]]], rounds: int = 3) -> list[dict[str, Any]]:
    """Each work is a prefix of files, with flags."""
    rows = []
    for prefix, flags in works:
        turns = [[solve_seconds(program, prefix, flags) for program in programs] for _ in range(rounds)]
        rows.append(
            row_for(" ".join([Path(prefix).name, *flags]), [statistics.median(own) for own in zip(*turns, strict=True)])
        )
    return rows


def time_studies(programs: list[Path], folder: Path) -> list[dict[str, Any]]:
    return [
        row_for(name, [study_seconds(program, name, folder / f"{name}{k}") for k, program in enumerate(programs)])
        for name in STUDIES
    ]
