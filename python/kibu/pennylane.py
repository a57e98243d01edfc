"""kibu for PennyLane. Needs `pip install 'kibu[pennylane]'`."""

from collections import Counter
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import CountsMP, ExpectationMP, ProbabilityMP, SampleMP, VarianceMP

from . import _mitigate
from ._calibration import Calibration
from ._diagnostics import InputError
from ._sdks.calibration import calibrate_by
from ._sdks.qubits import Qubit
from ._sdks.results import SdkResult

__all__ = ["calibrate", "mitigate"]

_PAULIS = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}


def _word_of(measurement: Any) -> tuple[Any, complex] | None:
    """The product of Paulis that is measured and its weight, if it is one."""
    sentence = getattr(measurement.obs, "pauli_rep", None)
    return next(iter(sentence.items())) if sentence is not None and len(sentence) == 1 else None


def _rotations_for(measurements: list[Any]) -> list[Any]:
    letters: dict[Any, str] = {}
    gates = []
    for measurement in measurements:
        if word := _word_of(measurement):
            letters |= word[0]
        elif measurement.obs is not None:
            gates += measurement.obs.diagonalizing_gates()
    return gates + [gate for wire, letter in letters.items() for gate in _PAULIS[letter](wire).diagonalizing_gates()]


class _Corrected:
    """The measurements of one tape, from its shots on all their wires."""

    def __init__(self, shots: Any, wires: list[Any], calibration: Any, options: dict[str, Any]) -> None:
        self._read = SdkResult(np.reshape(shots, (-1, len(wires))), [Qubit.of(wire) for wire in wires])
        self._wires, self._calibration, self._options = wires, calibration, options
        self._shots: Any = None

    def _mitigated(self, **more: Any) -> Any:
        return _mitigate.mitigate(self._read, self._calibration, **self._options | more)

    def _mean(self, diagonal: Any) -> Any:
        return np.float64(self._mitigated(observables=diagonal, observables_only=True).observables[0]["value"])

    def _moments(self, measurement: Any) -> Any:
        if word := _word_of(measurement):
            weight = float(np.real(word[1]))
            mean = (
                weight * self._mean(qml.pauli.PauliWord(dict.fromkeys(word[0], "Z")).operation()) if word[0] else weight
            )
            return mean if isinstance(measurement, ExpectationMP) else weight**2 - mean**2
        values = np.real(measurement.eigvals())
        mean = self._mean(qml.Hermitian(np.diag(values), measurement.wires))
        if isinstance(measurement, ExpectationMP):
            return mean
        return self._mean(qml.Hermitian(np.diag(values**2), measurement.wires)) - mean**2

    def value_of(self, measurement: Any) -> Any:
        if isinstance(measurement, ExpectationMP | VarianceMP):
            return self._moments(measurement)
        bits = [self._wires.index(wire) for wire in measurement.wires]
        if isinstance(measurement, ProbabilityMP):
            strings, probabilities = self._mitigated(marginal=bits).to_arrays()
            return np.bincount(strings @ (1 << np.arange(len(bits))[::-1]), probabilities, 2 ** len(bits))
        if self._shots is None:
            self._shots = self._mitigated(corrected_as=self._options.get("corrected_as", "draw")).corrected_shots()
        if word := _word_of(measurement):
            odd = self._shots[:, [self._wires.index(wire) for wire in word[0]]].sum(axis=1) % 2
            values = np.real(word[1]) * (1 - 2.0 * odd)
            unseen = dict.fromkeys(np.real(measurement.eigvals()), 0) if getattr(measurement, "all_outcomes", 0) else {}
            return values if isinstance(measurement, SampleMP) else unseen | Counter(values)
        return measurement.process_samples(self._shots, qml.wires.Wires(self._wires))


def _sampled(tape: Any, calibration: Any, options: dict[str, Any]) -> tuple[list[Any], Callable[[Any], Any]]:
    """For a tape whose measurements commute wire by wire."""
    measurements = tape.measurements
    wires = [*qml.wires.Wires.all_wires([measurement.wires for measurement in measurements])] or [tape.wires[0]]
    operations = [*tape.operations, *_rotations_for(measurements)]
    sampling = tape.copy(operations=operations, measurements=[qml.sample(wires=wires)])

    def values_of(shots: Any) -> Any:
        corrected = _Corrected(shots, wires, calibration, options)
        values = tuple(map(corrected.value_of, measurements))
        return values[0] if len(values) == 1 else values

    def finish(results: Any) -> Any:
        return tuple(map(values_of, results[0])) if tape.shots.has_partitioned_shots else values_of(results[0])

    return [sampling], finish


