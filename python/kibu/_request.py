from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from . import _core
from ._calibration import Calibration
from ._inputs import Input, as_json, as_text, is_list, is_path, mapping_texts
from ._operators import document_of
from ._sdks.qubits import Qubit

READING = ("qubits", "width", "bit_order", "format", "keys", "experiment", "calibration", "key_order", "table")
"""The keywords that say how the counts are read."""
_DIFFERENT_QUBITS = "the experiments measure different qubits, so estimate an SDK's operator on each result alone"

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

    def _calibration(self) -> Calibration | None:
        if self.calibration or "calibration" not in self.keywords:
            return self.calibration
        (path,), (format,) = self.keywords["calibration"], self.keywords.get("calibration_format", ["auto"])
        return Calibration.from_file(path, format)

    def _numbers_of_bits(self, calibration: Calibration | None) -> list[int]:
        """The physical qubit of each bit. Only reading the counts shows whether they have their own."""
        keywords = {key: values for key, values in self.keywords.items() if key in READING}
        keywords.pop("calibration", None)
        read = Request(self.counts, calibration, keywords | {"method": ["raw"], "marginal": ["0"]}).run()
        fields = [json.loads(each["unparsed"].to_json()) for each in read]

        def unmapped(width: int) -> Sequence[int]:
            """Counts that name no qubits are in the calibration's order, as their rates are."""
            return calibration.qubits if calibration and len(calibration.qubits) == width else range(width)

        mappings = {tuple(each["settings"]["qubits"] or unmapped(each["input"]["width"])) for each in fields}
        if len(mappings) > 1:
            raise _core.InputError(_DIFFERENT_QUBITS)
        return list(mappings.pop())

    def _bit_finder(self) -> Callable[[Qubit], int]:
        """An SDK's operator names qubits. Of several readings of one, it gets the last."""

        @cache
        def bits() -> dict[str | int | None, int]:
            known = {tuple(qubits or ()) for qubits in self.qubits_of_bits or [None]}
            if len(known) > 1:
                raise _core.InputError(_DIFFERENT_QUBITS)
            if qubits := known.pop():
                return {qubit.name: bit for bit, qubit in enumerate(qubits)}
            calibration = self._calibration()
            names = calibration.names if calibration else {}
            return {
                key: bit
                for bit, number in enumerate(self._numbers_of_bits(calibration))
                for key in (number, names.get(number, number))
            }

        def bit_of(qubit: Qubit) -> int:
            if (bit := bits().get(qubit.name, bits().get(qubit.number))) is None:
                measured = ", ".join(map(str, bits()))
                raise _core.InputError(f"the operator acts on {qubit.name}, but the bits are of {measured:.200}")
            return bit

        return bit_of

    def set(self, key: str, value: Any) -> None:
        if value is None:
            return
        if key in ("observable", "observables") and not is_path(value):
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

    def run(self, progress: Progress | None = None, only_observables: bool = False) -> list[dict[str, Any]]:
        """For each result, its "probabilities" and "warnings", the "counts" that were read, and "unparsed" fields."""
        core = self.calibration._core if self.calibration else None
        return _core.mitigate(self.counts, core, self.keywords, self.contents, progress, only_observables)

    def check(self, calibration: Calibration) -> None:
        """Raises what `run` would refuse with this calibration, and solves nothing."""
        _core.check(self.counts, calibration._core, self.keywords, self.contents)

    def narrowed_to(self, number: int, count: int, read: _core.Counts | None = None, source: int = 0) -> Request:
        """The same for one of `count` experiments, with none of the extras that an observable does not need.

        `read` is that experiment, from input number `source`. A result from an older pickle has only its texts.
        """
        outputs = ("output", "report", "corrected", "corrected_as", "covariance")
        extras = (*outputs, "bootstrap", "history", "ideal", "observable", "observables")
        keywords = {key: values for key, values in self.keywords.items() if key not in extras}
        for key in ("qubits", "measured_by"):
            if len(lists := keywords.get(key, [])) > 1:
                keywords[key] = [lists[number if len(lists) == count else source]]
        counts = self.counts
        if read is not None:
            counts = [read]
            keywords.pop("experiment", None)
        elif len(counts) == count:
            counts = [counts[number]]
        else:
            keywords.setdefault("experiment", [str(number)])
        contents = {key: text for key, text in self.contents.items() if key not in extras}
        named = self.qubits_of_bits and [self.qubits_of_bits[source]]
        return replace(self, qubits_of_bits=named, counts=counts, keywords=keywords, contents=contents)
