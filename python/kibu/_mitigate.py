from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat, TypedDict, overload

from ._calibration import Calibration
from ._diagnostics import Diagnostic, InputError, warn
from ._inputs import Qubits, experiments_of, is_path, mappings_in, with_order
from ._request import OBSERVABLES, Progress, Request
from ._result import Result, Results
from ._sdks.qubits import Qubit, numbers_for, sdk_of
from ._shots import Form

if TYPE_CHECKING:
    from typing_extensions import Unpack

Path = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The keywords of `mitigate`. scripts/generate_options.py writes them, and that docstring's "Keyword Args"."""

    calibration_format: str
    calibration_shots: int
    key_order: Literal["right", "left"]
    measured_by: str | Sequence[str] | Sequence[Sequence[str]]
    width: int
    bit_order: Literal["right", "left"]
    format: str
    keys: Literal["auto", "binary", "hex", "decimal"]
    shots: float
    experiment: int
    table: str
    method: Literal["auto", "full", "reduced", "raw", "inverse", "m3", "structured", "bitwise"]
    distance: int
    exact: bool
    screening: float
    draws: int
    max_cells: int
    max_peaks: int
    conserved: str | Iterable[str]
    tolerance: float
    max_iterations: int
    stop: Literal["step", "gap"]
    accelerate: bool
    prior: Mapping[str, float] | Path
    prior_default: float
    start: Mapping[str, float] | Sequence[str] | Path
    smoothing: float
    keep_top: int
    keep_after: int
    marginal: Iterable[int]
    observables: Any
    observable: Any
    observables_only: bool
    estimator: Literal["auto", "inverse", "unfolded"]
    covariance: bool
    post_select: str | Iterable[str]
    twirled: bool
    project: bool
    ideal: Mapping[str, float] | Path
    history: bool
    bootstrap: int
    seed: int
    top: int
    backend: str | Sequence[str]
    device: int
    threads: int
    memory_limit: int | str
    time_kernels: bool
    output: Path
    report: Path
    corrected: Path
    corrected_as: Literal["draw", "likeliest"]
    verbose: bool


class _ProgressLine:
    shown = False

    def __call__(self, iteration: int, step: float, resample: int) -> None:
        self.shown = True
        text = f"resample {resample}" if resample else f"iteration {iteration}, step {step:.2g}"
        print(f"\rkibu: {text:<40}", end="", file=sys.stderr, flush=True)


