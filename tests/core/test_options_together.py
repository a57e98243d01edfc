"""Values, errors and warnings where two options meet."""

import csv
from collections import Counter

import numpy as np
import pytest

import truths
from support import GHZ, codes_of, kibu, refusal, result_of, save, simulated

UNEVEN = {"000": 400, "001": 3700, "010": 2300, "100": 1400, "011": 1900, "101": 150, "110": 100, "111": 50}
METHODS = ["auto", "full", "reduced", "bitwise", "structured", "inverse", "m3", "raw"]


def files(folder, counts, up=0.02, down=0.05, width=3, **more):
    rates = {"prob_meas1_prep0": [up] * width, "prob_meas0_prep1": [down] * width, **more}
    return [save(folder / "counts.json", counts), "--calibration", save(folder / "cal.json", rates)]


@pytest.fixture(params=["start", "keep-top", "prior-default", "prior"])
def shaping(request, tmp_path):
    values = {
        "start": save(tmp_path / "start.json", ["001", "010", "100"]),
        "keep-top": 2,
        "prior-default": 200,
        "prior": save(tmp_path / "prior.json", {"001": 50000}),
    }
    return [f"--{request.param}", values[request.param]]


def test_observables_follow_what_shapes_the_distribution(tmp_path, shaping):
    data = [*files(tmp_path, UNEVEN), *shaping, "--observable", "Z_0", "--observable", "Z_0 Z_2"]
    whole = result_of(*data)
    summed = [truths.parity(whole["probabilities"], bits) for bits in ([0], [0, 2])]
    assert abs(summed[0] + 0.204) > 0.02
    for result in (whole, result_of(*data, "--observables-only")):
        assert [entry["value"] for entry in result["observables"]] == pytest.approx(summed)
    part = result_of(*data, "--marginal", "1,0")
    assert [entry["value"] for entry in part["observables"]] == pytest.approx(
        [truths.parity(part["probabilities"], [1]), summed[1]]
    )


def test_errors_of_shaped_observables_are_their_scatter(tmp_path, shaping):
    chances = {"000": 0.04, "001": 0.45, "010": 0.3, "100": 0.1, "011": 0.08, "101": 0.03}
    drawn = np.random.default_rng(1).multinomial(10000, list(chances.values()), 200)
    data = files(tmp_path, [dict(zip(chances, row, strict=True)) for row in drawn.tolist()])
    results = result_of(*data, *shaping, "--observable", "Z_0", "--observables-only", "--covariance")["results"]
    values, errors = (
        np.array([each["observables"][0][key] for each in results]) for key in ("value", "standard_error")
    )
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)
    assert results[0]["covariance"] == [[pytest.approx(errors[0] ** 2)]]


def test_a_resampled_calibration_still_explains_the_counts(tmp_path):
    data = files(tmp_path, {"000": 998, "001": 2}, 0.002, shots=500)
    result = result_of(*data, "--start", save(tmp_path / "start.json", ["000"]), "--observable", "Z_0")
    assert result["observables"][0]["value"] == pytest.approx(1)


def test_emptied_resamples_are_left_out_and_counted(tmp_path):
    data = files(tmp_path, {"000": 950, "001": 20, "010": 20, "100": 19, "111": 2})
    result = result_of(*data, "--post-select", "ones=3", "--observable", "ZZZ", "--bootstrap", 200)
    (observable,) = result["observables"]
    assert [observable["value"], *observable["interval"]] == pytest.approx([-1, -1, -1])
    assert observable["standard_error"] < 1e-9
    assert result["intervals"]["111"] == pytest.approx([1, 1])
    assert result["kept_interval"][0] == 0
    (warning,) = result["warnings"]
    # Two shots are both missed with a chance of 1 / e^2.
    assert 15 <= int(warning.split("keeps nothing in ")[1].split(" of 200")[0]) <= 45


