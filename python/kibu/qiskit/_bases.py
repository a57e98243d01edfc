"""Groups the terms of observables into bases, and makes the circuits that measure those."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Measure

from .._diagnostics import InputError
from ._device import in_native_gates
from ._mapping import bits_read_by, mapping_of

REGISTER = "kibu_bits"
LETTERS = "IX+-YrlZ01"
_AXIS = dict(zip(LETTERS, "IXXXYYYZZZ", strict=True))
_DIAGONAL = dict(zip(LETTERS, "IZ01Z01Z01", strict=True))

Term = tuple[tuple[int, str], ...]
"""Qubits, each with Z or with the projector 0 or 1, once they are turned into their basis."""


@dataclass
class Basis:
    sums: dict[int, dict[Term, float]] = field(default_factory=dict)
    """For each observable, its terms that this basis gives."""
    letters: dict[int, str] = field(default_factory=dict)
    """X, Y or Z for each qubit, in the order of the bits."""

    def measure_also(self, qubits: Iterable[int]) -> None:
        """Also puts the bits in the order of their qubits."""
        self.letters = dict(sorted((dict.fromkeys(qubits, "Z") | self.letters).items()))


def letters_of(label: str) -> list[tuple[int, str]]:
    return [(qubit, letter) for qubit, letter in enumerate(reversed(label)) if letter != "I"]


def bases_for(observables: list[Mapping[str, float]], groups: bool) -> list[Basis]:
    """The heaviest terms come first, and each joins the first basis that agrees with it on every qubit."""
    labels = dict.fromkeys(label for observable in observables for label in observable)
    if strange := set("".join(labels)) - set(LETTERS):
        raise InputError(f"observables are sums of Paulis and projectors, but these have {sorted(strange)}")
    bases: list[Basis] = []
    # For a qubit and an axis, a bit for each basis that measures it along another.
    clashes: defaultdict[tuple[int, str], int] = defaultdict(int)
    homes: dict[str, tuple[Basis, Term]] = {}
    for label in sorted(labels, key=lambda label: label.count("I")):
        if not (letters := letters_of(label)):
            continue
        axes = [(qubit, _AXIS[letter]) for qubit, letter in letters]
        unfit = reduce(or_, (clashes[pair] for pair in axes)) if groups else (1 << len(bases)) - 1
        first_fit = (~unfit & (unfit + 1)).bit_length() - 1
        if first_fit == len(bases):
            bases.append(Basis())
        basis = bases[first_fit]
        for qubit, axis in axes:
            if qubit not in basis.letters:
                basis.letters[qubit] = axis
                for other in "XYZ".replace(axis, ""):
                    clashes[qubit, other] |= 1 << first_fit
        homes[label] = basis, tuple((qubit, _DIAGONAL[letter]) for qubit, letter in letters)
    for number, observable in enumerate(observables):
        for label, weight in observable.items():
            if label in homes:
                basis, term = homes[label]
                basis.sums.setdefault(number, {})[term] = float(weight)
    return bases


def without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy. Qiskit's own method drops even a last measurement whose bit steers a later gate."""
    if circuit.clbits and not mapping_of(circuit, circuit.clbits).diagnostics:
        circuit = circuit.remove_final_measurements(inplace=False)  # with the registers that are then idle
    copy = circuit.copy()
    used: set[Any] = set()
    for place in reversed(range(len(copy.data) if copy.clbits else 0)):
        step = copy.data[place]
        is_final = step.name.startswith("measure") and used.isdisjoint((*step.qubits, *step.clbits))
        if is_final:
            del copy.data[place]
        elif step.name not in ("barrier", "delay"):
            used.update(step.qubits, step.clbits, bits_read_by(step.operation) if step.name == "store" else ())
    return copy


class Measurer:
    """Ends copies of one circuit with a change of basis, X flips and measurements, in the device's gates."""

    def __init__(self, circuit: QuantumCircuit, backend: Any) -> None:
        self._circuit = circuit
        self._qubits = list(circuit.qubits)
        self._measure = CircuitInstruction(Measure())
        self._backend = backend
        self._gates: dict[tuple[str, bool], list[Any]] = {}
        self._steps: dict[tuple[int, str, bool], list[Any]] = {}
        self._registers: dict[int, tuple[ClassicalRegister, list[Any]]] = {}

    def _steps_for(self, qubit: int, letter: str, is_flipped: bool) -> list[Any]:
        if (letter, is_flipped) not in self._gates:
            turn = QuantumCircuit(1)
            if letter == "X":
                turn.rz(math.pi / 2, 0)
            if letter != "Z":
                turn.sx(0)
            if is_flipped:
                turn.x(0)
            self._gates[letter, is_flipped] = [step.operation for step in in_native_gates(turn, self._backend).data]
        if (qubit, letter, is_flipped) not in self._steps:
            on = (self._qubits[qubit],)
            gates = self._gates[letter, is_flipped]
            self._steps[qubit, letter, is_flipped] = [CircuitInstruction(gate, on) for gate in gates]
        return self._steps[qubit, letter, is_flipped]

    def circuit(self, basis: Basis, flips: Iterable[bool]) -> QuantumCircuit:
        width = len(basis.letters)
        if width not in self._registers:
            register = ClassicalRegister(width, REGISTER)
            self._registers[width] = register, list(register)
        register, bits = self._registers[width]
        circuit = self._circuit.copy()
        circuit.add_register(register)
        # The checks of `append` would be most of the time for a large Hamiltonian.
        for (qubit, letter), is_flipped in zip(basis.letters.items(), flips, strict=True):
            for step in self._steps_for(qubit, letter, is_flipped) if is_flipped or letter != "Z" else ():
                circuit._append(step)
        qubits = [self._qubits[qubit] for qubit in basis.letters]
        circuit._append(CircuitInstruction(Barrier(width), qubits))
        for on, bit in zip(qubits, bits, strict=True):
            circuit._append(self._measure.replace(qubits=(on,), clbits=(bit,)))
        return circuit
