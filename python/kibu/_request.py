from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from . import _core
from ._calibration import Calibration
from ._inputs import NamedText, as_json, is_list, is_path, mapping_texts, named_text

Progress = Callable[[int, float, int], object]
"""Called with the iteration, the last step and the bootstrap resamples finished."""


@dataclass
class Request:
    """A call of the C++ solver, which a result keeps so that it can estimate further observables."""

    counts: list[NamedText]
    calibration: Calibration | None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    contents: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any) -> None:
        if value is None:
            return
        if key in ("observable", "observables") and not is_path(value):
            self.contents[key] = as_json(value if isinstance(value, Mapping) else list(value))
        elif key in ("prior", "start", "ideal") and not is_path(value):
            self.contents[key] = named_text(value)[1] or ""
        elif key in ("qubits", "marginal"):
            self.keywords[key] = mapping_texts(value)
        elif is_path(value):
            self.keywords[key] = [os.fspath(value)]
        else:
            self.keywords[key] = [str(item) for item in (value if is_list(value) else [value])]

    def run(self, progress: Progress | None = None) -> list[dict[str, Any]]:
        """For each result, its "probabilities" and "warnings", and its other fields as "unparsed" JSON."""
        core = self.calibration._core if self.calibration else None
        return _core.mitigate(self.counts, core, self.keywords, self.contents, progress)

    def narrowed_to(self, number: int, count: int) -> Request:
        """The same for one of `count` experiments, with none of the extras that an observable does not need."""
        outputs = ("output", "report", "corrected", "corrected_as", "covariance")
        extras = (*outputs, "bootstrap", "history", "ideal", "observable", "observables")
        keywords = {key: values for key, values in self.keywords.items() if key not in extras}
        if len(keywords.get("qubits", [])) > 1:
            keywords["qubits"] = [keywords["qubits"][number]]
        one_text_each = len(self.counts) == count
        if not one_text_each:
            keywords.setdefault("experiment", [str(number)])
        return replace(
            self,
            counts=[self.counts[number]] if one_text_each else self.counts,
            keywords=keywords,
            contents={key: text for key, text in self.contents.items() if key not in extras},
        )
