"""What a diagnostic keeps on its way to the user: its experiment, its code and the user's own words."""

import copy
import pickle

import pytest

import kibu
from support import refusal, save

pytestmark = pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
RATES = kibu.Calibration.from_rates([0.01, 0.1], [0.2, 0.02])
COUNTS = {"01": 6, "11": 3, "10": 1}


def error_of(*arguments, **options):
    with pytest.raises(kibu.InputError) as raised:
        kibu.mitigate(*arguments, **options)
    return raised.value


@pytest.mark.parametrize(
    ("second", "options"),
    [
        ({"0z": 1}, {}),
        ({"00": -1}, {}),
        ({}, {}),
        (COUNTS, {"qubits": [[0, 1], [0, 9]]}),
        ({"00": 5}, {"method": "raw", "post_select": "ones=2"}),
        ({"00": 0.5, "11": 0.5}, {"bootstrap": 2}),
    ],
)
def test_an_error_in_a_batch_names_its_experiment(second, options):
    error = error_of([COUNTS, second], RATES, **options)
    assert error.experiment == 1 and error.message.count("(experiment 1") == 1


def test_an_error_in_a_file_names_its_experiment_once(tmp_path):
    error = error_of(save(tmp_path / "two.json", [COUNTS, {"00": -5}]), RATES)
    assert error.experiment == 1 and error.message.count("(experiment 1") == 1
    files = [save(tmp_path / "a.json", COUNTS), save(tmp_path / "b.json", {"00": 5})]
    assert "(experiment 1)" in refusal("mitigate", *files, "--method", "raw", "--post-select", "ones=2")


def test_only_a_batch_has_experiments():
    assert error_of({"00": -1}, RATES).experiment is None
    assert kibu.mitigate(COUNTS, RATES, max_iterations=1).diagnostics[0].experiment is None
    assert [each.diagnostics[0].experiment for each in kibu.mitigate([COUNTS] * 2, RATES, max_iterations=1)] == [0, 1]


def test_backticks_of_the_user_stay(tmp_path):
    path = tmp_path / "run`--max-iterations`.json"
    assert str(path) in error_of(path, RATES).message and str(path) in refusal("mitigate", path, "--method", "raw")
    for name in ("a`--b-c`", "a `--b-c` d"):
        assert name in kibu.mitigate({"00": 1000}, RATES, observables={name: {"IZ": 1}}).warnings[-1]


def test_a_keyword_of_one_word_reads_as_a_word():
    assert error_of(COUNTS, RATES, bootstrap=1).message.startswith("`bootstrap` needs")
    assert error_of(COUNTS, RATES, experiment=1).message.startswith("`experiment` is 1")
    assert "experiment=N reads another" in error_of([COUNTS, {"00": -1}], RATES).message


def test_a_bad_value_in_a_config_is_blamed_on_its_own_line(tmp_path):
    config = save(tmp_path / "study.yaml", "output: out\ntolerance: much\nmethods: [full]\n\x1a")
    message = refusal("run", config)
    assert "line 2: tolerance" in message and "line 3" not in message


def test_a_copy_of_a_calibration_keeps_its_codes(tmp_path):
    table = "Qubit,Prob meas1 prep0,Prob meas0 prep1,Prob meas1 prep0\n0,0.01,0.02,.1\n1,0.015,0.03,.1\n"
    calibration = kibu.Calibration.from_file(save(tmp_path / "cal.csv", table))
    said = kibu.mitigate(COUNTS, calibration).diagnostics
    assert "rates_left_out" in [each.code for each in said]
    for other in (copy.deepcopy(calibration), pickle.loads(pickle.dumps(calibration))):
        assert kibu.mitigate(COUNTS, other).diagnostics == said


def test_the_primitives_merge_only_warnings_of_one_kind():
    pytest.importorskip("qiskit")
    from kibu.qiskit._warnings import once_for_each_kind

    stored = [kibu.Diagnostic("stored", words) for words in ("first doubt", "second doubt")]
    assert once_for_each_kind(stored * 2) == stored
    pubs = [once_for_each_kind(kibu.Diagnostic("observable_off", name) for name in pub) for pub in ("ab", "cde")]
    (merged,) = once_for_each_kind(pubs[0] + pubs[1])
    assert merged.message == "a (and so for 1 more) (and for 3 more in other pubs)" and merged.values == {"more": 4}


def test_the_sampler_recommends_the_estimator():
    qiskit = pytest.importorskip("qiskit")
    from kibu.qiskit import Sampler

    circuit = qiskit.QuantumCircuit(12)
    circuit.h(range(12))
    circuit.measure_all()
    rates = kibu.Calibration.from_rates([0.05] * 12, [0.1] * 12)
    sampler = Sampler(qiskit.primitives.StatevectorSampler(seed=1), rates, seed=1, method="reduced")
    said = {each.code: each.message for each in sampler.run([circuit], shots=200).result()[0].metadata["diagnostics"]}
    assert said["hardly_corrected"].endswith("or kibu.qiskit.Estimator for expectation values")
