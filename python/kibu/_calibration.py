from __future__ import annotations

import importlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _display
from ._diagnostics import Diagnostic, InputError, warn
from ._inputs import Qubits, as_json, input_of, qubit_list, with_order
from ._sdks.qubits import numbers_for, refusal, sdk_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BitOrder = Literal["right", "left"]
_SHOWN_QUBITS = 12


def _restore(
    text: str, source: str, per_bit: bool, index_order: int = 0, diagnostics: list[Diagnostic] | None = None
) -> Calibration:
    core = _core.read_calibration((source, text), "kibu")
    core.per_bit, core.index_order = per_bit, index_order
    if diagnostics:  # the text has only their words
        core.diagnostics = diagnostics
    return Calibration(core)


def _is_left(bit_order: str | None) -> bool:
    if bit_order not in (None, "left", "right"):
        raise InputError(f'bit_order: expected "right" or "left", found {bit_order!r}')
    return bit_order == "left"


def check_model(blocks: Sequence[object], correlated: bool, neighbours: int = 4, twirled: bool = False) -> None:
    if (correlated or twirled) and blocks:
        raise InputError(f"{'twirled' if twirled else 'correlated'}=True finds the crosstalk itself; leave out blocks")
    if neighbours not in range(1, 8):
        raise InputError(f"neighbours: expected a whole number from 1 to 7, found {neighbours!r}")


def _published_by(source: Any) -> tuple[str, str] | None:
    """The JSON that it would save, and its format; None for a Qiskit backend."""
    sdk = sdk_of(source)
    if sdk == "braket" and hasattr(properties := getattr(source, "properties", source), "json"):
        return properties.json(), "braket"
    if sdk == "cirq_google" and isinstance(source, Mapping):
        return importlib.import_module("cirq").to_json(source), "google"
    if sdk == "pulser" and hasattr(source, "to_abstract_repr"):
        return source.to_abstract_repr(), "pulser"
    if hasattr(source, "assignment_matrix") and isinstance(settings := getattr(source, "settings", None), Mapping):
        return as_json(dict(settings)), "mitigator"
    return None


