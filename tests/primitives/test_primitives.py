"""kibu's estimator and sampler on a fake IBM device with its readout errors alone."""

import runpy

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import ParameterVector
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, BaseEstimatorV2, BaseSamplerV2, StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.optimize import minimize

import kibu
import kibu.qiskit
from support import ROOT, frequencies, l1

DEVICE = FakeManilaV2()
NOISY = AerSimulator(
    noise_model=NoiseModel.from_backend(DEVICE, gate_error=False, thermal_relaxation=False), seed_simulator=5
)
ENERGY = SparsePauliOp(["II", "ZZ", "XX", "YY", "IZ", "XI"], [0.3, 1, 0.8, 0.6, 0.4, -0.2])


class DeviceSampler(BackendSamplerV2):
    """Refuses what the device could not run, and counts the calibration circuits."""

    calibrations = 0

    def __init__(self):
        super().__init__(backend=NOISY)

    def run(self, pubs, shots=None):
        for pub in pubs:
            circuit = pub[0] if isinstance(pub, tuple) else getattr(pub, "circuit", pub)
            self.calibrations += circuit.name.startswith("cal_")
            for step in circuit.data:
                qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                assert step.name == "barrier" or DEVICE.target.instruction_supported(step.name, qubits)
        return super().run(pubs, shots=shots)


def ansatz():
    angles = ParameterVector("a", 3)
    circuit = QuantumCircuit(2)
    circuit.ry(angles[0], 0)
    circuit.cx(0, 1)
    circuit.ry(angles[1], 0)
    circuit.ry(angles[2], 1)
    return transpile(circuit, DEVICE, initial_layout=[3, 2], seed_transpiler=1)


def vqe(estimator):
    circuit = ansatz()
    operator = ENERGY.apply_layout(circuit.layout)

    def measure(angles):
        return estimator.run([(circuit, operator, angles)], precision=0.02).result()[0].data

    best = minimize(
        lambda angles: float(measure(angles).evs),
        [-1.2, 2.6, 0.3],
        method="COBYLA",
        options={"maxiter": 30, "rhobeg": 0.3},
    )
    return measure(best.x)


def test_a_vqe_finds_the_exact_energy_where_the_raw_value_does_not():
    exact = np.linalg.eigvalsh(ENERGY.to_matrix())[0]
    sampler = DeviceSampler()
    estimator = kibu.qiskit.Estimator(sampler)
    corrected, raw = vqe(estimator), vqe(BackendEstimatorV2(backend=NOISY))
    assert isinstance(estimator, BaseEstimatorV2) and sampler.calibrations == 2
    assert abs(corrected.evs - exact) < 3 * corrected.stds < 0.25 and abs(raw.evs - exact) > 3 * max(
        raw.stds, corrected.stds
    )


@pytest.mark.parametrize("twirling", [False, 4])
def test_observables_broadcast_against_a_sweep(twirling):
    circuit = QuantumCircuit(5)
    angles = ParameterVector("a", 2)
    circuit.ry(angles[0], 1)
    circuit.rx(angles[1], 2)
    circuit.cx(1, 2)
    circuit = transpile(circuit, DEVICE, initial_layout=range(5))
    pub = circuit, [["IIYII"], ["IIIXI"], [{"IIYXI": 2, "ZIZZI": 1}], ["IIIII"]], [[0.3, 1.2], [2.0, -0.8], [1.0, 2.5]]
    estimator = kibu.qiskit.Estimator(DeviceSampler(), twirling=twirling, seed=1)
    found, exact = (each.run([pub]).result()[0].data for each in (estimator, StatevectorEstimator()))
    assert (
        found.evs.shape == (4, 3)
        and found.stds.max() < 0.08
        and np.all(abs(found.evs - exact.evs) <= 4 * found.stds + 1e-12)
    )


def test_a_given_calibration_is_checked_and_used():
    sampler = DeviceSampler()
    pub = QuantumCircuit(5), "ZIIII"
    errors = [DEVICE.target["measure"][(qubit,)].error for qubit in range(5)]
    data = kibu.qiskit.Estimator(sampler, kibu.Calibration.from_rates(errors, errors)).run([pub]).result()[0].data
    assert abs(data.evs - 1) < 4 * data.stds and sampler.calibrations == 0
    with pytest.raises(kibu.InputError, match=r"lacks the qubits \[4\]"):
        kibu.qiskit.Estimator(sampler, kibu.Calibration.from_rates([0], [0])).run([pub]).result()


def test_the_samplers_counts_are_nearer_the_ideal():
    circuit = QuantumCircuit(QuantumRegister(4), ClassicalRegister(2, "a"), ClassicalRegister(3, "b"))
    circuit.ry(ParameterVector("t", 1)[0], 1)
    circuit.x(0)
    circuit.cx(1, 2)
    circuit.cx(2, 3)
    circuit.measure([0, 1, 2, 3], [0, 1, 2, 4])
    circuit = transpile(circuit, DEVICE, initial_layout=[0, 4, 3, 2])
    sampler = kibu.qiskit.Sampler(DeviceSampler(), seed=1)
    swept, single = sampler.run([(circuit, [[0], [np.pi]]), (circuit, [np.pi])], shots=4000).result()
    assert isinstance(sampler, BaseSamplerV2) and swept.data.b.shape == (2,) and swept.metadata["warnings"] == []
    for result, place, ideal in [(swept, 0, "00001"), (swept, 1, "10111"), (single, (), "10111")]:
        raw = type(result)(result.metadata["raw"])
        errors = [l1(frequencies(each.join_data().get_counts(place)), {ideal: 1}) for each in (result, raw)]
        assert errors[0] < 0.3 * errors[1]
    with pytest.raises(kibu.InputError, match="tolerance"):
        kibu.qiskit.Sampler(DeviceSampler(), tolerence=1)


def test_the_documented_switch():
    example = ROOT / "examples/python/primitives.py"
    assert runpy.run_path(str(example))["result"].data.evs == pytest.approx([1, 1], abs=0.1)
    assert example.read_text() in (ROOT / "docs/python.md").read_text()
