from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from .._diagnostics import Diagnostic, InputError
from ._bases import Basis, Measurer, bases_for, letters_of, without_final_measurements
from ._cache import Calibrated, CalibrationCache, Need
from ._device import as_sampler, backend_of, check_runnable, measurement_twirling
from ._estimates import BasisShots, Bools, Estimate
from ._job import Job
from ._mapping import MeasurementMapping, mapping_of
from ._orders import Order, Piece, Survey, fingerprint_of, joined_shots, split_shots
from ._primitive import Options, Preview, Primitive, Run, check_correctable, pieces_for
from ._warnings import as_metadata, named_qubits, on_qubits

USUAL_PATTERNS = 16
"""Of X flips. Fewer cannot stand for random ones, so they are corrected with a model."""
SHARES_OF_A_BASIS = 16
FEWEST_SHOTS_IN_A_SHARE = 64
"""Shots are shared by weight in such parts, since all circuits of a job have the same number."""
MANY_BASES = 32
USELESS_ERROR = 0.25
"""Of the sum of an observable's weights."""
CAPPING_RATIO = 1.5
"""A calibration caps the precision if its error is so many times both the shots' and the one that was asked."""


def _flips(patterns: int, width: int, random: np.random.Generator) -> Bools:
    """With each pattern comes its opposite, so that every bit is flipped in just half of the shots."""
    if patterns == 1:
        return np.zeros((1, width), bool)
    if patterns % 2**width == 0:
        return np.asarray(np.arange(patterns)[:, None] >> np.arange(width) & 1, bool)
    while True:
        half = random.random((patterns // 2, width)) < 0.5
        flips = np.concatenate([half, ~half])
        if len(np.unique(flips, axis=0)) >= min(patterns, 2 ** (width - 1)) or patterns > USUAL_PATTERNS:
            return flips


def _overlapped(work: Callable[[int], Any], numbers: list[int]) -> Iterator[Any]:
    """Like `map`. The solver releases the GIL, so a second thread prepares the next basis meanwhile."""
    if len(numbers) < MANY_BASES:
        yield from map(work, numbers)
        return
    with ThreadPoolExecutor(2) as pool:
        yield from pool.map(work, numbers)


class _Pub:
    """The bases for one pub, and its result from their shots."""

    def __init__(self, pub: Any, number: int, groups: bool) -> None:
        self.key = f"pub {number}"
        self.shape, self.precision = pub.shape, pub.precision
        self.shots = math.ceil(1 / pub.precision**2)
        self.metadata = copy.deepcopy(pub.circuit.metadata)
        self.circuit = without_final_measurements(pub.circuit)
        self.steering = mapping_of(self.circuit, self.circuit.clbits).diagnostics if self.circuit.clbits else []
        values = pub.parameter_values
        sets = values.size if self.circuit.num_parameters else min(values.size, 1)
        self.values = np.array(values.as_array(self.circuit.parameters)).reshape(values.size, values.num_parameters)[
            :sets
        ]
        observables = np.asarray(pub.observables)
        self.observables: list[Mapping[str, float]] = list(observables.flat)
        self.observables_shape = observables.shape
        self.pairs = list(
            zip(
                np.broadcast_to(np.arange(observables.size).reshape(observables.shape), pub.shape).ravel().tolist(),
                np.broadcast_to(np.arange(values.size).reshape(values.shape) % max(sets, 1), pub.shape)
                .ravel()
                .tolist(),
                strict=True,
            )
        )
        """The observable and the set of values at each place."""
        self.sets_of: defaultdict[int, dict[int, None]] = defaultdict(dict)
        for observable, values_set in self.pairs:
            self.sets_of[observable][values_set] = None
        self.bases = bases_for(self.observables, groups) if self.pairs else []
        self.qubits = sorted({qubit for basis in self.bases for qubit in basis.letters})
        self.survey = Survey(self.circuit, self.values)
        self.fingerprints = [
            fingerprint_of(self.survey.fingerprint, sorted(basis.letters.items()), list(self._wanted(basis)))
            for basis in self.bases
        ]
        self.also: list[int] = []
        """The qubits that every basis reads."""

    def _lost_to(self, dead: set[int]) -> set[int]:
        """The observables that touch these qubits."""
        dead = dead.intersection(self.qubits)
        return {
            k for k, terms in enumerate(self.observables) if any(label[-1 - q] != "I" for q in dead for label in terms)
        }

    def _wanted(self, basis: Basis) -> dict[int, list[int]]:
        """For each set of values that a basis is run with, the observables that need it."""
        wanted: dict[int, list[int]] = {}
        for observable in basis.sums:
            for values_set in self.sets_of[observable]:
                wanted.setdefault(values_set, []).append(observable)
        return wanted

    def _shares(self) -> list[float]:
        """Each basis's share of an observable's error, for the observable where that is largest."""
        norms = [{k: math.hypot(*terms.values()) for k, terms in basis.sums.items()} for basis in self.bases]
        totals: defaultdict[int, float] = defaultdict(float)
        for observable, norm in (item for own in norms for item in own.items()):
            totals[observable] += norm
        shares = [max(norm / totals[observable] for observable, norm in own.items()) for own in norms]
        return [share / sum(shares) for share in shares]

    def allot(self, patterns: int, by_weight: bool) -> tuple[int, list[int]]:
        """The shots of each circuit, and how often each basis repeats them."""
        whole = math.ceil(self.shots / patterns)
        if not by_weight or len(self.bases) < 2:
            shots, repeats = split_shots(whole)
            return shots, [repeats] * len(self.bases)
        shots = split_shots(max(math.ceil(whole / SHARES_OF_A_BASIS), min(whole, FEWEST_SHOTS_IN_A_SHARE)))[0]
        return shots, [max(round(share * len(self.bases) * whole / shots), 1) for share in self._shares()]

    def orders(
        self, backend: Any, patterns: int, by_weight: bool, dead: set[int], random: np.random.Generator
    ) -> Iterator[Order]:
        measurer, lost = Measurer(self.circuit, backend), self._lost_to(dead)
        shots, all_repeats = self.allot(patterns, by_weight)
        also = hex(sum(1 << qubit for qubit in self.also))
        for number, (basis, repeats) in enumerate(zip(self.bases, all_repeats, strict=True)):
            if basis.sums.keys() <= lost:
                continue
            basis.measure_also(self.also)
            values = self.values[list(self._wanted(basis))] if self.circuit.num_parameters else np.zeros(0)
            about = {"fingerprint": self.fingerprints[number], "patterns": patterns, "also": also}
            for pattern, flips in enumerate(_flips(patterns, len(basis.letters), random)):
                label = {
                    "key": f"{self.key}, basis {number}, pattern {pattern}",
                    "flips": np.flatnonzero(flips).tolist(),
                }
                circuit = measurer.circuit(basis, flips.tolist())
                yield Order(label | about, circuit, values, shots, repeats, self.survey.instructions)

    def _shots_of(self, number: int, sampled: dict[str, list[Piece]]) -> BasisShots:
        def of_pattern(pattern: int) -> list[Piece]:
            return pieces_for(sampled, f"{self.key}, basis {number}, pattern {pattern}", self.fingerprints[number])

        basis, label = self.bases[number], of_pattern(0)[0].label
        also = int(label["also"], 16)
        basis.measure_also(qubit for qubit in range(also.bit_length()) if also >> qubit & 1)
        orders = [of_pattern(pattern) for pattern in range(label["patterns"])]
        flips = np.zeros((len(orders), len(basis.letters)), bool)
        for row, pieces in zip(flips, orders, strict=True):
            row[pieces[0].label["flips"]] = True
        return BasisShots(basis, [joined_shots(pieces) for pieces in orders], flips, label["repeats"])

    def _named(self, number: int, part: str = "") -> str:
        first, *others = self.observables[number]
        name = " ".join(f"{letter}_{qubit}" for qubit, letter in letters_of(first)) or "I"
        name = (name if len(name) < 40 else name[:36] + " ...") + " + ..." * bool(others)
        index = list(map(int, np.unravel_index(number, self.observables_shape))) if self.observables_shape else ""
        return f'"{name}" ({self.key}{f", at {index}" if index else ""}{part})'

    def _doubts(self, number: int, estimate: Estimate) -> Iterator[Diagnostic]:
        weights = [abs(weight) for label, weight in self.observables[number].items() if label.strip("I")]
        asked, error = (
            self.precision * math.hypot(*weights),
            math.hypot(estimate.shot_error, estimate.calibration_error),
        )
        facts = {"value": estimate.value, "error": error, "calibration_error": estimate.calibration_error}
        if error > max(USELESS_ERROR, 2 * self.precision) * sum(weights):
            found = f"{estimate.value:.3g} with an error of {error:.2g}"
            message = f"the observable {self._named(number)} is too noisy to use: {found}"
            yield Diagnostic("observable_too_noisy", message, values=facts)
        elif estimate.calibration_error > CAPPING_RATIO * max(asked, estimate.shot_error):
            message = (
                f"the calibration caps the precision of the observable {self._named(number)}: it adds an error of "
                f"{estimate.calibration_error:.2g}, where the shots add {estimate.shot_error:.2g}; "
                "raise calibration_shots, or give a calibration of more shots"
            )
            yield Diagnostic("observable_capped_by_calibration", message, values=facts)

    def _in_users_terms(self, said: Diagnostic, basis: Basis) -> Diagnostic:
        """With names for the solver's placeholders, and qubits for the bits, which the user never sees."""
        message = said.message
        for number in basis.sums:
            if (placeholder := f'"#{number}"') in message:
                part = ", one basis's part" if len(self.observables[number]) > 1 else ""
                message = message.replace(placeholder, self._named(number, part))
        return on_qubits(said._replace(message=message), list(basis.letters))._replace(bits=[], experiment=None)

    def _parts(
        self, number: int, sampled: dict[str, list[Piece]], calibrated: Calibrated, lost: set[int]
    ) -> tuple[dict[tuple[int, int], Estimate], list[Diagnostic]]:
        """What one basis adds to each observable for each set of values, and its warnings."""
        shots, parts, doubts = self._shots_of(number, sampled), {}, []
        if calibrated.was_twirled and not shots.is_twirled:
            message = "the sampler twirled the calibration but not these circuits, so the values are biased"
            doubts.append(Diagnostic("twirled_calibration", message))
        alike: dict[tuple[int, ...], dict[int, int]] = {}
        for row, (values_set, wanted) in enumerate(self._wanted(self.bases[number]).items()):
            if observables := tuple(k for k in wanted if k not in lost):
                alike.setdefault(observables, {})[row] = values_set
        for observables, rows in alike.items():
            found, said = shots.estimates(observables, list(rows), calibrated)
            for observable, own in zip(observables, found, strict=True):
                parts.update({(observable, each): part for each, part in zip(rows.values(), own, strict=True)})
            # Whether an observable is too noisy shows only in the sum of its bases.
            said = [each for each in said if each.code != "observable_too_noisy"]
            doubts += [self._in_users_terms(each, self.bases[number]) for each in said]
        return parts, doubts

    def result(self, sampled: dict[str, list[Piece]], calibrated: Calibrated | None) -> Any:
        identity = "I" * self.circuit.num_qubits
        estimates = {pair: Estimate(float(self.observables[pair[0]].get(identity, 0))) for pair in self.pairs}
        doubts = list(self.steering)
        dead = calibrated.dead.intersection(self.qubits) if calibrated else set()
        lost = self._lost_to(dead)
        if dead:
            message = f"{named_qubits(sorted(dead))} cannot be read, so the values that need that reading are NaN"
            doubts.append(Diagnostic("dead_qubit", message, qubits=sorted(dead)))
        if calibrated is not None:
            numbers = [number for number, basis in enumerate(self.bases) if not basis.sums.keys() <= lost]
            for parts, said in _overlapped(lambda number: self._parts(number, sampled, calibrated, lost), numbers):
                doubts += said
                for pair, part in parts.items():
                    estimates[pair].add(part)
        found = dict.fromkeys(estimates, (math.nan, math.nan))
        for pair, estimate in estimates.items():
            if pair[0] not in lost:
                found[pair] = estimate.value, math.hypot(estimate.shot_error, estimate.calibration_error)
                doubts += self._doubts(pair[0], estimate)
        evs, stds = (np.reshape([found[pair][column] for pair in self.pairs], self.shape) for column in (0, 1))
        metadata = {
            "target_precision": self.precision,
            "shots": self.shots,
            "bases": len(self.bases),
            "circuit_metadata": self.metadata,
            "calibration_dates": {qubit: calibrated.dates[qubit] for qubit in self.qubits} if calibrated else {},
            **as_metadata(doubts),
        }
        return PubResult(DataBin(evs=evs, stds=stds, shape=self.shape), metadata)


class _Run(Run):
    def __init__(self, estimator: Estimator, pubs: Iterable[Any], precision: float | None, random: Any) -> None:
        sampler, options = estimator._sampler, estimator.options
        coerced = [
            EstimatorPub.coerce(pub, estimator.default_precision if precision is None else precision) for pub in pubs
        ]
        if not all(pub.precision > 0 for pub in coerced):
            raise InputError("precision: it must be above 0, since it sets the number of shots")
        twirls_itself = bool(measurement_twirling(sampler))
        self._patterns = 1 if twirls_itself else estimator._patterns
        self._backend, self._by_weight, self._random = backend_of(sampler), options.shots_by_weight, random
        is_model_free = twirls_itself or self._patterns >= USUAL_PATTERNS
        self._pubs = [_Pub(pub, number, options.abelian_grouping) for number, pub in enumerate(coerced)]
        measuring = [pub for pub in self._pubs if pub.bases]
        for pub in measuring:
            check_runnable(pub.circuit, sampler)
        self._dead = estimator._cache.known_dead
        if is_model_free:
            needed = {qubit for pub in measuring for qubit in pub.qubits}
            twirled = estimator._cache.twirled_with(needed, set().union(*(pub.survey.active for pub in measuring)))
            for pub in measuring:
                pub.also = sorted(qubit for qubit in twirled if qubit < pub.circuit.num_qubits)
        finest = max(measuring, key=lambda pub: pub.shots, default=None)
        self.need = Need(
            [MeasurementMapping(pub.also or pub.qubits) for pub in measuring],
            finest.shots if finest else 0,
            finest.allot(self._patterns, self._by_weight)[0] if finest else None,
            is_model_free,
        )
        given = estimator._cache.given
        for mapping in self.need.mappings:
            if given and set(mapping) <= set(given.calibration.qubits):
                settings = {"twirled": twirls_itself or self._patterns > 1}
                check_correctable(settings, given.without_dead(mapping), given.calibration)

    def orders(self) -> Iterator[Order]:
        for pub in self._pubs:
            yield from pub.orders(self._backend, self._patterns, self._by_weight, self._dead, self._random)

    def results(self, sampled: dict[str, list[Piece]], calibrated: Calibrated | None) -> list[Any]:
        return [pub.result(sampled, calibrated) for pub in self._pubs]


class Estimator(Primitive, BaseEstimatorV2):  # type: ignore[misc]
    """An estimator of sums of Paulis and projectors that corrects readout errors.

    `sampler` is a SamplerV2 or a backend. Without a `calibration`, each qubit is calibrated when it is first measured,
    with `calibration_shots` for each state or as many as the precision needs, and again after `max_age` seconds.
    Each basis gets 1 / precision**2 shots, or on average with `shots_by_weight`. `twirling` shares them among that
    many random X flips, or 16 if it is True. `options` sets attributes of the property of that name.
    """

    def __init__(
        self,
        sampler: Any,
        calibration: Any = None,
        *,
        default_precision: float = 0.015625,
        twirling: bool | int = False,
        calibration_shots: int | None = None,
        seed: int | None = None,
        max_age: float | timedelta | None = None,
        shots_by_weight: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if twirling < 0:
            raise InputError(f"twirling: expected True, False or a number of randomisations, found {twirling}")
        sampler = as_sampler(sampler)
        own = Options(
            sampler,
            default_precision=default_precision,
            default_shots=None,
            abelian_grouping=True,
            shots_by_weight=shots_by_weight,
        )
        super().__init__(sampler, CalibrationCache(sampler, calibration, calibration_shots, max_age), own)
        own.update(**options or {})
        self._patterns = USUAL_PATTERNS if twirling is True else max(2 * math.ceil(twirling / 2), 1)
        self._random = np.random.default_rng(seed)

    @property
    def default_precision(self) -> float:
        """As for IBM's estimator, the option `default_shots` overrides it."""
        # Rounding must not add a shot.
        shots = self.options.default_shots
        return float((shots - 1e-6) ** -0.5 if shots else self.options.default_precision)

    @property
    def default_shots(self) -> int:
        """For each basis."""
        return math.ceil(1 / self.default_precision**2)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> Job:
        """Sends all its jobs before it returns."""
        return self._run(_Run(self, pubs, precision, self._random))

    def preview(self, pubs: Iterable[Any], *, precision: float | None = None) -> Preview:
        """The circuits and shots that `run` would send now."""
        return self._preview(_Run(self, pubs, precision, copy.deepcopy(self._random)))

    def finish(self, pubs: Iterable[Any], results: Any, *, precision: float | None = None, service: Any = None) -> Any:
        """The result of an earlier `run` of these pubs, which sends nothing.

        `results` lists the sampler's results, their saved files, their jobs, or the ids that `job_ids()` gave.
        Ids are looked up at `service`, or at the backend's.
        """
        return self._finish(_Run(self, pubs, precision, None), results, service)
