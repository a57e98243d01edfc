"""The primitives' values, errors and warnings against known truths."""

import itertools
import json
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Parameter, Qubit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import RuntimeEncoder, SamplerV2

import kibu
import truths
from kibu.qiskit import Estimator, Sampler
from mock_service import Replay, Service
from support import result_of, save

pytestmark = pytest.mark.filterwarnings("error::kibu.KibuWarning")


def rates(width, up=0.02, down=0.08):
    return kibu.Calibration.from_rates([up] * width, [down] * width)


def entangled():
    circuit = QuantumCircuit(2)
    circuit.u(1.1, 0.7, 0, 0)
    circuit.cx(0, 1)
    circuit.rx(0.4, 1)
    return circuit


def assert_honest(runs, truth):
    evs, stds = (np.array([run[key] for run in runs]) for key in ("evs", "stds"))
    assert np.mean(abs(evs - truth) < 1.96 * stds) >= 0.88
    assert np.sqrt(np.mean((evs - truth) ** 2)) == pytest.approx(np.sqrt(np.mean(stds**2)), rel=0.25)


@pytest.mark.parametrize("twirling", [False, True])
def test_projectors_and_final_measurements(twirling):
    labels = ["00", "+-", "rl", "1X", "Zl", "YY", "I+"]
    state = Statevector(entangled())
    right = [state.expectation_value(SparsePauliOp.from_sparse_observable(SparseObservable(k))).real for k in labels]
    estimator = Estimator(Service(), twirling=twirling)
    data = estimator.run([(entangled().measure_all(inplace=False), labels)], precision=0.01).result()[0].data
    assert np.all(abs(data.evs - right) < 4 * data.stds) and data.stds.max() < 0.02


def test_many_bases_add_up():
    circuit = QuantumCircuit(4)
    circuit.u(1.1, 0.7, 0, range(4))
    labels = ["".join(letters) for letters in itertools.product("XYZ", repeat=4)]
    energy = SparsePauliOp(labels, np.linspace(0.1, 1, len(labels)))
    result = Estimator(Service(), rates(4)).run([(circuit, energy)]).result()[0]
    assert result.metadata["bases"] == 81 and result.data.stds < 0.15
    assert abs(result.data.evs - Statevector(circuit).expectation_value(energy).real) < 4 * result.data.stds


def test_the_estimator_warns_of_feed_forward():
    circuit = QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    with pytest.warns(kibu.KibuWarning, match="steers"):
        assert Estimator(AerSimulator(seed_simulator=1)).run([(circuit, "ZI")]).result()[0].data.evs == 1


@pytest.mark.parametrize(("by_sampler", "width"), [(False, 3), (False, 7), (True, 1), (True, 7)])
def test_twirled_values_are_unbiased_under_correlations_and_their_errors_hold(by_sampler, width):
    labels = ["Z" * width, *("I" * k + "Z" + "I" * (width - 1 - k) for k in range(width))]
    runs = []
    for seed in range(80 if width < 7 else 16):
        service = Service(0.01, 0.09, burst=0.04, seed=seed)
        service.options.twirling.enable_measure = by_sampler
        estimator = Estimator(service, twirling=not by_sampler, seed=seed)
        runs.append(estimator.run([(QuantumCircuit(width), labels)]).result()[0].data)
    assert_honest(runs, 1)


@pytest.mark.parametrize("by_sampler", [False, True])
def test_twirling_covers_a_neighbour_that_no_observable_needs(by_sampler):
    service = Service(0.02, 0.02, crosstalk=0.2)
    service.options.twirling.update(enable_measure=by_sampler)
    excited = QuantumCircuit(2)
    excited.x(0)
    estimator = Estimator(service, twirling=not by_sampler)
    for circuit in (excited, QuantumCircuit(2)):
        data = estimator.run([(circuit, "ZI")]).result()[0].data
        assert abs(data.evs - 1) < 3.5 * data.stds < 0.25


def test_no_shots_go_to_a_qubit_that_is_known_to_be_dead():
    dead = kibu.Calibration.from_rates([0.02, 0], [0.05, 1])
    assert Estimator(Service(), dead).preview([(QuantumCircuit(2), ["ZI", "XI", "IZ"])]).circuits == 1


def test_errors_of_one_calibration_cancel_between_bases():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    pub = circuit, [{"XX": 1, "ZZ": -1}, {"XX": 1, "ZZ": 1}]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the calibration caps")
        runs = [Estimator(Service(seed=seed), calibration_shots=300).run([pub]).result()[0].data for seed in range(100)]
    for place, truth in enumerate([0, 2]):
        assert_honest([{key: value[place] for key, value in run.items()} for run in runs], truth)


