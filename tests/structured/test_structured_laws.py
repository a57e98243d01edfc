"""Laws on tied bits, --conserved, what a result shows of its model, and the self-check."""

from collections import Counter

import numpy as np
import pytest

import truths
from support import frequencies, kibu, l1, result_of, save, simulated

STRUCTURED = ["--method", "structured", "--draws", 8000]


@pytest.fixture
def molecule(tmp_path):
    return [*simulated(tmp_path, "molecule", "--width", 24, "--ones", 3, "--strings", 20, "--shots", 4000), *STRUCTURED]


def test_a_named_law_is_listed_on_the_bits_of_the_counts(molecule):
    result = result_of(*molecule, "--marginal", "12-23,0-5", "--conserved", "ones[12-23]=3")
    (law,) = [law for law in result["model"]["laws"] if law["group"] == "ones[12-23]"]
    obeying = sum(value for key, value in result["probabilities"].items() if key[-12:].count("1") == 3)
    assert (law["kind"], law["bits"], law["value"]) == ("ones", list(range(12, 24)), 3)
    assert law["share"] == pytest.approx(obeying)
    assert obeying > 0.97
    assert result["settings"]["conserved"] == ["ones[12-23]=3"]
    assert not result["warnings"]


def test_groups_that_come_out_otherwise_are_named(tmp_path, molecule):
    flags = ["--conserved", "ones[0-11]=4", "--conserved", "ones[20-23]", "--marginal", "0-21"]
    other_value, outside = result_of(*molecule, *flags)["warnings"]
    assert "ones[0-11]=4" in other_value and "the value 3" in other_value
    assert "ones[20-23] is not used" in outside
    flat = simulated(tmp_path, "parity", "--width", 20, "--secret", "01", "--shots", 2000)
    assert "parity[1,3,5] is no law" in " ".join(
        result_of(*flat, *STRUCTURED, "--conserved", "parity[1,3,5]")["warnings"]
    )


def test_the_summary_and_the_page_show_the_laws(tmp_path, molecule):
    text = kibu("mitigate", *molecule, "--conserved", "ones[0-11]", "--report", tmp_path / "page.html").stdout
    assert "ones[0-11]=3 in " in text
    assert "<td>ones[0-11]=3</td>" in (tmp_path / "page.html").read_text()


def test_a_string_that_the_model_cannot_hold_is_named(tmp_path):
    rng = np.random.default_rng(1)
    truth = rng.random((20000, 40)) < 0.5
    truth[:300] = truth[0]
    result = result_of(*truths.measured(tmp_path, truth, rng), *STRUCTURED, "--max-peaks", 0, "--max-cells", 2)
    assert result["method"] == "structured"
    assert f'the string "{truths.keys_of(truth)[0]}"' in " ".join(result["warnings"])


def fixed_ones(width, ones, count, rng):
    return rng.random((count, width)).argsort(axis=1) < ones


def distance_from(result, truth):
    return l1(result["probabilities"], frequencies(Counter(truths.keys_of(truth))))


def shares_of(result):
    return {law["group"]: law["share"] for law in result["model"]["laws"]}


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("kind", ["parity", "ones"])
def test_a_law_on_doubled_bits_counts_once(tmp_path, kind, named):
    rng = np.random.default_rng(1)
    logical = truths.even_parity(10, 20000, rng) if kind == "parity" else fixed_ones(10, 4, 20000, rng)
    truth = np.tile(logical, 2)
    flags = ["--conserved", f"{kind}[0-9]", "--conserved", f"{kind}[10-19]"] if named else []
    result = result_of(*truths.measured(tmp_path, truth, rng), "--method", "structured", *flags)
    assert distance_from(result, truth) < 0.06
    assert truths.pair_error(result["probabilities"], truth) < 0.003
    assert not result["warnings"]


