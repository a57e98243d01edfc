from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _field(name: str, absent: Callable[[], Any] = dict) -> cached_property[Any]:
    """An attribute that is read on first use: on a few qubits, parsing them all would take a tenth of a call."""
    return cached_property(lambda result: result._fields[name] if name in result._fields else absent())


def _none() -> None:
    return None


class Result(dict[str, float]):
    """A mapping from bit string to probability, largest first. As an array, it is the probabilities in that order.

    The attributes are the fields of the JSON result.
    """

    method: cached_property[str] = _field("method")
    backend: cached_property[str] = _field("backend")
    bit_order: cached_property[str] = _field("bit_order")
    width: cached_property[int] = _field("width")
    shots: cached_property[float | None] = _field("shots")
    iterations: cached_property[int] = _field("iterations")
    converged: cached_property[bool] = _field("converged")
    log_likelihood: cached_property[float | None] = _field("log_likelihood")
    likelihood_gap: cached_property[float | None] = _field("likelihood_gap")
    screening: cached_property[dict[str, float]] = _field("screening")
    seconds: cached_property[dict[str, float]] = _field("seconds")
    settings: cached_property[dict[str, Any]] = _field("settings")
    observables: cached_property[list[dict[str, Any]]] = _field("observables", list)
    covariance: cached_property[list[list[float]]] = _field("covariance", list)
    overhead: cached_property[float | None] = _field("overhead", _none)
    corrected_share: cached_property[float | None] = _field("corrected_share", _none)
    kept: cached_property[float | None] = _field("kept", _none)
    kept_interval: cached_property[list[float] | None] = _field("kept_interval", _none)
    model: cached_property[dict[str, Any]] = _field("model")
    calibration: cached_property[dict[str, str]] = _field("calibration")
    metrics: cached_property[dict[str, Any]] = _field("metrics")
    intervals: cached_property[dict[str, list[float]]] = _field("intervals")
    history: cached_property[list[dict[str, float]]] = _field("history", list)

    def __init__(self, fields: Mapping[str, Any], request: Request, number: int, count: int) -> None:
        super().__init__(fields["probabilities"])
        self.warnings: list[str] = fields["warnings"]
        self._given = {name: value for name, value in fields.items() if name != "probabilities"}
        self._origin = (request, number, count)

    @cached_property
    def _fields(self) -> Any:
        return json.loads(self._given.get("unparsed", "{}")) | self._given

    def _request(self) -> Request:
        request, number, count = self._origin
        return request.narrowed_to(number, count)

    @cached_property
    def probabilities(self) -> dict[str, float]:
        """The same as a plain dict."""
        return dict(self)

    def expval(self, operator: str | Mapping[str, float]) -> float:
        """The value of an operator of I, Z, 0 and 1, or of a weighted sum of them.

        It is estimated as with `observables=`, which corrects more than summing over `probabilities` would.
        """
        request = self._request()
        request.set("observables", [operator])
        request.keywords.setdefault("marginal", ["0"])  # the distribution itself is not needed again
        return float(Result(request.run()[0], request, 0, 1).observables[0]["value"])

    def plot(self, top: int = 16, ax: Axes | None = None) -> Axes:
        """Bars for the leading outcomes, raw beside mitigated. Needs matplotlib."""
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("Result.plot needs matplotlib: pip install 'kibu[plot]'") from error

        request = self._request()
        reading = ("qubits", "width", "bit_order", "format", "keys", "experiment", "marginal", "calibration")
        keywords = {key: values for key, values in request.keywords.items() if key in reading}
        raw = Request(request.counts, request.calibration, {**keywords, "method": ["raw"]}).run()[0]
        keys = list(itertools.islice(self, top))
        places = np.arange(len(keys))
        ax = ax or pyplot.subplots(layout="constrained")[1]
        ax.bar(places - 0.2, [raw["probabilities"].get(key, 0) for key in keys], 0.4, color="#666666", label="raw")
        ax.bar(places + 0.2, [self[key] for key in keys], 0.4, color="#0072B2", label="mitigated")
        ax.set_xticks(places, [key if len(key) <= 24 else f"{key[:10]}..{key[-10:]}" for key in keys], rotation=90)
        ax.set(xlabel="outcome", ylabel="probability")
        ax.legend()
        return ax

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.fromiter(self.values(), dtype or float, len(self))

    def __repr__(self) -> str:
        leading = ", ".join(f"{key:.24}{'..' * (len(key) > 24)}: {self[key]:.4g}" for key in itertools.islice(self, 3))
        more = f" and {len(self) - 3} more" if len(self) > 3 else ""
        return f"<kibu.Result {self.method}, {self.iterations} iterations: {leading}{more}>"