@overload
def mitigate(
    counts: Mapping[Any, SupportsFloat],
    calibration: Calibration | Path | None = None,
    qubits: Qubits | None = None,
    *,
    progress: bool | Progress = False,
    **options: Unpack[Options],
) -> Result: ...
@overload
def mitigate(
    counts: Sequence[Mapping[Any, Any] | os.PathLike[str]],
    calibration: Calibration | Path | None = None,
    qubits: Qubits | Iterable[Qubits] | None = None,
    *,
    progress: bool | Progress = False,
    **options: Unpack[Options],
) -> Results: ...
@overload
def mitigate(
    counts: object,
    calibration: Calibration | Path | None = None,
    qubits: Qubits | Iterable[Qubits] | None = None,
    *,
    progress: bool | Progress = False,
    **options: Unpack[Options],
) -> Any: ...
def mitigate(
    counts: object,
    calibration: Calibration | Path | None = None,
    qubits: Qubits | Iterable[Qubits] | None = None,
    *,
    progress: bool | Progress = False,
    **options: Unpack[Options],
) -> Result | Results:
    """Corrects the readout errors in measured counts.

    One experiment gives a `Result`. A list, or an object that holds several experiments, gives `Results`.
    Wherever an option takes a dict or a list, it also takes the path of a file that holds one. An observable is a
    string, a dict of weights, or an SDK's diagonal operator. Defaults are in parentheses.

    Args:
        counts: A dict from bit string to count, with bit 0 on the right. Or a `BitArray`, a SamplerV2 or Executor
            result, a 0/1 array with a row for each shot and bit 0 in column 0, a vector of probabilities, a result
            of Cirq, Braket, pytket, Mitiq, Pulser or Bloqade, a path, or a list of any of these.
        calibration: A `Calibration`, or the path of one. Only ``method="raw"`` needs none.
        qubits: The physical qubit of each bit: a sequence, a dict from bit to qubit, or a list with one of these
            for each experiment. It is not needed if the calibration has just these qubits, in this order.
        progress: True for a line on standard error, or a function of the iteration, the step and the resamples
            finished.

    Keyword Args:
        calibration_format: The format of the calibration, if detection fails.
        calibration_shots: The shots behind each prepared state, so that errors count their noise.
        key_order: Where bit 0 stands in the result and in operators (as in the counts).
        measured_by: The instruction that read each bit, or all, such as measure_2 (measure).
        width: The number of bits, where the keys do not show it.
        bit_order: Where bit 0 stands in a key (right, unless the format says otherwise).
        format: The format of the counts, if detection fails.
        keys: The base of the keys, if detection fails.
        shots: The number of shots behind probabilities.
        experiment: Take only this experiment, counted from 0.
        table: The table or column of counts, where a file has several.
        method: auto chooses by the shots among full, reduced, bitwise and structured; raw, inverse and m3 are for
            comparison.
        distance: reduced: also track strings within so many flips of an observed one (0); m3: its cut-off (3).
        exact: reduced: screen nothing, and recompute every entry in each iteration.
        screening: reduced: the l1 error that leaving out small entries may cause (4e-4).
        draws: structured: the strings drawn for the listing (about 250,000, or one a shot).
        max_cells: structured: the network's table cells for each bit (as the input affords).
        max_peaks: structured: the most peaks (as many as the shots bear out).
        conserved: Name ones, ones[0-15] or parity[2,5,7] as a quantity that may be conserved; it is never forced.
        tolerance: Stop when the step or the gap is at most this (1e-4).
        max_iterations: Stop after this many applications of the response (1000).
        stop: What the tolerance bounds: one step's l1 size, or the likelihood gap (step).
        accelerate: Converge in fewer iterations, with safeguarded momentum.
        prior: The Dirichlet alpha of some strings.
        prior_default: That of all others (1); below 1 gives sparse results.
        start: The start: uniform, observed, or given strings, a distribution or an earlier result (uniform).
        smoothing: The share of the start that is spread over all tracked strings (0).
        keep_top: Keep only so many likeliest strings.
        keep_after: The iteration after which keep_top acts (1).
        marginal: Estimate only these bits; the first listed becomes bit 0.
        observables: Operators such as IZZ0 or "Z3 Z17", or weighted sums of them.
        observable: The same.
        observables_only: Estimate the observables, and no distribution.
        estimator: For observables: the inverse is unbiased; unfolding stays in range, but is biased on many bits
            (auto).
        covariance: Give the observables' covariance matrix.
        post_select: Keep the unfolded strings with ones=1, ones[0-15]=5 or parity[2,5]=0.
        twirled: The counts were taken with random X flips that were undone.
        project: inverse and m3: give the nearest probability distribution.
        ideal: The ideal distribution, for metrics.
        history: Record the step, the likelihood and the metrics of each iteration.
        bootstrap: Resample so many times for 95 % intervals; 200 is usual.
        seed: The seed of the bootstrap and of all draws (0).
        top: How many leading outcomes are shown and get intervals (20).
        backend: Where to run: openmp, cuda or hip; of a list, the first that works (auto).
        device: The number of the GPU.
        threads: OpenMP threads (the cores available).
        memory_limit: Let the solver use no more than this, in bytes or as 4GiB (what is free).
        time_kernels: Record the time of each of the solver's kernels in the result.
        output: Write the result as JSON, or as a table if it ends in .csv; - is standard output.
        report: Write a page with plots of the outcomes, the convergence and the error rates.
        corrected: Write a corrected string for each shot, one a line, or as a list if it ends in .json.
        corrected_as: A draw keeps the statistics right; the likeliest string overstates peaks (draw).
        verbose: Add the solver's details to the summary, also in a report.

    Raises:
        InputError: The input or an option is wrong.
        MachineError: This machine lacks the memory or the device.
    """
    line = _ProgressLine()
    try:
        results, is_batch = solve(counts, calibration, qubits, options, line if progress is True else progress or None)
    finally:
        if line.shown:
            print(file=sys.stderr)
    warn(each for result in results for each in result.diagnostics)
    return results if is_batch or len(results) > 1 else results[0]


