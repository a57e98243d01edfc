"""What the sampler and the estimator share: sending a run, previewing it, and finishing it now or later."""

import json
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult

from .._calibration import Calibration
from .._diagnostics import InputError, warn
from .._inputs import input_of, is_path
from .._request import Request
from ._cache import Calibrated, CalibrationCache, Need, Part
from ._calibration import CalibrationError
from ._device import backend_of, check_qubits, randomisations_for
from ._job import Job, JobTimedOut, send
from ._mapping import MeasurementMapping
from ._orders import JobPlan, Order, Piece, by_order, pieces_of, plan_jobs
from ._warnings import once_for_each_kind


class Run(ABC):
    """The pubs of one call, as they were at that call."""

    need: Need

    @abstractmethod
    def orders(self) -> Iterable[Order]: ...

    @abstractmethod
    def results(self, sampled: dict[str, list[Piece]], calibrated: Calibrated | None) -> list[Any]:
        """One for each pub, with "diagnostics" in its metadata. There is a calibration if anything was measured."""


def check_correctable(options: Mapping[str, Any], mapping: MeasurementMapping, calibration: Calibration | None) -> None:
    """Raises what correcting would refuse, before a job is paid for."""
    width, qubits = len(mapping), 1 + max(qubit or 0 for qubit in mapping)
    shots = input_of(BitArray(np.zeros((2, (width + 7) // 8), np.uint8), width))[0]
    request = Request([shots], calibration or Calibration.from_rates([0] * qubits, [0] * qubits))
    instructions = options.get("measured_by", mapping.instructions if mapping.operations else None)
    for key, value in {**options, "qubits": list(mapping), "measured_by": calibration and instructions}.items():
        request.set(key, value)
    request.call(for_sampler=True).check()


def pieces_for(sampled: dict[str, list[Piece]], key: str, fingerprint: str) -> list[Piece]:
    if key not in sampled:
        raise InputError(
            f"no result is for {key}; give the pubs and settings of that run, and the results of every job"
        )
    if sampled[key][0].label["fingerprint"] != fingerprint:
        raise InputError(f"the results for {key} are of another circuit, or of other observables or values")
    return sampled[key]


@dataclass(frozen=True)
class Preview:
    """What a run would spend. The numbers of circuits and shots include the calibration's."""

    jobs: list[list[Any]]
    """The sampler pubs of each job."""
    circuits: int
    shots: int
    calibration_circuits: int
    calibration_shots: int

    def __repr__(self) -> str:
        return (
            f"<{len(self.jobs)} job{'s' * (len(self.jobs) != 1)} with {self.circuits} circuits and {self.shots} shots, "
            f"of which {self.calibration_circuits} circuits and {self.calibration_shots} shots calibrate>"
        )


class Options:
    """A primitive's own options, and behind them those of its sampler."""

    def __init__(self, sampler: Any, **own: Any) -> None:
        vars(self).update(own, _sampler=sampler)

    def __getattr__(self, name: str) -> Any:
        theirs = getattr(vars(self).get("_sampler"), "options", None)
        if name.startswith("_") or not hasattr(theirs, name):
            raise AttributeError(f"neither this primitive nor its sampler has the option {name}")
        return getattr(theirs, name)

    def __setattr__(self, name: str, value: Any) -> None:
        getattr(self, name)
        object.__setattr__(self, name, value) if name in vars(self) else setattr(self._sampler.options, name, value)

    def update(self, **values: Any) -> None:
        """A dict sets some of a group's options, as in `update(twirling={"enable_gates": True})`."""
        for name, value in values.items():
            if isinstance(value, dict) and hasattr(self._sampler.options, "update") and name not in vars(self):
                self._sampler.options.update(**{name: value})
            else:
                setattr(self, name, value)

    def __repr__(self) -> str:
        own = "".join(f"{name}={value!r}, " for name, value in vars(self).items() if name != "_sampler")
        return f"Options({own}sampler's={getattr(self._sampler, 'options', None)!r})"


class Primitive:
    def __init__(self, sampler: Any, cache: CalibrationCache, options: Options) -> None:
        self._sampler = sampler
        self._cache = cache
        self._options = options
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    @property
    def backend(self) -> Any:
        """None for a sampler that has none."""
        return backend_of(self._sampler)

    @property
    def options(self) -> Options:
        """kibu's own options, and through them those of the wrapped sampler."""
        return self._options

    @property
    def calibration(self) -> Calibration | None:
        """The one that was given, or what finished runs have learnt. Its date is that of its oldest qubit."""
        return self._cache.calibration

    def _plan(self, need: Need, orders: Iterable[Order]) -> tuple[list[Part], Part | None, list[JobPlan]]:
        check_qubits((qubit for _, qubit in need.readings), self.backend)
        parts, new, calibrating = self._cache.plan(need)
        about = {"run": time.time_ns() // 1000, "uses": [part.token for part in (*parts, new) if part]}
        listed = list(orders)
        for order in listed:
            order.label |= about
        # The calibration comes last, so that the pubs keep their numbers in the job's metadata.
        return parts, new, plan_jobs(listed + calibrating, self._sampler)

    def _preview(self, run: Run) -> Preview:
        plans = self._plan(run.need, run.orders())[2]
        circuits, shots = [0, 0], [0, 0]
        for label, pub in (pair for plan in plans for pair in zip(plan.labels, plan.pubs, strict=True)):
            randomisations, shots_of_each = randomisations_for(self._sampler, pub.shots or 0)
            circuits["calibration" in label] += pub.size * randomisations
            shots["calibration" in label] += pub.size * randomisations * shots_of_each
        return Preview([plan.pubs for plan in plans], sum(circuits), sum(shots), circuits[1], shots[1])

    def _send(self, need: Need, orders: Iterable[Order]) -> tuple[list[Part], Part | None, list[Any]]:
        with self._lock:
            parts, new, plans = self._plan(need, orders)
            sent = send(self._sampler, plans)
            if new:
                self._cache.add(new, sent)
        return parts, new, sent

    def _run(self, run: Run) -> Job:
        given = self._cache.given
        borrowed, own, sent = self._send(run.need, run.orders())

        def calibrated(job: Job, deadline: float) -> Calibrated | None:
            nonlocal borrowed, own
            try:
                self._collect(borrowed, deadline)
            except JobTimedOut:
                raise
            except Exception:
                if not any(part.has_failed() for part in borrowed) or job.cancelled():
                    raise
                # The shots are paid for, and the run that was to calibrate their qubits has failed.
                borrowed, own, more = self._send(run.need, [])
                job._sent += more
            parts = [*borrowed, own] if own else borrowed
            job._borrow_from(borrowed)
            self._collect(parts, deadline)
            return self._cache.joined(parts) if parts else given

        def finish(job: Job, deadline: float) -> Any:
            pieces = job._pieces(deadline)
            try:
                return _result_of(run, pieces, calibrated(job, deadline), job.job_ids())
            except Exception as error:
                # Nothing that was paid for is lost.
                if not hasattr(error, "result"):
                    error.result = PrimitiveResult([piece.result for piece in pieces])  # type: ignore[attr-defined]
                raise

        job = Job(sent, finish)
        job._borrow_from(borrowed)
        return job

    def _collect(self, parts: list[Part], deadline: float) -> None:
        for part in parts:
            try:
                part.collect(deadline)
            except CalibrationError:
                self._cache.forget(part)
                raise

    def _finish(self, run: Run, sources: Any, service: Any) -> Any:
        is_one = is_path(sources) or isinstance(sources, PrimitiveResult) or not isinstance(sources, Iterable)
        listed = [sources] if is_one else list(sources)
        pieces = [piece for source in listed for piece in pieces_of(self._fetched(source, service))]
        data = [piece for piece in pieces if "run" in piece.label]
        if not data:
            raise InputError("the results have no circuit metadata of kibu's, so they are not from its run()")
        # A job with an earlier run's calibration also has that run's shots.
        latest = max(data, key=lambda piece: piece.label["run"]).label
        calibrated = self._cache.from_pieces(pieces, run.need, latest["uses"]) if run.need.readings else None
        return _result_of(run, [piece for piece in data if piece.label["run"] == latest["run"]], calibrated, [])

    def _fetched(self, source: Any, service: Any) -> Any:
        if is_path(source) and (not isinstance(source, str) or Path(source).is_file()):
            from qiskit_ibm_runtime import RuntimeDecoder

            source = json.loads(Path(source).read_text(), cls=RuntimeDecoder)
        elif isinstance(source, str):
            service = service or getattr(self.backend, "service", None)
            if service is None:
                raise InputError(f"{source} is no file; to fetch the job with that id, give service=")
            source = service.job(source)
        result = source.result() if hasattr(source, "result") else source
        if not isinstance(result, PrimitiveResult):
            raise InputError(f"expected a sampler's result, its file, its job or that job's id, found {result!r:.60}")
        return result


def _result_of(run: Run, pieces: list[Piece], calibrated: Calibrated | None, job_ids: list[str]) -> Any:
    data = [piece for piece in pieces if "run" in piece.label]
    results = run.results(by_order(data), calibrated)
    warn(once_for_each_kind(each for result in results for each in result.metadata["diagnostics"]), 4)
    metadata = {"version": 2, **(data[0].job_metadata if data else {})}
    return PrimitiveResult(results, metadata=metadata | ({"job_ids": job_ids} if job_ids else {}))
