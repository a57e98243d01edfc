import json
import runpy

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.visualization import plot_distribution
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

import kibu
import kibu.qiskit
from support import ROOT, frequencies, l1, result_of, save

IDEAL = {"0001": 0.5, "0111": 0.5}


def test_the_documented_example_comes_nearer_the_ideal():
    example = ROOT / "examples/python/with_qiskit.py"
    names = runpy.run_path(str(example))
    bits = names["measured"][0].data.meas
    published = kibu.mitigate(bits, kibu.Calibration.from_backend(names["backend"]), qubits=names["qubits"], threads=2)
    assert names["qubits"] == [4, 2, 1, 0]
    for result in (names["result"], published):
        assert l1(result, IDEAL) < 0.6 * l1(frequencies(bits.get_counts()), IDEAL)
    assert len(plot_distribution(published).axes[0].patches) == len(published)
    assert example.read_text() in (ROOT / "docs/python.md").read_text()


def test_registers_and_parameter_sweeps_read_as_qiskit_reads_them(tmp_path):
    circuit = QuantumCircuit(QuantumRegister(10), ClassicalRegister(1, "z"), ClassicalRegister(9, "a"))
    circuit.ry(Parameter("angle"), 0)
    circuit.x([1, 2, 8])
    circuit.measure(range(10), range(10))
    sampled = StatevectorSampler(seed=1).run([(circuit, [[0.5], [2.5]])], shots=50).result()
    from_file = result_of(save(tmp_path / "job.json", json.dumps(sampled, cls=RuntimeEncoder)), "--method", "raw")
    for k, result in enumerate(kibu.mitigate(sampled, method="raw")):
        expected = frequencies(sampled[0].join_data().get_counts(k))
        assert result == from_file["results"][k]["probabilities"]
        assert l1({key.replace(" ", ""): value for key, value in result.items()}, expected) < 1e-12
    run = AerSimulator().run(circuit.assign_parameters([1.0]), shots=50).result()
    assert kibu.mitigate(run, method="raw") == pytest.approx(frequencies(run.get_counts()))


def test_blocks_take_more_circuits():
    circuits = kibu.qiskit.calibration_circuits([5, 1, 3, 1], blocks=[[3, 5]])
    assert len(circuits) == 4 and kibu.qiskit.measurement_mapping(circuits[0]) == [5, 1, 3]
