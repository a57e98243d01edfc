"""Helpers and primitives for Qiskit. Needs `pip install 'kibu[qiskit]'`."""

from ._qiskit_calibration import CalibrationError, calibrate, calibration_circuits
from ._qiskit_estimator import Estimator
from ._qiskit_job import Job
from ._qiskit_mapping import MeasurementMapping, measurement_mapping
from ._qiskit_primitive import Preview
from ._qiskit_sampler import Sampler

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
