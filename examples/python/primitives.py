from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import kibu.qiskit

backend = FakeManilaV2()
estimator = kibu.qiskit.Estimator(SamplerV2(backend))

bell = QuantumCircuit(2)
bell.h(0)
bell.cx(0, 1)
bell = transpile(bell, backend, initial_layout=[4, 3])
observables = [SparsePauliOp(label).apply_layout(bell.layout) for label in ("XX", "ZZ")]
result = estimator.run([(bell, observables)]).result()[0]
print(result.data.evs, result.data.stds)
