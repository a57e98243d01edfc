"""Which SDK an object is from, and its qubits. No SDK is imported here."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

from .._diagnostics import InputError

SDKS = ("braket", "bloqade", "cirq", "cirq_google", "mitiq", "pennylane", "pulser", "pytket")


def package_of(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def sdk_of(value: object) -> str | None:
    """A class that derives from one of an SDK's counts as that SDK's."""
    return next((package for package in map(package_of, type(value).__mro__) if package in SDKS), None)


def refusal(value: object, expected: str) -> InputError:
    return InputError(f"expected {expected}, found a {type(value).__module__}.{type(value).__qualname__}")


class Qubit(NamedTuple):
    name: str
    """As its SDK prints it."""
    number: int | None
    """Its place in a calibration, if the name says that."""

    @classmethod
    def of(cls, qubit: Any) -> Qubit:
        """From a number, a label, or a qubit of Cirq's or pytket's."""
        name = str(int(qubit) if isinstance(qubit, Integral) else qubit)
        numbered = re.fullmatch(r"(\d+)|q\((\d+)\)|(?:q|node)\[(\d+)\]", name)
        return cls(name, int("".join(numbered.groups(""))) if numbered else None)


def numbers_for(qubits: Sequence[Qubit]) -> list[int]:
    """Their own numbers. Those without one take the free numbers in sorted order, as Cirq has it."""

    def with_numbers_by_value(qubit: Qubit) -> list[Any]:
        return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(-?\d+)", qubit.name))]

    taken = {qubit.number for qubit in qubits}
    free = (number for number in itertools.count() if number not in taken)
    unnumbered = sorted({qubit for qubit in qubits if qubit.number is None}, key=with_numbers_by_value)
    given = dict(zip(unnumbered, free, strict=False))
    return [given[qubit] if qubit.number is None else qubit.number for qubit in qubits]
