"""What kibu's Estimator adds to a large Hamiltonian, on a sampler that answers at once."""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

QUBITS, TERMS = 120, 3000


def jordan_wigner_labels(random: np.random.Generator) -> list[str]:
    """Hopping terms of one or two electrons, with a string of Z between the ends of each hop."""
    labels: dict[str, None] = {}
    while len(labels) < TERMS:
        letters = ["I"] * QUBITS
        ends = np.sort(random.choice(QUBITS, random.choice([2, 4]), replace=False))
        for first, last in ends.reshape(-1, 2):
            letters[first : last + 1] = [end := random.choice(["X", "Y"]), *"Z" * (last - first - 1), end]
        labels["".join(letters)] = None
    return list(labels)


class InstantSampler:
    """Reads random bits, or for a calibration the prepared ones, and counts its own time."""

    seconds = 0.0

    def run(self, pubs: list[Any], shots: int | None = None) -> SimpleNamespace:
        from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
        from qiskit.primitives.containers.sampler_pub import SamplerPub

        start, random, results = time.perf_counter(), np.random.default_rng(1), []
        for pub in (SamplerPub.coerce(pub, shots) for pub in pubs):
            shape = (*pub.shape, pub.shots, pub.circuit.num_clbits)
            if prepared := pub.circuit.metadata.get("prepared"):
                bits = BitArray.from_bool_array((random.random(shape) < 0.01) ^ (prepared[0] == "1"))
            else:
                bits = BitArray(
                    random.integers(256, size=(*shape[:-1], (shape[-1] + 7) // 8), dtype=np.uint8), shape[-1]
                )
            results.append(SamplerPubResult(DataBin(**{pub.circuit.cregs[0].name: bits}, shape=pub.shape)))
        self.seconds += time.perf_counter() - start
        return SimpleNamespace(result=lambda: PrimitiveResult(results))


def time_primitives(program: Path) -> list[dict[str, Any]]:
    sys.path.insert(0, str(program.parent.parent / "python"))
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    import kibu.qiskit

    random = np.random.default_rng(0)
    energy = SparsePauliOp(jordan_wigner_labels(random), random.normal(size=TERMS))
    circuit = QuantumCircuit(QUBITS)
    circuit.ry(0.3, range(QUBITS))
    circuit.cx(range(QUBITS - 1), range(1, QUBITS))
    sampler = InstantSampler()
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kibu.KibuWarning)
        result = kibu.qiskit.Estimator(sampler).run([(circuit, energy)]).result()[0]
    seconds = time.perf_counter() - start - sampler.seconds
    work = f"{TERMS} Jordan-Wigner terms on {QUBITS} qubits in {result.metadata['bases']} bases"
    print(f"{work}: {seconds:.3g} s", flush=True)
    return [{"work": work, "kibu_seconds": seconds}]
