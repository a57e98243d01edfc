"""Readout-error mitigation by iterative Bayesian unfolding."""

from ._calibration import Calibration
from ._core import InputError, MachineError
from ._core import version as __version__
from ._mitigate import KibuWarning, mitigate
from ._result import Result

__all__ = ["Calibration", "InputError", "KibuWarning", "MachineError", "Result", "__version__", "mitigate"]
