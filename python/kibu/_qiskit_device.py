"""The device behind a sampler, and gates that it can run."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.primitives import BackendSamplerV2, BaseEstimatorV2
from qiskit.providers import BackendV2
from qiskit.transpiler.passes import BasisTranslator

from ._core import InputError


def as_sampler(sampler: Any) -> Any:
    """A sampler itself, or one for a backend."""
    if isinstance(sampler, BackendV2):
        if not type(sampler).__module__.startswith("qiskit_ibm_runtime"):
            return BackendSamplerV2(backend=sampler)
        from qiskit_ibm_runtime import SamplerV2

        return SamplerV2(sampler)
    if not callable(getattr(sampler, "run", None)) or isinstance(sampler, BaseEstimatorV2):
        raise InputError(f"expected a SamplerV2 or a backend, found {sampler!r:.60}")
    return sampler


def backend_of(sampler: Any) -> Any:
    """None for a sampler that has none."""
    backend = getattr(sampler, "backend", None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def in_native_gates(circuit: QuantumCircuit, backend: Any) -> QuantumCircuit:
    """For a circuit of one-qubit gates and measurements, which need no routing."""
    if backend is None or set(circuit.count_ops()) <= {*backend.operation_names, "barrier"}:
        return circuit
    kept = {name for name in circuit.count_ops() if name.startswith("measure")}
    return BasisTranslator(SessionEquivalenceLibrary, [*backend.operation_names, *kept, "barrier"])(circuit)
