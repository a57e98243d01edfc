import numpy as np
import pytest

import truths
from support import GHZ, kibu, load, refusal, result_of, save

PERFECT = {"prob_meas1_prep0": [0, 0], "prob_meas0_prep1": [0, 0]}


def files(folder, counts, up, down):
    rates = {"prob_meas1_prep0": up, "prob_meas0_prep1": down}
    return [save(folder / "counts.json", counts), "--calibration", save(folder / "cal.json", rates)]


def response(up, down):
    matrix = np.ones((1, 1))
    for a, b in zip(up, down, strict=True):
        matrix = np.kron([[1 - a, b], [a, 1 - b]], matrix)
    return matrix


@pytest.mark.parametrize(
    ("shape", "width", "error"),
    [
        (truths.even_parity, 2, 0.02),
        (truths.even_parity, 16, 0.02),
        (truths.even_parity, 40, 0.02),
        (truths.ghz, 6, 0.002),
    ],
)
def test_parities_are_unbiased_and_their_intervals_hold(tmp_path, shape, width, error):
    rng = np.random.default_rng(width)
    extra = [0] if shape is truths.ghz else []
    runs = [truths.keys_of(truths.misread(shape(width, 500, rng, *extra), error, error, rng)) for _ in range(300)]
    data = files(tmp_path, [{"shots": keys} for keys in runs], [error] * width, [error] * width)
    results = result_of(*data, "--observable", "Z" * width, "--marginal", 0, "--bootstrap", 2)["results"]
    found = [result["observables"][0] for result in results]
    values, errors = (np.array([entry[key] for entry in found]) for key in ("value", "standard_error"))
    assert abs(values.mean() - 1) < errors.mean() / 4
    assert values.std() == pytest.approx(errors.mean(), rel=0.15)
    assert 0.91 <= np.mean([entry["interval"][0] <= 1 <= entry["interval"][1] for entry in found]) <= 0.99
    assert found[0]["estimator"] == "inverse"


def test_values_and_covariance_equal_the_dense_inverse(tmp_path):
    rng = np.random.default_rng(1)
    up, down, counts = rng.uniform(0, 0.05, 8), rng.uniform(0, 0.1, 8), rng.integers(1, 40, 256)
    up[2] = 0
    data = files(tmp_path, {f"{k:08b}": int(n) for k, n in enumerate(counts)}, up.tolist(), down.tolist())
    sums = {"light": {"Z0 Z5": 1}, "heavy": {"ZZ0ZZ1ZZ": -2}, "both": {"Z_1*1[2]": 0.5, "ZZZZZZZZ": 1, "IIIIIIII": 3}}
    bit = (np.arange(256)[:, None] >> np.arange(8)) % 2
    z = 1 - 2 * bit
    heavy = -2 * z[:, [0, 1, 3, 4, 6, 7]].prod(axis=1) * bit[:, 2] * (1 - bit[:, 5])
    operators = np.array([z[:, 0] * z[:, 5], heavy, 0.5 * z[:, 1] * bit[:, 2] + z.prod(axis=1) + 3])

    def values(rates):
        return operators @ np.linalg.solve(response(rates[:8], rates[8:]), counts / counts.sum())

    rates = np.r_[up, down]
    per_shot = operators @ np.linalg.inv(response(up, down))
    slopes = np.array([(values(rates + 1e-7 * step) - values(rates)) / 1e-7 for step in np.eye(16)])
    covariance = (
        np.cov(per_shot, fweights=counts, ddof=0) / counts.sum() + slopes.T * (rates * (1 - rates) / 3) @ slopes
    )
    for more in ([], ["--covariance"]):
        result = result_of(*data, "--observable", save(tmp_path / "sums.json", sums), "--calibration-shots", 3, *more)
        assert [entry["value"] for entry in result["observables"]] == pytest.approx(values(rates))
        assert [entry["standard_error"] for entry in result["observables"]] == pytest.approx(
            np.sqrt(np.diag(covariance)), rel=1e-4
        )
    assert np.array(result["covariance"]) == pytest.approx(covariance, rel=1e-4)
    assert result["overhead"] == pytest.approx(np.linalg.norm(np.linalg.inv(response(up, down)), 1) ** 2)


