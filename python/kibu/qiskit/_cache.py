"""The calibration of a primitive: one that was given, or one that grows and is renewed as runs need it."""

from __future__ import annotations

import math
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._calibration import Calibration
from .._diagnostics import InputError
from .._inputs import is_path
from .._sdks.calibration import check_shots, date_of
from ._calibration import joined, plans_for, rescued
from ._device import backend_of, in_native_gates, measurement_twirling
from ._job import ServiceJob
from ._mapping import MeasurementMapping
from ._orders import Order, Piece, by_order, joined_shots, split_shots

USUAL_SHOTS = 8192
"""For each of a qubit's two states."""
MOST_REPEATS = 256
MOST_EXCESS = 2
"""To share the data's job, a calibration repeats its circuits so often at most, and takes so many times its shots."""
FEWEST_SHOTS_SHARE = 0.25
"""A calibration with less of the shots that a run wants is renewed."""
LEAST_CONTRAST = 0.05
"""A qubit is dead if its state changes its chance of reading 1 by less."""

Reading = tuple[str, int]
"""An instruction and a qubit."""


@dataclass
class Need:
    """What a run asks of the calibration."""

    mappings: list[MeasurementMapping]
    shots: int
    """Those of one basis or pub, which the calibration should match."""
    shots_in_job: int | None
    is_model_free: bool = False

    @property
    def readings(self) -> dict[Reading, Any]:
        """Each with its operation, unless that is the usual one."""
        return {
            (name, qubit): mapping.operations.get(bit)
            for mapping in self.mappings
            for bit, (name, qubit) in enumerate(zip(mapping.instructions, mapping, strict=True))
            if qubit is not None
        }


@dataclass(eq=False)
class Part:
    """The calibration of some qubits by one run. It is learnt when a result first needs it."""

    readings: dict[Reading, Any]
    shots: int
    timestamp: float
    has_patterns: bool
    was_twirled: bool
    """By the sampler itself. Its rates are then averages, which suit only twirled counts."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    jobs: list[ServiceJob] = field(default_factory=list)
    job_ids: list[str] = field(default_factory=list)
    documents: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each instruction."""

    @classmethod
    def from_pieces(cls, pieces: list[Piece]) -> Part:
        label = pieces[0].label
        readings = {(piece.label["instruction"], qubit): None for piece in pieces for qubit in piece.label["qubits"]}
        part = cls(readings, 0, label["sent"], label["patterns"], False, label["calibration"])
        part.learn(pieces)
        return part

    def learn(self, pieces: list[Piece]) -> None:
        circuits: dict[str, dict[str, Any]] = {}
        qubits = {}
        try:
            for own in by_order(pieces).values():
                label = own[0].label
                sampled = circuits.setdefault(label["instruction"], {})[label["prepared"]] = joined_shots(own)
                self.was_twirled = sampled.counts_as_twirled
                qubits[label["instruction"]] = label["qubits"]
            self.has_patterns = self.has_patterns or self.was_twirled
            documents = {}
            for name, counts in circuits.items():
                learnt = Calibration.from_counts(
                    counts, qubits=qubits[name], twirled=self.has_patterns and name == "measure"
                )
                documents[name] = learnt._document() | {"summary": learnt.summary if self.has_patterns else ""}
        except Exception as error:
            names = [f"cal_{piece.label['prepared']}" for piece in pieces]
            raise rescued([piece.result for piece in pieces], names, error) from error
        self.documents = documents

    def collect(self, deadline: float) -> None:
        if not self.documents:
            pieces = [piece for job in self.jobs for piece in job.pieces(deadline)]
            self.learn([piece for piece in pieces if piece.label.get("calibration") == self.token])
            self.timestamp = self.jobs[0].started() or self.timestamp

    def has_failed(self) -> bool:
        return not self.documents and any(job.status() in ("ERROR", "CANCELLED") for job in self.jobs)


