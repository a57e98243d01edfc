from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import kibu
import kibu.qiskit

backend = FakeManilaV2()
circuit = QuantumCircuit(4)
circuit.x(0)
circuit.h(1)
circuit.cx(1, 2)
circuit.measure_all()  # ideally 0001 or 0111
circuit = transpile(circuit, backend, initial_layout=[4, 2, 1, 0])
sampler = SamplerV2(backend)

qubits = kibu.qiskit.measurement_mapping(circuit)
calibration = kibu.qiskit.calibrate(sampler, qubits)  # or kibu.Calibration.from_backend(backend)
measured = sampler.run([circuit], shots=8192).result()
result = kibu.mitigate(measured, calibration, qubits=qubits)
print(result)