def test_wide_post_selection_is_right_or_says_that_it_is_not(tmp_path):
    rng = np.random.default_rng(2)
    truth = truths.ghz(30, 5000, rng, 0.02)
    data = [*truths.measured(tmp_path, truth, rng), "--post-select", "parity=0"]
    assert "--method structured" in refusal("mitigate", *data, "--method", "inverse")
    for method in ("reduced", "m3"):
        assert "selection_biased" in codes_of(result_of(*data, "--method", method))
    narrow = [*data[:-1], "parity[0-9]=0", "--marginal", 0, "--method", "inverse"]
    assert result_of(*narrow)["kept"] == pytest.approx(np.mean(truth[:, :10].sum(axis=1) % 2 == 0), abs=0.03)
    assert not result_of(*GHZ, "--post-select", "parity=0")["warnings"]


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["--bootstrap", 20],
        ["--estimator", "unfolded"],
        ["--post-select", "parity[0-3]=0", "--marginal", "0,1"],
        ["--post-select", "parity[0-3]=0", "--marginal", "0,1", "--bootstrap", 20, "--method", "structured"],
        *(["--method", method] for method in METHODS[2:]),
    ],
)
def test_observables_alone_are_those_of_a_whole_run(more):
    data = [*GHZ, "--observable", "Z_0 Z_1", "--observable", "1[7]", *more]
    whole, alone = result_of(*data), result_of(*data, "--observables-only")
    assert (alone["probabilities"], alone["width"], alone["converged"]) == ({}, whole["width"], True)
    for found, expected in zip(alone["observables"], whole["observables"], strict=True):
        assert found.keys() == expected.keys()
        assert found["value"] == pytest.approx(expected["value"], abs=1e-3)
        assert found["standard_error"] == pytest.approx(expected["standard_error"], rel=0.3, abs=1e-4)


def test_observables_alone_solve_nothing_else(tmp_path):
    rng = np.random.default_rng(3)
    data = [*truths.measured(tmp_path, truths.ghz(70, 500, rng), rng), "--method", "full", "--observables-only"]
    assert "needs --observable" in refusal("mitigate", *data)
    data += ["--observable", save(tmp_path / "sums.json", {"=sum": {"Z0 Z1": 1}})]
    assert "leave out --observables-only" in refusal("mitigate", *data, "--corrected", tmp_path / "shots.txt")
    result = result_of(*data)
    assert (result["iterations"], result["warnings"]) == (0, [])
    assert kibu("mitigate", *data).stdout.startswith("=sum = ")
    kibu("mitigate", *data, "--bootstrap", 2, "-o", tmp_path / "table.csv", "--report", tmp_path / "report.html")
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert row["observable"] == "'=sum"
    assert float(row["low"]) < float(row["value"]) == result["observables"][0]["value"] < float(row["high"])
    assert "=sum" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("method", METHODS)
def test_counts_that_rule_their_calibration_out_name_the_qubit(tmp_path, method):
    rates = {"prob_meas1_prep0": [0.02, 0.02, 0.1], "prob_meas0_prep1": [0.01, 0.08, 0.01], "shots": 8192}
    counts = save(tmp_path / "counts.json", {"01": 38800, "00": 400, "11": 800})
    data = [counts, "--calibration", save(tmp_path / "cal.json", rates), "--method", method, "--qubits"]
    assert "calibration allows" not in " ".join(result_of(*data, "0,1")["warnings"])
    assert "qubit 1 (bit 0) reads 1 more often" in result_of(*data, "1,0")["warnings"][0]
    both = result_of(*data, "1,2")["warnings"][0]
    assert all(part in both for part in ("qubit 2 (bit 1) reads 0", "98.0 %", "90.0 %", "and so for qubit 1)"))
    assert "calibration allows" not in " ".join(result_of(*data, "1,0", "--marginal", 1)["warnings"])


