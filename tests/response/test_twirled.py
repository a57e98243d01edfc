"""Twirled readout without a model: `kibu calibrate --twirled` and its Python twins."""

import json
import os
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import truths
from support import kibu, load, refusal, result_of, save

pytestmark = pytest.mark.filterwarnings("ignore:.*(links|prepared strings cannot tell)")

WIDTH = 10
ALL = "Z" * WIDTH
QUICKLY = ["--max-iterations", 5]


@pytest.fixture
def api():
    return pytest.importorskip("kibu")


def read(bits, rng):
    """Decay, and bursts over all bits that depend on the parity of the state, which no links can hold."""
    bursts = rng.random(len(bits)) < np.where(bits.sum(axis=1) % 2 == 1, 0.2, 0.05)
    rates = np.where(bursts[:, None], 0.5, np.where(bits, 0.05, 0.01))
    return bits ^ (rng.random(bits.shape) < rates)


def counts_of(bits):
    return dict(Counter(truths.keys_of(bits)))


def circuits_for(states, shots, rng):
    return {truths.keys_of(state[None])[0]: counts_of(read(np.tile(state, (shots, 1)), rng)) for state in states}


def executed(states, flips, rng):
    """As IBM's Executor returns it. The states are `[circuit][shot][bit]`, and the flips `[circuit][bit]`."""
    flipped = states ^ flips[:, None]
    readings = read(flipped.reshape(-1, flipped.shape[-1]), rng).reshape(flipped.shape)
    return {"c": readings, "measurement_flips.c": flips[:, None]}


def twirled_ghz(flips, shots, rng):
    """The state is all 0 with a chance of 0.7, and otherwise all 1."""
    return executed(rng.random((len(flips), shots, 1)) < 0.3, flips, rng)


def random_flips(count, rng, width=WIDTH):
    return rng.random((count, width)) < 0.5


def random_pairs(count, rng, width=WIDTH):
    states = random_flips(count, rng, width)
    return np.concatenate([states, ~states])


def mean_parity(circuits, bits):
    def of(key):
        return (-1) ** sum(key[-1 - bit] == "1" for bit in bits)

    return np.mean(
        [
            of(state) * sum(of(key) * times for key, times in counts.items()) / sum(counts.values())
            for state, counts in circuits.items()
        ]
    )


@pytest.fixture
def learnt(tmp_path):
    rng = np.random.default_rng(1)
    circuits = circuits_for(random_pairs(20, rng), 500, rng)
    qubits = ",".join(str(20 - bit) for bit in range(WIDTH))
    path = tmp_path / "cal.json"
    kibu(
        "calibrate",
        save(tmp_path / "circuits.json", circuits),
        "--twirled",
        "--neighbours",
        1,
        "--qubits",
        qubits,
        "-o",
        path,
    )
    return circuits, path


def observed(folder, counts, calibration, operator, *words):
    counts = save(folder / "counts.json", counts)
    return result_of(counts, "--calibration", calibration, "--observable", operator, *words)


@pytest.mark.parametrize(
    ("width", "draw", "draws", "calibration_shots", "shots"),
    [(10, random_flips, 32, 100, 300), (10, random_pairs, 16, 300, 300), (4, random_flips, 32, 200, 50)],
)
def test_values_are_unbiased_and_intervals_cover(api, width, draw, draws, calibration_shots, shots):
    rng = np.random.default_rng(2)
    truth = {"Z" * width: 1, "ZZ": 1, "Z": 0.4, "1111": 0.3, "Z" * (width - 3) + "I00": 0.7}
    operators = [operator.rjust(width, "I") for operator in truth]
    trials = 250
    misses, errors, scores_of_sums = [], [], []
    for _ in range(trials):
        zeros = executed(np.zeros((1, calibration_shots, 1), bool), draw(draws, rng, width), rng)
        calibration = api.Calibration.from_counts({"0": zeros}, twirled=True, neighbours=1)
        run = twirled_ghz(draw(draws, rng, width), shots, rng)
        result = api.mitigate(run, calibration, observables=operators, marginal=[0], covariance=True)
        misses.append([each["value"] for each in result.observables] - np.array(list(truth.values())))
        errors.append([each["standard_error"] for each in result.observables])
        scores_of_sums.append(misses[-1].sum() / np.sqrt(np.sum(result.covariance)))
    misses = np.array(misses)
    coverage = np.mean(np.abs(np.column_stack([misses / errors, scores_of_sums])) < 1.96, axis=0)
    print("bias", misses.mean(axis=0), "scatter", misses.std(axis=0), "error", np.mean(errors, axis=0), coverage)
    assert np.all(np.abs(misses.mean(axis=0)) < 3.5 * misses.std(axis=0) / np.sqrt(trials))
    assert np.all((coverage >= 0.9) & (coverage <= 0.99))


