"""Times kibu and mthree side by side, and gathers the benchmark programs' figures into one JSON file.
`--only accuracy` measures errors instead, and rewrites the tables of docs/accuracy.md."""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import measure_accuracy
from observables import time_observables
from python_inputs import time_python_inputs
from ranks import scaling
from small import time_small
from waits import time_solves, time_studies

from primitives import time_primitives
from structured import time_structured

ROOT = Path(__file__).resolve().parent.parent
METHODS = ("reduced", "structured")


def output_of(*command: str | Path) -> str:
    """Shows what the command says only if it fails, since its warnings would repeat in every round."""
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        print(done.stderr, end="", file=sys.stderr)
    done.check_returncode()
    return done.stdout


def write_random_shots(prefix: Path, width: int, shots: int) -> None:
    values, counts = np.unique(np.random.default_rng(1).integers(1 << width, size=shots), return_counts=True)
    table = {format(value, f"0{width}b"): int(count) for value, count in zip(values, counts, strict=True)}
    rates = {"prob_meas1_prep0": [0.014] * width, "prob_meas0_prep1": [0.026] * width}
    Path(f"{prefix}.counts.json").write_text(json.dumps(table))
    Path(f"{prefix}.cal.json").write_text(json.dumps(rates))


def simulated(kibu: Path, folder: Path, circuit: str, width: int) -> str:
    prefix = folder / f"{circuit}{width}"
    recipe = ["--shots=32000", "--device=montreal"] if circuit == "bv" else ["--shots=100000"]
    if circuit == "molecule":
        recipe += ["--ones=5", "--strings=3000"]
    output_of(kibu, "simulate", circuit, f"--width={width}", *recipe, "-o", prefix)
    return str(prefix)


def own_inputs(kibu: Path, folder: Path, widths: list[int]) -> list[str]:
    write_random_shots(folder / "random20", 20, 10000)
    return [str(folder / "random20"), *(simulated(kibu, folder, "ghz", width) for width in widths)]


def waits_for(kibu: Path, folder: Path, inputs: list[str] | None) -> list[tuple[str, list[str]]]:
    own = [simulated(kibu, folder, *recipe) for recipe in (("bv", 26), ("ghz", 42), ("ghz", 81))]
    reduced = ["--method=reduced"]
    works = [(prefix, ["--method=full"] if width_of(prefix) <= 30 else reduced) for prefix in own + (inputs or [])]
    return works + [(prefix, [*reduced, "--bootstrap=100"]) for prefix in inputs or own if 30 < width_of(prefix) <= 50]


def width_of(prefix: str) -> int:
    return len(next(iter(json.loads(Path(f"{prefix}.counts.json").read_text()))))


def time_ranks(kibu: Path, prefixes: list[str], backend: str, folder: Path) -> list[dict[str, Any]]:
    rows = []
    for prefix in prefixes:
        method = ["--method=full", "--tolerance=3.125e-5"] if width_of(prefix) <= 30 else ["--method=reduced"]
        command = [str(kibu), "mitigate", f"{prefix}.counts.json", f"--calibration={prefix}.cal.json"]
        rows += scaling(Path(prefix).name, [*command, *method, f"--backend={backend}"], folder)
    return rows


def time_kibu(kibu: Path, prefix: str, backend: str, method: str) -> float:
    files = [f"{prefix}.counts.json", "--calibration", f"{prefix}.cal.json"]
    result = json.loads(output_of(kibu, "mitigate", *files, f"--method={method}", f"--backend={backend}", "-o", "-"))
    return float(result["seconds"]["setup"] + result["seconds"]["solve"])


def mthree_for(prefix: str) -> Any:
    import mthree

    calibration = json.loads(Path(f"{prefix}.cal.json").read_text())
    if "blocks" in calibration:
        matrices = [block["matrix"] for block in calibration["blocks"]]
    else:
        rates = zip(calibration["prob_meas1_prep0"], calibration["prob_meas0_prep1"], strict=True)
        matrices = [[[1 - up, down], [up, 1 - down]] for up, down in rates]
    mitigator = mthree.M3Mitigation()
    mitigator.cals_from_matrices([np.array(matrix, np.float32) for matrix in matrices])
    return mitigator