def test_a_wide_parity_counts_every_piece_of_many_strings(tmp_path):
    shots = np.random.default_rng(6).integers(2, size=(45000, 400), dtype=np.uint8)
    shots[:, 0] ^= shots.sum(1, dtype=np.uint8) % 2
    weights = ((1 - 2.0 * shots - 0.001) / 0.997).prod(1)
    data = files(tmp_path, b"\n".join(map(bytes, shots + ord("0"))), [0.001] * 400, [0.002] * 400)
    found = result_of(*data, "--observable", "Z" * 400, "--marginal", 0)["observables"][0]
    assert found["value"] == pytest.approx(weights.mean(), rel=1e-9)
    assert found["standard_error"] == pytest.approx(weights.std() / np.sqrt(len(shots)))


def test_sparse_terms_in_files_and_their_clash_with_projectors(tmp_path):
    lines = save(tmp_path / "sum.txt", "2 Z0 Z11\nZ3 -1\n")
    whole = save(tmp_path / "sum.json", {"Z" + "I" * 10 + "Z": 2, "I" * 8 + "ZIII": -1})
    first, second = result_of(*GHZ, "--observable", lines, "--observable", whole)["observables"]
    assert first["value"] == pytest.approx(second["value"])
    assert "bits are 0 to 11" in refusal("mitigate", *GHZ, "--observable", "Z12")
    result = result_of(*files(tmp_path, {"10": 5}, [0, 0], [0, 0]), "--observable", "Z0", "--observable", "Z_0")
    assert [entry["value"] for entry in result["observables"]] == [-1, 1]
    assert "projectors" in result["warnings"][0]


def test_useless_and_biased_values_are_named(tmp_path):
    rng = np.random.default_rng(2)
    data = [*truths.measured(tmp_path, truths.even_parity(60, 200, rng), rng), "--marginal", 0]
    assert "too noisy" in result_of(*data, "--observable", "Z" * 60)["warnings"][0]
    data = [*truths.measured(tmp_path, truths.even_parity(14, 3000, rng), rng), "--marginal", 0]
    assert "unbiased" in result_of(*data, "--observable", "Z" * 14, "--estimator", "unfolded")["warnings"][0]
    result = result_of(*files(tmp_path, {"0": 5, "1": 4}, [0.5], [0.5]), "--observable", "Z")
    assert result["observables"][0]["standard_error"] >= 1
    assert "singular" in result["warnings"][-1]


def test_a_distribution_that_is_hardly_corrected_says_so(tmp_path):
    rng = np.random.default_rng(3)
    data = truths.measured(tmp_path, truths.graph_state(61, 500, rng), rng)
    done = kibu("mitigate", *data, "--method", "reduced", "-o", tmp_path / "result.json")
    assert "the default method" in done.stderr and "--observable" in done.stderr and "Trust:  low: only" in done.stdout
    assert abs(load(tmp_path / "result.json")["corrected_share"]) < 0.05
    worked = result_of(*GHZ, "--method", "full")
    assert worked["corrected_share"] > 0.8
    assert not worked["warnings"]
    assert not result_of(*files(tmp_path, {"00": 100}, [0.03] * 2, [0.03] * 2))["warnings"]


@pytest.mark.parametrize(
    ("shape", "bits", "width", "shots", "warns"),
    [
        (truths.distant_pairs, [0, 10], 20, 4096, True),
        (truths.distant_pairs, [0, 5], 10, 300, True),
        (truths.distant_pairs, [0, 6], 12, 16000, False),
        (truths.even_parity, range(10), 10, 1500, True),
        (truths.even_parity, range(14), 14, 30000, True),
        (truths.even_parity, range(10), 10, 30000, False),
        (truths.graph_state, [0, 1, 2], 14, 4000, True),
        (truths.graph_state, [0, 1, 2], 10, 16000, False),
    ],
)
def test_the_warning_comes_where_most_of_the_error_is_left(tmp_path, shape, bits, width, shots, warns):
    rng = np.random.default_rng(1)
    data = truths.measured(tmp_path, shape(width, shots, rng), rng, 0.015)
    summary = kibu("mitigate", *data, "--method", "full", "-o", tmp_path / "result.json").stdout
    result = load(tmp_path / "result.json")
    raw = truths.parity(result_of(*data, "--method", "raw")["probabilities"], list(bits))
    removed = (truths.parity(result["probabilities"], list(bits)) - raw) / (1 - raw)
    assert (removed < 0.5) == warns
    assert result["corrected_share"] == pytest.approx(removed, abs=0.2)
    assert ("hardly corrected" in " ".join(result["warnings"])) == warns
    assert f"{100 * result['corrected_share']:.0f} % " in summary


