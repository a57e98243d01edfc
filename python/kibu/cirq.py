"""kibu for Cirq. Needs `pip install 'kibu[cirq]'`."""

from collections.abc import Iterable
from typing import Any

import cirq

from . import _mitigate
from ._calibration import Calibration
from ._sdks.calibration import calibrate_by
from ._sdks.results import cirq_results, with_circuits

__all__ = ["calibrate", "mitigate"]


def mitigate(result: Any, calibration: Any, circuit: Any = None, **options: Any) -> Any:
    """`kibu.mitigate` of a `cirq.Result`, or of those of a sweep or a batch.

    The `circuit` tells the qubits of each key. A batch may have a list of circuits.
    """
    batch = with_circuits(result, circuit)
    read = [each for sweep, own in batch for pair in with_circuits(sweep, own) for each in cirq_results(*pair)]
    return _mitigate.mitigate(read if isinstance(result, list | tuple) else read[0], calibration, **options)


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
