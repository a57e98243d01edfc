"""The device behind a sampler, what its options say, and gates that it can run."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.primitives import BackendSamplerV2, BaseEstimatorV2
from qiskit.providers import BackendV2
from qiskit.transpiler.passes import BasisTranslator

from .._diagnostics import InputError

# IBM's defaults. Left to itself, it gives each of at most so many randomisations at least so many shots.
IBM_SHOTS = 4096
IBM_RANDOMISATIONS = 32
IBM_SHOTS_PER_RANDOMISATION = 64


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


def option_of(sampler: Any, *path: str) -> Any:
    """None where the sampler has no such option."""
    value = getattr(sampler, "options", None)
    for key in path:
        value = value.get(key) if isinstance(value, Mapping) else getattr(value, key, None)
    return value


def default_shots_of(sampler: Any) -> int | None:
    """None for a sampler that does not tell."""
    option = option_of(sampler, "default_shots")
    for shots in (option, getattr(sampler, "default_shots", None)):
        if isinstance(shots, Integral):
            return int(shots)
    return IBM_SHOTS if type(option).__name__ == "UnsetType" else None


def measurement_twirling(sampler: Any) -> bool | None:
    """Whether the sampler twirls its measurements itself; None if its options do not tell."""
    return None if option_of(sampler, "twirling") is None else option_of(sampler, "twirling", "enable_measure") is True


def randomisations_for(sampler: Any, shots: int) -> tuple[int, int]:
    """How many circuits the sampler makes of one, and the shots of each."""
    if not measurement_twirling(sampler) and option_of(sampler, "twirling", "enable_gates") is not True:
        return 1, shots
    count, each = (option_of(sampler, "twirling", key) for key in ("num_randomizations", "shots_per_randomization"))
    if not isinstance(each, int):
        automatic = max(IBM_SHOTS_PER_RANDOMISATION, math.ceil(shots / IBM_RANDOMISATIONS))
        each = math.ceil(shots / count) if isinstance(count, int) else automatic
    return count if isinstance(count, int) else math.ceil(shots / each), each


def check_qubits(qubits: Iterable[int], backend: Any) -> None:
    highest = max(qubits, default=-1)
    if backend is not None and backend.num_qubits is not None and highest >= backend.num_qubits:
        raise InputError(f"{backend.name} has {backend.num_qubits} qubits, and so no qubit {highest}")


def check_runnable(circuit: QuantumCircuit, sampler: Any) -> None:
    """Refuses what would fail, or be of no use, only after it has been sent."""
    kind = option_of(sampler, "execution", "meas_type")
    if kind in ("kerneled", "avg_kerneled") or option_of(sampler, "run_options", "meas_level") in (0, 1):
        raise InputError("the sampler is set to return IQ points, but kibu corrects bits; ask for classified results")
    backend = backend_of(sampler)
    if type(backend).__name__ == "IBMBackend":
        from qiskit_ibm_runtime.utils.utils import is_isa_circuit

        if fault := is_isa_circuit(circuit, backend.target):
            raise InputError(f"{fault} Transpile the circuit {circuit.name} for {backend.name} first.")


def in_native_gates(circuit: QuantumCircuit, backend: Any) -> QuantumCircuit:
    """For a circuit of one-qubit gates and measurements, which need no routing."""
    if backend is None or set(circuit.count_ops()) <= {*backend.operation_names, "barrier"}:
        return circuit
    kept = {name for name in circuit.count_ops() if name.startswith("measure")}
    return BasisTranslator(SessionEquivalenceLibrary, [*backend.operation_names, *kept, "barrier"])(circuit)
