"""Helpers for Qiskit circuits and samplers. Needs `pip install 'kibu[qiskit]'`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit

from . import _core
from ._calibration import Calibration
from ._inputs import Qubits, qubit_list


def measurement_mapping(circuit: QuantumCircuit) -> list[int]:
    """The physical qubit that each classical bit of a transpiled circuit was last measured from."""
    qubit_of: dict[int, int] = {}

    def visit(block: QuantumCircuit, qubits: list[int], bits: list[int]) -> None:
        for instruction in block.data:
            on_qubits = [qubits[block.find_bit(qubit).index] for qubit in instruction.qubits]
            on_bits = [bits[block.find_bit(bit).index] for bit in instruction.clbits]
            if instruction.operation.name.startswith("measure"):
                qubit_of[on_bits[0]] = on_qubits[0]
            for inner in getattr(instruction.operation, "blocks", ()):
                visit(inner, on_qubits, on_bits)

    visit(circuit, list(range(circuit.num_qubits)), list(range(circuit.num_clbits)))
    unmeasured = [bit for bit in range(circuit.num_clbits) if bit not in qubit_of]
    if unmeasured or not qubit_of:
        raise _core.InputError(f"the circuit measures nothing into the classical bits {unmeasured}; remove unused bits")
    return [qubit_of[bit] for bit in range(circuit.num_clbits)]


def _plan(qubits: Qubits, blocks: Iterable[Iterable[int]]) -> tuple[list[int], list[list[int]]]:
    """The distinct qubits, and the blocks as places among them."""
    distinct = list(dict.fromkeys(qubit_list(qubits)))
    groups = [qubit_list(block) for block in blocks]
    if strays := [qubit for group in groups for qubit in group if qubit not in distinct]:
        raise _core.InputError(f"blocks lists the qubits {strays}, which are not among {distinct}")
    return distinct, [[distinct.index(qubit) for qubit in group] for group in groups]


def calibration_circuits(qubits: Qubits, blocks: Iterable[Iterable[int]] = ()) -> list[QuantumCircuit]:
    """Circuits on physical qubits that need no transpiling. `metadata["prepared"]` is the string that each prepares.

    `blocks` lists physical qubits with crosstalk. Blocks of up to k qubits take 2**k circuits at any width.
    """
    distinct, places = _plan(qubits, blocks)
    circuits = []
    for state in _core.states_to_prepare(len(distinct), places):
        circuit = QuantumCircuit(max(distinct) + 1, len(distinct), name=f"cal_{state}", metadata={"prepared": state})
        for qubit, value in zip(distinct, reversed(state), strict=True):
            if value == "1":
                circuit.x(qubit)
        circuit.barrier(distinct)
        circuit.measure(distinct, range(len(distinct)))
        circuits.append(circuit)
    return circuits


def calibrate(sampler: Any, qubits: Qubits, shots: int = 8192, blocks: Iterable[Iterable[int]] = ()) -> Calibration:
    """Runs the calibration circuits for these physical qubits through a SamplerV2."""
    groups = [list(block) for block in blocks]
    distinct, places = _plan(qubits, groups)
    circuits = calibration_circuits(distinct, groups)
    results = sampler.run(circuits, shots=shots).result()
    counts = {circuit.metadata["prepared"]: result for circuit, result in zip(circuits, results, strict=True)}
    return Calibration.from_counts(counts, blocks=places, qubits=distinct)
