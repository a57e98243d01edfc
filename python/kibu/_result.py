from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _display, _migration
from ._core import Counts, short_names
from ._diagnostics import Diagnostic, InputError, warn
from ._operators import is_one
from ._request import Request
from ._shots import Bits, Form, in_form, unpacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SHOWN_ROWS = 8
"""Of each table in a notebook."""


def _field(name: str, doc: str, absent: Callable[[], Any] = dict) -> cached_property[Any]:
    """An attribute that is read on first use: on a few qubits, parsing them all would take a tenth of a call."""
    field = cached_property(lambda result: result._fields[name] if name in result._fields else absent())
    field.__doc__ = doc
    return field


def _none() -> None:
    return None


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}g}"


class Result(dict[str, float]):
    """A mapping from bit string to probability, largest first. As an array, it is the probabilities in that order.

    The attributes are the fields of the JSON result, and `diagnostics` lists the reasons to doubt it.
    """

    method: cached_property[str] = _field("method", "The method that ran.")
    backend: cached_property[str] = _field("backend", "Where it ran: openmp, cuda or hip.")
    bit_order: cached_property[str] = _field("bit_order", "Where bit 0 stands in a key: right or left.")
    width: cached_property[int] = _field("width", "The number of bits.")
    shots: cached_property[float | None] = _field("shots", "The number of shots, where it is known.")
    choice: cached_property[dict[str, Any]] = _field(
        "choice", "The `code` and `message` of why that method ran; empty if you named it."
    )
    iterations: cached_property[int] = _field("iterations", "How many iterations were taken.")
    converged: cached_property[bool] = _field("converged", "Whether the iteration met its stopping rule.")
    log_likelihood: cached_property[float | None] = _field(
        "log_likelihood", "The mean over the shots; None for bitwise and for the methods that do not unfold."
    )
    likelihood_gap: cached_property[float | None] = _field(
        "likelihood_gap", "How far the log-likelihood is below its maximum, at most."
    )
    screening: cached_property[dict[str, float]] = _field(
        "screening", "What the reduced method left out, and the error that this may cause."
    )
    seconds: cached_property[dict[str, float]] = _field("seconds", "The time to read, to set up and to solve.")
    kernels: cached_property[list[dict[str, Any]]] = _field(
        "kernels", "With ``time_kernels``, the name, launches and seconds of each kernel, longest first.", list
    )
    settings: cached_property[dict[str, Any]] = _field("settings", "The options that it was solved with.")
    observables: cached_property[list[dict[str, Any]]] = _field(
        "observables", "For each, its operator, value, standard_error, estimator and overhead.", list
    )
    covariance: cached_property[list[list[float]]] = _field(
        "covariance", "That of the observables, if it was asked for.", list
    )
    overhead: cached_property[float | None] = _field(
        "overhead", "The most by which correcting can multiply the shots needed.", _none
    )
    corrected_share: cached_property[float | None] = _field(
        "corrected_share", "The share of the readout error that unfolding has removed.", _none
    )
    shots_left_out: cached_property[float | None] = _field(
        "shots_left_out", "For atoms, the shots in which a site was not loaded.", _none
    )
    kept: cached_property[float | None] = _field("kept", "The probability that passed `post_select`.", _none)
    kept_interval: cached_property[list[float] | None] = _field(
        "kept_interval", "Its 95 % interval, after a bootstrap.", _none
    )
    model: cached_property[dict[str, Any]] = _field(
        "model", "What the structured method learnt, such as its laws and leading_peaks."
    )
    check: cached_property[dict[str, Any]] = _field(
        "check", "After the bitwise method, the parity that is furthest from the exact inverse."
    )
    calibration: cached_property[dict[str, str]] = _field("calibration", "The calibration's device and date.")
    input: cached_property[dict[str, Any]] = _field("input", "How the counts were read.")
    metrics: cached_property[dict[str, Any]] = _field("metrics", "The comparison with `ideal`.")
    intervals: cached_property[dict[str, list[float]]] = _field(
        "intervals", "The 95 % intervals of the leading strings, after a bootstrap."
    )
    history: cached_property[list[dict[str, float]]] = _field(
        "history", "The step and the likelihood of each iteration, if they were asked for.", list
    )

    _form = Form("strings")

    def __init__(self, fields: Mapping[str, Any], request: Request, number: int, count: int) -> None:
        super().__init__(fields["probabilities"])
        self._given = dict(fields)
        del self._given["probabilities"]
        self.diagnostics: list[Diagnostic] = self._given.pop("diagnostics")
        """Reasons to doubt the input or the result."""
        self.warnings = [each.message for each in self.diagnostics]
        """Their messages."""
        self._counts: Counts = self._given.pop("counts")
        self._source: int = self._given.pop("input_number")
        self._origin = (request, number, count)

    def _unparsed(self) -> str:
        fields = self._given["unparsed"]
        return str(fields if isinstance(fields, str) else fields.to_json())

    @cached_property
    def _fields(self) -> Any:
        return json.loads(self._unparsed()) | self._given

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_fields"}
        return state | {"_given": self._given | {"unparsed": self._unparsed(), "summary": self.summary}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_migration.result_state(state))

    @property
    def summary(self) -> dict[str, str]:
        """A few lines by their labels: what was read, what was done, and how far to trust it."""
        fields = self._given["unparsed"]
        return dict(self._given["summary"] if isinstance(fields, str) else fields.summary(self.warnings))

    def _values_with_effects(self) -> list[tuple[float, float, list[tuple[int, float]]]]:
        """Each observable's value, its standard error, and what each numbered error of the calibration adds to it."""
        return list(self._given["unparsed"].estimates())

    def _order_warnings(self, form: Form) -> list[Diagnostic]:
        return [form.doubt.warning()] if form.doubt and self._given["unparsed"].depends_on_order() else []

    def _request(self) -> Request:
        request, number, count = self._origin
        return request.narrowed_to(number, count, self._counts, self._source)

    @cached_property
    def probabilities(self) -> dict[str, float]:
        """The same as a plain dict."""
        return dict(self)

    def to_arrays(self) -> tuple[Bits, NDArray[np.float64]]:
        """The strings as rows of 0 and 1 with bit 0 in column 0, and their probabilities."""
        letters = np.frombuffer("".join(self).replace(" ", "").encode(), np.uint8).reshape(len(self), self.width)
        return (letters if self.bit_order == "left" else letters[:, ::-1]) & np.uint8(1), np.asarray(self)

    def _estimates(self, operators: Any, fields: tuple[str, ...]) -> list[Any]:
        if operators is None or (isinstance(operators, str) and not operators):
            operators = "Z" * self.width
        one = is_one(operators)
        listed = [operators] if one else list(operators)
        if not listed:
            return [[] for _ in fields]
        request = self._request()
        request.set("observables", listed)
        request.set("observables_only", True)
        estimated = Result(request.call().solve(None, True)[0], request, 0, 1)
        doubts = [each for each in estimated._order_warnings(self._form) if each.message not in self.warnings]
        warn(doubts + [each for each in estimated.diagnostics if each.code.startswith("observable_")], 3)
        if "standard_error" in fields and estimated.shots is None:
            raise InputError("the counts are probabilities, so a standard deviation needs shots=")
        columns = [
            [float("inf" if each[name] is None else each[name]) for each in estimated.observables] for name in fields
        ]
        return [column[0] if one else column for column in columns]

    def expval(self, operator: Any = None) -> Any:
        """The value of an operator of I, Z, 0 and 1, of a weighted sum, or of each in a list; by default of all Z.

        It is estimated as with `observables=`, which corrects more than summing over `probabilities` would.
        Qiskit's operators keep Qiskit's order of bits.
        """
        return self._estimates(operator, ("value",))[0]

    def stddev(self, operator: Any = None) -> Any:
        """The standard error of `expval`."""
        return self._estimates(operator, ("standard_error",))[0]

    def expval_and_stddev(self, operator: Any = None) -> tuple[Any, Any]:
        """Both from one estimate."""
        values, errors = self._estimates(operator, ("value", "standard_error"))
        return values, errors

    def _require_distribution(self) -> None:
        if self.settings.get("observables_only"):
            raise InputError("a result of observables alone has no distribution; leave out observables_only")

    def _corrected_bits(self, kind: str | None, seed: int | None) -> Bits:
        self._require_distribution()
        words = self._given.get("corrected") if kind is None and seed is None else None
        if words is None:
            request = self._request()
            request.set("corrected_as", kind or "draw")
            request.set("seed", seed)
            words = request.call().solve(None, False)[0]["corrected"]
        return unpacked(words, self.width)

    def corrected_shots(self, kind: Literal["draw", "likeliest"] | None = None, seed: int | None = None) -> Any:
        """A corrected string for each shot, in the form and order in which the shots were given.

        They serve averages and histograms, but no decoder or statistics of pairs of shots, such as a purity.
        It solves again, unless `mitigate` was given `corrected_as` and this is given nothing.
        """
        return in_form(self._corrected_bits(kind, seed), self._form, next(iter(self)), self.bit_order)

    def _short_names(self, keys: list[str]) -> list[str]:
        return short_names(keys, self.bit_order == "left", self.settings.get("marginal", []))

    def _raw_probabilities(self) -> Mapping[str, float]:
        """Of the same bits, and selected in the same way."""
        try:
            return dict(self._request().only("marginal", "post_select").call().solve(None, False)[0]["probabilities"])
        except InputError:
            if self.kept is None:
                raise
            return {}  # no raw shot meets the conditions

    def plot(self, top: int = 16, ax: Axes | None = None) -> Axes:
        """Bars for the leading outcomes, raw beside mitigated, with any intervals. Needs matplotlib."""
        self._require_distribution()
        if top < 0:
            raise InputError(f"top is the number of outcomes to plot, and cannot be {top}")
        ax = _display.axes_for(ax, "Result.plot")
        raw = self._raw_probabilities()
        keys = list(itertools.islice(self, top))
        places = np.arange(len(keys))
        ax.bar(places - 0.2, [raw.get(key, 0) for key in keys], 0.4, color="#666666", label="raw")
        ax.bar(places + 0.2, [self[key] for key in keys], 0.4, color="#0072B2", label="mitigated")
        if bounded := [(place + 0.2, *self.intervals[key]) for place, key in enumerate(keys) if key in self.intervals]:
            middles, lows, highs = np.transpose(bounded)
            ax.errorbar(
                middles,
                (lows + highs) / 2,
                (highs - lows) / 2,
                fmt="none",
                color="black",
                capsize=2,
                label="95 % interval",
            )
        ax.set_xticks(places, self._short_names(keys), rotation=45, ha="right")
        ax.set(xlabel="outcome", ylabel="probability")
        ax.legend()
        return ax

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.fromiter(self.values(), dtype or float, len(self))

    def _outcomes_table(self) -> str:
        keys = list(itertools.islice(self, _SHOWN_ROWS))
        columns = {"outcome": keys, "probability": [f"{self[key]:.4g}" for key in keys]}
        if self.intervals:
            bounds = [self.intervals.get(key) for key in keys]
            columns["95 % interval"] = [f"{each[0]:.4g} to {each[1]:.4g}" if each else "" for each in bounds]
        if keys and (names := self._short_names(keys)) != keys:
            columns["in short"] = names
        return _display.table(list(columns), list(zip(*columns.values(), strict=True)), len(self) - len(keys))

    def _repr_html_(self) -> str:
        rows = [
            (each["operator"], _number(each["value"], 4), _number(each.get("standard_error"), 2))
            for each in self.observables[:_SHOWN_ROWS]
        ]
        return (
            _display.labelled_lines(self.summary)
            + _display.warning_boxes(self.warnings)
            + self._outcomes_table()
            + _display.table(("observable", "value", "standard error"), rows, len(self.observables) - len(rows))
        )

    def __repr__(self) -> str:
        listed = list(itertools.islice(self.items(), 3)) or [(o["operator"], o["value"]) for o in self.observables[:3]]
        leading = ", ".join(f"{key:.24}{'..' * (len(key) > 24)}: {value:.4g}" for key, value in listed)
        others = (len(self) or len(self.observables)) - len(listed)
        more = f" and {others} more" if others else ""
        return f"<kibu.Result {self.method}, {self.iterations} iterations: {leading}{more}>"