class Calibration:
    """How a device misreads its qubits. Make one with a `from_` method."""

    summary = ""
    """After learning links: the strongest in words, and how well they predict strings that were left out."""

    def __init__(self, core: _core.Calibration) -> None:
        self._core = core

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], format: str = "auto", bit_order: BitOrder | None = None
    ) -> Calibration:
        """Any calibration file that the command line reads.

        For one matrix of all qubits, `bit_order` says at which end of an index or label qubit 0 stands.
        """
        core = _core.read_calibration((os.fspath(path), None), format)
        if bit_order is not None:
            core.settle_index_order(_is_left(bit_order))
        return cls(core)

    @classmethod
    def from_rates(
        cls, prob_meas1_prep0: ArrayLike, prob_meas0_prep1: ArrayLike, shots: int | None = None
    ) -> Calibration:
        """From each qubit's chances of reading a 0 as 1 and a 1 as 0. Index k is qubit k.

        With `shots`, the number behind each rate, errors and intervals count the rates' own noise.
        """
        rates = {"prob_meas1_prep0": prob_meas1_prep0, "prob_meas0_prep1": prob_meas0_prep1, "shots": shots}
        calibration = cls._from_document(rates, "rates")
        calibration._core.check()
        return calibration

    @classmethod
    def from_matrices(
        cls,
        matrices: Iterable[ArrayLike | None],
        qubits: Iterable[int | Sequence[int]] | None = None,
        bit_order: BitOrder | None = None,
    ) -> Calibration:
        """Matrices of `[measured][prepared]`: 2 by 2 for qubit 0, 1, ..., or one for each qubit or block of `qubits`.

        A block's first qubit is the lowest index bit, or the highest with `bit_order="left"`.
        `None` marks a qubit that was not calibrated.
        """
        listed = list(matrices)
        if qubits is None:
            calibration = cls._from_document(listed, "matrices")
        else:
            groups = [qubit_list(group if isinstance(group, Iterable) else [group]) for group in qubits]
            if len(groups) != len(listed):
                raise InputError(f"there are {len(listed)} matrices for {len(groups)} qubits or blocks")
            step = -1 if _is_left(bit_order) else 1
            blocks = [{"qubits": group[::step], "matrix": matrix} for group, matrix in zip(groups, listed, strict=True)]
            calibration = cls._from_document({"blocks": blocks}, "kibu")
        if all(matrix is not None for matrix in listed):
            calibration._core.check()
        return calibration

    @classmethod
    def from_counts(
        cls,
        prep0: Any,
        prep1: Any = None,
        *,
        blocks: Iterable[Iterable[int]] = (),
        qubits: Qubits = (),
        correlated: bool = False,
        neighbours: int = 4,
        twirled: bool = False,
        bit_order: BitOrder | None = None,
    ) -> Calibration:
        """From the counts after preparing all 0 and all 1, or from one mapping of each prepared string to its counts.

        `blocks` lists the bits with crosstalk, and `qubits` the physical qubit of each bit. `correlated` learns up to
        `neighbours` links for each bit instead of blocks; `states_to_prepare` gives strings that suit it. `twirled`
        also keeps the patterns of flips, which correct observables of twirled counts without a model. `bit_order`
        says where bit 0 stands in the keys, and the prepared strings are spelt as the keys are.
        """
        groups = [qubit_list(block) for block in blocks]
        check_model(groups, correlated, neighbours, twirled)
        if prep1 is None and not isinstance(prep0, Mapping):
            raise InputError("give the counts for all 0 and for all 1, or a mapping from prepared strings to counts")
        circuits = prep0 if prep1 is None else {"0": prep0, "1": prep1}
        inputs = {str(state): input_of(counts, f"the counts for {state}") for state, counts in circuits.items()}
        forms, settled = with_order([form for _, form in inputs.values()], {"bit_order": bit_order})
        texts = [(state, given) for state, (given, _) in inputs.items()]
        numbers = qubit_list(qubits) or numbers_for(forms[0].qubits or () if forms else ())
        most_links = neighbours if correlated or twirled else None
        from_left = None if settled["bit_order"] is None else _is_left(settled["bit_order"])
        core, summary, doubts = _core.calibrate(texts, groups, numbers, most_links, twirled, from_left)
        if len(core.qubits) > 1:
            doubts += [form.doubt.warning() for form in forms if form.doubt]
        warn(doubts)
        calibration = cls(core)
        calibration.summary = summary
        return calibration

    @staticmethod
    def states_to_prepare(
        width: int,
        blocks: Iterable[Iterable[int]] = (),
        correlated: bool = False,
        twirled: bool = False,
        bit_order: BitOrder | None = None,
    ) -> list[str]:
        """The strings that `from_counts` needs, with bit 0 rightmost unless `bit_order` is "left"."""
        groups = [qubit_list(block) for block in blocks]
        check_model(groups, correlated, twirled=twirled)
        states = _core.states_to_prepare(width, groups, correlated, twirled)
        return [state[::-1] for state in states] if _is_left(bit_order) else states

    @classmethod
    def from_mpo(cls, cores: Iterable[ArrayLike], qubits: Iterable[int] | None = None) -> Calibration:
        """A matrix product operator: a core of `[left][measured][prepared][right]` for each of `qubits` in turn."""
        listed = list(cores)
        order = qubit_list(range(len(listed)) if qubits is None else qubits)
        return cls._from_document({"mpo": {"qubits": order, "cores": listed}}, "kibu")

    @classmethod
    def from_backend(cls, backend: Any) -> Calibration:
        """The rates that a device publishes. It runs no circuit; each SDK's `calibrate` does.

        It takes a Qiskit backend or readout mitigator, a Braket device, Google's metrics, and Pulser's noise model
        or device.
        """
        name = str(getattr(backend, "name", "the backend"))
        if published_text := _published_by(backend):
            return cls(_core.read_calibration((name, published_text[0]), published_text[1]))
        if not hasattr(backend, "properties") and not hasattr(backend, "target"):
            raise refusal(backend, "a backend, a device or its published metrics")
        properties = backend.properties() if hasattr(backend, "properties") else None
        if properties is not None:
            published = properties.to_dict()
            kept = {key: published[key] for key in ("qubits", "backend_name", "last_update_date") if key in published}
            kept["gates"] = [gate for gate in published.get("gates", []) if gate["gate"].startswith("measure_")]
            return cls._from_document(kept, "ibm", name)
        target = getattr(backend, "target", None)
        measures = target["measure"] if target is not None and "measure" in target else {}
        errors = {key[0]: measure.error for key, measure in measures.items() if key and measure}
        if all(error is None for error in errors.values()):
            raise InputError(f"{name} publishes no readout errors; measure them with kibu.qiskit.calibrate")
        qubits = [[{"name": "readout_error", "value": errors.get(qubit)}] for qubit in range(max(errors) + 1)]
        gates = [
            {"gate": gate, "qubits": key, "parameters": [{"name": "gate_error", "value": measure.error}]}
            for gate in target or ()
            for key, measure in target[gate].items()  # type: ignore[index]
            if gate.startswith("measure_") and key and measure
        ]
        return cls._from_document({"qubits": qubits, "gates": gates, "backend_name": name}, "ibm", name)

    @classmethod
    def _from_document(cls, document: object, format: str, name: str = "the calibration") -> Calibration:
        return cls(_core.read_calibration((name, as_json(document)), format))

    @property
    def qubits(self) -> list[int]:
        """The physical qubits, in the order that counts without a mapping are taken to have."""
        return self._core.qubits

    @property
    def names(self) -> dict[int, str]:
        """What the device calls the qubits whose numbers do not say it, such as "q(4, 1)"."""
        return self._core.names

    @property
    def device(self) -> str | None:
        """The device's name, where the source gives it."""
        return self._core.device or None

    @property
    def date(self) -> str | None:
        """When it was measured, as the source writes it."""
        return self._core.date or None

    def _document(self) -> dict[str, Any]:
        return dict(json.loads(self._core.to_json()))

    @property
    def rates(self) -> dict[int, tuple[float, float]]:
        """For each usable qubit, the chances of reading 0 as 1 and 1 as 0, with the rest of its block in 0."""
        rates = {}
        for block in self._document().get("blocks", []):
            for place, qubit in enumerate(block["qubits"] if "matrix" in block else ()):
                matrix = np.array(block["matrix"])
                reads_one = np.arange(len(matrix)) >> place & 1 == 1
                rates[qubit] = float(matrix[reads_one, 0].sum()), float(matrix[~reads_one, 1 << place].sum())
        return dict(sorted(rates.items()))

    @property
    def links(self) -> list[dict[str, Any]]:
        """For correlated readout, what each qubit's errors depend on, as in the calibration's file."""
        return list(self._document().get("links", []))

    def _title(self) -> str:
        return ", ".join(part for part in (f"{len(self.qubits)} qubits", self.device, self.date) if part)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Both error rates of each qubit. Needs matplotlib."""
        ax = _display.axes_for(ax, "Calibration.plot")
        rates = self.rates
        places = np.arange(len(rates))
        up, down = 100 * np.array(list(rates.values())).reshape(-1, 2).T
        ax.bar(places - 0.2, up, 0.4, color="#0072B2", label="0 read as 1")
        ax.bar(places + 0.2, down, 0.4, color="#D55E00", label="1 read as 0")
        step = len(rates) // 16 + 1
        ax.set_xticks(places[::step], [str(qubit) for qubit in rates][::step])
        ax.set(xlabel="qubit", ylabel="readout error (%)")
        ax.set_title(self._title(), parse_math=False)
        ax.legend()
        return ax

    def __str__(self) -> str:
        rows = [f"{qubit:>5}  {up:>11.2%}  {down:>11.2%}" for qubit, (up, down) in self.rates.items()]
        return "\n".join(
            [f"Calibration of {self._title()}", "qubit  0 read as 1  1 read as 0", *rows, *self.summary.splitlines()]
        )

    def _repr_html_(self) -> str:
        """Of many qubits, the worst."""
        rates, names, links = self.rates, self.names, self.links
        shown = sorted(sorted(rates, key=lambda qubit: -sum(rates[qubit]))[:_SHOWN_QUBITS])
        rows = [(names.get(qubit, str(qubit)), *(f"{rate:.2%}" for rate in rates[qubit])) for qubit in shown]
        lines = {"Calibration": self._title()}
        if count := sum(len(link.get("prepared", ())) + len(link.get("misread", ())) for link in links):
            lines["Links"] = str(count)
        if "patterns" in self._document():
            lines["Twirled"] = "it keeps the patterns of flips"
        if len(shown) < len(rates):
            lines["Shown"] = f"the {len(shown)} qubits with the most errors"
        table = _display.table(("qubit", "0 read as 1", "1 read as 0"), rows, len(rates) - len(shown))
        return _display.labelled_lines(lines) + table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes kibu's own calibration file."""
        _core.write_file(os.fspath(path), self._core.to_json())

    def __reduce__(self) -> tuple[Any, ...]:
        core = self._core
        return _restore, (core.to_json(), core.source, core.per_bit, core.index_order, core.diagnostics)

    def __repr__(self) -> str:
        return f"<kibu.Calibration of {self._title()}>"