def test_all_strings_of_a_few_bits_leave_only_the_noise_of_the_shots(api):
    rng = np.random.default_rng(3)
    states = np.array([[bit == "1" for bit in state] for state in api.Calibration.states_to_prepare(4, twirled=True)])
    found = []
    for _ in range(100):
        calibration = api.Calibration.from_counts(circuits_for(states, 300, rng), twirled=True, neighbours=1)
        run = executed(np.zeros((1, 300, 1), bool), states, rng)
        result = api.mitigate(run, calibration, observables=["IZZZ"], marginal=[0])
        found.append([result.observables[0][name] for name in ("value", "standard_error")])
    values, errors = np.array(found).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_the_model_of_the_same_shots_is_biased(tmp_path, learnt):
    rng = np.random.default_rng(4)
    np.savez(tmp_path / "run.npz", **twirled_ghz(random_flips(400, rng), 100, rng))
    model = {key: value for key, value in load(learnt[1]).items() if key not in ("patterns", "format")}
    free, modelled = (
        result_of(tmp_path / "run.npz", "--calibration", path, "--observable", ALL, *QUICKLY)
        for path in (learnt[1], save(tmp_path / "model.json", model))
    )
    assert abs(free["observables"][0]["value"] - 1) < 3 * free["observables"][0]["standard_error"]
    assert abs(modelled["observables"][0]["value"] - 1) > 6 * free["observables"][0]["standard_error"]
    assert not [warning for warning in free["warnings"] if "observable" in warning]
    assert free["probabilities"] == pytest.approx(modelled["probabilities"])


@pytest.mark.parametrize(
    ("words", "rounds"),
    [
        (["--qubits", "13,20,17"], [[7, 0, 3]]),
        (["--qubits", "13,20,17", "--marginal", "1"], [[7, 0, 3]]),
        (["--qubits", "13,20,17", "--bootstrap", "4"], [[7, 0, 3]]),
        (["--qubits", "13,-,17"], [[7, 3]]),
        (["--qubits", "13,17,13"], [[7, 3], [7]]),
    ],
)
def test_a_parity_is_divided_by_that_of_its_own_qubits(tmp_path, learnt, words, rounds):
    circuits, path = learnt
    result = observed(tmp_path, {"000": 800, "010": 200}, path, "ZZZ", "--twirled", *words)
    assert result["observables"][0]["value"] == pytest.approx(0.6 / np.prod([mean_parity(circuits, r) for r in rounds]))


def test_another_instruction_keeps_its_own_rates(tmp_path, learnt):
    circuits, path = learnt
    others = {"measure_2": [{"qubits": [20], "matrix": [[0.9, 0.3], [0.1, 0.7]]}]}
    save(path, load(path) | {"by_instruction": others})
    words = ["--twirled", "--qubits", "20,20,19", "--measured-by", "measure_2,measure,measure"]
    result = observed(tmp_path, {"000": 800, "010": 200}, path, "ZZZ", *words)
    assert result["observables"][0]["value"] == pytest.approx(0.6 / 0.6 / mean_parity(circuits, [0, 1]))


def test_counts_without_random_flips_use_the_model(tmp_path, learnt):
    model = save(tmp_path / "model.json", {k: v for k, v in load(learnt[1]).items() if k != "patterns"})
    rng = np.random.default_rng(5)

    def run_with(name, flips):
        np.savez(tmp_path / name, **twirled_ghz(flips, 50, rng))
        return [tmp_path / name]

    cases = {
        "": [save(tmp_path / "plain.json", {"0" * WIDTH: 900, "1" * WIDTH: 100})],
        "bit 3 flipped in 0 %": run_with("stuck.npz", random_flips(16, rng) & (np.arange(WIDTH) != 3)),
        "not in half": run_with("rare.npz", rng.random((400, WIDTH)) < 0.25),
        "too few different": run_with("few.npz", random_pairs(3, rng)),
        "different randomisations": run_with("alike.npz", np.arange(32)[:, None] % 2 > np.zeros(WIDTH)),
        "--post-select": [*run_with("selected.npz", random_pairs(16, rng)), "--post-select", "parity[0,1]=0"],
    }
    for cause, words in cases.items():
        flags = [*words, "--observable", "Z0 Z1", *QUICKLY]
        kept, plain = (result_of(*flags, "--calibration", path) for path in (learnt[1], model))
        assert kept["observables"] == plain["observables"]
        added = [cause in warning for warning in kept["warnings"] if warning not in plain["warnings"]]
        assert added == ([True] if cause else [])


