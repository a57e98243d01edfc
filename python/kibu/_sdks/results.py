"""The results of other SDKs than Qiskit. All of them put their first qubit on the left."""

import importlib
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._diagnostics import InputError
from .qubits import Qubit, refusal, sdk_of


@dataclass
class SdkResult:
    content: Any
    """Shots as rows with bit 0 first, a dict of such arrays by name, or the JSON that the SDK would save."""
    qubits: Sequence[Qubit] | None = None
    """Of each bit."""
    labels: Sequence[str] = ()
    """Of each bit, where these may or may not be the names of qubits."""


def _named(qubits: Iterable[Any]) -> list[Qubit]:
    return [Qubit.of(qubit) for qubit in qubits]


def with_circuits(results: Any, circuits: Any) -> list[tuple[Any, Any]]:
    """Either may be one or a list. One circuit serves all results."""
    listed = results if isinstance(results, list | tuple) else [results]
    own = circuits if isinstance(circuits, list | tuple) else [circuits] * len(listed)
    if len(own) != len(listed):
        raise InputError(f"there are {len(own)} circuits for {len(listed)} results")
    return list(zip(listed, own, strict=True))


def cirq_results(result: Any, circuit: Any = None) -> list[SdkResult]:
    """A result knows its qubits only if its keys are Cirq's own, but its circuit always does."""
    if not hasattr(result, "records"):
        raise refusal(result, "a cirq.Result")
    if not result.records:
        raise InputError("the result has no measurements")
    measured: dict[str, list[Any]] = {key: re.findall(r"q\([^)]*\)", key) for key in result.records}
    if circuit is not None:
        cirq, measured = importlib.import_module("cirq"), {key: [] for key in result.records}
        for operation in filter(
            cirq.is_measurement, cirq.unroll_circuit_op(circuit, tags_to_check=None).all_operations()
        ):
            if any(getattr(operation.gate, "invert_mask", ())):
                raise InputError("a measurement has an invert_mask, which swaps its qubit's two rates; leave that out")
            measured.get(cirq.measurement_key_name(operation), []).extend(operation.qubits)
    columns = [np.reshape(record, (len(record), -1)) for record in result.records.values()]
    widths = [part.shape[1] for part in columns]
    is_known = [len(qubits) for qubits in measured.values()] == widths
    if circuit is not None and not is_known:
        raise InputError("the circuit's measurements are not those of the result")
    qubits = _named(qubit for own in measured.values() for qubit in own)
    parts = [re.split(r",(?![^(]*\))", key) for key in result.records]
    labels = [label for own in parts for label in own] if list(map(len, parts)) == widths else []
    return [SdkResult(np.concatenate(columns, axis=1), qubits if is_known else None, labels)]


def _braket_atoms(result: Any) -> SdkResult:
    good = [shot for shot in result.measurements if shot.status == "Success"]
    if not good:
        raise InputError("none of the result's shots succeeded")
    # A shot that failed counts as one without atoms.
    failed = [np.zeros_like(good[0].pre_sequence)] * (len(result.measurements) - len(good))
    images = {name: np.array([getattr(shot, f"{name}_sequence") for shot in good] + failed) for name in ("pre", "post")}
    setup = getattr(getattr(result.additional_metadata, "action", None), "setup", None)
    return SdkResult(images | ({"filling": np.array(setup.ahs_register.filling)} if setup else {}))


def _braket_qubits(result: Any) -> list[int]:
    """For a circuit with result types, the local simulator renumbers the qubits from 0."""
    listed = list(result.measured_qubits)
    program = getattr(getattr(getattr(result, "additional_metadata", None), "action", None), "source", "")
    used = sorted({int(number) for number in re.findall(r"\bq\[(\d+)\]", program)})
    is_renumbered = "measure" not in program and listed == list(range(len(used)))
    return used if is_renumbered else listed


def braket_results(result: Any) -> list[SdkResult]:
    if hasattr(result, "get_avg_density"):
        return [_braket_atoms(result)]
    if hasattr(result, "entries"):  # a program set, or one of its programs
        return [each for entry in result.entries for each in braket_results(entry)]
    if getattr(result, "measurements", None) is None or not hasattr(result, "measured_qubits"):
        raise refusal(result, "the result of a task with shots")
    qubits = _braket_qubits(result)
    document = {"measurements": result.measurements.tolist(), "measuredQubits": qubits}
    for key, name in (("taskMetadata", "task_metadata"), ("additionalMetadata", "additional_metadata")):
        if metadata := getattr(result, name, None):
            document[key] = json.loads(metadata.json())
    return [SdkResult(json.dumps(document), _named(qubits))]


def pytket_results(result: Any, circuit: Any = None) -> list[SdkResult]:
    """The bits are in pytket's sorted order. Only the compiled circuit knows their qubits."""
    if not getattr(result, "contains_measured_results", False):
        raise refusal(result, "a BackendResult with shots or counts")
    bits, qubits = sorted(result.c_bits), None
    if circuit is not None:
        steps = [step for step in circuit.get_commands() if step.op.type.name == "Measure"]
        qubit_of = {step.bits[0]: step.qubits[0] for step in steps}
        if not qubit_of or not qubit_of.keys() <= set(bits):
            raise InputError("the circuit's measurements are not those of the result")
        bits = [bit for bit in bits if bit in qubit_of]
        qubits = _named(qubit_of[bit] for bit in bits)
    if "shots" in result.to_dict():
        return [SdkResult(result.get_shots(bits), qubits)]
    counts = result.get_counts(bits)
    return [SdkResult(np.repeat(np.array(list(counts)), list(counts.values()), axis=0), qubits)]


def _mitiq_results(result: Any) -> list[SdkResult]:
    if not hasattr(result, "qubit_indices"):
        raise refusal(result, "a mitiq.MeasurementResult")
    return [SdkResult(result.asarray, _named(f"q({index})" for index in result.qubit_indices))]


def _pulser_results(result: Any) -> list[SdkResult]:
    if hasattr(result, "sample_final_state"):
        raise InputError('an emulator\'s states have no shots; give its sample_final_state() with bit_order="left"')
    if isinstance(result, Sequence):
        return [each for own in result for each in _pulser_results(own)]
    if not hasattr(result, "atom_order"):
        raise refusal(result, "Pulser's Results")
    return [SdkResult(result.to_abstract_repr())]


def _bloqade_results(batch: Any) -> list[SdkResult]:
    if not hasattr(batch, "tasks"):
        raise refusal(batch, "a batch of Bloqade's")
    return [SdkResult(importlib.import_module("bloqade.analog").dumps(batch))]


_READERS: dict[str | None, Callable[[Any], list[SdkResult]]] = {
    "bloqade": _bloqade_results,
    "braket": braket_results,
    "cirq": cirq_results,
    "mitiq": _mitiq_results,
    "pulser": _pulser_results,
    "pytket": pytket_results,
}


def sdk_results(result: object) -> list[SdkResult] | None:
    """None for what no such SDK has made."""
    reader = _READERS.get(sdk_of(result))
    return reader(result) if reader else None
