from collections import Counter

import numpy as np
import pytest

import truths
from support import GHZ, frequencies, kibu, l1, load, refusal, result_of, save, simulated

STRUCTURED = ["--method", "structured"]


@pytest.mark.parametrize(("shape", "width"), [(truths.ghz, 70), (truths.one_hot, 30), (truths.graph_state, 41)])
def test_wide_registers_are_corrected(tmp_path, shape, width):
    rng = np.random.default_rng(1)
    truth = shape(width, 6000, rng)
    data = truths.measured(tmp_path, truth, rng)
    result, raw = result_of(*data, *STRUCTURED, "--draws", 36000), result_of(*data, "--method", "raw")["probabilities"]
    found = result["probabilities"]
    assert not result["warnings"]
    assert min(found.values()) > 0
    assert sum(found.values()) == pytest.approx(1)
    assert result["model"]["check"]["standard_errors"] < result["model"]["check"]["limit"]
    if shape is truths.graph_state:
        assert np.mean([truths.parity(found, [k, k + 1, k + 2]) for k in range(0, width - 2, 2)]) > 0.985
    else:
        assert truths.pair_error(found, truth) < truths.pair_error(raw, truth) / 10
        assert l1(found, frequencies(Counter(truths.keys_of(truth)))) < 0.3


def test_peaks_that_are_never_read_whole_are_found(tmp_path):
    rng = np.random.default_rng(2)
    peaks = rng.random((12, 300)) < 0.5
    result = result_of(*truths.measured(tmp_path, peaks[rng.integers(0, 12, 1500)], rng), *STRUCTURED, "--draws", 1500)
    assert l1(result["probabilities"], dict.fromkeys(truths.keys_of(peaks), 1 / 12)) < 0.15


def test_a_seed_fixes_the_result_and_leading_outcomes_need_none(tmp_path):
    data = [
        *simulated(tmp_path, "ghz", "--width", 30, "--shots", 4000, "--crosstalk", 0.02),
        *STRUCTURED,
        "--draws",
        8000,
    ]
    one, two, other = (
        result_of(*data, "--threads", n, "--seed", s)["probabilities"] for n, s in [(1, 3), (2, 3), (2, 4)]
    )
    assert list(one.items()) == list(two.items())
    assert one != other
    assert list(one.values())[:5] == pytest.approx(list(other.values())[:5], rel=1e-9)


def test_a_parity_that_the_model_lacks_is_named_and_stays_as_it_was_read(tmp_path):
    rng = np.random.default_rng(3)
    truth = rng.random((8000, 24)) < 0.5
    checks = [list(range(14)), list(range(8, 24))]  # laws share no bits, so only one can be held
    truth[:, 0] ^= truth[:, checks[0]].sum(axis=1) % 2 > 0
    truth[:, 23] ^= truth[:, checks[1]].sum(axis=1) % 2 > 0
    data = truths.measured(tmp_path, truth, rng, 0.015)
    result, raw = result_of(*data, *STRUCTURED), result_of(*data, "--method", "raw")
    assert "misses some structure: the parity of bits" in result["warnings"][0]
    # Drawing without undoing flips would leave the square of the raw value, which is 0.65 of it.
    for check in checks:
        assert truths.parity(result["probabilities"], check) > 0.8 * truths.parity(raw["probabilities"], check)


def test_the_default_is_plain_unfolding_where_a_model_does_not_help(tmp_path):
    rng = np.random.default_rng(4)
    weights = rng.exponential(size=1024) ** 2
    truth = (rng.choice(1024, 50000, p=weights / weights.sum())[:, None] >> np.arange(10)) % 2 > 0
    data = truths.measured(tmp_path, truth, rng)
    result = result_of(*data)
    assert (result["method"], result["warnings"]) == ("full", [])
    assert l1(result["probabilities"], result_of(*data, "--method", "full")["probabilities"]) < 1e-9
    named = result_of(*data, *STRUCTURED, "--max-peaks", 20)
    assert named["method"] == "structured" and "misses some structure" in named["warnings"][0]


