from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ._calibration import Calibration
from ._core import InputError
from ._mitigate import solve
from ._qiskit_calibration import CalibrationCache
from ._qiskit_device import as_sampler, backend_of, in_native_gates
from ._qiskit_mapping import MeasurementMapping
from ._qiskit_sampler import mitigating
from ._warning import KibuWarning

REGISTER = "kibu_bits"
Place = tuple[int, ...]


@dataclass
class _Basis:
    """A letter for each of some qubits, and the terms that one measurement in that basis gives."""

    letters: dict[int, str] = field(default_factory=dict)
    sums: dict[int, dict[Place, dict[str, float]]] = field(default_factory=dict)
    """For each set of parameter values, the share of each observable that uses it."""
    flips: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((1, 0), bool))
    """For each randomisation and bit."""

    def takes(self, letters: dict[int, str]) -> bool:
        return all(self.letters.get(qubit, letter) == letter for qubit, letter in letters.items())

    def circuits(self, prepared: QuantumCircuit, backend: Any) -> Iterator[QuantumCircuit]:
        for flips in self.flips:
            register = ClassicalRegister(len(self.letters), REGISTER)
            ending = QuantumCircuit(prepared.qubits, register)
            for (qubit, letter), flipped in zip(self.letters.items(), flips, strict=True):
                if letter == "X":
                    ending.rz(math.pi / 2, qubit)
                if letter != "Z":
                    ending.sx(qubit)
                if flipped:
                    ending.x(qubit)
            ending.barrier(list(self.letters))
            ending.measure(list(self.letters), register)
            circuit = prepared.copy()
            circuit.add_register(register)
            circuit.compose(in_native_gates(ending, backend), range(prepared.num_qubits), register, inplace=True)
            yield circuit


class _Measurements:
    """The bases for one pub, and its estimates from their shots."""

    def __init__(self, pub: Any) -> None:
        self.pub = pub
        self.values = np.zeros(pub.shape)
        self.bases: list[_Basis] = []
        sets = np.broadcast_to(np.arange(pub.parameter_values.size).reshape(pub.parameter_values.shape), pub.shape)
        observables: Any = np.broadcast_to(np.asarray(pub.observables), pub.shape)
        labels = {label: None for observable in observables.flat for label in observable}
        if strange := set("".join(labels)) - set("IXYZ"):
            raise InputError(f"observables are sums of I, X, Y and Z, but these have {sorted(strange)}")
        homes = {label: self._place(label) for label in sorted(labels, key=lambda label: label.count("I"))}
        for place in np.ndindex(pub.shape):
            for label, weight in observables[place].items():
                if (home := homes[label]) is None:
                    self.values[place] += weight
                else:
                    home[0].sums.setdefault(int(sets[place]), {}).setdefault(place, {})[home[1]] = weight

    def _place(self, label: str) -> tuple[_Basis, str] | None:
        """The first basis that fits, and the term on its bits; None for the identity."""
        letters = {qubit: letter for qubit, letter in enumerate(reversed(label)) if letter != "I"}
        if not letters:
            return None
        basis = next((basis for basis in self.bases if basis.takes(letters)), None)
        if basis is None:
            self.bases.append(basis := _Basis())
        basis.letters |= letters
        return basis, " ".join(f"Z_{bit}" for bit, qubit in enumerate(basis.letters) if qubit in letters)

    def sampler_pubs(self, backend: Any) -> Iterator[tuple[Any, ...]]:
        circuit = self.pub.circuit
        values = self.pub.parameter_values.as_array(circuit.parameters).reshape(self.pub.parameter_values.size, -1)
        for basis in self.bases:
            shots = math.ceil(1 / self.pub.precision**2 / len(basis.flips))
            for measured in basis.circuits(circuit, backend):
                yield measured, values[list(basis.sums)], shots

    def result(self, sampled: Iterator[Any], calibration: Calibration | None) -> Any:
        variances, calibration_errors = np.zeros(self.pub.shape), np.zeros(self.pub.shape)
        messages: dict[str, None] = {}
        # Patterns of flips would keep their noise under calibration_shots.
        model = calibration and Calibration(calibration._core.without_patterns())
        for basis in self.bases:
            bits = np.array([next(sampled).data[REGISTER].to_bool_array("little") for _ in basis.flips])
            bits = bits.reshape(len(basis.flips), len(basis.sums), -1, len(basis.letters))
            for number, sums in enumerate(basis.sums.values()):
                data = {"c": bits[:, number], "measurement_flips.c": basis.flips[:, None]}
                options = {"observables": list(sums.values()), "observables_only": True}
                (result,), _ = solve(data, calibration, list(basis.letters), options)
                (by_shots,), _ = solve(data, model, list(basis.letters), options | {"calibration_shots": 1e15})
                messages |= dict.fromkeys(result.warnings)
                for place, whole, part in zip(sums, result.observables, by_shots.observables, strict=True):
                    self.values[place] += whole["value"]
                    variances[place] += part["standard_error"] ** 2
                    # The bases share one calibration, so its errors may all point the same way.
                    calibration_errors[place] += math.sqrt(
                        max(whole["standard_error"] ** 2 - part["standard_error"] ** 2, 0)
                    )
        for message in messages:
            warnings.warn(message, KibuWarning, stacklevel=1)
        data_bin = DataBin(
            evs=self.values, stds=np.asarray(np.sqrt(variances + calibration_errors**2)), shape=self.pub.shape
        )
        metadata = {
            "target_precision": self.pub.precision,
            "shots": math.ceil(1 / self.pub.precision**2),
            "bases": len(self.bases),
        }
        return PubResult(
            data_bin, metadata | {"circuit_metadata": self.pub.circuit.metadata, "warnings": list(messages)}
        )