def time_mthree(prefix: str) -> float:
    counts = json.loads(Path(f"{prefix}.counts.json").read_text())
    mitigator = mthree_for(prefix)
    qubits = list(range(len(next(iter(counts)))))
    # Its own choice of method is not always its fastest, so where the dense one is cheap both are tried.
    seconds = []
    for method in ["iterative", "direct"] if len(counts) <= 10000 else ["iterative"]:
        start = time.perf_counter()
        mitigator.apply_correction(counts, qubits, method=method)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def compare(kibu: Path, prefix: str, backend: str) -> list[dict[str, Any]]:
    before = {method: [time_kibu(kibu, prefix, backend, method) for _ in range(3)] for method in METHODS}
    peer = time_mthree(prefix)
    name = Path(prefix).name
    rows = []
    for method in METHODS:
        own = statistics.median(before[method] + [time_kibu(kibu, prefix, backend, method) for _ in range(2)])
        print(f"{name}: kibu {method} {own:.3g} s, mthree {peer:.3g} s, ratio {peer / own:.0f}", flush=True)
        rows.append({"input": name, "method": method, "kibu_seconds": own, "mthree_seconds": peer, "ratio": peer / own})
    return rows


def run_suite(program: Path, folder: Path, backend: str, pattern: str, inputs: list[str]) -> Any:
    report = folder / f"{program.name}.json"
    command = [str(program), f"--benchmark_out={report}", f"--benchmark_filter={pattern}"]
    chosen = {"KIBU_BENCH_BACKEND": backend, "KIBU_BENCH_INPUTS": "\n".join(inputs)}
    subprocess.run(command, check=True, env=os.environ | chosen)
    return json.loads(report.read_text() or "null")


def commit() -> str:
    try:
        return output_of("git", "-C", ROOT, "describe", "--always", "--dirty").strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--filter", default=".", help="run only the benchmarks whose names match")
    parser.add_argument(
        "--only",
        choices=[
            "suite",
            "mthree",
            "small",
            "observables",
            "primitives",
            "python",
            "structured",
            "waits",
            "studies",
            "ranks",
            "accuracy",
        ],
    )
    parser.add_argument("--baseline", type=Path, metavar="BUILD", help="another build of kibu to time beside this one")
    parser.add_argument("--long", action="store_true", help="compare at 81 qubits too, a matter of minutes for mthree")
    parser.add_argument("--inputs", nargs="+", metavar="PREFIX", help="time PREFIX.counts.json and .cal.json")
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "bench.json")
    arguments = parser.parse_args()
    kibu = arguments.build / "bin" / "kibu"
    report: dict[str, Any] = {"format": 1, "commit": commit(), "backends": output_of(kibu, "backends").splitlines()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.only == "accuracy":
            report["accuracy"] = measure_accuracy(kibu, folder, arguments.backend, ROOT / "docs" / "accuracy.md")
        if arguments.only in (None, "suite"):
            for suite in ("kernels", "solves"):
                program = kibu.with_name(f"kibu_bench_{suite}")
                report[suite] = run_suite(program, folder, arguments.backend, arguments.filter, arguments.inputs or [])
        if arguments.only in (None, "small"):
            five = simulated(kibu, folder, "ghz", 5)
            report["small"] = time_small(kibu, five, mthree_for(five))
        if arguments.only in (None, "observables"):
            report["observables"] = time_observables(kibu, folder, arguments.backend)
        if arguments.only in (None, "primitives"):
            report["primitives"] = time_primitives(kibu)
        if arguments.only in (None, "python"):
            report["python"] = time_python_inputs(arguments.build, arguments.baseline)
        if arguments.only in (None, "structured"):
            recipes = (("bv", 26), ("ghz", 81), ("molecule", 52))
            inputs = arguments.inputs or [simulated(kibu, folder, *recipe) for recipe in recipes]
            report["structured"] = time_structured(arguments.build, arguments.baseline, inputs)
        programs = [kibu, *([arguments.baseline / "bin" / "kibu"] if arguments.baseline else [])]
        if arguments.only in (None, "waits"):
            report["waits"] = time_solves(programs, waits_for(kibu, folder, arguments.inputs))
        if arguments.only in (None, "studies"):
            report["studies"] = time_studies(programs, folder)
        if arguments.only == "ranks" or (
            arguments.only is None and (arguments.build / "lib/kibu/kibu-mpi.so").exists()
        ):
            inputs = arguments.inputs or [simulated(kibu, folder, "bv", 26), simulated(kibu, folder, "ghz", 81)]
            report["ranks"] = time_ranks(kibu, inputs, arguments.backend, folder)
        if arguments.only in (None, "mthree"):
            inputs = arguments.inputs or own_inputs(kibu, folder, [42, 81] if arguments.long else [42])
            report["mthree"] = [row for prefix in inputs for row in compare(kibu, prefix, arguments.backend)]
    arguments.output.write_text(json.dumps(report, indent=1))
    print(f"wrote {arguments.output}", file=sys.stderr)


if __name__ == "__main__":
    main()
