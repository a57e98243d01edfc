"""kibu for pytket. Needs `pip install 'kibu[pytket]'`."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from pytket.circuit import Bit, Circuit, Node, Qubit

from . import _mitigate
from ._calibration import Calibration
from ._sdks.calibration import calibrate_by
from ._sdks.results import pytket_results, with_circuits

__all__ = ["calibrate", "mitigate"]


def mitigate(result: Any, calibration: Any, circuit: Any = None, **options: Any) -> Any:
    """`kibu.mitigate` of a `BackendResult`, or of a list of them. The compiled `circuit` tells each bit's qubit."""
    read = [each for pair in with_circuits(result, circuit) for each in pytket_results(*pair)]
    return _mitigate.mitigate(read if isinstance(result, list | tuple) else read[0], calibration, **options)


def calibrate(
    backend: Any,
    qubits: Iterable[Any],
    shots: int = 8192,
    blocks: Iterable[Iterable[Any]] = (),
    *,
    correlated: bool = False,
    twirled: bool = False,
) -> Calibration:
    """Runs the calibration circuits on a backend. A number stands for that node of its architecture, if it has one.

    The other arguments are as for `Calibration.from_counts`.
    """
    info = backend.backend_info
    unit = Node if type(getattr(info, "architecture", None)).__name__ == "Architecture" else Qubit

    def as_unit(qubit: Any) -> Any:
        return unit(int(qubit)) if isinstance(qubit, Integral) else qubit

    listed = list(map(as_unit, qubits))

    def circuit_for(state: list[int]) -> Any:
        # Simulators want the usual register without gaps.
        circuit = Circuit(
            max((qubit.index[0] + 1 for qubit in listed if qubit.reg_name == "q"), default=0), len(listed)
        )
        for bit, (qubit, value) in enumerate(zip(listed, state, strict=True)):
            circuit.add_qubit(qubit, reject_dups=False)
            if value:
                circuit.X(qubit)
            circuit.Measure(qubit, Bit(bit))
        backend.rebase_pass().apply(circuit)  # compiling in full could move the qubits
        return circuit

    def run(states: list[list[int]]) -> list[Any]:
        results = backend.run_circuits(list(map(circuit_for, states)), n_shots=shots)
        return [pytket_results(result)[0].content for result in results]

    groups = [list(map(as_unit, block)) for block in blocks]
    return calibrate_by(run, getattr(info, "device_name", None), listed, shots, groups, correlated, twirled)