def _for_registers(qubits: Any, forms: list[Form]) -> Any:
    """A sampler returns the registers, which may leave out or reorder bits that a circuit's mapping lists."""
    mappings = mappings_in(qubits) if isinstance(qubits, list) else []
    if len(mappings) not in (1, len(forms)) or not any(getattr(each, "in_registers", None) for each in mappings):
        return qubits
    chosen = []
    for mapping, form in zip(mappings * (len(forms) // len(mappings)), forms, strict=True):
        other = getattr(mapping, "in_registers", None)
        chosen.append(other if other and sum((form.registers or {}).values()) == len(other) else mapping)
    return chosen


def _named_by_labels(form: Form, names: Mapping[int, str]) -> Form:
    """The key of a Cirq measurement may be a `NamedQubit`'s name, or any word. The calibration tells which."""
    if form.qubits or not form.labels or not set(form.labels) <= set(names.values()):
        return form
    return form._replace(qubits=[Qubit.of(label) for label in form.labels])


def _is_a_name(qubit: object) -> bool:
    return (isinstance(qubit, str) and not qubit.isdigit()) or sdk_of(qubit) in ("cirq", "pytket")


def _mapping_by_name(qubits: Sequence[Qubit], known: Calibration) -> list[int]:
    if found := known._core.qubits_named([qubit.name for qubit in qubits]):
        return found
    if known.names or not (known._core.any_width or len(known.qubits) == len(set(qubits))):
        lacking = next(qubit.name for qubit in qubits if qubit.name not in known.names.values())
        message = f"the calibration has no qubit named {lacking}; give each bit's number in it as qubits="
        raise InputError(Diagnostic("bad_mapping", message))
    return numbers_for(qubits)


def _with_names(forms: list[Form], qubits: Any, calibration: Any, format: str) -> tuple[list[Form], Any]:
    """Maps qubits such as those of Cirq's grids, which have names and no numbers."""
    is_spelt = isinstance(qubits, list | tuple) and any(map(_is_a_name, qubits))
    has_names = any(form.labels or any(qubit.number is None for qubit in form.qubits or ()) for form in forms)
    if calibration is None or not (is_spelt or (qubits is None and has_names)):
        return forms, qubits
    known = Calibration.from_file(calibration, format) if is_path(calibration) else calibration
    if is_spelt:
        named = list(map(Qubit.of, qubits))
        if known.names:
            return forms, _mapping_by_name(named, known)
        return forms, qubits if any(each.number is None for each in named) else [each.number for each in named]
    forms = [_named_by_labels(form, known.names) for form in forms]
    if all(qubit.number is not None for form in forms for qubit in form.qubits or ()):
        return forms, None
    if not all(form.qubits for form in forms):
        raise InputError("only some of the results name their qubits; correct them apart, or give qubits=")
    return forms, [_mapping_by_name(form.qubits or (), known) for form in forms]


def solve(
    counts: object,
    calibration: Any,
    qubits: Any,
    options: Mapping[str, Any],
    progress: Progress | None = None,
    for_sampler: bool = False,
) -> tuple[Results, bool]:
    """The results, whose warnings are not raised, and whether the caller gave a list."""
    if not (calibration is None or is_path(calibration) or isinstance(calibration, Calibration)):
        advice = "; see Calibration.from_backend and from_file" if sdk_of(calibration) else ""
        raise InputError(f"calibration: expected a kibu.Calibration or a path, found {calibration!r:.60}{advice}")
    inputs, is_batch = experiments_of(counts)
    forms, options = with_order([form for _, form in inputs], options)
    forms, qubits = _with_names(forms, qubits, calibration, options.get("calibration_format", "auto"))
    qubits = _for_registers(qubits, forms)
    request = Request([given for given, _ in inputs], calibration if isinstance(calibration, Calibration) else None)
    request.qubits_of_bits = [form.qubits for form in forms]
    request.set("calibration", calibration if is_path(calibration) else None)
    # What kibu.qiskit.measurement_mapping has learnt besides the qubits.
    mappings = mappings_in(qubits) if isinstance(qubits, list) else []
    if any(getattr(mapping, "operations", None) for mapping in mappings):
        request.set("measured_by", [getattr(mapping, "instructions", ["measure"]) for mapping in mappings])
    # An operator on named qubits needs to know how the counts are read.
    for key, value in sorted({"qubits": qubits, **options}.items(), key=lambda item: item[0] in OBSERVABLES):
        request.set(key, value)
    solved = request.call(for_sampler).solve(progress, False)

    request.counts = []
    for spent in ("calibration", "experiment"):
        request.keywords.pop(spent, None)
    if "calibration_read" in solved[0]:
        request.calibration = Calibration(solved[0].pop("calibration_read"))
    results = Results(Result(fields, request, number, len(solved)) for number, fields in enumerate(solved))
    if for_sampler and results[0].kept is None:  # the selection kept nothing, so further estimates do without
        request.keywords.pop("post_select", None)
    for number, result in enumerate(results):
        result._form = form = forms[result._source]
        doubts = result._order_warnings(form)
        if form.kind in ("array", "rows") and options.get("bit_order") == "right":
            result._form = form._replace(kind="reversed " + form.kind)
        if mappings:
            mapping = mappings[number if len(mappings) == len(results) else min(result._source, len(mappings) - 1)]
            doubts += getattr(mapping, "diagnostics", ())
        result.diagnostics += doubts
        result.warnings += [each.message for each in doubts]
    return results, is_batch