@dataclass
class Calibrated:
    """A calibration as one run uses it."""

    calibration: Calibration
    dates: dict[int, str | None]
    was_twirled: bool = False
    dead: set[int] = field(init=False)

    @cached_property
    def links(self) -> list[dict[str, Any]]:
        return self.calibration.links

    def __post_init__(self) -> None:
        rates = self.calibration.rates
        # A matrix product operator has no rates.
        self.dead = {
            qubit for qubit in self.calibration.qubits if rates and abs(1 - sum(rates.get(qubit, [1]))) < LEAST_CONTRAST
        }

    def without_dead(self, mapping: MeasurementMapping) -> MeasurementMapping:
        alive = MeasurementMapping(None if qubit in self.dead else qubit for qubit in mapping)
        alive.operations, alive.diagnostics = mapping.operations, mapping.diagnostics
        return alive


def _calibrated_by(parts: list[Part], backend: Any) -> Calibrated:
    """Of two parts with one qubit, the later counts."""
    owners = {reading: part for part in parts for reading in part.readings}
    documents = []
    for part in parts:
        for name, document in part.documents.items():
            blocks = [block for block in document["blocks"] if owners[name, block["qubits"][0]] is part]
            if len(blocks) < len(document["blocks"]):  # links and patterns need all their qubits
                document = {"blocks": blocks, "summary": ""}
            documents += [(name, document)] if blocks else []
    documents.sort(key=lambda named: "patterns" not in named[1])
    oldest_last = sorted(owners.items(), key=lambda owned: -owned[1].timestamp)
    dates: dict[int, str | None] = {qubit: date_of(part.timestamp) for (_, qubit), part in oldest_last}
    calibration = joined(documents, backend, oldest_last[-1][1].timestamp)
    return Calibrated(calibration, dates, any(part.was_twirled for part in owners.values()))


def _timestamp_of(date: str | None) -> float:
    """Now, for a date that is missing or cannot be read."""
    try:
        stated = datetime.fromisoformat((date or "").replace("Z", "+00:00"))
    except ValueError:
        return time.time()
    return (stated if stated.tzinfo else stated.replace(tzinfo=timezone.utc)).timestamp()