def test_a_small_step_on_a_near_coin_is_no_convergence(tmp_path):
    data = [*files(tmp_path, {"0": 5060, "1": 4940}, [0.48], [0.49]), "--method", "full"]
    result = result_of(*data)
    assert not result["converged"]
    assert "qubit 0" in result["warnings"][0]
    advised = result_of(*data, "--accelerate", "--tolerance", 1e-9)
    assert advised["converged"]
    assert advised["probabilities"]["0"] == pytest.approx(0.53333, abs=1e-4)


def test_an_outcome_that_never_occurs_has_zero_in_its_interval(tmp_path):
    data = files(tmp_path, {"00": 4709, "01": 291, "10": 291, "11": 4709}, [0.03] * 2, [0.03] * 2)
    assert result_of(*data, "--bootstrap", 200)["intervals"]["01"][0] == 0


def test_twirling_symmetrises_blocks(tmp_path):
    rng = np.random.default_rng(4)
    matrix = np.eye(4) * 20 + rng.random((4, 4)) * [0.2, 1, 2, 4]
    matrix /= matrix.sum(axis=0)
    truth, flips = np.array([0.4, 0.1, 0.2, 0.3]), np.arange(4)
    seen = np.mean([(matrix @ truth[flips ^ mask])[flips ^ mask] for mask in flips], axis=0)
    counts = save(tmp_path / "counts.json", {f"{k:02b}": p for k, p in enumerate(seen)})
    cal = save(tmp_path / "cal.json", {"blocks": [{"qubits": [0, 1], "matrix": matrix.tolist()}]})
    found = result_of(counts, "--calibration", cal, "--twirled", "--method", "inverse")["probabilities"]
    assert [found[f"{k:02b}"] for k in flips] == pytest.approx(truth)


def test_post_selection_comes_after_unfolding(tmp_path):
    up, down = [0.05, 0.08, 0.12], [0.10, 0.15, 0.20]
    seen = response(up, down) @ [0, 0.48, 0.24, 0.2, 0.08, 0, 0, 0]
    data = [
        *files(tmp_path, {f"{k:03b}": round(1e6 * p) for k, p in enumerate(seen)}, up, down),
        "--tolerance",
        1e-7,
        "--accelerate",
    ]
    result = result_of(*data, "--post-select", "ones=1", "--observable", "Z_0")
    assert result["probabilities"] == pytest.approx({"001": 0.6, "010": 0.3, "100": 0.1}, abs=1e-3)
    assert result["kept"] == pytest.approx(0.8, abs=1e-3)
    assert result["observables"][0]["value"] == pytest.approx(-0.2, abs=2e-3)
    # To first order, the ratio scatters as the mean of these weights does. Unfolding's bounds take a little off.
    weights = np.array([0, -1 + 0.2, 1 + 0.2, 0, 1 + 0.2, 0, 0, 0]) / 0.8 @ np.linalg.inv(response(up, down))
    resampled = result_of(*data, "--post-select", "ones=1", "--observable", "Z_0", "--bootstrap", 200)
    scatter = np.sqrt(seen @ weights**2 / 1e6)
    assert resampled["observables"][0]["standard_error"] == pytest.approx(scatter, rel=0.2)
    assert result["observables"][0]["standard_error"] == pytest.approx(scatter, rel=0.3)
    both = result_of(
        *data, "--post-select", "ones[0-1]=1", "--post-select", "parity[2]=0", "--marginal", 1, "--bootstrap", 20
    )
    assert both["probabilities"] == pytest.approx({"0": 2 / 3, "1": 1 / 3}, abs=1e-3)
    assert both["kept_interval"][0] < 0.72 < both["kept_interval"][1]
    for wrong, cause in [("ones", "such as"), ("ones[3]=1", "0 to 2"), ("parity=2", "at most 1")]:
        assert cause in refusal("mitigate", *data, "--post-select", wrong)


def test_post_selection_on_wide_data(tmp_path):
    rng = np.random.default_rng(5)
    truth = truths.one_hot(30, 6000, rng) & (rng.random((6000, 1)) < 0.8)
    result = result_of(*truths.measured(tmp_path, truth, rng), "--method", "structured", "--post-select", "ones=1")
    assert result["kept"] == pytest.approx(0.8, abs=0.05)


def test_results_repeat_the_calibrations_origin(tmp_path):
    cal = save(tmp_path / "cal.json", PERFECT | {"backend_name": "lab", "last_update_date": "2026-01-02"})
    result = result_of(save(tmp_path / "counts.json", {"00": 1}), "--calibration", cal)
    assert result["calibration"] == {"device": "lab", "date": "2026-01-02"}
