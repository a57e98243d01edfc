"""Corrects the shots of one sampler pub."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin

from .._calibration import Calibration
from .._core import InputError
from .._inputs import SampledBits, input_of
from .._mitigate import solve
from .._result import Result, Results
from .._shots import Bits, in_form
from ._mapping import MeasurementMapping

PLAIN_OPTIONS = {"distance", "exact", "prior", "prior_default", "start", "smoothing", "keep_top", "accelerate", "stop"}
STRUCTURED_OPTIONS = {"draws", "max_cells", "max_peaks", "conserved"}
MANY_UNIQUE_SHARE = 0.02
FEW_UNIQUE_SHOTS = 8
"""Plain unfolding corrects only shots that repeat, so with more unique ones than both of these it takes a model."""
CLEARLY_WORSE_SHARE = -0.5
"""Of the readout error, the share that plain unfolding has removed."""


def method_by_options(options: Mapping[str, Any]) -> str | None:
    """None where the data may decide."""
    if "method" in options:
        return str(options["method"])
    return "auto" if options.keys() & PLAIN_OPTIONS else "structured" if options.keys() & STRUCTURED_OPTIONS else None


def bits_of(data: Any) -> Bits:
    """Of the shape (sets, shots, bits)."""
    parts = [
        np.unpackbits(bits.array[..., ::-1], axis=-1, count=bits.num_bits, bitorder="little") for bits in data.values()
    ]
    joined = np.concatenate(parts, axis=-1)
    return joined.reshape(-1, *joined.shape[-2:])


def _keys_of(shots: Bits) -> Any:
    packed = np.packbits(shots, axis=-1)
    return packed.view(f"V{packed.shape[-1]}").ravel()


def _has_many_unique(bits: Bits) -> bool:
    most = max(MANY_UNIQUE_SHARE * bits.shape[1], FEW_UNIQUE_SHOTS)
    if 2 ** bits.shape[-1] <= most:
        return False
    return any(np.sum(np.unique(_keys_of(shots), return_counts=True)[1] == 1) > most for shots in bits)


def _is_worse_than_raw(result: Result) -> bool:
    if check := result.model.get("check"):
        return bool(check["worse_than_raw"])
    return _is_undercorrected(result) and (result.corrected_share or 0) < CLEARLY_WORSE_SHARE


def _is_undercorrected(result: Result) -> bool:
    return any("hardly corrected" in message for message in result.warnings)


def _passing(shots: Bits, conditions: Any) -> Bits:
    try:
        kept = solve(shots, None, None, {"method": "raw", "post_select": conditions})[0][0]
    except InputError as error:
        if "keeps nothing" not in str(error):
            raise
        return shots[:0]
    return np.asarray(shots[np.isin(_keys_of(shots), _keys_of(np.ascontiguousarray(kept.to_arrays()[0])))])


class Correction:
    """`data` has the corrected shots, and `results` what they were drawn from."""

    def __init__(
        self, sampled: SampledBits, calibration: Calibration, mapping: MeasurementMapping, options: Mapping[str, Any]
    ) -> None:
        raw = bits_of(sampled.data)
        self.results = self._solved(sampled, raw, calibration, mapping, options)
        self.warnings = [message for result in self.results for message in result.warnings]
        if method_by_options(options) is None:
            self.warnings = [message for message in self.warnings if not message.startswith("handed over")]
        shots = [result._corrected_bits(None, None) for result in self.results]
        for number, result in enumerate(self.results):
            if _is_worse_than_raw(result):
                shots[number] = raw[number]
                self.warnings.append(
                    "correcting made some shots worse than raw, so those are returned as they were read"
                )
        self.kept: Any = None
        if options.get("post_select"):
            shots = self._selected(shots, options["post_select"], sampled.data.shape)
        bits = np.array(shots).reshape(*sampled.data.shape, len(shots[0]), raw.shape[-1])
        corrected = in_form(bits, input_of(sampled.data)[1], "", "")
        empty = np.zeros((*bits.shape[:-1], 0), np.uint8)
        registers = {
            name: corrected[name] if own.num_bits else BitArray(empty, 0) for name, own in sampled.data.items()
        }
        self.data = DataBin(**registers, shape=sampled.data.shape)

    @staticmethod
    def _solved(
        sampled: SampledBits,
        raw: Bits,
        calibration: Calibration,
        mapping: MeasurementMapping,
        options: Mapping[str, Any],
    ) -> Results:
        def by(method: str) -> Results:
            try:
                return solve(sampled, calibration, mapping, {**options, "method": method})[0]
            except InputError as error:
                if "keeps nothing" not in str(error):
                    raise
                return solve(sampled, calibration, mapping, {**options, "method": method, "post_select": None})[0]

        if method := method_by_options(options):
            return by(method)
        if not _has_many_unique(raw) and not any(map(_is_undercorrected, plain := by("auto"))):
            return plain
        return by("structured")

    def _selected(self, shots: list[Bits], conditions: Any, shape: tuple[int, ...]) -> list[Bits]:
        passing = [_passing(each, conditions) for each in shots]
        self.kept = np.reshape([len(each) / len(shots[0]) for each in passing], shape)
        fewest = min(map(len, passing))
        if fewest == 0:
            self.warnings.append("no corrected shot meets post_select for some set of values, so none is returned")
        # A BitArray has equally many shots for each set of values.
        return [each[:fewest] for each in passing]