@pytest.mark.parametrize("group", ["ones[0-23]", "ones[6-17]"])
def test_a_named_group_does_not_evict_better_laws(tmp_path, group):
    rng = np.random.default_rng(2)
    truth = np.c_[fixed_ones(12, 4, 8000, rng), fixed_ones(12, 6, 8000, rng)]
    result = result_of(*truths.measured(tmp_path, truth, rng), *STRUCTURED, "--conserved", group)
    shares = shares_of(result)
    assert min(shares["ones[0-11]"], shares["ones[12-23]"]) > 0.98
    if group == "ones[0-23]":
        assert shares[group] > 0.98
        assert not result["warnings"]
    else:
        assert group not in shares
        assert f"{group} is no law" in " ".join(result["warnings"])


def measured_in_pairs(folder, truth, rng, together=0.03, alone=0.03):
    """The arguments for shots in which neighbouring bits are also misread together."""
    flips = np.repeat(rng.random((len(truth), truth.shape[1] // 2)) < together, 2, axis=1)
    single = np.array([[1 - alone, alone], [alone, 1 - alone]])
    matrix = np.kron(single, single) @ ((1 - together) * np.eye(4) + together * np.eye(4)[::-1])
    blocks = [{"qubits": [bit, bit + 1], "matrix": matrix.tolist()} for bit in range(0, truth.shape[1], 2)]
    shots = save(folder / "shots.json", truths.keys_of(truths.misread(truth ^ flips, alone, alone, rng)))
    return [shots, "--calibration", save(folder / "cal.json", {"format": 1, "blocks": blocks})]


@pytest.mark.parametrize("broken", [0, 0.25])
@pytest.mark.parametrize("kind", ["parity", "ones"])
def test_crosstalk_leaves_the_share_of_a_law_unbiased(tmp_path, kind, broken):
    rng = np.random.default_rng(3)
    truth = truths.even_parity(20, 20000, rng) if kind == "parity" else fixed_ones(20, 7, 20000, rng)
    truth[np.arange(20000), rng.integers(0, 20, 20000)] ^= rng.random(20000) < broken
    result = result_of(*measured_in_pairs(tmp_path, truth, rng), *STRUCTURED, "--conserved", kind)
    assert shares_of(result) == {f"{kind}[0-19]": pytest.approx(1 - broken, abs=0.04 if broken else 0.015)}
    assert not result["warnings"]


@pytest.mark.parametrize(("logical", "copies"), [(6, 4), (8, 4), (7, 5)])
def test_a_repetition_code_keeps_to_its_words(tmp_path, logical, copies):
    rng = np.random.default_rng(4)
    truth = np.repeat(truths.even_parity(logical, 20000, rng), copies, axis=1)
    result = result_of(*truths.measured(tmp_path, truth, rng), "--method", "structured", "--draws", 40000)
    assert distance_from(result, truth) < 0.01


def test_rare_gate_errors_in_a_repetition_code_are_kept(tmp_path):
    rng = np.random.default_rng(5)
    flips = rng.random((20000, 32)) < 0.0015
    truth = np.repeat(truths.even_parity(8, 20000, rng), 4, axis=1) ^ flips
    found = result_of(*truths.measured(tmp_path, truth, rng), *STRUCTURED)["probabilities"]
    is_word = (truths.bits_of(list(found)).reshape(-1, 8, 4).sum(axis=2) % 4 == 0).all(axis=1)
    assert is_word @ np.array(list(found.values())) == pytest.approx(1 - flips.any(axis=1).mean(), abs=0.025)


@pytest.mark.parametrize(("shots", "seed", "distance"), [(400, 1, 0.06), (400, 2, 0.06), (8000, 3, 0.01)])
def test_a_few_strings_are_peaks_though_a_network_could_hold_them(tmp_path, shots, seed, distance):
    rng = np.random.default_rng(seed)
    truth = (rng.random((3, 40)) < 0.5)[rng.integers(0, 3, shots)]
    result = result_of(*truths.measured(tmp_path, truth, rng), *STRUCTURED)
    assert set(result["model"]["leading_peaks"]) == set(truths.keys_of(truth))
    assert distance_from(result, truth) < distance
