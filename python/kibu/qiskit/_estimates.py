"""Adds up the values and errors that the bases of one pub give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BitArray

from .._diagnostics import Diagnostic
from .._inputs import SampledBits
from .._mitigate import solve
from ._bases import REGISTER, Basis, Term
from ._cache import Calibrated
from ._mapping import MeasurementMapping

COMPARED_SHOTS = 512
"""Of each circuit, to see whether a simulator has given several the same random numbers."""
CLEAR_EXCESS = 4
"""In standard errors of a variance."""

SIGN_OF_BYTE = np.array([(-1) ** byte.bit_count() for byte in range(256)])

Bools = NDArray[np.bool_]


@dataclass
class Estimate:
    """Of one observable for one set of parameter values."""

    value: float = 0
    shot_variance: float = 0
    calibration_effects: dict[int, float] = field(default_factory=dict)
    """The bases share one calibration, so each of its errors acts on them all."""
    by_shot: Any = 0.0
    """The raw value that each circuit's first shot gives, its second, and so on."""
    variance_by_shot: float = 0
    """What the variance of that is if the circuits are independent."""

    def add(self, part: Estimate) -> None:
        self.value += part.value
        self.shot_variance += part.shot_variance
        self.by_shot = self.by_shot + part.by_shot
        self.variance_by_shot += part.variance_by_shot
        totals = self.calibration_effects
        for number, effect in part.calibration_effects.items():
            totals[number] = totals.get(number, 0) + effect

    @property
    def calibration_error(self) -> float:
        return math.hypot(*self.calibration_effects.values())

    @property
    def shot_error(self) -> float:
        """A seeded simulator may start each circuit's random numbers alike, and then their errors add up."""
        excess = float(np.var(self.by_shot)) / self.variance_by_shot if self.variance_by_shot > 0 else 1
        is_clear = excess > 1 + CLEAR_EXCESS * math.sqrt(2 / np.size(self.by_shot))
        return math.sqrt(self.shot_variance * (excess if is_clear else 1))


def _raw_values(packed: NDArray[np.uint8], terms: dict[Term, float], bit_of: dict[int, int]) -> NDArray[np.float64]:
    values = np.zeros(packed.shape[:-1])
    for term, weight in terms.items():
        masks = dict.fromkeys("Z01", 0)
        for qubit, letter in term:
            masks[letter] |= 1 << bit_of[qubit]
        signs, zeros, ones = (
            np.frombuffer(mask.to_bytes(packed.shape[-1], "big"), np.uint8) for mask in masks.values()
        )
        own = weight * SIGN_OF_BYTE[np.bitwise_xor.reduce(packed & signs, axis=-1)]
        values += own * ((packed & (zeros | ones)) == ones).all(axis=-1) if masks["0"] or masks["1"] else own
    return values


class BasisShots:
    """The shots of one basis, from a circuit for each pattern of kibu's own X flips."""

    def __init__(self, basis: Basis, sampled: list[SampledBits], flips: Bools, repeats: int) -> None:
        self._basis = basis
        self._bit_of = {qubit: bit for bit, qubit in enumerate(basis.letters)}
        self._sampled = sampled[0]
        self._flips = flips
        self.is_twirled = self._sampled.counts_as_twirled or len(flips) > 1
        self._packed_flips = np.packbits(flips, axis=-1, bitorder="little")[:, None, ::-1]
        self._repeats = repeats
        arrays = np.stack([each.data[REGISTER].array for each in sampled], axis=-3)
        self._packed = arrays.reshape(-1, *arrays.shape[-3:])
        """Of the shape (sets, patterns, shots, bytes)."""

    def _unpacked(self, packed: NDArray[np.uint8]) -> Bools:
        return np.unpackbits(packed[..., ::-1], axis=-1, count=len(self._bit_of), bitorder="little").view(bool)

    def _input(self, row: int) -> Any:
        packed, flips = self._packed[row], self._flips[:, None]
        if len(flips) > 1 and not self._sampled.counts_as_twirled:
            return {"c": self._unpacked(packed), "measurement_flips.c": flips}
        packed = packed ^ self._packed_flips if len(flips) > 1 else packed
        bits = BitArray(packed.reshape(-1, packed.shape[-1]), len(self._bit_of))
        return SampledBits(bits, self._sampled.randomisations * len(flips), self._sampled.counts_as_twirled)

    def _spelt(self, term: Term) -> str:
        return " ".join(f"{letter}[{self._bit_of[qubit]}]" for qubit, letter in term)

    def estimates(
        self, observables: Sequence[int], rows: list[int], calibrated: Calibrated
    ) -> tuple[list[list[Estimate]], list[Diagnostic]]:
        """This basis's part of each observable for each of these sets. The warnings call observable k "#k"."""
        sums = {number: self._basis.sums[number] for number in observables}
        spelt = {f"#{number}": {self._spelt(term): w for term, w in terms.items()} for number, terms in sums.items()}
        mapping = calibrated.without_dead(MeasurementMapping(self._basis.letters))
        options = {"observables": spelt, "observables_only": True}
        results = solve([self._input(row) for row in rows], calibrated.calibration, list(mapping), options)[0]
        parts: list[list[Estimate]] = [[] for _ in observables]
        for result in results:
            for own, (value, error, listed) in zip(parts, result._values_with_effects(), strict=True):
                effects = dict(listed)
                own.append(Estimate(value, max(error**2 - math.hypot(*effects.values()) ** 2, 0), effects))
        patterns, size = len(self._flips), self._packed.shape[-1]
        first = self._packed[rows].reshape(len(rows), patterns, self._repeats, -1, size)[..., :COMPARED_SHOTS, :]
        first = first ^ self._packed_flips[:, None]
        for own, terms in zip(parts, sums.values(), strict=True):
            values = _raw_values(first, terms, self._bit_of)
            variances = values.var(axis=-1).mean(axis=(1, 2)) / (patterns * self._repeats)
            for estimate, by_shot, variance in zip(own, values.mean(axis=(1, 2)), variances, strict=True):
                estimate.by_shot, estimate.variance_by_shot = by_shot, variance
        return parts, [each for result in results for each in result.diagnostics]
