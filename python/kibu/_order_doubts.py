"""Evidence on which end of a key is bit 0, for objects that do not say."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._sdks.qubits import package_of, sdk_of

_KNOWN_PACKAGES = {*sys.stdlib_module_names, "kibu", "mthree", "numpy", "pandas"}


class OrderDoubt(NamedTuple):
    evidence: str
    order: str = "right"

    def warning(self, name: str) -> str:
        return f"{name}: {self.evidence}; bit 0 was taken to be on the {self.order}, and bit_order= settles it"


def is_familiar(value: object) -> bool:
    """Whether it is of a type that kibu knows, or derives from one of Qiskit's."""
    packages = list(map(package_of, type(value).__mro__))
    return packages[0] in _KNOWN_PACKAGES or any(package.startswith("qiskit") for package in packages)


def _left_if_used(*packages: str) -> str:
    """A program that has loaded Qiskit too may have counted its strings."""
    return "left" if sys.modules.keys() & set(packages) and "qiskit" not in sys.modules else "right"


def doubt_about(counts: Any) -> OrderDoubt | None:
    if isinstance(counts, np.ndarray):
        if counts.ndim != 1 or counts.dtype.kind != "f" or "pennylane" not in sys.modules:
            return None
        order = "left" if sdk_of(counts) == "pennylane" else "right"
        return OrderDoubt("PennyLane's vectors of probabilities have wire 0 as the highest bit", order)
    first = next(iter(counts), None) if isinstance(counts, Mapping) else None
    if hasattr(counts, "bit_order") or isinstance(first, tuple):
        return None
    if isinstance(first, np.str_):
        order = "left" if "pennylane" in sys.modules else "right"
        return OrderDoubt("its keys are NumPy's strings, as in PennyLane's counts, which start from the left", order)
    if type(counts) is Counter and isinstance(first, str):
        evidence = "it is a Counter, as Braket's and Pulser's counts are, which start from the left"
        return OrderDoubt(evidence, _left_if_used("braket", "pulser"))
    if type(counts) is Counter:
        evidence = "it is a Counter, as Cirq's histogram is, whose first qubit is the highest bit"
        return OrderDoubt(evidence, _left_if_used("cirq"))
    return None if is_familiar(counts) else OrderDoubt(f"a {type(counts).__qualname__} does not say its order")
