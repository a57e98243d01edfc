"""Corrected shots in the form in which the measured ones were given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._order_doubts import OrderDoubt
from ._sdks.qubits import Qubit

Bits = NDArray[np.uint8]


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
