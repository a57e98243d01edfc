"""The solver's warnings as a user of the primitives needs them: with their qubits, and one of each kind."""

from collections.abc import Iterable, Sequence
from typing import Any

from .._diagnostics import Diagnostic

MOST_NAMED_QUBITS = 12


def named_qubits(qubits: Sequence[int]) -> str:
    return f"qubit{'s' * (len(qubits) > 1)} {', '.join(map(str, qubits))}"


def on_qubits(said: Diagnostic, mapping: Sequence[int | None]) -> Diagnostic:
    """With the qubits behind its bits, which the message names if they are few."""
    if said.code in ("calibration_ruled_out", "reversed_bits_fit"):
        # A primitive knows the order of its bits, so counts that fit the other way round do so by chance.
        facts = said.values
        message = (
            f"qubit {said.qubits[0]} reads {facts['reading']:.0f} more often than the calibration allows: in "
            f"{100 * facts['share']:.1f} % of the shots, where no state would give more than "
            f"{100 * facts['allowed']:.1f} %; the calibration may be stale, or the qubits or the bit order wrong"
        )
        return _with_more(said._replace(code="calibration_ruled_out", message=message, qubits=said.qubits[:1]), [said])
    if said.code == "hardly_corrected":
        removed, unique = 100 * max(said.values["corrected_share"], 0), 100 * said.values["unique_share"]
        message = (
            f"the distribution is hardly corrected: unfolding removed {removed:.0f} % of the readout error, "
            f"since the shots repeat too seldom ({unique:.0f} % are unique); "
            'use method="structured" for the distribution, or kibu.qiskit.Estimator for expectation values'
        )
        return said._replace(message=message)
    qubits = [qubit for bit in said.bits if bit < len(mapping) and (qubit := mapping[bit]) is not None]
    if said.qubits or not qubits:
        return said
    named = f" (read from {named_qubits(qubits)})" if len(qubits) <= MOST_NAMED_QUBITS else ""
    return said._replace(message=said.message + named, qubits=qubits)


def _with_more(first: Diagnostic, others: list[Diagnostic]) -> Diagnostic:
    """The first stands for the others too, and names their qubits or else counts them."""
    if first.qubits and not first.code.startswith("observable_"):
        further = sorted({qubit for other in others for qubit in other.qubits} - set(first.qubits))
        ending = f" (and so for {named_qubits(further)})" if further else ""
        return first._replace(message=first.message + ending, qubits=[*first.qubits, *further])
    before = first.values.get("more", 0)
    more = sum(1 + other.values.get("more", 0) for other in others)
    ending = f" (and for {more:.0f} more in other pubs)" if before else f" (and so for {more:.0f} more)"
    return first._replace(message=first.message + ending, values={**first.values, "more": before + more})


def _kind(said: Diagnostic) -> str:
    """Warnings that differ in their facts are of one kind. Those of a saved calibration differ only in their words."""
    has_facts = said.bits or said.qubits or said.values or said.code.startswith("observable_")
    return said.code if has_facts else said.message


def once_for_each_kind(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    kinds: dict[str, dict[str, Diagnostic]] = {}
    for each in diagnostics:
        kinds.setdefault(_kind(each), {}).setdefault(each.message, each)
    groups = (list(kind.values()) for kind in kinds.values())
    return [_with_more(first, others) if others else first for first, *others in groups]


def as_metadata(diagnostics: Iterable[Diagnostic]) -> dict[str, Any]:
    said = once_for_each_kind(diagnostics)
    return {"warnings": [each.message for each in said], "diagnostics": said}
