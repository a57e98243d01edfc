"""A stand-in for IBM's service. Each rule names its source in qiskit-ibm-runtime 0.52 or in IBM's guides."""

import json
import math
import threading
from collections import Counter
from datetime import datetime, timezone

import numpy as np
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeInvalidStateError, RuntimeJobFailureError
from qiskit_ibm_runtime.options_models import SamplerOptions

import truths

# The guide "Job limits".
MOST_EXECUTIONS, MOST_INSTRUCTIONS = 10_000_000, 26_800_000
COSTS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "cx": 5, "cz": 5, "ecr": 5, "measure": 10, "reset": 17, "barrier": 0}


class Job:
    def __init__(self, service, pubs):
        self.service, self.pubs, self.id = service, pubs, f"job-{len(service.jobs)}"
        self.state, self.ended, self.answer, self.reason = "QUEUED", threading.Event(), None, None

    def end(self, state, reason=None):
        if not self.ended.is_set():
            self.state, self.reason, self.started = state, reason, datetime.now(timezone.utc)
            self.answer = self.service.execute(self.pubs) if state == "DONE" else None
            self.ended.set()

    def job_id(self):
        return self.id

    def status(self):
        return self.state

    def cancel(self):
        if self.ended.is_set():  # RuntimeJobV2.cancel
            raise RuntimeInvalidStateError("Job cannot be cancelled")
        self.end("CANCELLED")

    def result(self):
        self.ended.wait()
        if self.state != "DONE":  # RuntimeJobV2.result
            raise (RuntimeJobFailureError if self.state == "ERROR" else RuntimeInvalidStateError)(
                self.reason or self.state
            )
        return self.answer

    def error_message(self):
        return self.reason

    def usage(self):
        return 2 * (self.state == "DONE")

    def metrics(self):
        return {"timestamps": {"running": self.started.isoformat().replace("+00:00", "Z")}}


class Service(BaseSamplerV2):
    """A sampler and its service. `burst` is the chance that all bits of a shot flip together,
    and `crosstalk` is added to a qubit's chance of an error while the one below it is in 1."""

    def __init__(self, up=0.02, down=0.08, burst=0, crosstalk=0, seed=0, queues=False):
        self.up, self.down, self.burst = np.resize(up, 64), np.resize(down, 64), burst
        self.crosstalk = crosstalk
        self.options, self.random = SamplerOptions(), np.random.default_rng(seed)
        self.jobs, self.queues, self.accepts = [], queues, math.inf

    def job(self, job_id):
        return next(job for job in self.jobs if job.id == job_id)

    def release(self):
        for job in self.jobs:
            job.end("DONE")

    def run(self, pubs, *, shots=None):
        pubs = [SamplerPub.coerce(pub, shots or self.options.default_shots) for pub in pubs]
        if len({pub.shots for pub in pubs}) != 1:  # executor_sampler: _validate and extract_shots_from_pubs
            raise ValueError("At least one pub is required, and all pubs must have the same number of shots")
        if len(self.jobs) >= self.accepts:  # session._active_session
            raise IBMRuntimeError("The session is closed.")
        job = Job(self, [SamplerPub(pub.circuit.copy(), pub.parameter_values, pub.shots) for pub in pubs])
        self.jobs.append(job)
        load = Counter()
        for pub in pubs:
            load["all"] += 50 * pub.size
            for step in pub.circuit.data:
                for qubit in step.qubits:
                    load[pub.circuit.find_bit(qubit).index] += COSTS.get(step.name, 5) * pub.size
        if sum(pub.size * pub.shots for pub in pubs) > MOST_EXECUTIONS:
            job.end("ERROR", "too many executions")
        elif load.pop("all") + max(load.values(), default=0) > MOST_INSTRUCTIONS:
            job.end("ERROR", "too many instructions")
        elif not self.queues:
            job.end("DONE")
        return job

    def _shots(self, circuit, patterns, shots):
        measured = {
            circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
            for step in circuit.data
            if step.name == "measure"
        }
        chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
        states = self.random.choice(len(chances), (patterns, shots, 1), p=chances / chances.sum())
        qubits = np.array([measured[bit] for bit in range(circuit.num_clbits)], int)
        flips = (self.random.random((patterns, 1, len(qubits))) < 0.5) & bool(self.options.twirling.enable_measure)
        true = (states >> qubits & 1 == 1) ^ flips
        below = states << 1 >> qubits & 1
        below[..., 1:] = np.where(np.diff(qubits) == 1, true[..., :-1], below[..., 1:])
        chances = np.where(true, self.down[qubits], self.up[qubits]) + self.crosstalk * below
        wrong = self.random.random(true.shape) < chances
        bursts = self.random.random((patterns, shots, 1)) < self.burst
        return (true ^ wrong ^ bursts ^ flips).reshape(patterns * shots, -1)

    def execute(self, pubs):
        twirling, results = self.options.twirling, []
        for pub in pubs:
            metadata = {"circuit_metadata": json.loads(json.dumps(pub.circuit.metadata))}
            patterns, shots = 1, pub.shots
            if twirling.enable_measure or twirling.enable_gates:  # calculate_twirling_shots, flatten_twirling_axes
                shots = max(64, math.ceil(pub.shots / 32))
                patterns = metadata["num_randomizations"] = math.ceil(pub.shots / shots)
            bound = pub.parameter_values.bind_all(pub.circuit)
            bits = np.array([self._shots(circuit, patterns, shots) for circuit in bound.flat])
            bits = bits.reshape(*pub.shape, *bits.shape[1:])
            data = {
                register.name: BitArray.from_bool_array(
                    bits[..., [pub.circuit.find_bit(bit).index for bit in register]], "little"
                )
                for register in pub.circuit.cregs
            }
            results.append(SamplerPubResult(DataBin(**data, shape=pub.shape), metadata))
        return PrimitiveResult(results, {"options": {"twirling": {"enable_measure": bool(twirling.enable_measure)}}})


class Replay:
    """Gives these shots for any circuit, misread at these rates."""

    UP, DOWN = 0.01, 0.03

    def __init__(self, true):
        self.bits = truths.misread(true, self.UP, self.DOWN, np.random.default_rng(0))

    def run(self, pubs):
        return self

    def result(self):
        return PrimitiveResult([SamplerPubResult(DataBin(meas=BitArray.from_bool_array(self.bits, "little")))])
