"""The solver's warnings as a user of the primitives needs them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

_MORE = re.compile(r" \(and so for (?:(\d+) more|qubits? ([^)]*))\)")
_PARTICULARS = re.compile(r'"[^"]*"| \([^)]*\)|[-+.,e\d]*\d|\b(?:inf|nan|bits?|qubits?)\b')


def _numbers_in(ranges: str) -> list[int]:
    return [
        number
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", ranges)
        for number in range(int(first), int(last or first) + 1)
    ]


def named_qubits(qubits: Iterable[int]) -> str:
    listed = list(qubits)
    return f"qubit{'s' * (len(listed) > 1)} {', '.join(map(str, listed))}"


def in_python_terms(message: str) -> str:
    # A primitive knows the order of its bits, so counts that fit the other way round do so by chance.
    message = re.sub(
        r"the counts fit it with their bits in reverse.*",
        "the calibration may be stale, or the qubits or the bit order wrong",
        message,
    )
    message = re.sub(r"--observables?(?!-)", "kibu.qiskit.Estimator", message)
    message = re.sub(r"--(method|estimator) (\w+)", r'\1="\2"', message)
    message = re.sub(r"--(accelerate|exact|twirled|project)\b", r"\1=True", message)
    message = re.sub(r"(--[a-z-]+) (\d)", r"\1=\2", message)
    return re.sub(r"--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), message)


def with_qubits(message: str, mapping: Sequence[int | None]) -> str:
    """Names the qubits behind a few classical bits."""
    most_named = 12

    def named(bits: re.Match[str]) -> str:
        qubits = [mapping[bit] for bit in _numbers_in(bits[1]) if bit < len(mapping)]
        known = [qubit for qubit in qubits if qubit is not None]
        return f"{bits[0]} ({named_qubits(known)})" if 0 < len(known) <= most_named else bits[0]

    return re.sub(r"(?<!\()\bbits? (\d+(?:[-,] ?\d+)*)(?!\d|.* steers)", named, message)


def once_for_each_kind(messages: Iterable[str]) -> list[str]:
    """The first of those that differ only in names and numbers stands for them all."""
    kinds: dict[str, dict[str, None]] = {}
    for message in messages:
        kinds.setdefault(" ".join(_PARTICULARS.sub("", message).split()), {})[message] = None
    said = []
    for first, *others in kinds.values():
        further = [found for message in (first, *others) for found in _MORE.findall(message)]
        if not others:
            said.append(first)
        elif lead := re.match(r"qubit (\d+)", first):
            qubits = {_numbers_in(message)[0] for message in others}
            qubits = qubits.union(*(_numbers_in(ranges) for _, ranges in further)) - {int(lead[1])}
            said.append(_MORE.sub("", first) + (f" (and so for {named_qubits(sorted(qubits))})" if qubits else ""))
        else:
            said.append(
                f"{_MORE.sub('', first)} (and so for {len(others) + sum(int(n or 0) for n, _ in further)} more)"
            )
    return said
