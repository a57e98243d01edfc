"""The errors that each method leaves in simulated experiments, written into the tables of a page."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from experiments import EVERYDAY, WIDE, Experiment, Listing, Run

SEEDS = (1, 2, 3)
METHODS = {"plain": "Plain IBU", "bitwise": "`bitwise`", "structured": "`structured`", "auto": "Default"}
Figure = Callable[[Run, Listing], float]


def measure(program: Path, folder: Path, backend: str, experiment: Experiment, **figures: Figure) -> dict[str, Any]:
    """Each figure has a row for each seed: the raw counts' value, and then each method's."""
    row: dict[str, Any] = {"experiment": experiment.title, "chosen": []} | {name: [] for name in figures}
    for seed in SEEDS:
        run = Run(program, folder, experiment, seed)
        ran, listings = zip(*(run.mitigate(method, backend) for method in METHODS), strict=True)
        row["chosen"].append(ran[-1])
        for name, figure in figures.items():
            row[name].append([figure(run, listing) for listing in (run.raw, *listings)])
    return row


def choices(row: dict[str, Any]) -> str:
    return ", ".join(f"`{method}`" for method, _ in Counter(row["chosen"]).most_common())


def measure_accuracy(program: Path, folder: Path, backend: str, page: Path) -> list[dict[str, Any]]:
    tables = {
        "everyday": [["Experiment", "Shots", "Quantity", "Raw error", *METHODS.values(), "It chose"]],
        "l1": [["l1 distance", "Shots", "Raw", *METHODS.values(), "It chose"]],
        "pairs": [["RMS error of all ⟨ZZ⟩", "Raw", *METHODS.values()]],
    }

    def add(table: str, *cells: str) -> None:
        tables[table].append(list(cells))
        print(table, *cells, sep=" | ", flush=True)

    rows = []
    for each in EVERYDAY.values():
        rows.append(row := measure(program, folder, backend, each, error=Run.error))
        errors = np.array(row["error"])
        left = (f"{share:.2f}" for share in (errors[:, 1:] / errors[:, :1]).mean(axis=0))
        add("everyday", each.title, f"{each.shots:,}", each.quantity, f"{errors[:, 0].mean():.3f}", *left, choices(row))
    for each in WIDE.values():
        rows.append(row := measure(program, folder, backend, each, l1=Run.l1_distance, pairs=Run.pair_error))
        add(
            "l1", each.title, f"{each.shots:,}", *(f"{value:.2f}" for value in np.mean(row["l1"], axis=0)), choices(row)
        )
        add("pairs", each.title, *(f"{value:.4f}" for value in np.mean(row["pairs"], axis=0)))
    page.write_text(with_tables(page.read_text(), tables))
    return rows


def with_tables(text: str, tables: dict[str, list[list[str]]]) -> str:
    """Replaces what stands between <!-- table NAME --> and <!-- end -->."""

    def replacement(marker: re.Match[str]) -> str:
        head, *rows = ("| " + " | ".join(cells) + " |" for cells in tables[marker[1]])
        rule = "|---" * len(tables[marker[1]][0]) + "|"
        return "\n".join([f"<!-- table {marker[1]} -->", "", head, rule, *rows, "", "<!-- end -->"])

    return re.sub(r"<!-- table (\w+) -->.*?<!-- end -->", replacement, text, flags=re.DOTALL)
