from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from .._calibration import Calibration
from .._diagnostics import Diagnostic, InputError
from .._inputs import SampledBits, bit_mapping, input_of
from .._mitigate import solve
from .._request import OBSERVABLES
from .._sdks.calibration import check_shots
from .._shots import Bits, in_form
from ._cache import Calibrated, CalibrationCache, Need
from ._device import as_sampler, check_runnable, default_shots_of, measurement_twirling, option_of
from ._job import Job
from ._mapping import MeasurementMapping, bits_in_registers, mapping_of
from ._orders import Order, Piece, Survey, joined_shots, split_shots
from ._primitive import Options, Preview, Primitive, Run, check_correctable, pieces_for
from ._warnings import as_metadata, named_qubits, on_qubits

REFUSED = {
    "marginal": "a sampler returns every bit; slice its result instead",
    "observables_only": "a sampler returns shots; use kibu.qiskit.Estimator",
    "experiment": "a sampler corrects every pub and set of values",
    "table": "a sampler corrects every register",
}
NEEDS_THE_PUB = {"prior", "start", "ideal", "post_select", "conserved", "covariance", "qubits", "width", "measured_by"}
FILES = ("output", "report", "corrected")
ABOUT_THE_RESULT = {*OBSERVABLES, "covariance", "estimator", "bootstrap", "ideal", "history", "top"}


def _bits_of(data: Any) -> Bits:
    """Of the shape (sets, shots, bits)."""
    parts = [
        np.unpackbits(bits.array[..., ::-1], axis=-1, count=bits.num_bits, bitorder="little") for bits in data.values()
    ]
    joined = np.concatenate(parts, axis=-1)
    return joined.reshape(-1, *joined.shape[-2:])


def _keys_of(shots: Bits) -> Any:
    packed = np.packbits(shots, axis=-1)
    return packed.view(f"V{packed.shape[-1]}").ravel()


def _passing(shots: Bits, conditions: Any) -> Bits:
    try:
        kept = solve(shots, None, None, {"method": "raw", "post_select": conditions})[0][0]
    except InputError as error:
        if error.code != "nothing_selected":
            raise
        return shots[:0]
    return np.asarray(shots[np.isin(_keys_of(shots), _keys_of(np.ascontiguousarray(kept.to_arrays()[0])))])


class _Correction:
    """`data` has the corrected shots, and `results` what they were drawn from."""

    def __init__(
        self, sampled: SampledBits, calibration: Calibration, mapping: MeasurementMapping, options: Mapping[str, Any]
    ) -> None:
        raw = _bits_of(sampled.data)
        self.results = solve(sampled, calibration, mapping, options, for_sampler=True)[0]
        self.diagnostics = [each for result in self.results for each in result.diagnostics]
        shots = [result._corrected_bits(None, None) for result in self.results]
        for number, result in enumerate(self.results):
            if result._given["unparsed"].is_worse_than_raw():
                shots[number] = raw[number]
                message = "correcting made some shots worse than raw, so those are returned as they were read"
                self.diagnostics.append(Diagnostic("worse_than_raw", message))
        self.kept: Any = None
        if options.get("post_select"):
            shots = self._selected(shots, options["post_select"], sampled.data.shape)
        bits = np.array(shots).reshape(*sampled.data.shape, len(shots[0]), raw.shape[-1])
        corrected = in_form(bits, input_of(sampled.data)[1], "", "")
        empty = np.zeros((*bits.shape[:-1], 0), np.uint8)
        registers = {
            name: corrected[name] if own.num_bits else BitArray(empty, 0) for name, own in sampled.data.items()
        }
        self.data = DataBin(**registers, shape=sampled.data.shape)

    def _selected(self, shots: list[Bits], conditions: Any, shape: tuple[int, ...]) -> list[Bits]:
        passing = [_passing(each, conditions) for each in shots]
        self.kept = np.reshape([len(each) / len(shots[0]) for each in passing], shape)
        fewest = min(map(len, passing))
        if fewest == 0:
            message = "no corrected shot meets post_select for some set of values, so none is returned"
            self.diagnostics.append(Diagnostic("no_shot_selected", message))
        # A BitArray has equally many shots for each set of values.
        return [each[:fewest] for each in passing]


