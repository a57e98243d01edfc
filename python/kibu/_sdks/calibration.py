"""What every SDK's `calibrate` does around running its circuits."""

import time
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timezone
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from .._calibration import Calibration
from .._diagnostics import InputError
from .qubits import Qubit, numbers_for

Run = Callable[[list[list[int]]], Iterable[ArrayLike]]
"""From the value to prepare on each qubit, for each circuit, to each one's shots with a column for each qubit."""


def date_of(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, timezone.utc).isoformat(timespec="seconds")


def check_shots(name: str, shots: object) -> None:
    if not isinstance(shots, Integral) or int(shots) < 1:
        raise InputError(f"{name}: expected a whole number from 1 up, found {shots!r}")


def calibrate_by(
    run: Run,
    device: str | None,
    qubits: Sequence[Any],
    shots: int,
    blocks: Iterable[Iterable[Any]],
    correlated: bool,
    twirled: bool,
) -> Calibration:
    check_shots("shots", shots)
    named = [Qubit.of(qubit) for qubit in qubits]
    if not named or len(set(named)) < len(named):
        raise InputError(f"qubits: expected each to calibrate once, found {list(qubits)}")
    groups = [[Qubit.of(qubit) for qubit in block] for block in blocks]
    if strays := [qubit.name for group in groups for qubit in group if qubit not in named]:
        raise InputError(f"blocks lists {', '.join(strays)}, but qubits does not")
    bits, numbers = [[named.index(qubit) for qubit in group] for group in groups], numbers_for(named)
    states = Calibration.states_to_prepare(len(named), bits, correlated, twirled, bit_order="left")
    counts = dict(zip(states, run([list(map(int, state)) for state in states]), strict=True))
    try:
        learnt = Calibration.from_counts(counts, blocks=bits, qubits=numbers, correlated=correlated, twirled=twirled)
    except InputError as error:
        error.result = counts  # type: ignore[attr-defined]
        raise
    is_numbered = all(qubit.number is not None for qubit in named)
    names = {} if is_numbered else {number: qubit.name for number, qubit in zip(numbers, named, strict=True)}
    origin = {"qubits": numbers, "device": device, "date": date_of(time.time())}
    calibration = Calibration._from_document(learnt._document() | origin | {"names": names}, "kibu")
    calibration.summary = learnt.summary
    return calibration
