"""Brings the pickles of earlier releases to the present form as they load. Nothing else knows the old forms."""

import importlib
import sys
from dataclasses import replace
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from . import _core
from ._diagnostics import Diagnostic, InputError, MachineError

_MOVED = {
    "kibu._qiskit_": "kibu.qiskit._",
    "kibu._sdk_": "kibu._sdks.",
    "kibu._order_doubts": "kibu._shots",
    "kibu._warning": "kibu._diagnostics",
}


class _MovedModules(Loader):
    """A pickle imports its classes from where they stood. Aliases made in advance would import Qiskit for everyone."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved = [name.replace(old, new) for old, new in _MOVED.items() if name.startswith(old)]
        return ModuleSpec(name, self, origin=moved[0]) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ and module.__spec__.origin
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.origin)


sys.meta_path.append(_MovedModules())
vars(_core).update(InputError=InputError, MachineError=MachineError)


def with_diagnostics(state: dict[str, Any]) -> dict[str, Any]:
    """Warnings were only words."""
    if "diagnostics" in state:
        return state
    return state | {"diagnostics": [Diagnostic("uncoded", message) for message in state.get("warnings", ())]}


def counts_state(state: dict[str, Any]) -> dict[str, Any]:
    return {"circuit_flips": b"", "misloaded": b"", "randomisations": 0} | with_diagnostics(state)


def result_state(state: dict[str, Any]) -> dict[str, Any]:
    if "diagnostics" in state:
        return state
    request, number, count = state["_origin"]
    keywords, counts = dict(request.keywords), state.get("_counts")
    if counts is not None:
        keywords.pop("experiment", None)
    elif len(request.counts) == count:  # it kept the inputs of its whole batch, and not what was read
        counts = request.counts[number]
    else:
        counts = request.counts[0]
        keywords.setdefault("experiment", [str(number)])
    origin = replace(request, keywords=keywords), number, count
    given = {"unparsed": "{}", "summary": {}} | state["_given"]
    return {"_source": 0} | with_diagnostics(state) | {"_counts": counts, "_origin": origin, "_given": given}
