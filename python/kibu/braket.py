"""kibu for Amazon Braket. Needs `pip install 'kibu[braket]'`."""

from collections.abc import Iterable
from typing import Any

from braket.circuits import Circuit

from ._calibration import Calibration
from ._mitigate import mitigate
from ._sdks.calibration import calibrate_by

__all__ = ["calibrate", "mitigate"]


def calibrate(
    device: Any,
    qubits: Iterable[int],
    shots: int = 8192,
    blocks: Iterable[Iterable[Any]] = (),
    *,
    correlated: bool = False,
    twirled: bool = False,
    **run_options: Any,
) -> Calibration:
    """Runs the calibration circuits on a device, whose `run` gets the `run_options`.

    A device that takes physical qubits is told not to rewire them. The other arguments are as for
    `Calibration.from_counts`.
    """
    listed = list(qubits)
    actions = getattr(getattr(device, "properties", None), "action", {}).values()
    if hasattr(device, "arn") and any(getattr(action, "disabledQubitRewiringSupported", False) for action in actions):
        run_options.setdefault("disable_qubit_rewiring", True)

    def circuit_for(state: list[int]) -> Any:
        circuit = Circuit()
        for qubit, value in zip(listed, state, strict=True):
            # Braket wants a gate on each qubit, and not every device has the identity.
            circuit.x(qubit) if value else circuit.rz(qubit, 0)
        return circuit.measure(listed)

    def run(states: list[list[int]]) -> list[Any]:
        tasks = [device.run(circuit_for(state), shots=shots, **run_options) for state in states]
        results = [task.result() for task in tasks]
        return [result.measurements[:, [result.measured_qubits.index(qubit) for qubit in listed]] for result in results]

    return calibrate_by(run, device.name, listed, shots, blocks, correlated, twirled)
