from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2, DataBin, PrimitiveJob, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ._calibration import Calibration
from ._core import InputError
from ._mitigate import solve
from ._qiskit_calibration import CalibrationCache
from ._qiskit_device import as_sampler, backend_of
from ._qiskit_mapping import MeasurementMapping, mapping_of
from ._warning import KibuWarning

WIDEST_FULL = 20


def mitigating(finish: Any, raw: Any) -> Any:
    """What `finish` makes of a job's result. An error takes that result along, as `result`."""
    try:
        return finish()
    except Exception as error:
        error.result = raw  # type: ignore[attr-defined]
        raise


class Sampler(BaseSamplerV2):  # type: ignore[misc]
    """A sampler whose shots are corrected. Each pub's metadata has the measured ones as "raw", and kibu's "warnings".

    `sampler` is a SamplerV2 or a backend. Without a `calibration`, each qubit is calibrated when it is first measured.
    `options` go to `kibu.mitigate`; the method is full up to 20 bits, and structured beyond.
    """

    def __init__(
        self,
        sampler: Any,
        calibration: Any = None,
        *,
        calibration_shots: int = 8192,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        self._sampler = as_sampler(sampler)
        self._cache = CalibrationCache(self._sampler, calibration, calibration_shots)
        self._random = np.random.default_rng(seed)
        self._options = {"corrected_as": "draw", **options}
        if "marginal" in options:
            raise InputError("marginal: a sampler returns every bit; slice its result instead")
        # A mistake in these must show before a job is paid for.
        checked = {key: value for key, value in self._options.items() if key not in ("prior", "start", "post_select")}
        if checked.get("conserved"):
            checked["conserved"] = "ones"  # the trial has only one bit
        solve({"0": 2}, Calibration.from_rates([0], [0]), None, checked)

    @property
    def backend(self) -> Any:
        return backend_of(self._sampler)

    @property
    def calibration(self) -> Calibration | None:
        return self._cache.calibration

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Any:
        job = PrimitiveJob(
            self._run, [SamplerPub.coerce(pub, shots) for pub in pubs], int(self._random.integers(2**62))
        )
        job._submit()
        return job

    def _run(self, pubs: list[Any], seed: int) -> Any:
        mappings = [
            mapping_of(pub.circuit, [bit for register in pub.circuit.cregs for bit in register]) for pub in pubs
        ]
        self._cache.cover(mappings)
        raw = self._sampler.run(pubs).result()
        pairs = enumerate(zip(raw, mappings, strict=True))
        corrected = mitigating(lambda: [self._corrected(*pair, seed + k) for k, pair in pairs], raw)
        return PrimitiveResult(corrected, metadata=raw.metadata)

    def _corrected(self, raw: Any, mapping: MeasurementMapping, seed: int) -> Any:
        data, messages = raw.data, []
        if any(qubit is not None for qubit in mapping) and data.size > 0:
            plain = len(mapping) <= WIDEST_FULL or self._options.keys() & {"distance", "exact", "prior", "start"}
            options = {"method": "auto" if plain else "structured", "seed": seed, **self._options}
            results = solve(raw, self.calibration, mapping, options)[0]
            corrected = results.corrected_shots() if data.shape else results[0].corrected_shots()
            data = DataBin(**{**dict(data.items()), **dict(corrected.items())}, shape=data.shape)
            messages = list(dict.fromkeys(message for result in results for message in result.warnings))
        for message in messages:
            warnings.warn(message, KibuWarning, stacklevel=1)
        return SamplerPubResult(data, metadata={**raw.metadata, "raw": raw.data, "warnings": messages})
