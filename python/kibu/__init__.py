"""Readout-error mitigation by iterative Bayesian unfolding."""

from ._calibration import Calibration
from ._core import InputError, MachineError
from ._core import version as __version__
from ._mitigate import mitigate
from ._result import Result, Results
from ._warning import KibuWarning

__all__ = ["Calibration", "InputError", "KibuWarning", "MachineError", "Result", "Results", "__version__", "mitigate"]
