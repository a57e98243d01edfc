"""Helpers and primitives for Qiskit. Needs `pip install 'kibu[qiskit]'`."""

from ._calibration import CalibrationError, calibrate, calibration_circuits
from ._estimator import Estimator
from ._job import Job
from ._mapping import MeasurementMapping, measurement_mapping
from ._primitive import Preview
from ._sampler import Sampler

__all__ = [
    "CalibrationError",
    "Estimator",
    "Job",
    "MeasurementMapping",
    "Preview",
    "Sampler",
    "calibrate",
    "calibration_circuits",
    "measurement_mapping",
]
