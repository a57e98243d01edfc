"""Observables and their errors under links and twirling, against dense matrices and repeated experiments."""

import copy
import itertools

import numpy as np
import pytest

import networks
from support import load, result_of, save, simulated


def observed(folder, counts, calibration, operators, *flags):
    files = [save(folder / "counts.json", counts), "--calibration", save(folder / "cal.json", calibration)]
    names = save(folder / "operators.json", operators)
    return result_of(*files, "--observables", names, "--marginal", 0, "--max-iterations", 1, *flags)


def column(result, key):
    return np.array([entry[key] for entry in result["observables"]])


def diagonal(operator):
    values = {"I": [1, 1], "Z": [1, -1], "0": [1, 0], "1": [0, 1]}
    return np.prod(
        [np.take(values[k], bits) for k, bits in zip(operator[::-1], networks.bits_of(len(operator)).T, strict=True)], 0
    )


def with_shots(calibration, shots):
    """A cell in which a neighbour is misread gets fewer shots."""
    for link in calibration["links"]:
        link["shots"] = [shots / (1 if cell < 2 << len(link["prepared"]) else 5) for cell in range(len(link["rates"]))]
    return calibration


def twirled_links(calibration):
    calibration = copy.deepcopy(calibration)
    for link in calibration["links"]:
        rates = np.reshape(link["rates"], (-1, 2 << len(link["prepared"])))
        link["rates"] = np.repeat(rates.mean(1), rates.shape[1]).tolist()
    return calibration


def sparse_state(width, rng):
    """It sits in few cells of each table."""
    truth = np.zeros(1 << width)
    truth[rng.choice(1 << width, 2, replace=False)] = [0.8, 0.2]
    return truth


