"""Each SDK with its own simulator, on three qubits of unequal rates in the state 100, or near it."""

import pickle
import re

import bloqade.analog
import cirq
import cirq_google
import mitiq
import numpy as np
import pennylane as qml
import pulser
import pulser_simulation
import pytest
import pytket
from braket.ahs import AnalogHamiltonianSimulation, AtomArrangement, DrivingField, SiteType
from braket.circuits import Circuit, noises, observables
from braket.circuits.noise_model import MeasureCriteria, NoiseModel
from braket.devices import LocalSimulator
from braket.timings.time_series import TimeSeries
from pytket.backends.backendresult import BackendResult
from pytket.extensions.qulacs import QulacsBackend
from pytket.pauli import Pauli, QubitPauliString
from pytket.utils import OutcomeArray, QubitPauliOperator

import kibu
import kibu.braket
import kibu.cirq
import kibu.pennylane
import kibu.pytket
import truths
from support import ROOT

pytestmark = pytest.mark.filterwarnings("error::kibu.KibuWarning")
UP, DOWN, SHOTS = np.array([0.01, 0.04, 0.1]), np.array([0.03, 0.08, 0.2]), 20000
RATES = kibu.Calibration.from_rates(UP, DOWN)
EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/sdks.md").read_text(), re.DOTALL)


def near(value, tolerance=0.035):
    return pytest.approx(value, abs=tolerance)


def assert_rates(calibration, up=UP, down=DOWN):
    assert np.array(list(calibration.rates.values())) == near(np.c_[up, down], 0.02)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.split()[1])
def test_the_documented_examples(example):
    names = {}
    exec(example, names)
    assert names["value"] == near(-1) and len(example.splitlines()) <= 10


class NoisyCirq(cirq.Sampler):
    def __init__(self, qubits):
        self.qubits, self.simulator = qubits, cirq.Simulator(seed=1)

    def run_sweep(self, program, params, repetitions=1):
        def confused(operation):
            if not cirq.is_measurement(operation):
                return operation
            places = map(self.qubits.index, operation.qubits)
            maps = {(k,): np.array([[1 - UP[q], UP[q]], [DOWN[q], 1 - DOWN[q]]]) for k, q in enumerate(places)}
            return cirq.measure(*operation.qubits, key=cirq.measurement_key_name(operation), confusion_map=maps)

        return self.simulator.run_sweep(program.map_operations(confused), params, repetitions)


@pytest.mark.parametrize("qubits", [cirq.LineQubit.range(3), cirq.GridQubit.rect(1, 3, top=4, left=9)])
def test_cirq(qubits, tmp_path):
    a, b, c = qubits
    sampler = NoisyCirq(qubits)
    kibu.cirq.calibrate(sampler, [c, a, b]).save(tmp_path / "cal.json")
    calibration = pickle.loads(pickle.dumps(kibu.Calibration.from_file(tmp_path / "cal.json")))
    assert_rates(calibration)
    keyed = cirq.Circuit(cirq.X(a), cirq.measure(c, key="late"), cirq.measure(a, b, key="early"))
    result = kibu.cirq.mitigate(sampler.run(keyed, repetitions=SHOTS), calibration, keyed)
    operators = [cirq.Z(a), 2 * cirq.Z(a) * cirq.Z(c) + cirq.Z(b) + 0.5, cirq.ProjectorString({a: 1, c: 0})]
    assert max(result.values()) > 0.97 and result.expval(operators) == near([-1, -0.5, 1], 0.07)
    part = sampler.run(cirq.Circuit(cirq.X(a), cirq.measure(c, a)), repetitions=SHOTS)
    result = kibu.mitigate(part, tmp_path / "cal.json", observables=cirq.Z(c))
    assert [result["01"], result.observables[0]["value"]] == near([1, 1])
    for operator, cause in [(cirq.X(a), "only diagonal"), (cirq.Z(b), "acts on"), (keyed, "found a cirq")]:
        with pytest.raises(kibu.InputError, match=cause):
            result.expval(operator)


