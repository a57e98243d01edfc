import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Diagnostic(NamedTuple):
    """A warning, or the cause of an error. Programs read the code and the facts; the message is for people."""

    code: str
    """Its kind, such as "not_converged"."""
    message: str
    """Its words, which may change between releases."""
    bits: Sequence[int] = []
    """The bits of the counts that it is about."""
    qubits: Sequence[int] = []
    """The physical qubits that it is about."""
    values: Mapping[str, float] = {}
    """The numbers that it rests on, by name."""
    experiment: int | None = None
    """The experiment's place in a batch."""


class _Diagnosed(Exception):
    _general_code = "bad_input"

    def __init__(self, cause: Diagnostic | str = "") -> None:
        self.diagnostic = cause if isinstance(cause, Diagnostic) else Diagnostic(self._general_code, cause)
        self.code, self.message, self.bits, self.qubits, self.values, self.experiment = self.diagnostic
        super().__init__(self.message)


class InputError(_Diagnosed, ValueError):
    """The input or an option is wrong. It has a `diagnostic`, and that one's attributes."""


class MachineError(_Diagnosed, RuntimeError):
    """This machine lacks the memory or the device. It has a `diagnostic`, and that one's attributes."""

    _general_code = "machine"


class KibuWarning(_Diagnosed, UserWarning):
    """A doubt about the input or the result. It has a `diagnostic`, and that one's attributes."""

    _general_code = "uncoded"


def warn(diagnostics: Iterable[Diagnostic], stacklevel: int = 2) -> None:
    """Each message once."""
    said = set()
    for each in diagnostics:
        if each.message not in said:
            said.add(each.message)
            warnings.warn(KibuWarning(each), stacklevel=stacklevel + 1)