def test_an_unread_qubit_that_changes_the_readout_is_named(tmp_path):
    link = {"qubit": 0, "prepared": [1], "misread": [], "rates": [0.02, 0.02, 0.18, 0.18]}
    path = save(tmp_path / "cal.json", patterned(2, {"": 900, "0": 100}) | {"links": [link]})
    for qubit in (0, 1):
        result = observed(tmp_path, {"0": 800, "1": 200}, path, "Z", "--twirled", "--qubits", qubit)
        assert any("only if qubit 1" in warning for warning in result["warnings"]) == (qubit == 0)


def test_a_value_is_not_out_of_range_where_bits_are_misread_together(tmp_path):
    path = save(tmp_path / "cal.json", patterned(2, {"": 9000, "0 1": 1000}))
    result = observed(tmp_path, {"00": 9000, "11": 1000}, path, "ZZ", "--twirled")
    assert result["observables"][0]["value"] == pytest.approx(1)
    assert not result["warnings"]


def patterned(width, flips):
    blocks = [{"qubits": [qubit], "matrix": [[0.9, 0.1], [0.1, 0.9]]} for qubit in range(width)]
    states = sorted({state ^ opposite for state in range(min(2**width, 8)) for opposite in (0, 2**width - 1)})
    circuits = [{"prepared": f"{state:0{width}b}", "misread": flips} for state in states]
    return {"format": 3, "blocks": blocks, "patterns": {"qubits": list(range(width)), "circuits": circuits}}


@pytest.mark.parametrize(
    ("flips", "operator", "value"),
    [
        ({"": 5000, "0": 2500, "1": 2500}, "ZZ", 1 / 0.5**2),
        ({"": 99000, " ".join(map(str, range(12))): 1000}, "0" * 12, (0.99 / 0.98) ** 12),
    ],
)
def test_a_mean_parity_of_zero_or_a_wide_projector_is_corrected_bit_by_bit(tmp_path, flips, operator, value):
    path = save(tmp_path / "cal.json", patterned(len(operator), flips))
    result = observed(tmp_path, {"0" * len(operator): 1000}, path, operator, "--twirled")
    assert result["observables"][0]["value"] == pytest.approx(value)
    assert any("mean rates" in warning for warning in result["warnings"])


def test_later_values_pickles_and_covariances_agree(api, learnt):
    calibration = pickle.loads(pickle.dumps(api.Calibration.from_file(learnt[1])))
    rng = np.random.default_rng(6)
    run = twirled_ghz(random_flips(32, rng), 500, rng)
    names = ["Z0", "Z0 Z5"]
    direct = api.mitigate(run, calibration, observables=names, covariance=True)
    errors = [each["standard_error"] for each in direct.observables]
    assert np.diag(direct.covariance) == pytest.approx(np.square(errors))
    later = pickle.loads(pickle.dumps(api.mitigate(run, calibration)))
    assert later.expval(names) == pytest.approx([each["value"] for each in direct.observables])
    assert later.stddev(names) == pytest.approx(errors)


def test_twirled_zeros_calibrate_as_their_circuits_do(tmp_path):
    rng = np.random.default_rng(7)
    flips = random_pairs(12, rng)
    run = executed(np.zeros((1, 50, 1), bool), flips, rng)
    circuits = {state: counts_of(bits) for state, bits in zip(truths.keys_of(flips), run["c"], strict=True)}
    registers = {name + "0": bits[..., :4] for name, bits in run.items()}
    np.savez(tmp_path / "zeros.npz", **registers, **{name + "1": bits[..., 4:] for name, bits in run.items()})
    expected = kibu("calibrate", "--twirled", save(tmp_path / "circuits.json", circuits)).stdout
    assert kibu("calibrate", "--twirled", "--prep0", tmp_path / "zeros.npz").stdout == expected


def test_flips_for_each_shot_are_no_circuits(api, learnt):
    rng = np.random.default_rng(8)
    run = {name: bits.reshape(1, -1, WIDTH) for name, bits in twirled_ghz(random_flips(2000, rng), 1, rng).items()}
    counts = counts_of((run["c"] ^ run["measurement_flips.c"])[0])
    as_run, as_counts = (
        api.mitigate(each, learnt[1], twirled=True, observables=[ALL], marginal=[0], method="inverse")
        for each in (run, counts)
    )
    for name in ("value", "standard_error"):
        assert as_run.observables[0][name] == pytest.approx(as_counts.observables[0][name])


def test_states_come_in_opposite_pairs():
    states = kibu("calibrate", "--states", "--twirled", "--width", 70).stdout.split()
    assert len(set(states)) == 64
    assert all(int(a, 2) ^ int(b, 2) == 2**70 - 1 for a, b in zip(states[::2], states[1::2], strict=True))


