"""Python's objects as the inputs that the C++ readers take."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._core import has_plain_entries
from ._diagnostics import InputError
from ._sdks.qubits import refusal
from ._sdks.results import SdkResult, sdk_results
from ._shots import Form, doubt_about, is_familiar

NamedText = tuple[str, str | None]
"""A name, and the content unless the name is a path."""
Input = NamedText | tuple[str, Any, str] | tuple[str, Any, str, tuple[int, bool | None]]
"""Or a name, an object and its kind: a "table" is a dict from string to number, "arrays" and "executor" are lists of
(name, array), and "bit arrays" is a list of (packed array, width), which the twirling of `SampledBits` may follow."""
Qubits = Iterable[int | None] | Mapping[int, int]
_COUNTS = Form("counts")


@dataclass
class SampledBits:
    """A pub's data, and how the sampler twirled it."""

    data: Any
    randomisations: int = 0
    is_twirled: bool | None = None
    """Whether the measurements were. Twirled gates have randomisations too."""

    @property
    def counts_as_twirled(self) -> bool:
        return self.randomisations > 0 if self.is_twirled is None else self.is_twirled

    @classmethod
    def of(cls, pub_result: Any, job_metadata: Any = None) -> SampledBits:
        option = job_metadata
        for key in ("options", "twirling", "enable_measure"):
            option = option.get(key) if isinstance(option, Mapping) else None
        randomisations = getattr(pub_result, "metadata", {}).get("num_randomizations") or 0
        return cls(pub_result.data, int(randomisations), option if isinstance(option, bool) else None)


def is_path(value: object) -> bool:
    return isinstance(value, str) or hasattr(value, "__fspath__")


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def is_plain_list(value: object) -> bool:
    """Another library's object may be iterable and still no list, as a sum of operators is."""
    return is_list(value) and (
        isinstance(value, list | tuple | Iterator) or hasattr(value, "__array__") or is_familiar(value)
    )


def real(weight: complex) -> float:
    if abs(weight.imag) > 1e-9 * max(1, abs(weight.real)):
        raise InputError(f"expected a real number, found {weight}")
    return weight.real


def _plain(other: Any) -> object:
    if isinstance(other, complex):
        return real(other)
    return other.tolist() if hasattr(other, "tolist") else str(other)


as_json = json.JSONEncoder(default=_plain).encode


def _table(counts: Mapping[Any, Any]) -> object:
    if getattr(counts, "bit_order", None) == "left":
        return {"counts": dict(counts), "bit_order": "left"}
    if all(issubclass(kind, str) for kind in set(map(type, counts))):
        return dict(counts)
    if all(isinstance(key, Integral) for key in counts):
        table = {hex(key): value for key, value in counts.items()}
        if not hasattr(counts, "binary_probabilities"):
            return table
        # Qiskit's distributions guess their width from the largest key, unless they were told it.
        width = getattr(counts, "_num_bits", 0)
        told = width > max(counts).bit_length()
        return {"counts": table, "shots": getattr(counts, "shots", None), "num_bits": width if told else None}
    if all(isinstance(key, tuple) for key in counts):
        joined = {"".join(str(int(bit)) for bit in key): value for key, value in counts.items()}
        return {"counts": joined, "bit_order": "left"}
    raise InputError("the counts: the keys must be all strings, all integers or all tuples of bits")


def _is_plain_table(counts: dict[Any, Any]) -> bool:
    first = next(iter(counts), None)
    if type(first) is not str or first[:1] not in ("0", "1") or hasattr(counts, "bit_order"):
        return False
    return has_plain_entries(counts) or (
        set(map(type, counts)) == {str} and all(issubclass(kind, Real) for kind in set(map(type, counts.values())))
    )


def _is_bit_array(value: object) -> bool:
    return hasattr(value, "num_bits") and hasattr(value, "array")


def _is_executor_data(members: Mapping[Any, Any]) -> bool:
    arrays = list(members.values())
    if not arrays or not all(isinstance(array, np.ndarray) and array.ndim > 1 for array in arrays):
        return False
    twirled = any(str(name).startswith("measurement_flips.") for name in members)
    named_as_shots = {"shots", "samples", "measurements", "memory", "bitstrings"} & set(members)
    return twirled or (not named_as_shots and (type(members) is not dict or arrays[0].dtype == bool))


def _registers(name: str, registers: Mapping[str, Any], kind: str) -> tuple[Input, Form]:
    used = {register: bits for register, bits in registers.items() if bits.num_bits > 0}
    form = Form(
        kind, next(iter(registers.values())).shape, {register: bits.num_bits for register, bits in used.items()}
    )
    return (name, [(bits.array, bits.num_bits) for bits in used.values()], "bit arrays"), form


