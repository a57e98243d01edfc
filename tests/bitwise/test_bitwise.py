"""The bitwise method against known truths, and what must not change its result."""

from collections import Counter

import numpy as np
import pytest

import kibu
import truths
from support import MODULES, frequencies, l1, on, posing_as_gpu, result_of

BITWISE = ["--method", "bitwise"]


def unfolded(shots, up, down, **options):
    calibration = kibu.Calibration.from_rates(*(np.broadcast_to(r, shots.shape[1]).tolist() for r in (up, down)))
    return kibu.mitigate(shots, calibration, method="bitwise", **options)


def mean_parity(result, bits):
    strings, probabilities = result.to_arrays()
    return probabilities @ (1 - 2.0 * (strings[:, bits].sum(axis=1) % 2))


@pytest.mark.parametrize(("shape", "width"), [(truths.ghz, 70), (truths.distant_pairs, 40), (truths.ghz, 200)])
def test_pairs_come_out_as_they_were_prepared(shape, width):
    rng = np.random.default_rng(1)
    truth = shape(width, 8000, rng)
    shots = truths.misread(truth, 0.015, 0.05, rng)
    result = unfolded(shots, 0.015, 0.05)
    assert not result.warnings and min(result.values()) > 0 and sum(result.values()) == pytest.approx(1)
    found, raw = result.to_arrays(), (shots, np.full(len(shots), 1 / len(shots)))
    partner = np.roll(np.arange(width), 1 if shape is truths.ghz else width // 2)
    true_share, found_share, raw_share = (
        np.mean(weights @ (strings != strings[:, partner])) for strings, weights in [(truth, raw[1]), found, raw]
    )
    assert abs(found_share - true_share) < abs(raw_share - true_share) / 20


@pytest.mark.parametrize("seed", range(6))
def test_single_bits_equal_the_exact_inverse(seed):
    rng = np.random.default_rng(seed)
    width, count = rng.integers(1, 30), rng.integers(3000, 9000)
    up, down = rng.uniform(0, 0.1, (2, width))
    shots = truths.misread(rng.random((count, width)) < rng.uniform(0.2, 0.8, width), up, down, rng)
    strings, probabilities = unfolded(shots, up, down).to_arrays()
    assert probabilities @ strings == pytest.approx((shots.mean(axis=0) - up) / (1 - up - down), abs=0.004)


def test_a_perfect_readout_changes_nothing():
    truth = truths.ghz(90, 2000, np.random.default_rng(2), slips=0.03)
    strings, probabilities = unfolded(truth, 0, 0).to_arrays()
    found = dict(zip(truths.keys_of(strings), probabilities, strict=True))
    assert l1(found, frequencies(Counter(truths.keys_of(truth)))) < 1e-9


def test_long_parities_that_overlap_are_both_restored():
    rng = np.random.default_rng(3)
    truth = rng.random((40000, 30)) < 0.5
    checks = [list(range(10)), list(range(5, 16))]
    for check in checks:
        truth[:, check[-1]] = truth[:, check[:-1]].sum(axis=1) % 2
    shots = truths.misread(truth, 0.015, 0.05, rng)
    result = unfolded(shots, 0.015, 0.05, conserved=["parity[0-9]", "parity[5-15]"])
    assert [mean_parity(result, check) for check in checks] == pytest.approx([1, 1], abs=0.05)


def test_an_observable_names_a_parity_that_no_search_finds():
    rng = np.random.default_rng(4)
    truth, check = rng.random((20000, 100)) < 0.5, list(range(2, 100, 9))
    truth[:, check[-1]] = truth[:, check[:-1]].sum(axis=1) % 2
    shots = truths.misread(truth, 0.015, 0.05, rng)
    result = unfolded(shots, 0.015, 0.05, observables=[" ".join(f"Z{bit}" for bit in check)])
    assert mean_parity(result, check) > 0.94


@pytest.mark.filterwarnings("ignore")
def test_an_inverted_qubit_is_turned_back_and_a_dead_one_is_left():
    rng = np.random.default_rng(5)
    truth = np.repeat(rng.random((6000, 1)) < 0.3, 24, axis=1)
    up, down = np.full(24, 0.02), np.full(24, 0.04)
    up[[3, 7]], down[[3, 7]] = [0.95, 0.4], [0.9, 0.6]
    shots = truths.misread(truth, up, down, rng)
    strings, probabilities = unfolded(shots, up, down).to_arrays()
    assert probabilities @ (strings[:, 3] == strings[:, 0]) > 0.98
    assert probabilities @ strings[:, 7] == pytest.approx(shots[:, 7].mean())


def test_the_order_of_the_counts_and_the_threads_change_nothing():
    rng = np.random.default_rng(6)
    shots = truths.misread(truths.graph_state(31, 9000, rng), 0.02, 0.04, rng)
    one = dict(unfolded(shots, 0.02, 0.04, threads=1))
    assert dict(unfolded(shots[::-1], 0.02, 0.04, threads=2)) == one
    assert dict(unfolded(shots, 0.02, 0.04, seed=9)) != one


def test_corrected_shots_keep_their_order():
    rng = np.random.default_rng(7)
    truth = truths.ghz(50, 5000, rng)
    shots = truths.misread(truth, 0.015, 0.05, rng)
    corrected = unfolded(shots, 0.015, 0.05).corrected_shots()
    assert np.mean(corrected != truth) < np.mean(shots != truth) / 8


@pytest.mark.parametrize("count", [40, 14000])
def test_ranks_give_the_result_of_one_process(tmp_path, count):
    rng = np.random.default_rng(8)
    data = [*truths.measured(tmp_path, truths.graph_state(25, count, rng), rng), *BITWISE]
    assert l1(result_of(*data, **on(3))["probabilities"], result_of(*data)["probabilities"]) < 1e-9


def test_a_solver_in_a_process_of_its_own_gives_the_same(tmp_path):
    rng = np.random.default_rng(9)
    data = [*truths.measured(tmp_path, truths.one_hot(30, 2000, rng), rng), *BITWISE, "--observable", "Z1 Z5 Z9"]
    env = posing_as_gpu(tmp_path, next(MODULES.glob("kibu-openmp-*.so")))
    apart = result_of(*data, "--backend", "cuda", env=env)
    assert l1(apart["probabilities"], result_of(*data)["probabilities"]) < 1e-9


def test_the_widest_register():
    rng = np.random.default_rng(10)
    truth = np.repeat(rng.random((1500, 1)) < 0.5, 4096, axis=1)
    strings, probabilities = unfolded(truths.misread(truth, 0.005, 0.02, rng), 0.005, 0.02).to_arrays()
    ones = strings.mean(axis=1)
    assert probabilities @ np.minimum(ones, 1 - ones) < 0.0125 / 20


@pytest.mark.parametrize("width", [40, 100])
def test_the_defaults_intervals_hold_a_fidelity(width):
    calibration, held = kibu.Calibration.from_rates([0.01] * width, [0.02] * width), []
    for seed in range(RUNS := 12):
        rng = np.random.default_rng(seed)
        truth = (rng.random((2000, width)) < 0.06) & (rng.random((2000, 1)) < 0.5)
        result = kibu.mitigate(truths.misread(truth, 0.01, 0.02, rng), calibration, bootstrap=40, top=1, threads=1)
        low, high = result.intervals["0" * width]
        held.append(low <= 0.5 + 0.5 * 0.94**width <= high)
    assert sum(held) >= RUNS - 3
