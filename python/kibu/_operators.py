"""Operators as the JSON that the C++ reader of observables takes."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any

from ._diagnostics import InputError
from ._inputs import is_plain_list, real
from ._sdks.operators import is_sdk_operator, sdk_terms
from ._sdks.qubits import Qubit, refusal


def _qiskit_terms(operator: Any) -> list[tuple[str, complex]] | None:
    """Full labels in Qiskit's order with their weights; None for what is not one of Qiskit's operators."""
    if hasattr(operator, "paulis"):
        return list(operator.to_list())
    if hasattr(operator, "to_label"):
        label = operator.to_label()
        return [(label.lstrip("-i"), (-1j) ** int(operator.phase))]
    if not hasattr(operator, "to_sparse_list"):
        return None
    terms = []
    for letters, qubits, weight in operator.to_sparse_list():
        placed = dict(zip(qubits, letters, strict=True))
        terms.append(("".join(placed.get(qubit, "I") for qubit in reversed(range(operator.num_qubits))), weight))
    return terms or [("I" * operator.num_qubits, 0)]


def _is_pair(item: Any) -> bool:
    return isinstance(item, Sequence) and len(item) == 2 and isinstance(item[0], Number) != isinstance(item[1], Number)


def is_one(operators: Any) -> bool:
    """Whether it is one operator, as opposed to several. A list of labels with weights is one."""
    if is_sdk_operator(operators) or not is_plain_list(operators) or _qiskit_terms(operators) is not None:
        return True
    return isinstance(operators, Sequence) and len(operators) > 0 and _is_pair(operators[0])


def document_of(operators: Any, bit_of: Callable[[Qubit], int]) -> Any:
    if operators is None or isinstance(operators, str | Number):
        return operators
    if is_sdk_operator(operators):
        spelt = [
            [
                " ".join(f"{letter}[{bit_of(qubit)}]" for qubit, letter in letters.items() if letter != "I") or "I[0]",
                real(weight),
            ]
            for letters, weight in sdk_terms(operators)
        ]
        return {"bit_order": "left", "terms": spelt or [["I[0]", 0]]}
    if isinstance(operators, Mapping):
        return {name: document_of(value, bit_of) for name, value in operators.items()}
    terms = _qiskit_terms(operators)
    if terms is None:
        if getattr(operators, "shape", None) == ():
            return operators
        if not is_plain_list(operators):
            raise refusal(
                operators, "an operator as a string, a dict of weights or an object of an SDK that kibu knows"
            )
        return [document_of(item, bit_of) for item in operators]
    try:
        return {"bit_order": "right", "terms": [[label, real(complex(weight))] for label, weight in terms]}
    except TypeError as error:
        raise InputError("the operator has unbound parameters; assign them first") from error
