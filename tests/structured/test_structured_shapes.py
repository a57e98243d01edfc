"""The structured method on everyday states, against the shots before readout."""

import numpy as np
import pytest

import truths
from support import kibu, l1, load, result_of, save, simulated

STRUCTURED = ["--method", "structured"]


def solved(folder, *words):
    # With this seed the first 30 qubits err by up to 14 %, as real ones do. The default has one at 38 %.
    data = simulated(folder, *words, "--device-seed", 5, "--calibration-shots", 0)
    return result_of(*data, *STRUCTURED, "--draws", 40000), load(folder / "data.truth.json")


def share_with(probabilities, bits, ones):
    counted = truths.bits_of(list(probabilities))[:, list(bits)].sum(axis=1)
    return (counted == ones) @ np.array(list(probabilities.values()))


def laws_of(result):
    return {f"{law['group']}={law['value']}": law["share"] for law in result["model"]["laws"]}


def test_a_molecule(tmp_path):
    result, truth = solved(tmp_path, "molecule", "--width", 36, "--ones", 4, "--strings", 600, "--shots", 20000)
    found = result["probabilities"]
    assert l1(found, truth) < 0.09
    assert min(share_with(found, half, 4) for half in (range(18), range(18, 36))) > 0.98
    assert not result["warnings"]
    reference, weight = next(iter(result["model"]["leading_peaks"].items()))
    assert reference == next(iter(truth))
    assert weight == pytest.approx(0.4, abs=0.05)


def test_many_peaks(tmp_path):
    result, truth = solved(tmp_path, "peaks", "--width", 60, "--strings", 600, "--shots", 12000)
    assert l1(result["probabilities"], truth) < 0.45
    assert result["model"]["peaks"] == pytest.approx(600, rel=0.2)


@pytest.mark.parametrize("broken", [0, 1 / 3])
def test_a_number_of_ones_is_found_and_never_forced(tmp_path, broken):
    result, _ = solved(tmp_path, "dicke", "--width", 30, "--ones", 5, "--shots", 8000, "--broken", broken)
    share = share_with(result["probabilities"], range(30), 5)
    assert share == pytest.approx(1 - broken, abs=0.06 if broken else 0.1)
    assert laws_of(result) == {"ones[0-29]=5": pytest.approx(share)}
    assert not result["warnings"]


@pytest.mark.parametrize(("secret", "broken"), [("1" * 20, 1 / 3), ("10110110011010111011", 0)])
def test_a_long_parity_is_found_and_never_forced(tmp_path, secret, broken):
    result, _ = solved(tmp_path, "parity", "--secret", secret, "--shots", 10000, "--broken", broken)
    bits = np.flatnonzero(truths.bits_of([secret])[0]).tolist()
    assert truths.parity(result["probabilities"], bits) == pytest.approx(1 - 2 * broken, abs=0.1)
    assert [(law["kind"], law["bits"], law["value"]) for law in result["model"]["laws"]] == [("parity", bits, 0)]


def test_a_square_cluster_state(tmp_path):
    result, _ = solved(tmp_path, "cluster", "--width", 25, "--shots", 8000)
    inner = [[site - 5, site - 1, site, site + 1, site + 5] for site in (7, 11, 13, 17)]
    assert np.mean([truths.parity(result["probabilities"], check) for check in inner]) > 0.9


def shuffled_spins(folder):
    """Two numbers of ones, on bits in no order."""
    rng = np.random.default_rng(1)
    groups = np.sort(rng.permutation(32).reshape(2, 16), axis=1)
    truth = np.zeros((6000, 32), bool)
    for group, ones in zip(groups, (5, 7), strict=True):
        truth[:, group] = rng.random((6000, 16)).argsort(axis=1) < ones
    names = [f"ones[{','.join(map(str, group))}]" for group in groups]
    return [*truths.measured(folder, truth, rng, 0.015), *STRUCTURED, "--draws", 24000], groups, names


def test_named_groups_in_any_order_of_the_bits(tmp_path):
    data, groups, names = shuffled_spins(tmp_path)
    result = result_of(*data, "--conserved", names[0], "--conserved", names[1], "--conserved", "ones")
    assert min(share_with(result["probabilities"], *law) for law in zip(groups, (5, 7), strict=True)) > 0.9
    (warning,) = result["warnings"]
    assert "ones[0-31] is left out" in warning


def test_each_register_is_tried(tmp_path):
    rng = np.random.default_rng(2)
    truth = np.c_[rng.random((6000, 19)).argsort(axis=1) < 8, rng.random((6000, 11)) < 0.5]
    data = truths.measured(tmp_path, truth, rng, 0.015)
    save(data[0], [f"{key[:11]} {key[11:]}" for key in load(data[0])])
    assert laws_of(result_of(*data, *STRUCTURED, "--draws", 24000))["ones[0-18]=8"] > 0.9


def test_peaks_are_spelt_as_the_result_is(tmp_path):
    data = [*simulated(tmp_path, "peaks", "--width", 30, "--strings", 4, "--crosstalk", 0.01), *STRUCTURED]
    data += ["--draws", 8192, "--marginal", "29,3-20", "--key-order", "left"]
    result = result_of(*data)
    peaks = result["model"]["leading_peaks"]
    assert l1(peaks, result["probabilities"]) < 0.03
    assert f"  {next(iter(peaks))}  0.2" in kibu("mitigate", *data, "--verbose").stdout.split("leading peaks")[1]


def test_intervals_of_the_leading_strings_hold_the_truth(tmp_path):
    width, slips = 24, 0.01
    chance = 0.5 * (1 - slips) ** (width - 1)
    intervals = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        data = truths.measured(tmp_path, truths.ghz(width, 3000, rng, slips), rng)
        result = result_of(*data, *STRUCTURED, "--draws", 6000, "--bootstrap", 60, "--seed", seed)
        intervals += [result["intervals"][bit * width] for bit in "01"]
    low, high = np.transpose(intervals)
    assert np.mean((low <= chance) & (chance <= high)) >= 0.88
    # Wide intervals would cover too. Readout adds little to the shots' own scatter.
    assert np.mean(high - low) < 1.3 * 2 * 1.96 * np.sqrt(chance * (1 - chance) / 3000)