@pytest.mark.parametrize("twirled", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_links_give_the_dense_inverses_values_and_covariance(tmp_path, seed, twirled):
    rng = np.random.default_rng(seed)
    calibration = with_shots(networks.random_network(5, 3, rng), 10**6)

    def response(calibration):
        return networks.network_matrix(twirled_links(calibration) if twirled else calibration)

    counts = rng.multinomial(10**6, response(calibration) @ sparse_state(5, rng))
    names = ["IIZII", "ZIIIZ", "ZZZZZ", "1I0ZI"]
    operators = np.array([diagonal(name) for name in names])
    weights = operators @ np.linalg.inv(response(calibration))
    values = weights @ counts / counts.sum()
    covariance = np.cov(weights, fweights=counts, ddof=0) / counts.sum()
    for k, link in enumerate(calibration["links"]):
        for cell, (rate, shots) in enumerate(zip(link["rates"], link["shots"], strict=True)):
            moved = copy.deepcopy(calibration)
            moved["links"][k]["rates"][cell] += 1e-7
            slopes = (operators @ np.linalg.solve(response(moved), counts / counts.sum()) - values) / 1e-7
            covariance += np.outer(slopes, slopes) * rate * (1 - rate) / shots
    table = {f"{k:05b}": int(count) for k, count in enumerate(counts)}
    result = observed(tmp_path, table, calibration, names, "--covariance", *["--twirled"] * twirled)
    errors = np.sqrt(np.diag(covariance))
    assert np.all(abs(column(result, "value") - values) < 0.2 * errors)
    assert np.all(abs(result["covariance"] - covariance) < 0.02 * np.outer(errors, errors))


@pytest.mark.parametrize("seed", range(3))
def test_products_too_wide_for_one_inverse_agree_with_the_dense_one(tmp_path, seed):
    rng = np.random.default_rng(seed)
    links = [
        {
            "qubit": k,
            "prepared": [(k + 2) % 9],
            "misread": [k - 1] * (k > 0),
            "rates": rng.uniform(0.01, 0.05, 8 if k else 4).tolist(),
        }
        for k in range(9)
    ]
    for link in links:
        link["rates"][4:] = [3 * rate for rate in link["rates"][4:]]
    blocks = [networks.single_block(k, 0.03, 0.03) for k in range(9)]
    calibration = with_shots({"format": 2, "blocks": blocks, "links": links}, 3000)
    response = networks.network_matrix(calibration)
    truth = sparse_state(9, rng)
    names = ["Z" * 9, "ZZZZ1ZZZZ", "ZIIIZIIIZ", "IIIIIIIZZ"]
    weights = np.linalg.solve(response.T, np.array([diagonal(name) for name in names]).T).T
    counts = np.round(10**6 * response @ truth)
    variances = np.diag(np.cov(weights, fweights=counts, ddof=0)) / counts.sum()

    # The mean reading is linear in each rate, so one difference gives its slope.
    strings, held = networks.bits_of(9), np.flatnonzero(truth)
    prepared, wrong = strings[None, held], strings[:, None] ^ strings[None, held]
    for link in links:
        without = response[:, held] / abs(1 - wrong[..., link["qubit"]] - networks.rates_of(link, prepared, wrong))
        cells = networks.rates_of(link | {"rates": range(len(link["rates"]))}, prepared, wrong)
        for cell, (rate, shots) in enumerate(zip(link["rates"], link["shots"], strict=True)):
            change = (without * (cells == cell) * (2 * wrong[..., link["qubit"]] - 1)) @ truth[held]
            variances = variances + (weights @ change) ** 2 * rate * (1 - rate) / shots
    result = observed(tmp_path, {f"{k:09b}": count for k, count in enumerate(counts)}, calibration, names)
    assert column(result, "value") == pytest.approx(weights @ counts / counts.sum(), abs=5e-4)
    assert column(result, "standard_error") == pytest.approx(np.sqrt(variances), rel=0.1)


def test_all_pairs_of_a_wide_state_reach_the_truth_under_strong_links(tmp_path):
    files = simulated(tmp_path, "ghz", "--width", 42, "--shots", 100000, "--links", 2, "--calibration-shots", 0)
    truth = load(tmp_path / "data.truth.json")
    spins = 1 - 2 * np.array([list(key[::-1]) for key in truth], int)
    correlations = spins.T * list(truth.values()) @ spins
    pairs = list(itertools.combinations(range(42), 2))
    result = observed(tmp_path, load(files[0]), load(files[2]), [f"Z_{a} Z_{b}" for a, b in pairs])
    scores = (column(result, "value") - [correlations[pair] for pair in pairs]) / column(result, "standard_error")
    assert np.sqrt(np.mean(scores**2)) < 1.2 and abs(scores).max() < 4
    assert not [warning for warning in result["warnings"] if "observable" in warning]


def test_a_loop_of_strong_links_leaves_little_bias(tmp_path):
    """Eleven bits around the device's worst one, which are more than one inverse can hold."""
    device = load(simulated(tmp_path, "ghz", "--width", 42, "--shots", 1, "--links", 2, "--calibration-shots", 0)[2])
    kept = [2, 5, 8, 12, 16, 17, 22, 23, 0, 1, 4]
    links = [device["links"][qubit] | {"qubit": bit} for bit, qubit in enumerate(kept)]
    for link, kind in itertools.product(links, ("prepared", "misread")):
        link[kind] = [kept.index(qubit if qubit in kept else 23) for qubit in link[kind]]
    blocks = [device["blocks"][qubit] | {"qubits": [bit]} for bit, qubit in enumerate(kept)]
    pairs = [f"Z_{a} Z_{b}" for a, b in itertools.combinations(range(11), 2)]
    strings = networks.bits_of(11)
    for prepared in strings[[0, -1], None]:
        wrong = strings ^ prepared
        chances = np.prod([abs(1 - wrong[:, k["qubit"]] - networks.rates_of(k, prepared, wrong)) for k in links], 0)
        table = {f"{k:011b}": chance for k, chance in enumerate(chances)}
        result = observed(tmp_path, table, {"format": 2, "blocks": blocks, "links": links}, pairs, "--shots", 10**5)
        assert np.all(abs(column(result, "value") - 1) < 0.6 * column(result, "standard_error"))


def check_coverage(results, truth):
    values, errors = (np.array([column(result, key) for result in results]) for key in ("value", "standard_error"))
    covered = np.mean(abs(values - truth) < 1.96 * errors, axis=0)
    assert errors.mean(0) == pytest.approx(values.std(0), rel=0.17)
    assert np.all((covered >= 0.9) & (covered <= 0.99))


def test_errors_count_the_noise_of_the_cells_that_the_state_sits_in(tmp_path):
    rng = np.random.default_rng(1)
    rates = rng.uniform(0.04, 0.064, (3, 8))

    def calibration(rates):
        links = [
            {
                "qubit": k,
                "prepared": [(k + 1) % 3, (k + 2) % 3],
                "misread": [],
                "rates": own.tolist(),
                "shots": [1000] * 8,
            }
            for k, own in enumerate(rates)
        ]
        blocks = [
            networks.single_block(k, own[::2].mean(), own[1::2].mean()) | {"shots": [4000] * 2}
            for k, own in enumerate(rates)
        ]
        return {"format": 2, "blocks": blocks, "links": links}

    response, ghz = networks.network_matrix(calibration(rates)), np.array([0.5, 0, 0, 0, 0, 0, 0, 0.5])
    results = [
        observed(
            tmp_path,
            networks.sampled(response, ghz, 10**6, rng),
            calibration(rng.binomial(1000, rates) / 1000),
            ["IZZ", "ZII"],
        )
        for _ in range(200)
    ]
    check_coverage(results, [1, 0])


def test_twirling_leaves_one_noisy_rate_where_there_were_two(tmp_path):
    rng = np.random.default_rng(2)
    spins = [0, 0.5, 1]
    truth = np.prod([(1 + spin * (1 - 2 * bit)) / 2 for spin, bit in zip(spins, networks.bits_of(3).T, strict=True)], 0)
    flip = np.array([[0.95, 0.05], [0.05, 0.95]])
    results = []
    for _ in range(200):
        up, down = (rng.binomial(1000, rate, 3) / 1000 for rate in (0.02, 0.08))
        counts = networks.sampled(np.kron(flip, np.kron(flip, flip)), truth, 10**7, rng)
        rates = {"prob_meas1_prep0": up.tolist(), "prob_meas0_prep1": down.tolist()}
        results.append(
            observed(tmp_path, counts, rates, ["IIZ", "IZI", "ZII"], "--twirled", "--calibration-shots", 1000)
        )
    check_coverage(results, spins)


@pytest.mark.parametrize("flips", [[0, 1, 2, 3], [0, 0, 1, 3], [2, 2, 2, 0]])
def test_a_twirled_block_has_the_noise_of_its_columns_before_twirling(tmp_path, flips):
    rng = np.random.default_rng(3)
    matrix = np.eye(4) * 20 + rng.random((4, 4)) * [0.2, 1, 2, 4]
    matrix /= matrix.sum(0)
    shots = [30, 50, 20, 40]
    masks = networks.bits_of(2)[flips]
    mask_chances = abs(1 - networks.bits_of(2) - masks.mean(0)).prod(1)
    undone = rng.choice(4, (4, 200), p=[0.6, 0.25, 0.1, 0.05])
    counts = np.bincount(undone.ravel())
    operators = np.array([diagonal(name) for name in ("ZZ", "IZ", "1I")])

    def weights(matrix):
        orders = [np.arange(4) ^ mask for mask in range(4)]
        return operators @ np.linalg.inv(np.average([matrix[np.ix_(k, k)] for k in orders], 0, mask_chances))

    covariance = np.cov(weights(matrix), fweights=counts, ddof=0) / counts.sum()
    steps = 1e-7 * np.eye(16).reshape(4, 4, 4, 4)
    for state, chances in enumerate(matrix.T):
        slopes = np.array([weights(matrix + step) - weights(matrix) for step in steps[:, state]]) @ counts / 800 / 1e-7
        covariance += slopes.T @ (np.diag(chances) - np.outer(chances, chances)) @ slopes / shots[state]
    read = networks.bits_of(2)[undone] ^ masks[:, None]
    arrays = {"c": read.astype(bool).tolist(), "measurement_flips.c": masks[:, None].astype(bool).tolist()}
    calibration = {"blocks": [{"qubits": [0, 1], "matrix": matrix.tolist(), "shots": shots}]}
    result = observed(tmp_path, arrays, calibration, ["ZZ", "IZ", "1I"], "--covariance")
    assert np.array(result["covariance"]) == pytest.approx(covariance, rel=1e-4)
