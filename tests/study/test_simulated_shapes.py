"""The simulator's states without a circuit have the truth that they claim."""

import numpy as np
import pytest

import truths
from support import frequencies, kibu, l1, load, refusal, save, simulated


def truth_of(folder, *words):
    simulated(folder, *words, "--shots", 4000, "--calibration-shots", 0)
    truth = load(folder / "data.truth.json")
    return truth, truths.bits_of(list(truth)), np.array(list(truth.values()))


def test_a_molecule_keeps_the_electrons_of_each_spin(tmp_path):
    truth, bits, _ = truth_of(tmp_path, "molecule", "--width", 16, "--ones", 3, "--strings", 60)
    ideal = load(tmp_path / "data.ideal.json")
    assert (bits.reshape(-1, 8).sum(axis=1) == 3).all()
    assert len(ideal) == 60
    assert ideal["00000111" * 2] == pytest.approx(0.4)
    assert l1(truth, ideal) < 0.1


def test_a_dicke_state_is_even_and_broken_as_asked(tmp_path):
    _, bits, values = truth_of(tmp_path, "dicke", "--width", 20, "--ones", 10, "--broken", 0.25)
    assert values @ (bits.sum(axis=1) == 10) == pytest.approx(0.75, abs=0.03)
    assert values @ bits == pytest.approx(0.5, abs=0.04)


def test_parities_hold_on_their_own_bits(tmp_path):
    truth, _, _ = truth_of(tmp_path, "parity", "--secret", "001101", "--broken", 0.2)
    assert truths.parity(truth, [0, 2, 3]) == pytest.approx(0.6, abs=0.05)
    truth, _, _ = truth_of(tmp_path, "cluster", "--width", 16)
    assert [truths.parity(truth, bits) for bits in ([2, 5, 6, 7, 10], [2, 3, 7])] == pytest.approx([1, 1])
    assert abs(truths.parity(truth, [1, 4, 5, 6, 9])) < 0.06


def test_given_shots_are_each_read_once(tmp_path):
    given = {"0001": 30000, "0110": 1, "1111": 9999}
    simulated(tmp_path, "--truth", save(tmp_path / "given.json", given))
    assert load(tmp_path / "data.truth.json") == pytest.approx(frequencies(given))
    assert sum(load(tmp_path / "data.counts.json").values()) == 40000
    save(tmp_path / "study.yaml", "data: {truth: given.json}\nmethods: [raw, auto, bitwise]\noutput: out\n")
    kibu("run", tmp_path / "study.yaml")
    raw, *corrected = points = load(tmp_path / "out/results.json")["points"]
    assert [point["solver"] for point in points] == ["raw", "full", "bitwise"]
    assert raw["l1_score_to_truth"] < 0.97 and all(point["l1_score_to_truth"] > 0.99 for point in corrected)


@pytest.mark.parametrize(
    ("given", "words", "cause"),
    [
        ({"01": 0.25, "10": 0.75}, [], "whole"),
        ({"01": 5}, ["--shots", 9], "gives the state"),
        ({"01": 5}, ["dicke"], "gives the state"),
        ([{"01": 5}, {"10": 5}], [], "one experiment"),
        ({"01": 10**10}, [], "too many shots"),
        ({"01": 5}, [], "input"),
    ],
)
def test_unfit_given_shots_are_refused(tmp_path, given, words, cause):
    path = save(tmp_path / "data.counts.json", given)
    assert cause in refusal("simulate", *words, "--truth", path, "-o", tmp_path / "data")
    assert load(path) == given


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["molecule", "--width", 7], "even width"),
        (["molecule", "--width", 8, "--ones", 4], "the most is 3"),
        (["parity", "--secret", "000"], "at least one bit"),
        (["ghz", "--width", 4, "--broken", 0.1], "--gate-noise"),
        (["dicke", "--width", 4, "--strings", 3], "only molecule and peaks"),
    ],
)
def test_settings_of_another_state_are_refused(tmp_path, words, cause):
    assert cause in refusal("simulate", *words, "-o", tmp_path / "data")
