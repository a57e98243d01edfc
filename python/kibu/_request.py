from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from . import _core
from ._calibration import Calibration
from ._diagnostics import InputError
from ._inputs import Input, as_json, as_text, is_list, is_path, mapping_texts
from ._operators import document_of
from ._sdks.qubits import Qubit

READING = ("qubits", "width", "bit_order", "format", "keys", "experiment", "calibration", "key_order", "table")
"""The keywords that say how the counts are read."""
OBSERVABLES = ("observable", "observables")
"""Two names for one option, whose values the C++ reader joins."""

Progress = Callable[[int, float, int], object]
"""Called with the iteration, the last step and the bootstrap resamples finished."""


@dataclass
class Request:
    """A call of the C++ solver, which a result keeps so that it can estimate further observables."""

    counts: list[Input | _core.Counts]
    calibration: Calibration | None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    contents: dict[str, str] = field(default_factory=dict)

    qubits_of_bits: list[Sequence[Qubit] | None] | None = None
    """For each input, where an SDK's object names them."""

    def call(self, for_sampler: bool = False) -> _core.Call:
        core = self.calibration._core if self.calibration else None
        return _core.Call(self.counts, core, self.keywords, self.contents, for_sampler)

    def only(self, *keys: str) -> Request:
        """The same counts, read in the same way and left raw, with no other options than these."""
        keywords = {key: values for key, values in self.keywords.items() if key in READING or key in keys}
        return Request(self.counts, self.calibration, keywords | {"method": ["raw"]})

    def _bit_finder(self) -> Callable[[Qubit], int]:
        """An SDK's operator names qubits. Of several readings of one, it gets the last."""

        def common(mappings: Iterable[Sequence[Any] | None]) -> Sequence[Any]:
            if len(distinct := {tuple(mapping or ()) for mapping in mappings}) > 1:
                raise InputError(
                    "the experiments measure different qubits, so estimate an SDK's operator on each result alone"
                )
            return distinct.pop()

        @cache
        def bits() -> dict[str | int | None, int]:
            if qubits := common(self.qubits_of_bits or [None]):
                return {qubit.name: bit for bit, qubit in enumerate(qubits)}
            mappings, names = self.only("calibration_format").call().qubits()
            return {key: bit for bit, qubit in enumerate(common(mappings)) for key in (qubit, names.get(qubit, qubit))}

        def bit_of(qubit: Qubit) -> int:
            if (bit := bits().get(qubit.name, bits().get(qubit.number))) is None:
                measured = ", ".join(map(str, bits()))
                raise InputError(f"the operator acts on {qubit.name}, but the bits are of {measured:.200}")
            return bit

        return bit_of

    def set(self, key: str, value: Any) -> None:
        if value is None:
            return
        if key in OBSERVABLES and not is_path(value):
            self.contents[key] = as_json(document_of(value, self._bit_finder()))
        elif key in ("prior", "start", "ideal") and not is_path(value):
            self.contents[key] = as_text(value)
        elif key in ("qubits", "marginal"):
            self.keywords[key] = mapping_texts(value)
        elif key == "measured_by" and not isinstance(value, str):
            lists = list(value)
            self.keywords[key] = [",".join(names) for names in (lists if lists and is_list(lists[0]) else [lists])]
        elif is_path(value):
            self.keywords[key] = [os.fspath(value)]
        else:
            self.keywords[key] = [str(item) for item in (value if is_list(value) else [value])]

    def narrowed_to(self, number: int, count: int, read: Input | _core.Counts, source: int) -> Request:
        """The same for one of `count` experiments, with none of the extras that an observable does not need.

        `read` is that experiment, from input number `source`.
        """
        outputs = ("output", "report", "corrected", "corrected_as", "covariance")
        extras = (*outputs, "bootstrap", "history", "ideal", *OBSERVABLES)
        keywords = {key: values for key, values in self.keywords.items() if key not in extras}
        for key in ("qubits", "measured_by"):
            if len(lists := keywords.get(key, [])) > 1:
                keywords[key] = [lists[number if len(lists) == count else source]]
        contents = {key: text for key, text in self.contents.items() if key not in extras}
        named = self.qubits_of_bits and [self.qubits_of_bits[source]]
        return replace(self, qubits_of_bits=named, counts=[read], keywords=keywords, contents=contents)