def test_cirqs_histogram_and_googles_metrics():
    qubits = cirq.LineQubit.range(3)
    run = NoisyCirq(qubits).run(cirq.Circuit(cirq.X(qubits[0]), cirq.measure(*qubits, key="m")), repetitions=SHOTS)
    with pytest.warns(kibu.KibuWarning, match="Cirq's histogram.*on the left"):
        assert kibu.mitigate(run.histogram(key="m"), RATES, width=3)["100"] > 0.98
    metrics = cirq_google.engine.load_median_device_calibration("rainbow")
    calibration, qubit = kibu.Calibration.from_backend(metrics), cirq.GridQubit(5, 2)
    up, down = (metrics[f"parallel_p{state}_error"][qubit,][0] for state in ("00", "11"))
    half = cirq.ResultDict(measurements={str(qubit): np.arange(1000)[:, None] % 2})
    assert kibu.mitigate(half, calibration).expval("1") == pytest.approx((0.5 - up) / (1 - up - down))


def test_mitiq():
    shots = truths.misread(np.tile([False, True], (SHOTS, 1)), UP[[2, 0]], DOWN[[2, 0]], np.random.default_rng(1))
    measured = mitiq.MeasurementResult(shots.astype(int).tolist(), qubit_indices=(2, 0))
    result = kibu.mitigate(measured, RATES)
    observable = mitiq.Observable(mitiq.PauliString("Z", support=(0,), coeff=2), mitiq.PauliString("IIZ"))
    assert [result["01"], result.expval(observable)] == near([1, -1])


def test_braket():
    model = NoiseModel()
    for qubit, rate in zip([0, 1, 4], UP, strict=True):
        model.add_noise(noises.BitFlip(rate), MeasureCriteria(qubit))
    device, z = LocalSimulator("braket_dm", noise_model=model), observables.Z
    calibration = kibu.braket.calibrate(device, [4, 0, 1], SHOTS)
    assert_rates(calibration, UP, UP)
    measured = device.run(Circuit().x(0).i(1).i(4).measure([0, 1, 4]), shots=SHOTS).result()
    result = kibu.braket.mitigate(measured, calibration)
    operators = [z(0), 2 * z(0) @ z(4) + 0.5 * z(1), observables.Hermitian(np.diag([0, 0, 3, 0]), targets=[0, 4])]
    assert result["100"] > 0.97 and result.expval(operators) == near([-1, -1.5, 3], 0.08)
    with pytest.warns(kibu.KibuWarning, match="Braket's.*on the left"):
        assert kibu.mitigate(measured.measurement_counts, kibu.Calibration.from_rates(UP, UP))["100"] > 0.97
    with pytest.raises(kibu.InputError, match="not diagonal"):
        result.expval(observables.X(0))
    with pytest.raises(kibu.InputError, match="no readout errors"):
        kibu.Calibration.from_backend(device)


@pytest.mark.parametrize("wires", [[0, 1, 2], ["b", "a", "c"]])
def test_pennylane(wires):
    @qml.transform
    def with_readout_errors(tape):
        channels = []
        for wire, up, down in zip(wires, UP, DOWN, strict=True):
            jumps = [[[0, 0], [up, 0]], [[0, down], [0, 0]], np.diag([1 - up, 1 - down])]
            channels.append(qml.QubitChannel([np.sqrt(jump).astype(complex) for jump in jumps], wire))
        return [tape.copy(operations=[*tape.operations, *channels])], lambda results: results[0]

    device = with_readout_errors(qml.device("default.mixed", wires=wires, seed=1))
    calibration = kibu.pennylane.calibrate(device, shots=SHOTS)
    a, b, c = wires

    def qnode(measure, on=device, shots=SHOTS):
        def circuit(angle):
            qml.X(a)
            qml.RY(angle, c)
            return measure()

        return qml.set_shots(qml.QNode(circuit, on), shots)

    def several():
        energy = 2 * qml.Z(a) @ qml.X(c) + qml.Z(c) - 0.5 * qml.Y(b) + 0.25 * qml.I(a)
        matrix = qml.Hermitian([[1, 1], [1, 0]], c)
        return qml.expval(energy), qml.var(qml.Z(c)), qml.expval(matrix), qml.probs([c, a]), qml.probs(op=qml.X(c))

    exact = qml.device("default.qubit", wires=wires)
    for measure, angle in [(several, 0.7), (qml.probs, np.array([0.3, 2.0]))]:
        found, right = kibu.pennylane.mitigate(qnode(measure), calibration)(angle), qnode(measure, exact, None)(angle)
        assert np.hstack(found) == near(np.hstack(right), 0.06)
    sampled = qnode(lambda: (qml.counts(), qml.sample(wires=[c, a]), qml.counts(qml.Z(a))), shots=[SHOTS, 5000])
    (counts, rows, signs), (fewer, _, _) = kibu.pennylane.mitigate(sampled, calibration)(0.0)
    assert [counts["100"] / SHOTS, fewer["100"] / 5000, signs[-1] / SHOTS, *rows.mean(axis=0)] == near([1, 1, 1, 0, 1])
    slope = kibu.pennylane.mitigate(qml.gradients.param_shift(qnode(lambda: qml.expval(qml.Z(c)))), calibration)
    assert slope(qml.numpy.array(0.7)) == near(-np.sin(0.7))
    with pytest.raises(kibu.InputError, match="without shots"):
        kibu.pennylane.mitigate(qnode(qml.probs, shots=None), calibration)(0.0)


