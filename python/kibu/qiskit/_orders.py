"""Shares the circuits of a run among jobs that the service accepts, and puts their shots together again."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.primitives import BackendSamplerV2, BitArray, DataBin
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers.basic_provider import BasicSimulator

from .._diagnostics import InputError
from .._inputs import SampledBits
from ._device import backend_of, in_native_gates, measurement_twirling, randomisations_for

# IBM's limits for one job, and its count of control instructions for each gate (its guide "Job limits").
MOST_EXECUTIONS = 10_000_000
MOST_INSTRUCTIONS = 26_800_000
INSTRUCTIONS = {"rz": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
INSTRUCTIONS_OF_OTHERS = 5
INSTRUCTIONS_AROUND = 70
"""Initialising a qubit, changing its basis and measuring it."""

LABEL = "kibu"
"""The key of a circuit's metadata that says what it is for. It comes back with the result."""
Label = dict[str, Any]


class Survey:
    """What one pass over a pub's circuit shows."""

    def __init__(self, circuit: QuantumCircuit, values: NDArray[np.float64]) -> None:
        number_of = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
        load: Counter[int] = Counter()
        steps = []
        for step in circuit.data:
            qubits = [number_of[qubit] for qubit in step.qubits]
            angles = [str(value) for value in step.params if isinstance(value, Real | ParameterExpression)]
            steps.append((step.name, qubits, [number_of[bit] for bit in step.clbits], angles))
            for qubit in qubits if step.name not in ("barrier", "delay") else ():
                load[qubit] += INSTRUCTIONS.get(step.name, INSTRUCTIONS_OF_OTHERS)
        self.active = set(load)
        """The qubits that a gate acts on."""
        self.instructions = max(load.values(), default=0) + circuit.count_ops().get("delay", 0)
        """On the busiest qubit."""
        self.fingerprint = fingerprint_of(steps, values.tobytes())


def fingerprint_of(*parts: object) -> str:
    """So that results are not finished with other pubs than theirs."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@dataclass
class Order:
    """A circuit that nobody else holds, to be run `repeats` times for each set of parameter values."""

    label: Label
    circuit: QuantumCircuit
    values: NDArray[np.float64]
    """Of the shape (..., parameters)."""
    shots: int | None
    repeats: int = 1
    instructions: int = 0

    def _make_repeatable(self, backend: Any) -> None:
        """Sets of values are how a pub repeats a circuit. Unlike further pubs, they also get seeds of their own."""
        nothing = QuantumCircuit(1)
        nothing.rz(Parameter("kibu_repeat"), 0)
        measured = next((step.qubits for step in self.circuit.data if step.clbits), self.circuit.qubits)
        self.circuit.compose(in_native_gates(nothing, backend), measured[:1], front=True, inplace=True)
        self.values = np.zeros((*self.values.shape[:-1], 1))

    def pubs(self, rows_in_a_job: int, backend: Any) -> Iterator[tuple[Label, Any]]:
        """One pub, or as few as fit a job each."""
        shape = self.values.shape[:-1]
        rows = math.prod(shape) * self.repeats
        is_whole = self.repeats == 1 and rows <= rows_in_a_job
        if not is_whole and not self.circuit.num_parameters:
            self._make_repeatable(backend)
        values = self.values if is_whole else np.repeat(self.values.reshape(math.prod(shape), -1), self.repeats, axis=0)
        for first in range(0, max(rows, 1), rows_in_a_job):
            label = self.label | {"shape": shape, "repeats": self.repeats, "row": first, "whole": is_whole}
            circuit = self.circuit if rows <= rows_in_a_job else self.circuit.copy()
            circuit.metadata = self.circuit.metadata | {LABEL: label}
            own = values if is_whole else values[first : first + rows_in_a_job]
            bindings = BindingsArray({tuple(circuit.parameters): own} if own.shape[-1] else None, own.shape[:-1])
            yield label, SamplerPub(circuit, bindings, self.shots)


@dataclass
class JobPlan:
    """Pubs of equal shots, as IBM's samplers need them."""

    labels: list[Label] = field(default_factory=list)
    pubs: list[Any] = field(default_factory=list)
    executions: int = 0
    instructions: int = 0

    def has_room(self, executions: int, instructions: int) -> bool:
        return self.executions + executions <= MOST_EXECUTIONS and self.instructions + instructions <= MOST_INSTRUCTIONS