class CalibrationCache:
    def __init__(
        self, sampler: Any, given: Any, shots: int | None, max_age: float | timedelta | None, format: str = "auto"
    ) -> None:
        if not (given is None or is_path(given) or isinstance(given, Calibration)):
            raise InputError(f"calibration: expected a kibu.Calibration or a path, found {given!r:.60}")
        if shots is not None:
            check_shots("calibration_shots", shots)
        seconds = max_age.total_seconds() if isinstance(max_age, timedelta) else max_age
        if seconds is not None and not (isinstance(seconds, Real) and float(seconds) >= 0):
            raise InputError(f"max_age: expected seconds from 0 up or a timedelta, found {max_age!r}")
        given = Calibration.from_file(given, format) if is_path(given) else given
        self._given = given and Calibrated(given, dict.fromkeys(given.qubits, given.date))
        self._given_at = _timestamp_of(given and given.date)
        self._sampler = sampler
        self._shots = shots
        self._max_age = math.inf if seconds is None else seconds
        self._parts: list[Part] = []
        self._latest: tuple[list[Part], Calibrated] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy has what is learnt, and none of the service's jobs."""
        parts = [Part(**vars(part) | {"jobs": []}) for part in self._parts if part.documents]
        return vars(self) | {"_parts": parts, "_latest": None}

    @property
    def given(self) -> Calibrated | None:
        """Unless it is too old."""
        return self._given if time.time() - self._given_at <= self._max_age else None

    @property
    def calibration(self) -> Calibration | None:
        learnt = [part for part in self._parts if part.documents]
        found = self.joined(learnt) if learnt else self._given
        return found.calibration if found else None

    @property
    def known_dead(self) -> set[int]:
        """Only of a given calibration, since another may be renewed by the next run."""
        return self.given.dead if self.given else set()

    def twirled_with(self, needed: set[int], active: set[int]) -> set[int]:
        """The qubits to flip and read. Any that is not in 0, or was flipped to calibrate, may change a readout."""
        if given := self.given:
            chosen = needed | active.intersection(given.calibration.qubits)
            return chosen.union(*(link.get("prepared", ()) for link in given.links if link["qubit"] in chosen))
        return needed | active | {qubit for part in self._parts for _, qubit in part.readings}

    def joined(self, parts: list[Part]) -> Calibrated:
        latest = self._latest
        if latest is None or latest[0] != parts:
            latest = self._latest = parts, _calibrated_by(parts, backend_of(self._sampler))
        return latest[1]

    def plan(self, need: Need) -> tuple[list[Part], Part | None, list[Order]]:
        """The earlier parts that serve a run, and a new one for the other qubits with its circuits."""
        readings = need.readings
        if given := self.given:
            if lacking := {qubit for _, qubit in readings} - set(given.calibration.qubits):
                raise InputError(f"the calibration lacks the qubits {sorted(lacking)}, which the circuits measure")
            return [], None, []
        twirls = measurement_twirling(self._sampler)
        shots = self._shots or max(USUAL_SHOTS, need.shots)
        serving = {
            reading: part
            for part in self._parts
            if time.time() - part.timestamp <= self._max_age
            and part.shots >= FEWEST_SHOTS_SHARE * shots
            and not (part.was_twirled and twirls is False)
            and not part.has_failed()
            for reading in part.readings.keys() & readings.keys()
        }
        parts = [part for part in self._parts if part in serving.values()]
        missing = {reading: operation for reading, operation in readings.items() if reading not in serving}
        if need.is_model_free and (missing or len(parts) > 1 or not all(part.has_patterns for part in parts)):
            # Patterns hold for qubits that were read together, and more qubits take no more circuits.
            parts, missing = [], {key: value for part in self._parts for key, value in part.readings.items()} | readings
        if not missing:
            return parts, None, []
        part = Part(missing, shots, time.time(), need.is_model_free, bool(twirls))
        return parts, part, list(self._orders_for(part, need.shots_in_job))

    def _orders_for(self, part: Part, shots_in_job: int | None) -> Iterable[Order]:
        mapping = MeasurementMapping(qubit for _, qubit in part.readings)
        mapping.operations = {bit: operation for bit, operation in enumerate(part.readings.values()) if operation}
        # A sampler that twirls draws the random strings itself.
        for plan in plans_for(mapping, (), twirled=part.has_patterns and not part.was_twirled):
            wanted = math.ceil(2 * part.shots / len(plan.states))
            shots, repeats = split_shots(wanted)
            if shots_in_job and wanted / MOST_REPEATS <= shots_in_job <= MOST_EXCESS * wanted:
                shots, repeats = shots_in_job, math.ceil(wanted / shots_in_job)
            name = plan.operation.name
            for state in plan.states:
                label = {"key": f"calibration {part.token} {name} {state}", "calibration": part.token}
                about = {"instruction": name, "qubits": plan.qubits, "patterns": plan.twirled, "sent": part.timestamp}
                circuit = in_native_gates(plan.circuit(state), backend_of(self._sampler))
                yield Order(label | about | {"prepared": state}, circuit, np.zeros(0), shots, repeats)

    def add(self, part: Part, sent: list[ServiceJob]) -> None:
        part.jobs = [job for job in sent if any(label.get("calibration") == part.token for label in job.labels)]
        part.job_ids = [job.id for job in part.jobs if job.id is not None]
        self._parts = [old for old in self._parts if not old.readings.keys() <= part.readings.keys()] + [part]

    def forget(self, part: Part) -> None:
        self._parts = [other for other in self._parts if other is not part]

    def from_pieces(self, pieces: list[Piece], need: Need, tokens: list[str]) -> Calibrated:
        """The calibration that was given, or the one that a run with the parts of these tokens had."""
        found: dict[str, list[Piece]] = {}
        for piece in sorted(pieces, key=lambda piece: piece.label.get("sent", 0)):
            if "calibration" in piece.label:
                found.setdefault(piece.label["calibration"], []).append(piece)
        # Where one of the run's own is missing, it may have failed and been sent again.
        chosen = tokens if found.keys() >= set(tokens) else list(found)
        parts = [Part.from_pieces(found[token]) for token in chosen]
        if parts and need.readings.keys() <= {reading for part in parts for reading in part.readings}:
            return self.joined(parts)
        learnt = [part for part in self._parts if part.documents]
        known = self._given or (self.joined(learnt) if learnt else None)
        if known is None or {qubit for _, qubit in need.readings} - set(known.calibration.qubits):
            raise InputError(
                "the results lack the calibration of their qubits; give those of all job_ids(), or a calibration"
            )
        return known