def test_pennylanes_bare_results_and_operators():
    shots = truths.misread(np.tile([True, False, False], (SHOTS, 1)), UP, DOWN, np.random.default_rng(2)).astype(int)
    counts = qml.counts().process_samples(shots, qml.wires.Wires(range(3)))
    with pytest.warns(kibu.KibuWarning, match="PennyLane's counts.*on the left"):
        result = kibu.mitigate(counts, RATES)
    assert result == kibu.mitigate(counts, RATES, bit_order="left") and result["100"] > 0.98
    operators = [qml.Z(0) @ qml.Z(1), qml.Z(0) + 2 * qml.Z(2), qml.Projector([1, 0], [0, 2])]
    assert result.expval(operators) == near([-1, 1, 1]) and result.expval(operators[0]) == near(-1)
    assert kibu.mitigate(shots[:, [2, 0]], RATES, [2, 0]).expval(qml.Z(0)) == near(-1)


class NoisyQulacs(QulacsBackend):
    def __init__(self):
        super().__init__()
        self.random = np.random.default_rng(3)

    def run_circuits(self, circuits, n_shots):
        results = []
        for circuit, result in zip(circuits, super().run_circuits(circuits, n_shots), strict=True):
            measured = sorted((bit, qubit.index[0]) for qubit, bit in circuit.qubit_to_bit_map.items())
            bits, qubits = map(list, zip(*measured, strict=True))
            shots = truths.misread(result.get_shots(bits) > 0, UP[qubits], DOWN[qubits], self.random)
            results.append(BackendResult(shots=OutcomeArray.from_readouts(shots.astype(int)), c_bits=bits))
        return results


def test_pytket():
    backend = NoisyQulacs()
    calibration = kibu.pytket.calibrate(backend, [2, 0, 1])
    assert_rates(calibration)
    circuit = pytket.Circuit(3, 3).X(0).Measure(0, 2).Measure(1, 0).Measure(2, 1)
    (measured,) = backend.run_circuits([circuit], SHOTS)
    counted = BackendResult(counts=measured.get_result().shots.counts(), c_bits=circuit.bits)
    first, last = (QubitPauliString(pytket.Qubit(k), Pauli.Z) for k in (0, 2))
    for result in kibu.pytket.mitigate([measured, counted], calibration, circuit):
        assert result["001"] > 0.97
        assert result.expval([first, QubitPauliOperator({first: 2, last: 0.5})]) == near([-1, -1.5], 0.05)


def test_pulser():
    register = pulser.Register({"q2": (0, 0), "q0": (30, 0), "q1": (60, 0)})
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("local", "rydberg_local", initial_target="q2")
    sequence.add(pulser.Pulse.ConstantPulse(500, 2 * np.pi, 0, 0), "local")
    noise = pulser.NoiseModel(p_false_pos=0.02, p_false_neg=0.1)
    strings = pulser.backend.BitStrings(evaluation_times=[0.5, 1], num_shots=SHOTS)
    config = pulser_simulation.QutipConfig(observables=[strings], noise_model=noise)
    measured = pulser_simulation.QutipBackendV2(sequence, config=config).run()
    half, end = kibu.mitigate(measured, kibu.Calibration.from_backend(noise))
    assert [half["100"], end["100"]] == near([0.5, 1]) and end.settings["qubits"] == [2, 0, 1]


def test_bloqade():
    atoms = bloqade.analog.start.add_position([(0, 0), (30, 0), (60, 0)])
    batch = atoms.rydberg.rabi.amplitude.location(0).constant(10, np.pi / 10).bloqade.python().run(50)
    assert kibu.mitigate(batch, method="raw") == {"100": 1}


