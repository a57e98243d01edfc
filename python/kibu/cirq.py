"""kibu for Cirq. Needs `pip install 'kibu[cirq]'`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import cirq

from . import _mitigate
from ._calibration import Calibration
from ._core import InputError
from ._sdk_calibration import calibrate_by
from ._sdk_results import cirq_results

__all__ = ["calibrate", "mitigate"]


def mitigate(result: Any, calibration: Any, circuit: Any = None, **options: Any) -> Any:
    """`kibu.mitigate` of a `cirq.Result`, or of those of a sweep or a batch.

    The `circuit` tells the qubits of each key. A batch may have a list of circuits.
    """
    is_list = isinstance(result, list | tuple)
    listed = list(result) if is_list else [result]
    circuits = circuit if isinstance(circuit, list | tuple) else [circuit] * len(listed)
    if len(circuits) != len(listed):
        raise InputError(f"there are {len(circuits)} circuits for {len(listed)} results")
    sweeps = [own if isinstance(own, list | tuple) else [own] for own in listed]
    results = [cirq_results(each, own)[0] for sweep, own in zip(sweeps, circuits, strict=True) for each in sweep]
    return _mitigate.mitigate(results if is_list else results[0], calibration, **options)


def calibrate(
    sampler: Any,
    qubits: Iterable[Any],
    shots: int = 8192,
    blocks: Iterable[Iterable[Any]] = (),
    *,
    correlated: bool = False,
    twirled: bool = False,
) -> Calibration:
    """Runs the calibration circuits on a `cirq.Sampler`. The other arguments are as for `Calibration.from_counts`."""
    listed = list(qubits)

    def run(states: list[list[int]]) -> list[Any]:
        flipped = [[qubit for qubit, value in zip(listed, state, strict=True) if value] for state in states]
        circuits = [cirq.Circuit(cirq.Moment(cirq.X.on_each(own)), cirq.measure(*listed, key="m")) for own in flipped]
        return [result.measurements["m"] for (result,) in sampler.run_batch(circuits, repetitions=shots)]

    return calibrate_by(run, None, listed, shots, blocks, correlated, twirled)