@pytest.mark.parametrize("method", ["structured", "full", "reduced", "auto"])
def test_corrected_shots_keep_their_order(tmp_path, method):
    rng = np.random.default_rng(5)
    truth = truths.ghz(14, 3000, rng)
    data = [*truths.measured(tmp_path, truth, rng), "--method", method, "--corrected"]
    result = result_of(*data, tmp_path / "drawn.txt")
    drawn = (tmp_path / "drawn.txt").read_text().split()
    kibu("mitigate", *data, tmp_path / "best.json", "--corrected-as", "likeliest")
    raw, draw, best = (
        (truths.bits_of(keys) != truth).mean() for keys in (load(data[0]), drawn, load(tmp_path / "best.json"))
    )
    assert best <= draw < raw / 3
    assert l1(frequencies(Counter(drawn)), result["probabilities"]) < 0.06


@pytest.mark.parametrize("width", [1, 2, 65, 4096])
@pytest.mark.parametrize("shots", [1, 300])
def test_extreme_inputs_give_a_distribution(tmp_path, width, shots):
    up, down = (np.resize(rates, width).tolist() for rates in ([0, 0.5, 0.9, 0.02], [0, 0.5, 0.8, 0]))
    rates = save(tmp_path / "cal.json", {"prob_meas1_prep0": up, "prob_meas0_prep1": down})
    result = result_of(
        save(tmp_path / "counts.json", {"1" * width: shots}), "--calibration", rates, *STRUCTURED, "--draws", 300
    )
    assert sum(result["probabilities"].values()) == pytest.approx(1)
    assert all(key[-1] == "1" for key in result["probabilities"])
    assert np.isfinite(result["log_likelihood"])


def test_the_other_options_work_with_it(tmp_path):
    # The default device reads one qubit almost at random, which would set the interval's width.
    data = [
        *simulated(tmp_path, "ghz", "--width", 26, "--shots", 3000, "--device-seed", 5),
        *STRUCTURED,
        "--draws",
        6000,
    ]
    result = result_of(
        *data, "--ideal", tmp_path / "data.ideal.json", "--history", "--bootstrap", 60, "--tolerance", 1e-6
    )
    likelihoods = [entry["log_likelihood"] for entry in result["history"]]
    assert len(likelihoods) > 2
    assert likelihoods == sorted(likelihoods)
    success = result["metrics"]["success_probability"]
    assert result["history"][-1]["success_probability"] == pytest.approx(success)
    low, high = result["metrics"]["interval"]["success_probability"]
    truth = load(tmp_path / "data.truth.json")
    true_success = truth["0" * 26] + truth["1" * 26]
    assert low < true_success < high
    shot_noise = np.sqrt(true_success * (1 - true_success) / 3000)
    assert 0.8 < (high - low) / (2 * 1.96 * shot_noise) < 2.5
    assert result_of(*data, "--marginal", "0-19")["width"] == 20
    small = result_of(*data, "--max-cells", 4, "--max-peaks", 0)["model"]
    assert small["table_cells"] <= 4 * 26 < result["model"]["table_cells"]
    assert small["peaks"] == 0
    assert "is available" in refusal("mitigate", *data, "--memory-limit", "20kB", status=3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([*STRUCTURED, "--keep-top", 3], "fits a model"),
        ([*STRUCTURED, "--distance", 1], "reaches every string"),
        ([*STRUCTURED, "--stop", "gap"], "no bound"),
        (["--method", "full", "--draws", 10], "belong to --method structured"),
        (["--method", "full", "--conserved", "ones"], "belongs to --method structured"),
        ([*STRUCTURED, "--conserved", "ones[0-12]"], "bits are 0 to 11"),
        ([*STRUCTURED, "--conserved", "ones="], "expected a group"),
        ([*STRUCTURED, "--conserved", "parity[1,2]=2"], "at most 1"),
        (["--method", "m3", "--corrected", "-"], "need a distribution"),
        (["--corrected-as", "likeliest"], "corrected"),
    ],
)
def test_what_makes_no_sense_is_refused(words, cause):
    assert cause in refusal("mitigate", *GHZ, *words)


def test_a_fixed_number_of_ones_is_kept(tmp_path):
    rng = np.random.default_rng(2)
    one = result_of(*truths.measured(tmp_path, truths.one_hot(40, 3000, rng), rng), "--method", "structured")
    assert sum(value for key, value in one["probabilities"].items() if key.count("1") == 1) > 0.9
    six = rng.random((8000, 40)).argsort(axis=1) < 6
    result = result_of(*truths.measured(tmp_path, six, rng), "--method", "structured")
    assert sum(value for key, value in result["probabilities"].items() if key.count("1") == 6) > 0.9
    assert not result["warnings"]
