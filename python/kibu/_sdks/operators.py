"""The diagonal operators of other SDKs than Qiskit, as sums of products of Z and projectors."""

import importlib
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._diagnostics import InputError
from .qubits import Qubit, refusal, sdk_of

MOST_QUBITS_OF_A_MATRIX = 12
NEGLIGIBLE = 1e-12

Terms = list[tuple[dict[Qubit, str], complex]]


def _term(letters: Iterable[tuple[Any, Any]], weight: Any) -> tuple[dict[Qubit, str], complex]:
    placed = {Qubit.of(qubit): str(letter) for qubit, letter in letters}
    if strange := set(placed.values()) - set("IZ01"):
        raise InputError(f"the operator has {', '.join(sorted(strange))}, but shots give only diagonal operators")
    try:
        return placed, complex(weight)
    except (TypeError, ValueError) as error:
        raise InputError("the operator has unbound parameters; assign them first") from error


def terms_of_diagonal(diagonal: ArrayLike, qubits: Sequence[Any]) -> Terms:
    """The first qubit is the highest bit of an index."""
    weights = np.array(diagonal, complex).reshape([2] * len(qubits))
    for axis in range(len(qubits)):
        zero, one = np.moveaxis(weights, axis, 0)
        weights = np.stack([zero + one, zero - one], axis) / 2
    return [
        _term(((qubit, "IZ"[bit]) for qubit, bit in zip(qubits, place, strict=True)), weight)
        for place, weight in np.ndenumerate(weights)
        if abs(weight) > NEGLIGIBLE * abs(weights).max()
    ]


def _terms_of_matrix(make: Callable[[], Any], qubits: Sequence[Any]) -> Terms:
    if len(qubits) > MOST_QUBITS_OF_A_MATRIX:
        raise InputError(f"an operator on over {MOST_QUBITS_OF_A_MATRIX} qubits must be a sum of Paulis")
    matrix = np.asarray(make())
    if not np.allclose(matrix, np.diag(matrix.diagonal()), rtol=0, atol=NEGLIGIBLE * abs(matrix).max()):
        raise InputError("the operator is not diagonal, but shots give only diagonal operators")
    return terms_of_diagonal(matrix.diagonal(), qubits)


def _cirq_terms(operator: Any) -> Terms:
    cirq = importlib.import_module("cirq")
    if isinstance(operator, cirq.ProjectorString | cirq.ProjectorSum):
        strings = operator if isinstance(operator, cirq.ProjectorSum) else [operator]
        return [_term(string.projector_dict.items(), string.coefficient) for string in strings]
    if not isinstance(operator, cirq.PauliString | cirq.PauliSum):
        raise refusal(operator, "a sum of Paulis or of projectors")
    return [_term(string.items(), string.coefficient) for string in cirq.PauliSum.wrap(operator)]


def _mitiq_terms(operator: Any) -> Terms:
    strings = getattr(operator, "paulis", [operator])
    if not all(hasattr(string, "spec") for string in strings):
        raise refusal(operator, "a mitiq.Observable")
    return [term for string in strings for term in _cirq_terms(string._pauli)]


def _braket_terms(operator: Any) -> Terms:
    if hasattr(operator, "summands"):
        return [term for summand in operator.summands for term in _braket_terms(summand)]
    if not hasattr(operator, "eigenvalues"):
        raise refusal(operator, "a braket.circuits.Observable")
    if not operator.targets:
        raise InputError("the observable has no targets; give them as in Z(0) @ Z(1)")
    if not hasattr(operator, "factors"):
        return _terms_of_matrix(operator.to_matrix, list(operator.targets))
    return [
        (
            {qubit: letter for letters, _ in parts for qubit, letter in letters.items()},
            complex(operator.coefficient) * math.prod(weight for _, weight in parts),
        )
        for parts in itertools.product(*map(_braket_terms, operator.factors))
    ]


def _pennylane_terms(operator: Any) -> Terms:
    if not hasattr(operator, "pauli_rep"):
        raise refusal(operator, "a PennyLane operator")
    if operator.pauli_rep is not None:
        return [_term(word.items(), weight) for word, weight in operator.pauli_rep.items()]
    return _terms_of_matrix(lambda: importlib.import_module("pennylane").matrix(operator), list(operator.wires))


def _pytket_terms(operator: Any) -> Terms:
    if hasattr(operator, "get_dict"):
        strings = operator.get_dict().items()
    elif hasattr(operator, "map") or hasattr(operator, "coeff"):
        strings = [(getattr(operator, "string", operator), getattr(operator, "coeff", 1))]
    else:
        raise refusal(operator, "a QubitPauliOperator or QubitPauliString")
    return [_term(((qubit, pauli.name) for qubit, pauli in string.map.items()), weight) for string, weight in strings]


_READERS: dict[str | None, Callable[[Any], Terms]] = {
    "braket": _braket_terms,
    "cirq": _cirq_terms,
    "mitiq": _mitiq_terms,
    "pennylane": _pennylane_terms,
    "pytket": _pytket_terms,
}


def is_sdk_operator(operator: object) -> bool:
    return sdk_of(operator) in _READERS and not isinstance(operator, np.ndarray)


def sdk_terms(operator: object) -> Terms:
    return _READERS[sdk_of(operator)](operator)
