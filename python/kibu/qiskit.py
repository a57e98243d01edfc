"""Helpers and primitives for Qiskit. Needs `pip install 'kibu[qiskit]'`."""

from ._qiskit_calibration import CalibrationError, calibrate, calibration_circuits
from ._qiskit_estimator import Estimator
from ._qiskit_mapping import MeasurementMapping, measurement_mapping
from ._qiskit_sampler import Sampler

__all__ = [
    "CalibrationError",
    "Estimator",
    "MeasurementMapping",
    "Sampler",
    "calibrate",
    "calibration_circuits",
    "measurement_mapping",
]