def test_brakets_analog_results():
    atoms = AtomArrangement().add((0, 0)).add((3e-5, 0), SiteType.VACANT).add((6e-5, 0))
    amplitude = TimeSeries.from_lists([0, 1e-7, 3.14e-7, 4.14e-7], [0, 1e7, 1e7, 0])
    nothing = TimeSeries.from_lists([0, 4.14e-7], [0, 0])
    program = AnalogHamiltonianSimulation(atoms, DrivingField(amplitude, nothing, nothing))
    measured = LocalSimulator("braket_ahs").run(program, shots=50).result()
    measured.measurements[0].pre_sequence = np.array([0, 0, 1])
    with pytest.warns(kibu.KibuWarning, match="site 1 was hardly ever loaded"):
        result = kibu.mitigate(measured, method="raw")
    assert (result, result.shots, result.shots_left_out) == ({"101": 1}, 49, 1)


@pytest.mark.parametrize(
    "qubits", [cirq.LineQubit.range(3), cirq.GridQubit.rect(1, 3), [cirq.NamedQubit(name) for name in "abc"]]
)
def test_rates_and_operators_find_the_same_qubits(qubits, tmp_path):
    a, b, c = qubits
    sampler = NoisyCirq(qubits)
    calibration = kibu.cirq.calibrate(sampler, [c, a, b])
    calibration.save(tmp_path / "cal.json")
    spins = [cirq.Z(qubit) for qubit in qubits]

    def run(*measurements):
        return sampler.run(cirq.Circuit(cirq.X(a), *measurements), repetitions=SHOTS)

    unnamed, shuffled = run(cirq.measure(c, a, b, key="m")), run(cirq.measure(b, a, c))
    cirq.to_json(shuffled, tmp_path / "result.json")
    for result in (unnamed, shuffled, run(*map(cirq.measure, [b, c, a])), tmp_path / "result.json"):
        assert pickle.loads(pickle.dumps(kibu.mitigate(result, calibration))).expval(spins) == near([-1, 1, 1], 0.05)
        listed = kibu.mitigate(result, tmp_path / "cal.json", observables=spins).observables
        assert [each["value"] for each in listed] == near([-1, 1, 1], 0.05)
    other = run(cirq.measure(b, c, a, key="m"))
    assert kibu.mitigate(other, calibration, qubits=[b, c, a]).expval(spins) == near([-1, 1, 1], 0.05)


def test_a_batch_of_cirq_circuits():
    a, b = cirq.LineQubit.range(2)
    circuits = [cirq.Circuit(cirq.X(a), cirq.measure(*order, key="m")) for order in ([a, b], [b, a])]
    perfect = kibu.Calibration.from_rates([0, 0], [0, 0])
    results = kibu.cirq.mitigate(cirq.Simulator().run_batch(circuits, repetitions=10), perfect, circuits)
    assert [result.expval(cirq.Z(a)) for result in results] == [-1, -1]


def test_brakets_simulator_renumbers_sparse_qubits():
    circuit = Circuit().i(1).x(3).expectation(observables.Z(1)).expectation(observables.Z(3))
    perfect = kibu.Calibration.from_rates([0] * 4, [0] * 4)
    result = kibu.mitigate(LocalSimulator().run(circuit, shots=20).result(), perfect)
    assert result.expval([observables.Z(1), observables.Z(3)]) == [1, -1]


@pytest.mark.parametrize("wires", [["sys", "anc"], [1, 0], ["b", 0]])
def test_pennylanes_wires_in_any_order_and_sums_as_a_whole(wires):
    device = qml.device("default.qubit", wires=wires)
    calibration = kibu.pennylane.calibrate(device)
    both = qml.Z(wires[0]) + 2 * qml.Z(wires[1])

    def node(measurements, shots=100):
        def circuit():
            qml.X(wires[0])
            return measurements()

        return qml.set_shots(qml.QNode(circuit, device), shots)

    assert kibu.mitigate(node(qml.sample)(), calibration).expval(qml.Z(wires[0])) == near(-1)
    sums = node(lambda: (qml.var(both), qml.sample(both), qml.expval(both)), [10, 20])
    for variance, samples, mean in kibu.pennylane.mitigate(sums, calibration)():
        assert (variance, mean) == near((0, 1)) and set(samples) == {1}


def test_a_vacant_site_with_a_few_false_detections():
    before = np.ones((1000, 3), int)
    before[3:, 1] = 0
    with pytest.warns(kibu.KibuWarning, match="site 1 was hardly ever loaded"):
        assert kibu.mitigate({"pre": before, "post": before}, method="raw").shots_left_out == 3