def test_too_few_strings_give_rates_and_a_warning(tmp_path):
    circuits = save(tmp_path / "circuits.json", {"000": {"000": 90, "011": 10}, "111": {"111": 80, "100": 20}})
    done = kibu("calibrate", circuits, "--twirled")
    assert "too few, or too uneven, to stand for random flips" in done.stderr
    written = json.loads(done.stdout)
    assert (written["format"], "links" in written) == (3, False)
    assert written["patterns"]["circuits"][1] == {"prepared": "111", "misread": {"": 80, "0 1": 20}}
    assert json.loads(kibu("calibrate", circuits).stdout)["format"] == 1
    assert "give one of the two" in refusal("calibrate", circuits, "--twirled", "--blocks", "0,1")
    shares = save(tmp_path / "shares.json", {"0": {"0": 0.9, "1": 0.1}, "1": {"0": 0.2, "1": 0.8}})
    assert "need --shots" in refusal("calibrate", shares, "--twirled")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"qubits": [0, 5]}, "qubit 5, which has no rates"),
        ({"qubits": [1, 1]}, "qubit 1 twice"),
        ({"circuits": []}, "one circuit"),
        ({"circuits": [{"prepared": "0", "misread": {"0": 5}}]}, "each of 2 qubits"),
        ({"circuits": [{"prepared": "00", "misread": {"0 2": 5}}]}, "some of the patterns' qubits"),
        ({"circuits": [{"prepared": "00", "misread": {"0 0": 5}}]}, "each once"),
        ({"circuits": [{"prepared": "00", "misread": {"0": -5}}]}, "number of shots"),
        ({"circuits": [{"prepared": "01", "misread": {"0": 5}}] * 2}, "string 01 twice"),
    ],
)
def test_bad_patterns_are_refused(tmp_path, change, cause):
    calibration = patterned(2, {"": 10})
    calibration["patterns"] |= change
    counts = save(tmp_path / "counts.json", {"00": 10})
    assert cause in refusal("mitigate", counts, "--calibration", save(tmp_path / "cal.json", calibration))


def test_qiskit_calibrations_keep_their_patterns(tmp_path):
    primitives = pytest.importorskip("qiskit.primitives")
    twin = pytest.importorskip("kibu.qiskit")
    assert len(twin.calibration_circuits([2, 0, 1], twirled=True)) == 8
    twin.calibrate(primitives.StatevectorSampler(), [2, 0, 1], 20, twirled=True).save(tmp_path / "cal.json")
    assert load(tmp_path / "cal.json")["patterns"]["qubits"] == [2, 0, 1]


@pytest.mark.filterwarnings("ignore:.*beyond its range")
def test_the_estimator_adds_up_the_noise_of_the_patterns_across_bases(api, tmp_path):
    qiskit, twin = pytest.importorskip("qiskit"), pytest.importorskip("kibu.qiskit")
    calibration = api.Calibration.from_file(save(tmp_path / "cal.json", patterned(2, {"": 90, "0": 10})))
    bell = qiskit.QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    estimator = twin.Estimator(qiskit.primitives.StatevectorSampler(), calibration, twirling=True, seed=1)
    one, both = estimator.run([(bell, ["ZZ", {"ZZ": 1, "XX": 1}])], precision=0.1).result()[0].data.stds
    # A perfect sampler gives parities of 1, divided by a mean of 0.8 from 400 shots.
    assert one == pytest.approx(np.sqrt((1 - 0.8**2) / 400) / 0.8**2, rel=0.01)
    assert both == pytest.approx(2 * one)


@pytest.mark.skipif("KIBU_DATA_DIR" not in os.environ, reason="KIBU_DATA_DIR is not set")
@pytest.mark.parametrize("width", [12, 20, 26])
def test_the_parity_of_all_sycamore_bits_is_one(tmp_path, width):
    """Half of the random strings calibrate. The others are the flips of a twirled all-0 state."""
    circuits = list(load(Path(os.environ["KIBU_DATA_DIR"]) / f"sycamore/readout{width}.circuits.json").items())
    kibu("calibrate", save(tmp_path / "half.json", dict(circuits[::2])), "--twirled", "-o", tmp_path / "cal.json")
    others = circuits[1::2]
    readings = np.array([truths.bits_of(list(Counter(counts).elements())) for _, counts in others], bool)
    flips = np.array([truths.bits_of([state]) for state, _ in others], bool)
    np.savez(tmp_path / "run.npz", **{"c": readings, "measurement_flips.c": flips})
    words = ["--calibration", tmp_path / "cal.json", "--observable", "Z" * width, "--marginal", 0]
    result = result_of(tmp_path / "run.npz", *words)
    parity = result["observables"][0]
    print(parity, result["warnings"])
    assert abs(parity["value"] - 1) < 2 * parity["standard_error"] < 0.15
    assert not [warning for warning in result["warnings"] if "observable" in warning]
