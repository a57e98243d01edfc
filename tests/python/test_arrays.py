import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kibu
import networks
from support import l1, save

pytestmark = pytest.mark.filterwarnings("ignore::kibu.KibuWarning")


def random_shots(shots, width, seed=1):
    return np.random.default_rng(seed).integers(0, 2, (shots, width), np.uint8)


def rates(width, up=0.02, down=0.05):
    return kibu.Calibration.from_rates([up] * width, [down] * width)


@pytest.mark.parametrize("width", [1, 7, 8, 9, 63, 64, 65, 100, 128, 131])
def test_an_array_in_any_layout_reads_as_its_strings_do(width):
    shots = random_shots(40, width, width)
    expected = kibu.mitigate(["".join(map(str, row)) for row in shots], method="raw", bit_order="left")
    spaced = np.zeros((80, width + 3), np.uint8)
    spaced[::-2, 1:-2] = shots
    for array in (shots, shots.astype(bool), shots.astype(">i4"), np.asfortranarray(shots, float), spaced[::-2, 1:-2]):
        assert kibu.mitigate(array, method="raw") == expected
    bits, probabilities = expected.to_arrays()
    assert probabilities @ bits == pytest.approx(shots.mean(0))


def test_arrays_and_dicts_meet_the_checks_that_files_do():
    shots = random_shots(9, 20)
    shots[5, 18] = 2
    for counts, cause in [
        (shots, "shot 5, bit 18"),
        ({"01": 1, "011": 2}, "same length"),
        ({"0": float("nan")}, "nan"),
    ]:
        with pytest.raises(kibu.InputError, match=cause):
            kibu.mitigate(counts, method="raw")


def test_vectors_and_frames():
    assert kibu.mitigate(np.array([0, 0.75, 0, 0.25]), method="raw") == {"01": 0.75, "11": 0.25}
    assert kibu.mitigate([0, 0.75, 0, 0.25], method="raw") == {"01": 0.75, "11": 0.25}
    assert kibu.mitigate(pd.DataFrame({"q1": [0, 0, 0], "q0": [1, 1, 1]}), method="raw") == {"10": 1}


def test_a_result_keeps_what_was_read(tmp_path):
    shots = random_shots(300, 70)
    rates(70).save(tmp_path / "cal.json")
    result = kibu.mitigate(shots, tmp_path / "cal.json", observables=["Z3 Z66", "1[64]"])
    shots[:] = 0
    (tmp_path / "cal.json").unlink()
    for kept in (result, pickle.loads(pickle.dumps(result))):
        values, errors = kept.expval_and_stddev(["Z3 Z66", "1[64]"])
        assert values == pytest.approx([each["value"] for each in result.observables])
        assert errors == pytest.approx([each["standard_error"] for each in result.observables])
    assert result.expval() == result.expval("Z" * 70) and result.stddev() > 1
    batch = save(tmp_path / "batch.json", [{"01": 5}, {"10": 5}])
    assert kibu.mitigate(batch, method="raw", experiment=1).expval("ZI") == -1


def test_corrected_shots_come_back_as_they_were_given():
    shots, perfect = random_shots(30, 70), rates(70, 0, 0)
    strings = ["".join(map(str, row[:4])) + " " + "".join(map(str, row[4:])) for row in shots]
    for given in (shots.astype(bool), shots.reshape(2, 3, 5, 70)):
        back = kibu.mitigate(given, perfect).corrected_shots()
        assert back.dtype == given.dtype and np.array_equal(back, given)
    assert np.array_equal(kibu.mitigate(shots, perfect, bit_order="right").corrected_shots(), shots)
    for given in (strings, dict(Counter(strings)), shots.tolist()):
        assert kibu.mitigate(given, perfect).corrected_shots() == given
    noisy = (np.arange(1000) < 20)[:, None]
    assert kibu.mitigate(noisy, rates(1)).corrected_shots().sum() < 5


def test_an_array_can_have_qiskits_order_of_keys_and_letters():
    shots = np.array([[1, 0]] * 9)
    result = kibu.mitigate(shots, rates(2, 0, 0), key_order="right")
    assert result == {"01": 1} and result.expval("IZ") == -1 and np.array_equal(result.corrected_shots(), shots)


def test_a_bit_without_a_qubit_stays_as_it_is():
    for qubits in ([None, 0], {1: 0}):
        assert (
            l1(kibu.mitigate({"01": 98, "11": 2}, rates(1), qubits, tolerance=1e-9, method="inverse"), {"01": 1}) < 1e-9
        )


def test_released_pickles_open():
    stored = pickle.loads((Path(__file__).with_name("released") / "format1.pickle").read_bytes())
    counts = [{"001": 6, "011": 3, "110": 1}, np.array([[1, 0, 0], [1, 1, 0]])]
    for old, new in zip(
        stored["results"], kibu.mitigate(counts, stored["calibration"], [[0, 1, 2], [2, 1, 0]]), strict=True
    ):
        assert l1(old, new) < 1e-9 and old.shots == new.shots and old.expval("IZZ") == pytest.approx(new.expval("IZZ"))
        assert len(pickle.loads(pickle.dumps(old)).corrected_shots()) == old.shots


def test_a_calibration_shows_itself(tmp_path):
    document = {
        "prob_meas1_prep0": [0.01, 0.02],
        "prob_meas0_prep1": [0.03, 0.04],
        "device": "lab",
        "date": "2025-01-02",
    }
    calibration = kibu.Calibration.from_file(save(tmp_path / "cal", document))
    assert "lab, 2025-01-02" in repr(calibration) and str(calibration).endswith("1        2.00%        4.00%")
    assert [bar.get_height() for bar in calibration.plot().patches] == pytest.approx([1, 2, 3, 4])


def test_correlated_calibrations_are_learnt_saved_and_pickled():
    rng = np.random.default_rng(1)
    network = networks.random_network(6, 2, rng)
    truth = np.eye(64)
    circuits = {
        state: networks.sampled(networks.network_matrix(network), truth[int(state, 2)], 5000, rng)
        for state in kibu.Calibration.states_to_prepare(6, correlated=True)
    }
    learnt = kibu.Calibration.from_counts(circuits, correlated=True, qubits=range(10, 16))
    assert "is misread in" in str(learnt) and all(10 <= link["qubit"] < 16 for link in learnt.links)
    mpo = networks.random_mpo(6, rng)["mpo"]
    for calibration in (learnt, kibu.Calibration.from_mpo(map(np.array, mpo["cores"]), mpo["qubits"])):
        result = kibu.mitigate(circuits["000000"], calibration, observables=["Z_0 Z_1"])
        assert l1(kibu.mitigate(circuits["000000"], pickle.loads(pickle.dumps(calibration))), result) < 1e-12
        assert result.expval("Z_0 Z_1") == pytest.approx(result.observables[0]["value"])


def test_a_large_batch_gives_what_single_calls_do():
    batch = [random_shots(50, 6, seed) for seed in range(100)]
    # One launch for all of them adds in another order.
    for shots, result in zip(batch, kibu.mitigate(batch, rates(6)), strict=True):
        alone = kibu.mitigate(shots, rates(6))
        assert result.iterations == alone.iterations and result == pytest.approx(alone, abs=1e-14)
    with pytest.raises(kibu.InputError, match="has 5 bits"):
        kibu.mitigate([*batch[:70], batch[0][:, 1:], batch[0][:, 2:], *batch], rates(6))