def _members(counts: Any, name: str) -> tuple[Input, Form]:
    members = counts if isinstance(counts, Mapping) else dict(counts.items())
    first = next(iter(members.values()), None)
    if _is_bit_array(first) or not isinstance(counts, Mapping):
        registers = {key: bits for key, bits in members.items() if _is_bit_array(bits)}
        if others := registers and [key for key in members if key not in registers]:
            raise InputError(f"{name}: {others} are no BitArrays; give the registers of bits alone")
        if registers:
            return _registers(name, registers, "dict of BitArrays" if isinstance(counts, dict) else "DataBin")
    if isinstance(first, np.ndarray) and {"pre", "post"} <= members.keys():
        return _from_sdk(SdkResult({key: np.asarray(value) for key, value in members.items()}), name)
    if isinstance(first, np.ndarray) and _is_executor_data(members):
        return (name, list(members.items()), "executor"), Form("array", dtype="?")
    return (name, as_json(_table(members))), Form("counts")


def _from_sdk(result: SdkResult, name: str) -> tuple[Input, Form]:
    form = Form("array", qubits=result.qubits, has_fixed_order=True, labels=result.labels)
    if isinstance(result.content, str):
        return (name, result.content), form
    arrays = result.content if isinstance(result.content, dict) else {"": np.asarray(result.content)}
    numbers = [qubit.number for qubit in result.qubits or ()]
    mapping = [("qubits", np.array(numbers))] if numbers and None not in numbers else []
    return (name, [*arrays.items(), *mapping], "arrays"), form._replace(dtype=next(iter(arrays.values())).dtype.str)


def input_of(counts: Any, name: str = "the counts") -> tuple[Input, Form]:
    """The input, and the form in which its corrected shots go back."""
    if type(counts) is dict and _is_plain_table(counts):
        return (name, counts, "table"), _COUNTS
    if isinstance(counts, SdkResult):
        return _from_sdk(counts, name)
    if (results := sdk_results(counts)) is not None:
        if len(results) != 1:
            raise InputError(f"{name}: expected one experiment, found {len(results)}")
        return _from_sdk(results[0], name)
    given, form = _as_it_is(counts, name)
    may_be_either = form.kind == "counts" or (form.kind == "array" and isinstance(counts, np.ndarray))
    return given, form._replace(doubt=doubt_about(counts)) if may_be_either else form


def _as_it_is(counts: Any, name: str) -> tuple[Input, Form]:
    if isinstance(counts, dict) and _is_plain_table(counts):
        return (name, counts, "table"), _COUNTS
    if is_path(counts):
        return (os.fspath(counts), None), Form("strings")
    if _is_bit_array(counts):
        return _registers(name, {"": counts}, "BitArray")
    if hasattr(counts, "join_data"):
        return input_of(SampledBits.of(counts), name)
    if isinstance(counts, SampledBits):
        given, form = input_of(counts.data, name)
        twirling = counts.randomisations, counts.is_twirled
        return (given if form.registers is None else (name, given[1], "bit arrays", twirling)), form
    if hasattr(counts, "to_csv") and (hasattr(counts, "columns") or counts.dtype.kind not in "iuf"):
        return (name, counts.to_csv()), Form("strings")
    if hasattr(counts, "items"):
        return _members(counts, name)
    if hasattr(counts, "to_dict"):
        return (name, as_json(counts.to_dict())), Form("counts")
    if not is_list(counts):
        raise InputError(f"{name}: expected a mapping, a sampler's result, shots or a path, found {counts!r:.60}")
    if not is_plain_list(counts):
        raise InputError(
            f"{name}: {refusal(counts, 'a mapping, shots, a path or the result of an SDK that kibu knows')}"
        )
    if isinstance(counts, np.ndarray) and counts.dtype.kind != "O":
        form = (
            Form("strings") if counts.dtype.kind in "SU" else Form("array", counts.shape[:-2], dtype=counts.dtype.str)
        )
        return (name, [("", counts)], "arrays"), form
    listed = list(counts)
    if listed and all(isinstance(item, Real) for item in listed):
        return input_of(np.array(listed), name)
    return (name, as_json(listed)), Form("strings" if listed and isinstance(listed[0], str) else "rows")