def _is_indivisible(measurement: Any) -> bool:
    """Only the mean of a sum is the sum of its terms' values."""
    is_sum = isinstance(measurement.obs, qml.ops.Sum) or len(getattr(measurement.obs, "pauli_rep", None) or ()) > 1
    return is_sum and not isinstance(measurement, ExpectationMP)


def _sums_apart(tape: Any) -> tuple[list[Any], Callable[[Any], Any]]:
    if len(tape.measurements) == 1 or not any(map(_is_indivisible, tape.measurements)):
        return [tape], itemgetter(0)

    def finish(results: Any) -> Any:
        return tuple(zip(*results, strict=True)) if tape.shots.has_partitioned_shots else tuple(results)

    return [tape.copy(measurements=[each]) for each in tape.measurements], finish


def _in_commuting_groups(tape: Any) -> Any:
    if any(map(_is_indivisible, tape.measurements)):
        return [tape], itemgetter(0)
    return qml.transforms.split_non_commuting(tape)


def _with_wires(tape: Any, wires: Any) -> Any:
    """A measurement without wires is of all the device's."""
    listed = [each if each.wires or each.obs is not None else _copy_on(each, wires) for each in tape.measurements]
    return tape.copy(measurements=listed)


def _copy_on(measurement: Any, wires: Any) -> Any:
    more = {"all_outcomes": measurement.all_outcomes} if isinstance(measurement, CountsMP) else {}
    return type(measurement)(wires=qml.wires.Wires(wires), **more)


def _mitigate_tape(tape: Any, calibration: Any, wires: Any = None, **options: Any) -> tuple[Any, Callable[[Any], Any]]:
    """`wires` are those of a measurement that names none."""
    if not tape.shots:
        raise InputError("there is no readout to correct without shots; set them with qml.set_shots")
    for each in tape.measurements:
        if (
            not isinstance(each, ExpectationMP | VarianceMP | ProbabilityMP | CountsMP | SampleMP)
            or each.mv is not None
        ):
            raise InputError(f"kibu corrects expval, var, probs, counts and sample of wires, but not {each}")
    is_counted = set(tape.wires) == set(range(len(tape.wires)))
    tapes, finishes = [_with_wires(tape, wires or (range(len(tape.wires)) if is_counted else tape.wires))], []
    for step in (
        qml.transforms.broadcast_expand,
        _sums_apart,
        _in_commuting_groups,
        lambda one: _sampled(one, calibration, options),
    ):
        parts = [step(one) for one in tapes]
        tapes = [one for own, _ in parts for one in own]
        finishes.append([(len(own), finish) for own, finish in parts])

    def finish_all(results: Any) -> Any:
        for parts in reversed(finishes):
            rest = iter(results)
            results = [finish(tuple(next(rest) for _ in range(count))) for count, finish in parts]
        return results[0]

    return tapes, finish_all


_transform = qml.transform(_mitigate_tape)


def mitigate(qnode: Any, calibration: Any, **options: Any) -> Any:
    """The QNode with its `expval`, `var`, `probs`, `counts` and `sample` corrected. `options` go to `kibu.mitigate`.

    Like any transform, it also takes a tape. For gradients, apply it to `qml.gradients.param_shift(qnode)`.
    """
    wires = getattr(getattr(qnode, "device", None), "wires", None)
    return _transform(qnode, calibration, wires=wires and tuple(wires), **options)


def calibrate(
    device: Any,
    qubits: Iterable[Any] | None = None,
    shots: int = 8192,
    blocks: Iterable[Iterable[Any]] = (),
    *,
    correlated: bool = False,
    twirled: bool = False,
) -> Calibration:
    """Runs the calibration circuits on these wires, or on all the device's. The rest is as for `from_counts`."""
    wires = list((device.wires or ()) if qubits is None else qubits)

    def run(states: list[list[int]]) -> list[Any]:
        flips = [[qml.X(wire) for wire, value in zip(wires, state, strict=True) if value] for state in states]
        tapes = [qml.tape.QuantumScript(own, [qml.sample(wires=wires)], shots=shots) for own in flips]
        return [np.reshape(result, (-1, len(wires))) for result in qml.execute(tapes, device, diff_method=None)]

    return calibrate_by(run, device.name, wires, shots, blocks, correlated, twirled)
