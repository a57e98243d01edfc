"""The form in which shots were given: the evidence on their order of bits, and corrected shots in the same form."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._diagnostics import Diagnostic
from ._sdks.qubits import Qubit, package_of, sdk_of

Bits = NDArray[np.uint8]
_KNOWN_PACKAGES = {*sys.stdlib_module_names, "kibu", "mthree", "numpy", "pandas"}


class OrderDoubt(NamedTuple):
    evidence: str
    order: str = "right"

    def warning(self) -> Diagnostic:
        taken = f"bit 0 was taken to be on the {self.order}, and bit_order= settles it"
        return Diagnostic("bit_order_guessed", f"the counts: {self.evidence}; {taken}")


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


class Form(NamedTuple):
    kind: str
    shape: tuple[int, ...] = ()
    """Of the experiments in one input."""
    registers: Mapping[str, int] | None = None
    dtype: str = "u1"
    qubits: Sequence[Qubit] | None = None
    """Of each bit, where an SDK's object names them."""
    has_fixed_order: bool = False
    doubt: OrderDoubt | None = None
    labels: Sequence[str] = ()
    """Of each bit, where these may or may not be the names of qubits."""


def unpacked(words: bytes, width: int) -> Bits:
    packed = np.frombuffer(words, np.uint8).reshape(-1, (width + 63) // 64 * 8)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def spelt(bits: Bits, like: str, bit_order: str) -> list[str]:
    """With spaces where the key `like` has them."""
    letters = np.full((len(bits), len(like)), ord(" "), np.uint8)
    letters[:, [letter != " " for letter in like]] = (bits if bit_order == "left" else bits[:, ::-1]) + ord("0")
    return [row.decode() for row in letters.view(f"S{len(like)}").ravel().tolist()]


def _for_qiskit(bits: Bits, form: Form) -> Any:
    from qiskit.primitives import BitArray, DataBin

    def bit_array(part: Bits) -> Any:
        return BitArray(np.packbits(part, axis=-1, bitorder="little")[..., ::-1].copy(), part.shape[-1])

    widths = form.registers or {}
    if form.kind == "BitArray" or sum(widths.values()) != bits.shape[-1]:  # a marginal has no registers
        return bit_array(bits)
    parts = np.split(bits, np.cumsum(list(widths.values()))[:-1], axis=-1)
    registers = {name: bit_array(part) for name, part in zip(widths, parts, strict=True)}
    return DataBin(**registers, shape=bits.shape[:-2]) if form.kind == "DataBin" else registers


def in_form(bits: Bits, form: Form, like: str, bit_order: str) -> Any:
    """`bits` has the shape (..., shots, bits), and only arrays may have leading axes."""
    if form.registers is not None:
        return _for_qiskit(bits, form)
    if form.kind in ("array", "reversed array"):
        return (bits if form.kind == "array" else bits[..., ::-1]).astype(form.dtype)
    if form.kind in ("rows", "reversed rows"):
        return (bits if form.kind == "rows" else bits[..., ::-1]).tolist()
    strings = spelt(bits, like, bit_order)
    return dict(Counter(strings)) if form.kind == "counts" else strings