class Estimator(BaseEstimatorV2):  # type: ignore[misc]
    """An estimator of Pauli observables that corrects readout errors.

    `sampler` is a SamplerV2 or a backend. Without a `calibration`, each qubit is calibrated when it is first measured.
    Each basis gets 1 / precision**2 shots. `twirling` shares them among that many random X flips, or 16 if it is True.
    """

    def __init__(
        self,
        sampler: Any,
        calibration: Any = None,
        *,
        default_precision: float = 0.015625,
        twirling: bool | int = False,
        calibration_shots: int = 8192,
        seed: int | None = None,
    ) -> None:
        if twirling < 0:
            raise InputError(f"twirling: expected True, False or a number of randomisations, found {twirling}")
        self._sampler = as_sampler(sampler)
        self._cache = CalibrationCache(self._sampler, calibration, calibration_shots)
        self._precision = default_precision
        self._twirled_pairs = 8 if twirling is True else math.ceil(twirling / 2)
        self._random = np.random.default_rng(seed)

    @property
    def calibration(self) -> Calibration | None:
        return self._cache.calibration

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> Any:
        coerced = [EstimatorPub.coerce(pub, self._precision if precision is None else precision) for pub in pubs]
        if not all(pub.precision > 0 for pub in coerced):
            raise InputError("precision: it must be above 0, since it sets the number of shots")
        plans = [_Measurements(pub) for pub in coerced]
        for basis in (basis for plan in plans for basis in plan.bases):
            # With each pattern comes its opposite, so that every bit is flipped in just half of the shots.
            flips = self._random.random((self._twirled_pairs, len(basis.letters))) < 0.5
            basis.flips = np.concatenate([flips, ~flips]) if len(flips) else np.zeros((1, len(basis.letters)), bool)
        job = PrimitiveJob(self._run, plans)
        job._submit()
        return job

    def _run(self, plans: list[_Measurements]) -> Any:
        pubs = [pub for plan in plans for pub in plan.sampler_pubs(backend_of(self._sampler))]
        self._cache.cover([MeasurementMapping(basis.letters) for plan in plans for basis in plan.bases])
        raw = self._sampler.run(pubs).result() if pubs else []
        sampled = iter(raw)
        results = mitigating(lambda: [plan.result(sampled, self.calibration) for plan in plans], raw)
        return PrimitiveResult(results, metadata={"version": 2})
