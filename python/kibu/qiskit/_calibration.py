import json
import tempfile
import time
from collections.abc import Iterable, Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Measure

from .. import _core
from .._calibration import Calibration, check_model
from .._diagnostics import Diagnostic, InputError, warn
from .._inputs import Qubits, SampledBits, bit_mapping, mappings_in, qubit_list
from .._sdks.calibration import check_shots, date_of
from ._device import as_sampler, backend_of, check_qubits, in_native_gates, measurement_twirling


class CalibrationError(InputError):
    """The job has run, but its counts gave no calibration."""

    _general_code = "calibration_failed"

    result: Any = None
    """The job's result."""
    path: str | None = None
    """A file with its counts."""


class Plan:
    """The circuits for one measuring instruction."""

    def __init__(
        self, operation: Any, qubits: list[int], blocks: list[list[int]], neighbours: int | None, twirled: bool
    ) -> None:
        self.operation = operation
        self.qubits = qubits
        self.blocks = [[qubits.index(qubit) for qubit in block] for block in blocks if set(block) <= set(qubits)]
        self.neighbours = neighbours if operation.name == "measure" else None
        self.twirled = twirled and operation.name == "measure"
        self.states = _core.states_to_prepare(len(qubits), self.blocks, self.neighbours is not None, self.twirled)

    def calibration_from(self, results: Iterator[Any]) -> dict[str, Any]:
        counts = {state: next(results) for state in self.states}
        correlated = self.neighbours is not None
        learnt = Calibration.from_counts(
            counts,
            blocks=self.blocks,
            qubits=self.qubits,
            correlated=correlated,
            neighbours=self.neighbours or 1,
            twirled=self.twirled,
        )
        return learnt._document() | {"summary": learnt.summary}

    def circuit(self, state: str) -> QuantumCircuit:
        name = "cal" if self.operation.name == "measure" else self.operation.name
        metadata = {"prepared": state} | ({} if name == "cal" else {"instruction": name})
        circuit = QuantumCircuit(max(self.qubits) + 1, len(self.qubits), name=f"{name}_{state}", metadata=metadata)
        for qubit, value in zip(self.qubits, reversed(state), strict=True):
            if value == "1":
                circuit.x(qubit)
        circuit.barrier(self.qubits)
        for bit, qubit in enumerate(self.qubits):
            circuit.append(self.operation, [qubit], [bit])
        return circuit


def plans_for(
    qubits: Any, blocks: Iterable[Iterable[int]], correlated: bool = False, neighbours: int = 4, twirled: bool = False
) -> list[Plan]:
    operations: dict[str, Any] = {}
    measured: dict[str, dict[int, None]] = {}
    for mapping in mappings_in(qubits):
        for bit, qubit in enumerate(bit_mapping(mapping)):
            if qubit is not None:
                operation = getattr(mapping, "operations", {}).get(bit) or Measure()
                operations[operation.name] = operation
                measured.setdefault(operation.name, {})[qubit] = None
    distinct = list({qubit: None for own in measured.values() for qubit in own})
    if not distinct:
        raise InputError("qubits: there are none to calibrate")
    groups = [qubit_list(block) for block in blocks]
    check_model(groups, correlated, neighbours, twirled)
    if strays := [qubit for group in groups for qubit in group if qubit not in distinct]:
        raise InputError(f"blocks lists the qubits {strays}, which are not among {distinct}")
    if split := [group for group in groups if not any(set(group) <= own.keys() for own in measured.values())]:
        raise InputError(f"the qubits of the block {split[0]} are not all measured by one instruction")
    return [
        Plan(operations[name], list(measured[name]), groups, neighbours if correlated or twirled else None, twirled)
        for name in sorted(measured)
    ]


