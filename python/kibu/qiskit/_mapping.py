from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from .._diagnostics import Diagnostic, InputError, warn
from .._migration import with_diagnostics


class MeasurementMapping(list[int | None]):
    """The physical qubit of each classical bit, or None where nothing is measured."""

    def __init__(self, qubits: Iterable[int | None] = ()) -> None:
        super().__init__(qubits)
        self.operations: dict[int, Any] = {}
        """For each bit that another instruction than `measure` makes, that instruction."""
        self.diagnostics: list[Diagnostic] = []
        """What a result on this mapping should warn of."""
        self.in_registers: MeasurementMapping | None = None
        """The mapping of a sampler's result, where the registers do not hold all bits in their order."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_diagnostics(state))

    @property
    def warnings(self) -> list[str]:
        """The messages of `diagnostics`."""
        return [each.message for each in self.diagnostics]

    @property
    def instructions(self) -> list[str]:
        """The name of the instruction that made each bit."""
        return [self.operations[bit].name if bit in self.operations else "measure" for bit in range(len(self))]


def bits_read_by(operation: Any) -> list[Clbit]:
    """Those of a condition, of a switch's target, or of a value that is stored for one."""
    read = next((value for name in ("condition", "target", "rvalue") if (value := getattr(operation, name, None))), ())
    sources = [var.var for var in expr.iter_vars(read)] if isinstance(read, expr.Expr) else [read]
    sources = [source[0] if isinstance(source, tuple) and source else source for source in sources]
    return [
        bit
        for source in sources
        for bit in (source if isinstance(source, ClassicalRegister) else [source])
        if isinstance(bit, Clbit)
    ]


def mapping_of(circuit: QuantumCircuit, order: list[Clbit]) -> MeasurementMapping:
    """For the classical bits in this order."""
    made: dict[Clbit, tuple[int, Any]] = {}
    steering: set[Clbit] = set()

    def visit(block: QuantumCircuit, qubits: list[int], bits: list[Clbit]) -> None:
        for instruction in block.data:
            operation = instruction.operation
            if not instruction.clbits and operation.name != "store":
                continue
            on_qubits = [qubits[block.find_bit(qubit).index] for qubit in instruction.qubits]
            on_bits = [bits[block.find_bit(bit).index] for bit in instruction.clbits]
            steering.update(made.keys() & {bits[block.find_bit(bit).index] for bit in bits_read_by(operation)})
            if operation.name.startswith("measure"):
                made[on_bits[0]] = on_qubits[0], operation
                continue
            definition = getattr(operation, "definition", None)
            for inner in getattr(operation, "blocks", [definition] if definition else []):
                visit(inner, on_qubits, on_bits)

    visit(circuit, list(range(circuit.num_qubits)), circuit.clbits)
    mapping = MeasurementMapping(made[bit][0] if bit in made else None for bit in order)
    mapping.operations = {
        k: made[bit][1] for k, bit in enumerate(order) if bit in made and made[bit][1].name != "measure"
    }
    if steered := [k for k, bit in enumerate(order) if bit in steering]:
        message = (
            f"bit {', '.join(map(str, steered))} steers later gates, so a misreading there has changed the state, "
            "which no correction afterwards can undo"
        )
        mapping.diagnostics.append(Diagnostic("steering_bit", message, steered, [made[order[k]][0] for k in steered]))
    return mapping


def bits_in_registers(circuit: QuantumCircuit) -> list[Clbit]:
    return [bit for register in circuit.cregs for bit in register]


def measurement_mapping(circuit: QuantumCircuit | Iterable[QuantumCircuit]) -> Any:
    """The physical qubit that each classical bit of a transpiled circuit was last measured from; a list for a list."""
    circuits = [circuit] if isinstance(circuit, QuantumCircuit) else list(circuit)
    if not all(isinstance(each, QuantumCircuit) for each in circuits):
        raise InputError(f"expected a QuantumCircuit or a list of them, found {circuit!r:.60}")
    mappings = [mapping_of(each, each.clbits) for each in circuits]
    for each, mapping in zip(circuits, mappings, strict=True):
        if set(mapping) <= {None}:
            raise InputError(f"the circuit {each.name} measures nothing")
        if (sampled := bits_in_registers(each)) != each.clbits:
            mapping.in_registers = mapping_of(each, sampled)
        warn(mapping.diagnostics)
    return mappings[0] if isinstance(circuit, QuantumCircuit) else mappings