@pytest.mark.parametrize(("twirling", "observable"), [(True, {"Z": 1}), (False, {"Z": 1, "X": 1})])
def test_errors_hold_where_a_simulator_seeds_every_circuit_alike(twirling, observable):
    circuit = QuantumCircuit(1)
    circuit.ry(np.pi / 4, 0)
    estimators = [Estimator(StatevectorSampler(seed=seed), rates(1, 0, 0), twirling=twirling) for seed in range(80)]
    runs = [each.run([(circuit, observable)], precision=1 / 32).result()[0].data for each in estimators]
    assert_honest(runs, len(observable) * np.sqrt(0.5))


def test_ibms_own_twirling_is_noticed_everywhere(tmp_path):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.2, 0.8]]))
    sampler, calibration = SamplerV2(AerSimulator(noise_model=noise)), rates(1, 0.03, 0.2)
    sampler.options.update(
        twirling={"enable_measure": True, "num_randomizations": 200}, simulator={"seed_simulator": 1}
    )
    state = QuantumCircuit(1)
    state.h(0)
    measured = state.measure_all(inplace=False)
    raw = sampler.run([measured], shots=20000).result()
    del raw.metadata["executor"]  # RuntimeEncoder cannot write it
    calibration.save(tmp_path / "cal.json")
    saved = [save(tmp_path / "job.json", json.dumps(raw, cls=RuntimeEncoder)), "--calibration", tmp_path / "cal.json"]
    from_file = result_of(*saved, "--observable", "Z")
    with pytest.warns(kibu.KibuWarning, match="taken to be twirled"):
        of_pub = kibu.mitigate(raw[0], calibration)
    assert not from_file["warnings"] and of_pub == kibu.mitigate(raw[0], calibration, twirled=True)
    value, error = kibu.mitigate(raw, calibration).expval_and_stddev("Z")
    assert (value, error) == pytest.approx([from_file["observables"][0][key] for key in ("value", "standard_error")])
    # The shots alone would give 0.009, and each pattern adds 0.17 / 0.77.
    assert error == pytest.approx(np.hypot(0.009, 0.22 / np.sqrt(200)), rel=0.15)
    shots = Sampler(sampler, calibration).run([measured], shots=20000).result()[0].data.meas
    estimate = Estimator(sampler, calibration).run([(state, "Z")], precision=0.007).result()[0].data.evs
    assert [value, of_pub.expval("Z"), shots.expectation_values("Z"), estimate] == pytest.approx([0] * 4, abs=0.06)


def test_twirled_gates_alone_leave_the_rates_as_they_are():
    service = Service(0.03, 0.2)
    service.options.twirling.enable_gates = True
    state = QuantumCircuit(1)
    state.h(0)
    raw = service.run([state.measure_all(inplace=False)]).result()
    assert kibu.mitigate(raw, rates(1, 0.03, 0.2)).expval("Z") == pytest.approx(0, abs=0.07)
    assert Estimator(service).run([(state, "Z")]).result()[0].data.evs == pytest.approx(0, abs=0.07)


def test_a_twirled_calibration_is_not_used_once_the_twirling_ends():
    service = Service(0.02, 0.2)
    estimator = Estimator(service)
    for twirls in (True, False):
        service.options.twirling.enable_measure = twirls
        data = estimator.run([(QuantumCircuit(1), "Z")]).result()[0].data
        assert abs(data.evs - 1) < 4 * data.stds
    service.options.twirling.enable_measure = True
    with pytest.warns(kibu.KibuWarning, match="suits only twirled counts"):
        kibu.qiskit.calibrate(service, [0])


@pytest.mark.parametrize("twirling", [False, True])
def test_a_dead_qubit_costs_only_what_touches_it(twirling):
    service = Service([0.02, 0.02, 0], [0.05, 0.05, 1])
    circuit = QuantumCircuit(3)
    circuit.x([0, 2])
    with pytest.warns(kibu.KibuWarning) as said:
        pubs = [(circuit, "IIZ"), (circuit, ["IZZ", "ZII", {"IIZ": 1, "ZZI": 1}])]
        healthy, mixed = Estimator(service, twirling=twirling).run(pubs).result()
        shots = Sampler(service).run([circuit.measure_all(inplace=False)]).result()[0]
    assert [healthy.data.evs, *mixed.data.evs] == pytest.approx([-1, -1, np.nan, np.nan], abs=0.06, nan_ok=True)
    assert shots.data.meas.get_counts()["001"] > 0.97 * 4096
    assert healthy.metadata["warnings"] == [] and ["qubit 2" in str(each.message) for each in said] == [True] * 2