def calibration_circuits(
    qubits: Qubits | Iterable[Qubits],
    blocks: Iterable[Iterable[int]] = (),
    *,
    correlated: bool = False,
    twirled: bool = False,
) -> list[QuantumCircuit]:
    """Circuits on physical qubits that need no transpiling. `metadata["prepared"]` is the string that each prepares.

    `qubits` is a mapping or a list of them; each measuring instruction in it gets circuits of its own. `blocks` lists
    physical qubits with crosstalk. Blocks of up to k qubits take 2**k circuits at any width. `correlated` gives
    the circuits from which links are learnt, and `twirled` the random strings whose patterns of flips are kept.
    """
    return [
        plan.circuit(state) for plan in plans_for(qubits, blocks, correlated, twirled=twirled) for state in plan.states
    ]


def joined(parts: list[tuple[str, dict[str, Any]]], backend: Any, timestamp: float) -> Calibration:
    """From the document for each instruction. A qubit that `measure` never reads has the rates of another."""
    document = dict(parts[0][1], blocks=[], by_instruction={})
    order: list[int] = []
    for name, part in sorted(parts, key=lambda named: named[0]):
        if name != "measure":
            document["by_instruction"].setdefault(name, []).extend(part["blocks"])
        own = [block for block in part["blocks"] if not set(block["qubits"]) & set(order)]
        document["blocks"] += own
        listed = part.get("qubits") or sorted(qubit for block in own for qubit in block["qubits"])
        order += [qubit for qubit in listed if any(qubit in block["qubits"] for block in own)]
    origin = {"qubits": order, "device": getattr(backend, "name", None), "date": date_of(timestamp)}
    calibration = Calibration._from_document(document | origin, "kibu")
    calibration.summary = document["summary"]
    return calibration


def rescued(result: Any, names: list[str], cause: Exception) -> CalibrationError:
    path = None
    try:
        counts = [each.join_data().get_counts() for each in result]
        records = [
            {"success": True, "header": {"name": name}, "data": {"counts": table}}
            for name, table in zip(names, counts, strict=False)
        ]
        with tempfile.NamedTemporaryFile("w", prefix="kibu-calibration-", suffix=".json", delete=False) as file:
            json.dump({"results": records}, file)
        path = file.name
    except (AttributeError, OSError, TypeError, ValueError):
        pass  # the result itself still goes with the error
    copy = f", and its counts are in {path}" if path else ""
    error = CalibrationError(f"{cause}; the job's result is this error's `result`{copy}")
    error.result, error.path = result, path
    return error


def _measure(sampler: Any, plans: list[Plan], shots: int) -> list[tuple[str, dict[str, Any]]]:
    backend = backend_of(sampler)
    check_shots("shots", shots)
    check_qubits([qubit for plan in plans for qubit in plan.qubits], backend)
    circuits = [in_native_gates(plan.circuit(state), backend) for plan in plans for state in plan.states]
    result = sampler.run(circuits, shots=int(shots)).result()
    try:
        if len(result) != len(circuits):
            raise InputError(f"the job has {len(result)} results for {len(circuits)} circuits")
        sampled = [SampledBits.of(each, getattr(result, "metadata", None)) for each in result]
        if sampled[0].is_twirled or measurement_twirling(sampler):
            sampled = [SampledBits(each.data, each.randomisations, True) for each in sampled]
            message = "the sampler twirls its measurements, so this calibration suits only twirled counts"
            warn([Diagnostic("twirled_calibration", message)], 3)
        each = iter(sampled)
        return [(plan.operation.name, plan.calibration_from(each)) for plan in plans]
    except Exception as error:
        raise rescued(result, [circuit.name for circuit in circuits], error) from error


def calibrate(
    sampler: Any,
    qubits: Qubits | Iterable[Qubits],
    shots: int = 8192,
    blocks: Iterable[Iterable[int]] = (),
    *,
    correlated: bool = False,
    neighbours: int = 4,
    twirled: bool = False,
) -> Calibration:
    """Runs `calibration_circuits` through a SamplerV2, or on a backend."""
    sampler = as_sampler(sampler)
    plans = plans_for(qubits, blocks, correlated, neighbours, twirled)
    return joined(_measure(sampler, plans, shots), backend_of(sampler), time.time())
