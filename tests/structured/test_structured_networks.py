"""Shapes on which the structured search has a short cut to get wrong, each against the shots before readout."""

import copy
from collections import Counter

import numpy as np
import pytest

import kibu

pytestmark = pytest.mark.filterwarnings("ignore::kibu.KibuWarning")


def counts_of(shots):
    return dict(Counter("".join(map(str, shot[::-1])) for shot in shots.tolist()))


def uneven_rates(random, width):
    return random.uniform(0.003, 0.03, width), random.uniform(0.01, 0.07, width)


def misread(truth, rates, random):
    chance = random.random(truth.shape)
    return truth ^ np.where(truth == 1, chance < rates[1], chance < rates[0])


def unfolded(truth, rates, random, **options):
    """The result, and its l1 distance to the truth."""
    read = misread(truth, rates, random)
    result = kibu.mitigate(counts_of(read), kibu.Calibration.from_rates(*rates), method="structured", **options)
    true = counts_of(truth)
    return result, sum(abs(result.get(key, 0) - true.get(key, 0) / len(truth)) for key in result.keys() | true.keys())


def chain(random, width, shots):
    return np.cumsum(np.c_[random.integers(0, 2, (shots, 1)), random.random((shots, width - 1)) < 0.01], 1) % 2


@pytest.mark.parametrize(("width", "shots", "strings", "burst"), [(30, 1500, 30, 2), (60, 1000, 10, 4)])
def test_peaks_that_grow_clouds_are_listed_with_their_true_weights(width, shots, strings, burst):
    random = np.random.default_rng(5)
    rates = uneven_rates(random, width)
    truth = random.integers(0, 2, (strings, width))[random.integers(strings, size=shots)]
    place = np.arange(width) - random.integers(0, width, (shots, 1))
    truth ^= (place >= 0) & (place < burst) & (random.random((shots, 1)) < 0.4)
    result, distance = unfolded(truth, rates, random)
    assert max(result.values()) < 1 / strings and distance < 0.95


def test_a_chain_without_a_network_is_listed_rightly():
    random = np.random.default_rng(1)
    rates = uneven_rates(random, 40)
    assert unfolded(chain(random, 40, 400), rates, random, max_cells=2)[1] < 0.5


@pytest.mark.parametrize("seed", [16, 17, 25, 30])
def test_a_chain_gets_no_further_edges(seed):
    random = np.random.default_rng(seed)
    rates = uneven_rates(random, 100)
    result, distance = unfolded(chain(random, 100, 3000), rates, random, draws=20000)
    assert result.model["links"] <= 104 and distance < 0.33


@pytest.mark.parametrize(("seed", "width"), [(17, 20), (16, 65)])
def test_a_parity_that_the_network_or_another_law_holds_is_not_counted_again(seed, width):
    random = np.random.default_rng(seed)
    truth = random.integers(0, 2, (500, 4)) @ random.integers(0, 2, (4, width)) % 2 ^ random.integers(0, 2, width)
    rates = np.full(width, 0.015), np.full(width, 0.04)
    is_wrong = misread(truth, rates, copy.deepcopy(random)) != truth
    result, distance = unfolded(truth, rates, random)
    chance = np.where(truth == 1, rates[1], rates[0])
    true_likelihood = np.log(np.where(is_wrong, chance, 1 - chance)).sum(axis=1).mean() - np.log(16)
    # Counting a parity twice would add 0.69.
    assert result.log_likelihood == pytest.approx(true_likelihood, abs=0.2) and distance < 0.05


def test_rare_peaks_beside_a_chain_leave_no_edges_behind():
    random = np.random.default_rng(3)
    rates = uneven_rates(random, 64)
    peaks = random.integers(0, 2, (3, 64))[random.integers(3, size=2000)]
    truth = np.where(random.random((2000, 1)) < 0.03, peaks, chain(random, 64, 2000))
    assert unfolded(truth, rates, random, draws=20000)[0].model["links"] < 110