def test_chance_rules_no_calibration_out(tmp_path):
    rng = np.random.default_rng(4)
    for shots, calibration_shots in ((30, 10000), (3000, 100), (3000, 1000)):
        up, down = rng.uniform(0.001, 0.06, (2, 400))
        learnt = rng.binomial(calibration_shots, [up, down]) / calibration_shots
        rates = {"prob_meas1_prep0": learnt[0].tolist(), "prob_meas0_prep1": learnt[1].tolist()}
        read = truths.misread(np.tile(rng.random(400) < 0.5, (shots, 1)), up, down, rng)
        data = [save(tmp_path / "shots.json", truths.keys_of(read)), "--method", "raw"]
        data += ["--calibration", save(tmp_path / "cal.json", rates | {"shots": calibration_shots})]
        assert not result_of(*data)["warnings"]


def test_selected_values_that_unfolding_has_biased_are_named(tmp_path):
    rng = np.random.default_rng(5)
    half_filled = np.argsort(rng.random((10000, 12)), axis=1) < 6
    data = [*truths.measured(tmp_path, half_filled, rng), "--post-select", "ones=6"]
    assert '"kept" is 0.' in result_of(*data, "--method", "full")["warnings"][-1]
    for method in ("structured", "auto"):
        result = result_of(*data, "--method", method)
        assert result["kept"] > 0.98 and not result["warnings"]
    data = [*truths.measured(tmp_path, truths.even_parity(6, 6000, rng), rng), "--post-select", "ones[0]=1"]
    assert not result_of(*data, "--observable", "Z_1 Z_2")["warnings"]
    wide = np.c_[truths.even_parity(6, 3000, rng), rng.random((3000, 6)) < 0.5]
    data = [*truths.measured(tmp_path, wide, rng), "--observable", "I" * 6 + "Z" * 6, "--method", "full"]
    faint_prior = save(tmp_path / "prior.json", {"0" * 12: 1.001})
    for more in (["--post-select", "ones[8]=1"], ["--prior", faint_prior]):
        assert "by the unbiased" in " ".join(result_of(*data, *more)["warnings"])


def test_observables_alone_say_that_a_baseline_ignores_links(tmp_path):
    data = [*simulated(tmp_path, "ghz", "--width", 6, "--links", 1), "--observable", "Z_0 Z_1", "--observables-only"]
    assert "without the links" in " ".join(result_of(*data, "--method", "m3")["warnings"])
    assert not result_of(*data, "--method", "inverse")["warnings"]


def test_rare_misreadings_are_not_taken_for_certain(tmp_path):
    few_shots = files(tmp_path, {"00": 25, "11": 25}, 0.002, 0.02, 2)
    assert not result_of(*few_shots, "--observable", "ZZ")["warnings"]
    slightly_beyond = files(tmp_path, {"0": 9860, "1": 140}, 0.02, 0.02, 1)
    assert "by inverse" not in " ".join(result_of(*slightly_beyond, "--observable", "Z")["warnings"])
    for shots, warns in ((200, True), (8192, False)):
        data = files(tmp_path, {"0": 49900, "1": 100}, 0, 0.02, 1, shots=shots)
        assert ("never misread" in " ".join(result_of(*data, "--observable", "Z")["warnings"])) == warns


def test_uneven_prepared_strings_do_not_stand_for_random_flips(tmp_path):
    rng = np.random.default_rng(6)
    states = np.r_[np.zeros((1, 8), bool), np.eye(8, dtype=bool)]
    read = [truths.keys_of(truths.misread(np.tile(state, (8000, 1)), 0.01, 0.06, rng)) for state in states]
    circuits = dict(zip(truths.keys_of(states), map(Counter, read), strict=True))
    kibu("calibrate", save(tmp_path / "circuits.json", circuits), "--twirled", "-o", tmp_path / "cal.json")
    counts = save(
        tmp_path / "shots.json", truths.keys_of(truths.misread(truths.ghz(8, 20000, rng, 0), 0.035, 0.035, rng))
    )
    result = result_of(counts, "--calibration", tmp_path / "cal.json", "--twirled", "--observable", "Z" * 8)
    assert result["observables"][0]["value"] == pytest.approx(1, abs=0.05)
    assert "too uneven" in " ".join(result["warnings"])