class Results(list[Result]):
    """The results of several experiments."""

    def _repr_html_(self) -> str:
        rows = []
        for number, result in enumerate(self[:_SHOWN_ROWS]):
            leading = [*itertools.islice(result.items(), 1), *((o["operator"], o["value"]) for o in result.observables)]
            values = ", ".join(f"{name}: {_number(value, 4)}" for name, value in leading[:2])
            rows.append((f"[{number}] {values}", result.summary.get("Trust", "")))
        return _display.table(("experiment and leading values", "trust"), rows, len(self) - len(rows))

    def expval(self, operator: Any = None) -> NDArray[np.float64]:
        """`Result.expval` of each."""
        return np.array([result.expval(operator) for result in self])

    def stddev(self, operator: Any = None) -> NDArray[np.float64]:
        """`Result.stddev` of each."""
        return np.array([result.stddev(operator) for result in self])

    def expval_and_stddev(self, operator: Any = None) -> list[tuple[Any, Any]]:
        """`Result.expval_and_stddev` of each."""
        return [result.expval_and_stddev(operator) for result in self]

    def corrected_shots(self, kind: Literal["draw", "likeliest"] | None = None, seed: int | None = None) -> Any:
        """As `Result.corrected_shots`. A swept `BitArray` or array comes back whole, and several inputs as a list."""
        inputs = []
        for _, group in itertools.groupby(self, lambda result: result._source):
            results = list(group)
            first = results[0]
            if first._form.shape and len(results) == np.prod(first._form.shape):
                bits = np.array([result._corrected_bits(kind, seed) for result in results])
                inputs.append(in_form(bits.reshape(first._form.shape + bits.shape[1:]), first._form, "", ""))
            else:
                inputs += [result.corrected_shots(kind, seed) for result in results]
        return inputs[0] if len(inputs) == 1 and self[0]._form.shape else inputs
