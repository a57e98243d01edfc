"""Python's objects as the texts that the C++ readers take."""

from __future__ import annotations

import base64
import io
import json
import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ._core import InputError

NamedText = tuple[str, str | None]
"""A name, and the content unless the name is a path."""

Qubits = Iterable[int] | Mapping[int, int]


def is_path(value: object) -> bool:
    return isinstance(value, str) or hasattr(value, "__fspath__")


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


as_json = json.JSONEncoder(default=lambda other: other.tolist() if hasattr(other, "tolist") else str(other)).encode


def _table(counts: Mapping[Any, Any]) -> object:
    if getattr(counts, "bit_order", None) == "left":
        return {"counts": dict(counts), "bit_order": "left"}
    if all(issubclass(kind, str) for kind in set(map(type, counts))):
        return dict(counts)
    if all(isinstance(key, Integral) for key in counts):
        return {hex(key): value for key, value in counts.items()}
    if all(isinstance(key, tuple) for key in counts):
        joined = {"".join(str(int(bit)) for bit in key): value for key, value in counts.items()}
        return {"counts": joined, "bit_order": "left"}
    raise InputError("the counts: the keys must be all strings, all integers or all tuples of bits")


def _is_bit_array(value: object) -> bool:
    return hasattr(value, "num_bits") and hasattr(value, "array")


def _bit_array(bits: Any) -> object:
    saved = io.BytesIO()
    np.save(saved, np.ascontiguousarray(bits.array))
    packed = base64.b64encode(zlib.compress(saved.getvalue(), 1)).decode()
    return {"__type__": "BitArray", "__value__": {"array": {"__value__": packed}, "num_bits": bits.num_bits}}


def _document(counts: Any) -> object:
    if isinstance(counts, dict) and not _is_bit_array(next(iter(counts.values()), None)):
        return _table(counts)
    if _is_bit_array(counts):
        return _bit_array(counts)
    if hasattr(counts, "join_data"):
        return _document(counts.data)
    if hasattr(counts, "items"):
        registers = {name: _bit_array(bits) for name, bits in counts.items() if _is_bit_array(bits)}
        return registers or _table(counts)
    if hasattr(counts, "to_dict"):
        return counts.to_dict()
    if not is_list(counts):
        raise InputError(f"the counts: expected a mapping, a sampler's result, shots or a path, found {counts!r:.60}")
    return counts.tolist() if isinstance(counts, np.ndarray) else list(counts)


def _is_one_shot(item: Any) -> bool:
    if isinstance(item, str):
        return set(item) <= set("01 ")
    return (
        isinstance(item, Sequence | np.ndarray) and len(item) > 0 and isinstance(item[0], Integral | float | np.bool_)
    )


def named_text(counts: Any, name: str = "the counts") -> NamedText:
    return (os.fspath(counts), None) if is_path(counts) else (name, as_json(_document(counts)))


def experiments_of(counts: Any) -> tuple[list[NamedText], bool]:
    """The texts, and whether the caller gave a list of experiments."""
    if hasattr(counts, "_pub_results"):  # a sampler's whole result
        return [named_text(result) for result in counts], False
    if isinstance(counts, list | tuple) and counts and not _is_one_shot(counts[0]):
        return [text for item in counts for text in experiments_of(item)[0]], True
    return [named_text(counts)], False


def qubit_list(qubits: Qubits) -> list[int]:
    if isinstance(qubits, Mapping):
        if set(qubits) != set(range(len(qubits))):
            raise InputError(f"qubits: a dict needs the bits 0 to {len(qubits) - 1} as its keys, found {list(qubits)}")
        qubits = [qubits[bit] for bit in range(len(qubits))]
    listed = list(qubits)
    if not all(isinstance(qubit, Integral) and int(qubit) >= 0 for qubit in listed):
        raise InputError(f"qubits: expected whole numbers from 0 up, found {listed}")
    return [int(qubit) for qubit in listed]


def mapping_texts(qubits: Any) -> list[str]:
    """One text for each mapping."""
    if type(qubits) in (list, tuple, range) and set(map(type, qubits)) == {int} and min(qubits) >= 0:
        return [",".join(map(str, qubits))]  # the usual case, without the slow checks of abstract types
    if not isinstance(qubits, Mapping) and not is_list(qubits):
        return [str(qubits)]
    listed = qubits if isinstance(qubits, Mapping) else list(qubits)
    several = isinstance(listed, list) and bool(listed) and isinstance(listed[0], Iterable)
    return [",".join(map(str, qubit_list(mapping))) for mapping in (listed if several else [listed])]