class _Pub:
    def __init__(self, pub: Any, number: int, options: Mapping[str, Any]) -> None:
        self.key = f"pub {number}"
        self.circuit = pub.circuit.copy()
        self.metadata = copy.deepcopy(pub.circuit.metadata)
        self.values = np.array(pub.parameter_values.as_array(pub.circuit.parameters))
        self.shots: int | None = pub.shots
        self.survey = Survey(self.circuit, self.values)
        self.mapping = mapping_of(self.circuit, bits_in_registers(self.circuit))
        if options.get("qubits") is not None:
            self.mapping[:] = bit_mapping(options["qubits"])
        self.is_measured = pub.size > 0 and any(qubit is not None for qubit in self.mapping)

    def order(self) -> Order:
        shots, repeats = split_shots(self.shots) if self.shots else (None, 1)
        label = {"key": self.key, "shots": self.shots, "fingerprint": self.survey.fingerprint}
        return Order(label, self.circuit.copy(), self.values, shots, repeats, self.survey.instructions)

    def result(self, pieces: list[Piece], calibrated: Calibrated | None, options: Mapping[str, Any]) -> Any:
        label, sampled = pieces[0].label, joined_shots(pieces)
        metadata = {**pieces[0].result.metadata}
        if "circuit_metadata" in metadata:
            metadata["circuit_metadata"] = self.metadata
        if label["repeats"] > 1:
            shots = metadata["shots"] = label["shots"]
            cut = {name: BitArray(bits.array[..., :shots, :], bits.num_bits) for name, bits in sampled.data.items()}
            sampled.data = DataBin(**cut, shape=sampled.data.shape)
        if not self.is_measured or calibrated is None:
            return SamplerPubResult(sampled.data, metadata=metadata | {"raw": sampled.data} | as_metadata([]))

        correction = _Correction(sampled, calibrated.calibration, calibrated.without_dead(self.mapping), options)
        qubits = sorted({qubit for qubit in self.mapping if qubit is not None})
        said = [on_qubits(each, self.mapping) for each in correction.diagnostics]
        if dead := sorted(calibrated.dead.intersection(qubits)):
            message = f"{named_qubits(dead)} cannot be read, so its bits and all that needs them mean nothing"
            said.insert(0, Diagnostic("dead_qubit", message, qubits=dead))
        if calibrated.was_twirled and not (sampled.is_twirled or sampled.randomisations):
            message = "the sampler twirled the calibration but not these circuits, so the shots are biased"
            said.insert(0, Diagnostic("twirled_calibration", message))
        dates = {qubit: calibrated.dates[qubit] for qubit in qubits}
        metadata |= {"raw": sampled.data, "calibration_dates": dates, **as_metadata(said)}
        if correction.kept is not None:
            metadata["kept"] = correction.kept
        if options.keys() & ABOUT_THE_RESULT:
            metadata["mitigated"] = correction.results if sampled.data.shape else correction.results[0]
        return SamplerPubResult(correction.data, metadata=metadata)