def as_text(counts: Any) -> str:
    """A prior, a start or an ideal distribution as JSON."""
    if isinstance(counts, np.ndarray) and counts.ndim == 1 and counts.dtype.kind == "f":
        return as_json({hex(key): counts[key] for key in np.flatnonzero(counts)})
    if hasattr(counts, "join_data"):
        counts = counts.join_data()
    if _is_bit_array(counts):
        counts = counts.get_counts()
    if hasattr(counts, "items"):
        return as_json(_table(counts if isinstance(counts, Mapping) else dict(counts.items())))
    if not hasattr(counts, "to_dict") and not is_plain_list(counts):
        raise InputError(f"expected a mapping, a list of strings or a path, found {counts!r:.60}")
    return as_json(counts.to_dict() if hasattr(counts, "to_dict") else list(counts))


def _is_one_shot(item: Any) -> bool:
    if isinstance(item, str):
        return set(item) <= set("01 ")
    if isinstance(item, Real):
        return True
    if not isinstance(item, Sequence | np.ndarray) or len(item) == 0:
        return False
    return isinstance(item[0], Integral | float | np.bool_) and all(bit == round(bit) for bit in item)


def experiments_of(counts: Any) -> tuple[list[tuple[Input, Form]], bool]:
    """The inputs, and whether the caller gave a list of experiments."""
    if hasattr(counts, "_pub_results") or hasattr(counts, "passthrough_data"):  # a sampler's or an executor's result
        metadata = getattr(counts, "metadata", None)
        results = [SampledBits.of(result, metadata) if hasattr(result, "join_data") else result for result in counts]
        return [input_of(result) for result in results], False
    if type(counts) is not dict and (read := sdk_results(counts)) is not None:
        return [input_of(result) for result in read], False
    if isinstance(counts, list | tuple) and counts and not _is_one_shot(counts[0]):
        return [
            each for item in counts for each in ([input_of(item)] if type(item) is dict else experiments_of(item)[0])
        ], True
    return [input_of(counts)], False


def with_order(forms: list[Form], options: Mapping[str, Any]) -> tuple[list[Form], Mapping[str, Any]]:
    """With `bit_order` where the evidence says "left", and without doubts where the caller has given it."""
    if options.get("bit_order") == "right" and any(form.has_fixed_order for form in forms):
        raise InputError('bit_order: this result has bit 0 on the left; key_order="right" turns the keys round')
    if options.get("bit_order") is not None:
        return [form._replace(doubt=None) for form in forms], options
    if forms and all(form.doubt and form.doubt.order == "left" for form in forms):
        return forms, {**options, "bit_order": "left"}
    return [form._replace(doubt=form.doubt._replace(order="right")) if form.doubt else form for form in forms], options


def bit_mapping(qubits: Qubits) -> list[int | None]:
    """The qubit of each bit, with None where nothing was measured."""
    listed: list[Any]
    if isinstance(qubits, Mapping):
        if not all(isinstance(bit, Integral) and 0 <= int(bit) < 4096 for bit in qubits):
            raise InputError(f"qubits: a dict needs the numbers of bits as its keys, found {list(qubits)}")
        listed = [qubits.get(bit) for bit in range(max(qubits, default=-1) + 1)]
    else:
        listed = list(qubits)
    if not all(qubit is None or (isinstance(qubit, Integral) and int(qubit) >= 0) for qubit in listed):
        raise InputError(f"qubits: expected whole numbers from 0 up, found {listed}")
    return [None if qubit is None else int(qubit) for qubit in listed]


def qubit_list(qubits: Qubits) -> list[int]:
    listed = bit_mapping(qubits)
    if None in listed:
        raise InputError(f"qubits: each of the bits 0 to {len(listed) - 1} needs a qubit here, found {listed}")
    return [qubit for qubit in listed if qubit is not None]


def mappings_in(qubits: Any) -> list[Any]:
    """One mapping, or each of several."""
    listed = qubits if isinstance(qubits, Mapping | list) else list(qubits)
    return listed if isinstance(listed, list) and listed and isinstance(listed[0], Iterable) else [listed]


def mapping_texts(qubits: Any) -> list[str]:
    """One text for each mapping."""
    if type(qubits) in (list, tuple, range) and set(map(type, qubits)) == {int} and min(qubits) >= 0:
        return [",".join(map(str, qubits))]  # the usual case, without the slow checks of abstract types
    if not isinstance(qubits, Mapping) and not is_list(qubits):
        return [str(qubits)]
    return [
        ",".join("-" if qubit is None else str(qubit) for qubit in bit_mapping(each)) for each in mappings_in(qubits)
    ]