def _cost_of_row(order: Order, sampler: Any) -> tuple[int, int]:
    circuits, shots = randomisations_for(sampler, order.shots or 1)
    return circuits * shots, circuits * (order.instructions + INSTRUCTIONS_AROUND)


def split_shots(shots: int) -> tuple[int, int]:
    """Shots that fit a job, and how often to repeat them."""
    # Twirling rounds the shots up.
    most = MOST_EXECUTIONS if shots <= MOST_EXECUTIONS else MOST_EXECUTIONS // 2
    repeats = math.ceil(shots / most)
    return math.ceil(shots / repeats), repeats


def plan_jobs(orders: Iterable[Order], sampler: Any) -> list[JobPlan]:
    backend, is_twirled = backend_of(sampler), measurement_twirling(sampler)
    # Qiskit's wrapper groups and splits for its backend itself, and two of its jobs would race in a simulator.
    is_one_job = type(sampler) is BackendSamplerV2 or isinstance(backend, BasicSimulator)
    jobs: list[JobPlan] = []
    latest: dict[int | None, JobPlan] = {}
    for order in orders:
        executions, instructions = _cost_of_row(order, sampler)
        if executions > MOST_EXECUTIONS:
            raise InputError(f"twirling makes {executions} shots of one circuit, but a job may have {MOST_EXECUTIONS}")
        randomisations = randomisations_for(sampler, order.shots or 1)[0] if is_twirled else 0
        order.label |= {"twirled": is_twirled, "randomisations": randomisations}
        rows_in_a_job = max(min(MOST_EXECUTIONS // executions, MOST_INSTRUCTIONS // instructions), 1)
        for label, pub in order.pubs(rows_in_a_job, backend):
            job = jobs[0] if jobs and is_one_job else latest.get(order.shots)
            if job is None or not (is_one_job or job.has_room(pub.size * executions, pub.size * instructions)):
                jobs.append(job := JobPlan())
                latest[order.shots] = job
            job.labels.append(label)
            job.pubs.append(pub)
            job.executions += pub.size * executions
            job.instructions += pub.size * instructions
    return jobs


@dataclass
class Piece:
    """What came back for one pub."""

    label: Label
    result: Any
    job_metadata: Any


def pieces_of(result: Any, labels: list[Label] | None = None) -> list[Piece]:
    """Without `labels`, they are read from the metadata, and pubs that kibu did not send are left out."""
    if labels is None:
        labels = [(each.metadata.get("circuit_metadata") or {}).get(LABEL, {}) for each in result]
    elif len(result) != len(labels):
        raise InputError(f"the job has {len(result)} results for {len(labels)} pubs")
    metadata = getattr(result, "metadata", {})
    return [Piece(label, each, metadata) for label, each in zip(labels, result, strict=True) if label]


def by_order(pieces: Iterable[Piece]) -> dict[str, list[Piece]]:
    orders: dict[str, dict[int, Piece]] = {}
    for piece in pieces:
        orders.setdefault(piece.label["key"], {})[piece.label["row"]] = piece
    return {key: [rows[first] for first in sorted(rows)] for key, rows in orders.items()}


def joined_shots(pieces: list[Piece]) -> SampledBits:
    """The data of one order in its own shape, with the shots of its repeats in turn."""
    label = pieces[0].label
    sampled = SampledBits.of(pieces[0].result, pieces[0].job_metadata)
    sampled.randomisations = (sampled.randomisations or label["randomisations"]) * label["repeats"]
    if sampled.is_twirled is None:
        sampled.is_twirled = label["twirled"]
    if label["whole"]:
        return sampled
    shape = tuple(label["shape"])
    if sum(piece.result.data.size for piece in pieces) != math.prod(shape) * label["repeats"]:
        raise InputError(f"some results for {label['key']} are missing; give those of every job")
    registers = {}
    for name, bits in sampled.data.items():
        rows = np.concatenate([piece.result.data[name].array for piece in pieces])
        shots = label["repeats"] * bits.num_shots
        registers[name] = BitArray(rows.reshape(*shape, shots, rows.shape[-1]), bits.num_bits)
    sampled.data = DataBin(**registers, shape=shape)
    return sampled
