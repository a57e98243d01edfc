import json
import os
import pickle
import runpy

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from qiskit.result import QuasiDistribution
from qiskit.visualization import plot_distribution
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakePittsburgh
from qiskit_ibm_runtime.results import QuantumProgramResult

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
    run = AerSimulator(seed_simulator=1).run(circuit.assign_parameters([1.0]), shots=50).result()
    assert kibu.mitigate(run, method="raw") == pytest.approx(frequencies(run.get_counts()))


def test_blocks_take_more_circuits():
    circuits = kibu.qiskit.calibration_circuits([5, 1, 3, 1], blocks=[[3, 5]])
    assert len(circuits) == 4 and kibu.qiskit.measurement_mapping(circuits[0]) == [5, 1, 3]


PERFECT = kibu.Calibration.from_rates([0, 0], [0, 0])


@pytest.mark.parametrize("counts", [{"01": 100}, np.array([[1, 0]] * 100), {(1, 0): 100}])
def test_qiskits_operators_keep_qiskits_order(counts):
    result = kibu.mitigate(counts, PERFECT, observables=SparsePauliOp(["IZ", "ZI"], [0.5, 2]))
    assert result.observables[0]["value"] == 1.5 and result.expval() == -1
    operators = [Pauli("IZ"), Pauli("-ZI"), SparsePauliOp(["IZ", "IZ"]), SparseObservable("01"), SparseObservable("I0")]
    assert result.expval(operators) == [-1, -1, -2, 1, 0]
    for operator, cause in [(Pauli("IX"), "only I, Z"), (Pauli("ZZZ"), "3 letters"), (Pauli("iZZ"), "real")]:
        with pytest.raises(kibu.InputError, match=cause):
            result.expval(operator)


def test_labels_with_complex_weights_and_recorded_shots():
    result = kibu.mitigate(QuasiDistribution({"01": 0.5, "11": 0.5}, shots=100), PERFECT, bootstrap=10)
    terms = SparsePauliOp(["IZ", "ZI"], [0.5, 2]).to_list()
    assert result.shots == 100 and result.expval(terms) == result.expval(dict(terms)) == -0.5
    assert result.stddev("ZI") == pytest.approx(0.1)


def test_executor_data_has_its_flips_undone():
    flips = np.array([[[False, False]], [[True, True]]])
    data = {"c": np.array([[[True, False]] * 5] * 2) ^ flips, "measurement_flips.c": flips}
    for given in (data, QuantumProgramResult([data])):
        result = kibu.mitigate(given, PERFECT)
        assert result == {"01": 1} and result.shots == 10


def test_swept_pubs_take_a_mapping_each_and_come_back_whole():
    swept = QuantumCircuit(2)
    swept.rx(Parameter("angle"), 0)
    swept.measure_all()
    pubs = StatevectorSampler(seed=1).run([(swept, [[0], [1], [2]]), (swept, [[0], [1]])], shots=50).result()
    results = kibu.mitigate(pubs, PERFECT, [[0, 1], [1, 0]])
    assert [result.settings["qubits"] for result in results] == [[0, 1]] * 3 + [[1, 0]] * 2
    assert [data.meas for data in results.corrected_shots()] == [pub.data.meas for pub in pubs]
    assert kibu.mitigate(pubs[0].data.meas, PERFECT).corrected_shots() == pubs[0].data.meas
    assert results.expval("ZI").tolist() == [1] * 5


def test_mappings_of_lists_and_of_unused_bits():
    spare = QuantumCircuit(2, 2)
    spare.measure_all()
    assert kibu.qiskit.measurement_mapping([spare, spare]) == [[None, None, 0, 1]] * 2
    circuits = kibu.qiskit.calibration_circuits([[0, 1], [None, 1, 2]])
    assert kibu.qiskit.measurement_mapping(circuits) == [[0, 1, 2]] * 2


@pytest.mark.parametrize("condition", [lambda c: (c[0], 1), lambda c: (c, 1), lambda c: expr.logic_not(c[0])])
def test_a_bit_that_steers_gates_is_named(condition):
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    with circuit.if_test(condition(circuit.cregs[0])):
        circuit.x(1)
    circuit.measure(1, 1)
    with pytest.warns(kibu.KibuWarning, match="bit 0 steers"):
        result = kibu.mitigate({"00": 9}, PERFECT, kibu.qiskit.measurement_mapping(circuit))
    assert "bit 0 steers" in result.warnings[0]


@pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
def test_a_mid_circuit_measurement_has_its_own_rates_and_circuits():
    backend = FakePittsburgh()
    circuit = QuantumCircuit(1, 1)
    circuit.append(MidCircuitMeasure(), [0], [0])
    wrong = round(1e7 * backend.target["measure_2"][(0,)].error)
    mapping = kibu.qiskit.measurement_mapping(circuit)
    calibration = pickle.loads(pickle.dumps(kibu.Calibration.from_backend(backend)))
    assert kibu.mitigate({"0": 1e7 - wrong, "1": wrong}, calibration, mapping).expval("0") == pytest.approx(1, abs=1e-6)
    assert "measure_2" in kibu.qiskit.calibration_circuits(mapping)[0].count_ops()


class CountingSampler(StatevectorSampler):
    jobs = 0

    def run(self, pubs, **options):
        self.jobs += 1
        return super().run(pubs[:1], **options)


def test_calibrate_checks_first_and_loses_no_job():
    calibration = kibu.qiskit.calibrate(FakeManilaV2(), [[3, 1], [1, 0]], shots=100)
    assert calibration.qubits == [3, 1, 0] and calibration.device == "fake_manila" and calibration.date
    with pytest.raises(kibu.InputError, match="no qubit 7"):
        kibu.qiskit.calibrate(FakeManilaV2(), [7])
    sampler = CountingSampler()
    for arguments in ({"shots": 0}, {"blocks": [[0, 5]]}, {"blocks": [[0, 1], [1]]}):
        with pytest.raises(kibu.InputError):
            kibu.qiskit.calibrate(sampler, [0, 1], **arguments)
    assert sampler.jobs == 0
    with pytest.raises(kibu.qiskit.CalibrationError) as caught:
        kibu.qiskit.calibrate(sampler, [0, 1], shots=10)
    assert caught.value.result[0].data.c.num_shots == 10 and kibu.mitigate(caught.value.path, method="raw") == {"00": 1}
    os.remove(caught.value.path)


def test_calibrate_can_look_for_links():
    calibration = kibu.qiskit.calibrate(StatevectorSampler(), [2, 0, 1], shots=50, correlated=True)
    assert "No errors are linked" in calibration.summary and calibration.qubits == [2, 0, 1]
    assert len(kibu.qiskit.calibration_circuits(range(100), correlated=True)) == 72
