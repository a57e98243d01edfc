from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat, TypedDict, overload

from ._calibration import Calibration
from ._core import InputError
from ._inputs import Qubits, experiments_of, is_path, mappings_in, with_order
from ._request import Progress, Request
from ._result import Result, Results
from ._sdks.qubits import Qubit, mapping_by_name, sdk_of
from ._shots import Form
from ._warning import KibuWarning

if TYPE_CHECKING:
    from typing_extensions import Unpack

Path = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """The keywords of `mitigate`, which describes them."""

    method: Literal["auto", "full", "reduced", "structured", "raw", "inverse", "m3"]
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
    observable: Any
    observables: Any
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
    width: int
    bit_order: Literal["right", "left"]
    key_order: Literal["right", "left"]
    format: str
    keys: Literal["auto", "binary", "hex", "decimal"]
    shots: int
    experiment: int
    table: str
    measured_by: str | Sequence[str] | Sequence[Sequence[str]]
    calibration_format: str
    calibration_shots: int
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
    Wherever an option takes a dict or a list, it also takes the path of a file that holds one.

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
        method: "auto" is "full" up to 20 bits and "reduced" beyond. Use "structured" where most shots are unique.
            "raw", "inverse" and "m3" are for comparison.
        observables: Operators such as "IZZ0" or "Z3 Z17", dicts of their weights, or an SDK's diagonal operators.
            Each gets a value with its standard error.
        observable: The same.
        observables_only: Estimate the observables, and no distribution.
        estimator: For observables, "inverse" is unbiased. "unfolded" stays in range, but is biased on many bits.
        covariance: Also give the observables' covariance matrix.
        bootstrap: Resample so many times for 95 % intervals. 200 is usual.
        top: How many leading outcomes get intervals (20).
        seed: The seed of the bootstrap and of all draws (0).
        marginal: Estimate only these bits. The first listed becomes bit 0.
        post_select: Keep the corrected strings that meet conditions such as "ones[0-15]=5" or "parity[2,5]=0".
        twirled: The counts were taken with random X flips that were undone.
        conserved: For "structured", groups such as "ones[0-15]" to try as laws. They are never forced.
        draws: For "structured", the strings drawn for the listing (about 250,000).
        max_cells: For "structured", the most table cells for each bit, which bounds the time (automatic).
        max_peaks: For "structured", the most strings with a weight of their own (automatic).
        distance: "reduced" also tracks the strings within so many flips of an observed one (0). For "m3" it is
            where the matrix is cut off (3).
        exact: Has "reduced" keep every entry of the response, however small.
        screening: The l1 error that "reduced" may cause by leaving out small entries (4e-4).
        project: Replace a result of "inverse" or "m3" by the nearest probability distribution.
        tolerance: Stop when the step or the gap is at most this (1e-4).
        stop: What the tolerance bounds: the size of one "step", or the "gap" to the largest likelihood.
        max_iterations: Stop after so many iterations in any case (1000).
        accelerate: Converge in fewer iterations.
        prior: A dict from string to its Dirichlet alpha.
        prior_default: The alpha of all other strings (1). Below 1 it gives sparse results.
        start: Where the iteration begins: "uniform", "observed", a list of strings or a distribution.
        smoothing: The share of the start that is spread over all tracked strings (0).
        keep_top: Keep only so many likeliest strings.
        keep_after: The iteration after which `keep_top` acts (1).
        ideal: The ideal distribution, for `Result.metrics`.
        history: Record the step, the likelihood and the metrics of each iteration.
        bit_order: Whether bit 0 stands on the "right" or the "left" of a key in the counts.
        key_order: The same for the result and for operators (as in the counts).
        width: The number of bits, where the keys do not show it.
        keys: Whether the keys are "binary", "hex" or "decimal", if detection fails.
        format: The format of a file of counts, if detection fails.
        table: The table or column of counts, where a file has several.
        experiment: Take only this experiment, counted from 0.
        shots: The number of shots behind probabilities.
        measured_by: The instruction that read each bit, such as "measure_2".
        calibration_format: The format of a calibration's file, if detection fails.
        calibration_shots: The shots behind each of its rates, so that errors count their noise.
        output: Also write the result to this file, as JSON or as a table if it ends in ".csv".
        report: Write a page with plots to this file.
        verbose: Add the solver's details to that page's summary.
        corrected: Write a corrected string for each shot to this file.
        corrected_as: Each is a "draw", which keeps the statistics right, or the "likeliest" string.
        backend: "auto", "openmp", "cuda" or "hip". Of a list, the first that works.
        device: The number of the GPU.
        threads: The number of CPU threads (the cores available).
        memory_limit: The most memory to use, in bytes or as "4GiB" (what is free).
        time_kernels: Record the time of each of the solver's kernels in `Result.kernels`.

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
    for message in dict.fromkeys(message for result in results for message in result.warnings):
        warnings.warn(message, KibuWarning, stacklevel=2)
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


def _with_names(forms: list[Form], qubits: Any, calibration: Any, format: str) -> tuple[list[Form], Any]:
    """Maps qubits such as those of Cirq's grids, which have names and no numbers."""
    is_spelt = isinstance(qubits, list | tuple) and any(map(_is_a_name, qubits))
    has_names = any(form.labels or any(qubit.number is None for qubit in form.qubits or ()) for form in forms)
    if calibration is None or not (is_spelt or (qubits is None and has_names)):
        return forms, qubits
    known = Calibration.from_file(calibration, format) if is_path(calibration) else calibration
    width = None if known._core.any_width else len(known.qubits)
    if is_spelt:
        named = list(map(Qubit.of, qubits))
        if known.names:
            return forms, mapping_by_name(named, known.names, width)
        return forms, qubits if any(each.number is None for each in named) else [each.number for each in named]
    forms = [_named_by_labels(form, known.names) for form in forms]
    if all(qubit.number is not None for form in forms for qubit in form.qubits or ()):
        return forms, None
    if not all(form.qubits for form in forms):
        raise InputError("only some of the results name their qubits; correct them apart, or give qubits=")
    return forms, [mapping_by_name(form.qubits or (), known.names, width) for form in forms]


def solve(
    counts: object, calibration: Any, qubits: Any, options: Mapping[str, Any], progress: Progress | None = None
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
    for key, value in sorted({"qubits": qubits, **options}.items(), key=lambda item: item[0].startswith("observable")):
        request.set(key, value)
    solved = request.run(progress)

    request.counts = []
    request.keywords.pop("calibration", None)
    if "calibration_read" in solved[0]:
        request.calibration = Calibration(solved[0].pop("calibration_read"))
    results = Results(Result(fields, request, number, len(solved)) for number, fields in enumerate(solved))
    for number, result in enumerate(results):
        result._form = form = forms[result._source]
        result.warnings += result._order_warnings(form)
        if form.kind in ("array", "rows") and options.get("bit_order") == "right":
            result._form = form._replace(kind="reversed " + form.kind)
        if mappings:
            mapping = mappings[number if len(mappings) == len(results) else min(result._source, len(mappings) - 1)]
            result.warnings += getattr(mapping, "warnings", ())
    return results, is_batch