def test_warnings_name_the_users_qubits_and_observables_once():
    circuit = QuantumCircuit(5)
    circuit.x([1, 3])
    circuit.rz(Parameter("angle"), 0)
    stale = kibu.Calibration.from_rates([0.02] * 5, [0.01, 0.1, 0.01, 0.12, 0.01])
    observables = [[f"{a}Z{b}I{c}"] for a in "IXY" for b in "IXY" for c in "IXY"] + [["IIIZI"]]
    with pytest.warns(kibu.KibuWarning) as said:
        result = Estimator(Service(0.02, 0.01), stale).run([(circuit, observables, [[0], [1]])]).result()[0]
    ruled_out, beyond = result.metadata["warnings"]
    assert [str(each.message) for each in said] == [ruled_out, beyond]
    assert ruled_out.startswith("qubit 3 reads 1 more often") and ruled_out.endswith("(and so for qubit 1)")
    assert beyond.startswith('the observable "Z_3" (pub 0, at [0, 0]) is -1.')
    facts = result.metadata["diagnostics"][0]
    assert (facts.code, facts.qubits) == ("calibration_ruled_out", [3, 1])


def corrected(true, **options):
    width = true.shape[1]
    sampler = Sampler(Replay(true), rates(width, Replay.UP, Replay.DOWN), seed=1, **options)
    result = sampler.run([QuantumCircuit(width).measure_all(inplace=False)]).result()[0]
    return result.data.meas.to_bool_array("little"), result.metadata


def test_the_method_follows_the_shots_and_not_the_width():
    rng = np.random.default_rng(1)
    pairs, metadata = corrected(truths.distant_pairs(20, 4096, rng), top=1)
    assert np.mean(pairs[:, :10] == pairs[:, 10:]) > 0.99 and metadata["mitigated"].method == "bitwise"
    assert corrected(truths.ghz(6, 4096, rng), top=1)[1]["mitigated"].method == "full"
    half_filled = np.argsort(rng.random((4096, 24)), axis=1) < 12
    assert np.mean(corrected(half_filled)[0].sum(axis=1) == 12) > 0.9


def test_shots_that_are_worse_than_raw_are_not_returned():
    true = np.tile(np.random.default_rng(2).random((20000, 15)) < 0.9, 2)
    sampler = Sampler(Replay(true), rates(30, Replay.UP, Replay.DOWN), max_cells=2, max_peaks=0)
    with pytest.warns(kibu.KibuWarning) as said:
        result = sampler.run([QuantumCircuit(30).measure_all(inplace=False)]).result()[0]
    assert result.data.meas == result.metadata["raw"].meas and "worse than raw" in result.metadata["warnings"][-1]
    assert not any("--" in str(each.message) for each in said)


def test_the_samplers_options_are_honoured():
    circuit = QuantumCircuit(3)
    circuit.ry(Parameter("angle"), range(3))
    circuit.measure_all()
    sampler = Sampler(Service(), shots=3000, post_select="ones=1", observables=["IIZ"], bootstrap=20)
    result = sampler.run([(circuit, [[np.pi / 2], [np.pi / 3]])]).result()[0]
    assert np.all(result.data.meas.bitcount() == 1) and result.metadata["raw"].meas.num_shots == 3000
    assert result.metadata["kept"] == pytest.approx([3 / 8, 27 / 64], abs=0.04)
    assert result.data.meas.num_shots == round(3000 * min(result.metadata["kept"]))
    (observable,) = result.metadata["mitigated"][1].observables
    assert observable["value"] == pytest.approx(1 / 3, abs=0.1) and len(observable["interval"]) == 2


def test_bits_outside_the_registers_are_left_out_of_a_samplers_mapping():
    circuit = QuantumCircuit([Qubit(), Qubit()], [Clbit(), Clbit()])
    circuit.x(0)
    circuit.measure_all()
    mapping = kibu.qiskit.measurement_mapping(circuit)
    for measured, key in [
        (StatevectorSampler().run([circuit]), "01"),
        (AerSimulator(seed_simulator=1).run(circuit), "0100"),
    ]:
        result = kibu.mitigate(measured.result(), rates(2, 0, 0), mapping)
        assert [found.replace(" ", "") for found in result] == [key]
