"""Readout-error mitigation by iterative Bayesian unfolding."""

from ._calibration import Calibration
from ._core import version as __version__
from ._diagnostics import Diagnostic, InputError, KibuWarning, MachineError
from ._mitigate import mitigate
from ._result import Result, Results

__all__ = [
    "Calibration",
    "Diagnostic",
    "InputError",
    "KibuWarning",
    "MachineError",
    "Result",
    "Results",
    "__version__",
    "mitigate",
]
