from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._inputs import Qubits, as_json, named_text, qubit_list


def _restore(text: str, source: str, per_bit: bool) -> Calibration:
    core = _core.read_calibration((source, text), "kibu")
    core.per_bit = per_bit
    return Calibration(core)


class Calibration:
    """How a device misreads its qubits. Make one with a `from_` method."""

    def __init__(self, core: _core.Calibration) -> None:
        self._core = core

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], format: str = "auto") -> Calibration:
        """Any calibration file that the command line reads."""
        return cls(_core.read_calibration((os.fspath(path), None), format))

    @classmethod
    def from_rates(
        cls, prob_meas1_prep0: ArrayLike, prob_meas0_prep1: ArrayLike, shots: int | None = None
    ) -> Calibration:
        """Index k is qubit k. With `shots`, a bootstrap resamples the rates too."""
        rates = {"prob_meas1_prep0": prob_meas1_prep0, "prob_meas0_prep1": prob_meas0_prep1, "shots": shots}
        calibration = cls._from_document(rates, "rates")
        calibration._core.check()
        return calibration

    @classmethod
    def from_matrices(
        cls, matrices: Iterable[ArrayLike | None], qubits: Iterable[int | Sequence[int]] | None = None
    ) -> Calibration:
        """Matrices of `[measured][prepared]`: 2 by 2 for qubit 0, 1, ..., or one for each qubit or block of `qubits`.

        A block's first qubit is the lowest index bit. `None` marks a qubit that was not calibrated.
        """
        listed = list(matrices)
        if qubits is None:
            calibration = cls._from_document(listed, "matrices")
        else:
            groups = [qubit_list(group if isinstance(group, Iterable) else [group]) for group in qubits]
            if len(groups) != len(listed):
                raise _core.InputError(f"there are {len(listed)} matrices for {len(groups)} qubits or blocks")
            blocks = [{"qubits": group, "matrix": matrix} for group, matrix in zip(groups, listed, strict=True)]
            calibration = cls._from_document({"blocks": blocks}, "kibu")
        if all(matrix is not None for matrix in listed):
            calibration._core.check()
        return calibration

    @classmethod
    def from_counts(
        cls, prep0: Any, prep1: Any = None, *, blocks: Iterable[Iterable[int]] = (), qubits: Qubits = ()
    ) -> Calibration:
        """From the counts after preparing all 0 and all 1, or from one mapping of each prepared string to its counts.

        `blocks` lists the bits with crosstalk, and `qubits` the physical qubit of each bit.
        """
        if prep1 is None and not isinstance(prep0, Mapping):
            raise _core.InputError(
                "give the counts for all 0 and for all 1, or a mapping from prepared strings to counts"
            )
        circuits = prep0 if prep1 is None else {"0": prep0, "1": prep1}
        texts = [(str(state), named_text(counts, f"the counts for {state}")) for state, counts in circuits.items()]
        return cls(_core.calibrate(texts, [qubit_list(block) for block in blocks], qubit_list(qubits)))

    @classmethod
    def from_backend(cls, backend: Any) -> Calibration:
        """The rates that a Qiskit backend publishes. It runs no circuit; `kibu.qiskit.calibrate` does."""
        name = str(getattr(backend, "name", "the backend"))
        properties = backend.properties() if hasattr(backend, "properties") else None
        if properties is not None:
            published = properties.to_dict()
            kept = {key: published[key] for key in ("qubits", "backend_name", "last_update_date") if key in published}
            return cls._from_document(kept, "ibm", name)
        target = getattr(backend, "target", None)
        measures = target["measure"] if target is not None and "measure" in target else {}
        errors = {key[0]: measure.error for key, measure in measures.items() if key and measure}
        if all(error is None for error in errors.values()):
            raise _core.InputError(f"{name} publishes no readout errors; measure them with kibu.qiskit.calibrate")
        qubits = [[{"name": "readout_error", "value": errors.get(qubit)}] for qubit in range(max(errors) + 1)]
        return cls._from_document({"qubits": qubits, "backend_name": name}, "ibm", name)

    @classmethod
    def _from_document(cls, document: object, format: str, name: str = "the calibration") -> Calibration:
        return cls(_core.read_calibration((name, as_json(document)), format))

    @property
    def qubits(self) -> list[int]:
        """The physical qubits, in the order that counts without a mapping are taken to have."""
        return self._core.qubits

    @property
    def device(self) -> str | None:
        """The device's name, where the source gives it."""
        return self._core.device or None

    @property
    def date(self) -> str | None:
        """When it was measured, as the source writes it."""
        return self._core.date or None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes kibu's own calibration file."""
        _core.write_file(os.fspath(path), self._core.to_json())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._core.to_json(), self._core.source, self._core.per_bit)

    def __repr__(self) -> str:
        return f"<kibu.Calibration of {len(self.qubits)} qubits>"
