"""The jobs at the service, and the one job that stands for them all."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from datetime import datetime
from typing import Any

from qiskit.primitives import PrimitiveJob
from qiskit.providers import JobError, JobStatus, JobTimeoutError

from .._diagnostics import Diagnostic, warn
from ._orders import JobPlan, Piece, pieces_of

POLL_SECONDS = 0.1
"""How soon a wait sees Ctrl-C on every system."""


class JobTimedOut(JobTimeoutError, TimeoutError):  # type: ignore[misc]
    """The jobs go on, and `result` may be called again."""


class JobCancelled(JobError, futures.CancelledError):  # type: ignore[misc]
    pass


def deadline_in(timeout: float | None) -> float:
    return float("inf") if timeout is None else time.monotonic() + timeout


class ServiceJob:
    """One job of the sampler. A thread waits for it, since not every kind of job takes a timeout."""

    def __init__(self, sampler: Any, plan: JobPlan) -> None:
        self.labels = plan.labels
        self.job = sampler.run(plan.pubs)
        self.id: str | None = self.job.job_id() if hasattr(self.job, "job_id") else None
        self._outcome: futures.Future[Any] = futures.Future()
        self._unwatched = threading.Lock()

    def _watch(self) -> None:
        def fetch() -> None:
            try:
                self._settle(self._outcome.set_result, self.job.result())
            except Exception as error:
                self._settle(self._outcome.set_exception, error)

        if not self._outcome.done() and self._unwatched.acquire(blocking=False):
            threading.Thread(target=fetch, daemon=True).start()

    @staticmethod
    def _settle(setter: Callable[[Any], None], outcome: Any) -> None:
        with contextlib.suppress(futures.InvalidStateError):  # it was cancelled meanwhile
            setter(outcome)

    def outcome(self) -> futures.Future[Any]:
        self._watch()
        return self._outcome

    def result(self, deadline: float) -> Any:
        list(in_order_of_ending([self], deadline))
        outcome = self._outcome
        if outcome.exception() is not None and not isinstance(outcome.exception(), JobCancelled):
            # The connection may have failed and not the job, so a further call asks again.
            self._outcome, self._unwatched = futures.Future(), threading.Lock()
        return outcome.result()

    def pieces(self, deadline: float) -> list[Piece]:
        return pieces_of(self.result(deadline), self.labels)

    def status(self) -> str:
        if self._outcome.done():
            error = self._outcome.exception()
            if error is None or isinstance(error, JobCancelled):
                return "DONE" if error is None else "CANCELLED"
        # A local job reports an error until its thread has started.
        if hasattr(self.job, "status") and not isinstance(self.job, PrimitiveJob):
            status = self.job.status()
            return str(getattr(status, "name", status))
        self._watch()
        futures.wait([self._outcome], POLL_SECONDS / 10)
        return "RUNNING" if not self._outcome.done() else "ERROR" if self._outcome.exception() else "DONE"

    def cancel(self) -> bool:
        """Whether that stopped it."""
        try:
            if self.status() in ("DONE", "ERROR", "CANCELLED") or not hasattr(self.job, "cancel"):
                return False
            if self.job.cancel() is False:
                return False
        except Exception as error:
            warn([Diagnostic("job_not_cancelled", f"the job {self.id} could not be cancelled: {error}")], 3)
            return False
        self._settle(self._outcome.set_exception, JobCancelled(f"the job {self.id} was cancelled"))
        return True

    def started(self) -> float | None:
        """When it left the queue, if the service tells."""
        try:
            return datetime.fromisoformat(
                self.job.metrics()["timestamps"]["running"].replace("Z", "+00:00")
            ).timestamp()
        except Exception:
            return None


def in_order_of_ending(jobs: list[ServiceJob], deadline: float) -> Iterator[ServiceJob]:
    waiting = {job.outcome(): job for job in jobs}
    while waiting:
        seconds = max(min(deadline - time.monotonic(), POLL_SECONDS), 0)
        yield from map(waiting.pop, futures.wait(waiting, seconds, futures.FIRST_COMPLETED).done)
        if waiting and time.monotonic() >= deadline:
            raise JobTimedOut(f"the job {next(iter(waiting.values())).id} has not ended in time; it goes on")


def send(sampler: Any, plans: Iterable[JobPlan]) -> list[ServiceJob]:
    """All the jobs or none, since a part of them gives no result. An error has those that could not be stopped."""
    sent: list[ServiceJob] = []
    try:
        sent.extend(ServiceJob(sampler, plan) for plan in plans)
    except BaseException as error:
        error.service_jobs = [job.job for job in sent if not job.cancel()]  # type: ignore[attr-defined]
        raise
    return sent


class Job(PrimitiveJob):  # type: ignore[misc]
    """Stands for the service's jobs of one `run`. `result` waits for them, and corrects their shots."""

    def __init__(self, sent: list[ServiceJob], finish: Callable[[Job, float], Any] | None) -> None:
        super().__init__(None)
        self._sent = sent
        self._borrowed: list[ServiceJob] = []
        self._borrowed_ids: list[str] = []
        self._finish = finish
        self._is_cancelled = False
        self._lock = threading.Lock()
        self._result = None
        if sent and sent[0].id is not None:
            self._job_id = sent[0].id

    @property
    def service_jobs(self) -> list[Any]:
        """The sampler's own jobs that this run has sent."""
        return [job.job for job in self._sent]

    def job_ids(self) -> list[str]:
        """The service's ids of all jobs that the result needs, an earlier run's calibration included."""
        return [job.id for job in self._sent if job.id is not None] + self._borrowed_ids

    def result(self, timeout: float | None = None) -> Any:
        """Ctrl-C cancels the service's jobs. After a timeout in seconds they go on."""
        deadline = deadline_in(timeout)
        if not self._lock.acquire(timeout=-1 if timeout is None else max(timeout, 0)):
            raise JobTimedOut(f"the job {self.job_id()} has not ended in time; it goes on")
        try:
            if self._is_cancelled:
                raise JobCancelled(f"the job {self.job_id()} was cancelled")
            if self._finish is not None:
                self._result, self._finish = self._finish(self, deadline), None
            return self._result
        except KeyboardInterrupt:
            self.cancel()
            raise
        finally:
            self._lock.release()

    def _pieces(self, deadline: float) -> list[Piece]:
        try:
            for job in in_order_of_ending(self._sent, deadline):
                job.result(deadline)
        except JobTimedOut:
            raise
        except Exception:
            if any(job.status() in ("ERROR", "CANCELLED") for job in self._sent):
                for job in self._sent:
                    job.cancel()
            raise
        return [piece for job in self._sent for piece in job.pieces(deadline)]

    def _borrow_from(self, parts: list[Any]) -> None:
        """Notes the jobs of earlier runs whose calibration this one uses."""
        self._borrowed = [job for part in parts for job in part.jobs]
        self._borrowed_ids = list(dict.fromkeys(job_id for part in parts for job_id in part.job_ids))

    def cancel(self) -> bool:
        """Cancels the service's jobs. It is False if none could be stopped, and then the result can still be had."""
        stopped = [job.cancel() for job in self._sent]
        self._is_cancelled = self._is_cancelled or any(stopped)
        return any(stopped)

    def status(self) -> JobStatus:
        """That of all its jobs together."""
        if self._is_cancelled or self._finish is None:
            return JobStatus.CANCELLED if self._is_cancelled else JobStatus.DONE
        states = {job.status() for job in self._sent}
        states |= {job.status() for job in self._borrowed} - {"ERROR", "CANCELLED", "DONE"}
        for final in ("ERROR", "CANCELLED"):
            if final in states:
                return JobStatus[final]
        if states <= {"DONE"}:
            return JobStatus.DONE
        return JobStatus.QUEUED if states <= {"QUEUED", "INITIALIZING"} else JobStatus.RUNNING

    def errored(self) -> bool:
        """Whether a job has failed."""
        return bool(self.status() == JobStatus.ERROR)

    def wait_for_final_state(self, timeout: float | None = None) -> None:
        """Waits until all its jobs have ended, for at most so many seconds."""
        deadline = deadline_in(timeout)
        try:
            list(in_order_of_ending(self._sent + self._borrowed, deadline))
        except KeyboardInterrupt:
            self.cancel()
            raise

    def usage(self) -> float:
        """The seconds that the service charges for this run's jobs."""
        return float(sum(job.usage() or 0 for job in self.service_jobs if hasattr(job, "usage")))

    def metrics(self) -> list[dict[str, Any]]:
        """The service's, for each of this run's jobs."""
        return [job.metrics() for job in self.service_jobs if hasattr(job, "metrics")]

    def error_message(self) -> str | None:
        """What the service says of the jobs that failed."""
        messages = [job.error_message() for job in self.service_jobs if hasattr(job, "error_message")]
        return "\n".join(filter(None, messages)) or None

    def __getstate__(self) -> dict[str, Any]:
        self.result()
        return vars(self) | {"_sent": [], "_borrowed": [], "_borrowed_ids": self.job_ids(), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}