class _Run(Run):
    def __init__(self, sampler: Sampler, pubs: Iterable[Any], shots: int | None, random: np.random.Generator) -> None:
        self._options = sampler._mitigation
        self._seed = int(random.integers(2**62))
        coerced = [SamplerPub.coerce(pub, sampler.default_shots if shots is None else shots) for pub in pubs]
        self._pubs = [_Pub(pub, number, self._options) for number, pub in enumerate(coerced)]
        measuring = [pub for pub in self._pubs if pub.is_measured]
        if len(measuring) > 1 and (files := [key for key in FILES if key in self._options]):
            raise InputError(f"{files[0]}: each pub would overwrite the file; run one pub at a time")
        given = sampler._cache.given
        twirled = {"twirled": True} if measurement_twirling(sampler._sampler) else {}
        for pub in measuring:
            check_runnable(pub.circuit, sampler._sampler)
            if given is None:
                check_correctable(self._options, pub.mapping, None)
            elif set(pub.mapping) <= {None, *given.calibration.qubits}:
                check_correctable(twirled | self._options, given.without_dead(pub.mapping), given.calibration)
        most = max((pub.shots or 0 for pub in measuring), default=0)
        self.need = Need([pub.mapping for pub in measuring], most, split_shots(most)[0] if most else None)

    def orders(self) -> Iterator[Order]:
        return (pub.order() for pub in self._pubs)

    def results(self, sampled: dict[str, list[Piece]], calibrated: Calibrated | None) -> list[Any]:
        options = {key: value for key, value in self._options.items() if key != "qubits"}  # the mappings have them
        pieces = [pieces_for(sampled, pub.key, pub.survey.fingerprint) for pub in self._pubs]
        return [
            pub.result(pieces[k], calibrated, {"seed": self._seed + k, **options}) for k, pub in enumerate(self._pubs)
        ]


class Sampler(Primitive, BaseSamplerV2):  # type: ignore[misc]
    """A sampler whose shots are corrected. Each pub's metadata has the measured ones as "raw", and kibu's "warnings".

    `sampler` is a SamplerV2 or a backend. Without a `calibration`, each qubit is calibrated when it is first measured,
    with `calibration_shots` for each state or as many as the pubs have, and again after `max_age` seconds.
    `options` sets attributes of the property of that name, and `shots` is the default for `run`. The other keywords go
    to `kibu.mitigate`. The shots serve averages and histograms, but no decoder or statistics of pairs of shots.
    """

    def __init__(
        self,
        sampler: Any,
        calibration: Any = None,
        *,
        calibration_shots: int | None = None,
        seed: int | None = None,
        max_age: float | timedelta | None = None,
        shots: int | None = None,
        options: Mapping[str, Any] | None = None,
        calibration_format: str = "auto",
        **mitigation: Any,
    ) -> None:
        sampler = as_sampler(sampler)
        cache = CalibrationCache(sampler, calibration, calibration_shots, max_age, calibration_format)
        if shots is not None:
            check_shots("shots", shots)
        shares_shots = shots is None and option_of(sampler, "default_shots") is not None
        own = {} if shares_shots else {"default_shots": shots or default_shots_of(sampler)}
        super().__init__(sampler, cache, Options(sampler, **own))
        self.options.update(**options or {})
        self._random = np.random.default_rng(seed)
        self._mitigation = {"corrected_as": "draw"} | {key: v for key, v in mitigation.items() if v is not None}
        for key in REFUSED.keys() & self._mitigation.keys():
            raise InputError(f"{key}: {REFUSED[key]}")
        trial = {key: value for key, value in self._mitigation.items() if key not in {*NEEDS_THE_PUB, *OBSERVABLES}}
        check_correctable(trial, MeasurementMapping([0]), None)

    @property
    def default_shots(self) -> int | None:
        """None if the sampler does not tell."""
        return vars(self.options).get("default_shots") or default_shots_of(self._sampler)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Job:
        """Sends all its jobs before it returns."""
        return self._run(_Run(self, pubs, shots, self._random))

    def preview(self, pubs: Iterable[Any], *, shots: int | None = None) -> Preview:
        """The circuits and shots that `run` would send now."""
        return self._preview(_Run(self, pubs, shots, np.random.default_rng(0)))

    def finish(self, pubs: Iterable[Any], results: Any, *, service: Any = None) -> Any:
        """The result of an earlier `run` of these pubs; see `Estimator.finish`."""
        return self._finish(_Run(self, pubs, None, self._random), results, service)
