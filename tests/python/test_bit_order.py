"""Objects that do not say which end of a key is bit 0."""

import pickle
from collections import Counter, UserDict

import numpy as np
import pytest

import kibu
from support import save

pytestmark = pytest.mark.filterwarnings("error::kibu.KibuWarning")
MATRICES = [np.array([[0.98, 0.1], [0.02, 0.9]]), np.array([[0.95, 0.2], [0.05, 0.8]])]
RATES, ALIKE = kibu.Calibration.from_matrices(MATRICES), kibu.Calibration.from_rates([0.02] * 2, [0.05] * 2)
LEFT_MATRIX = np.kron(*MATRICES)
COUNTS = {"00": 300, "01": 200, "10": 400, "11": 100}


class Histogram(UserDict):
    pass


class Chain:
    def __iter__(self):
        return iter(["ZI", "IZ"])


@pytest.mark.parametrize("counts", [Counter(COUNTS), {np.str_(k): n for k, n in COUNTS.items()}, Histogram(COUNTS)])
def test_a_guess_is_named_only_if_the_answer_depends_on_it(counts):
    with pytest.warns(kibu.KibuWarning, match="bit_order= settles it"):
        assert (
            kibu.mitigate(counts, RATES)
            == kibu.mitigate(COUNTS, RATES)
            == kibu.mitigate(counts, RATES, bit_order="right")
        )
    result = kibu.mitigate(counts, ALIKE)
    assert result.expval("ZI") == kibu.mitigate(counts, ALIKE, bit_order="left").expval("ZI")
    with pytest.warns(kibu.KibuWarning, match="bit_order= settles it"):
        result.expval("Z_0")


def test_an_unknown_iterable_is_refused_by_name():
    for attempt in (lambda: kibu.mitigate(Chain(), RATES), lambda: kibu.mitigate(COUNTS, RATES).expval(Chain())):
        with pytest.raises(kibu.InputError, match=r"\.Chain"):
            attempt()
    with pytest.raises(kibu.InputError, match=r"\.Chain"):
        kibu.Calibration.from_backend(Chain())


def test_every_way_to_a_calibration_takes_the_order(tmp_path):
    states = kibu.Calibration.states_to_prepare(2, [[0, 1]], bit_order="left")
    circuits = {
        state: dict(zip(COUNTS, np.round(1e5 * LEFT_MATRIX[:, int(state, 2)]), strict=True)) for state in states
    }
    np.save(tmp_path / "matrix.npy", LEFT_MATRIX)
    for calibration in (
        kibu.Calibration.from_counts(circuits, bit_order="left"),
        kibu.Calibration.from_counts(circuits["00"], circuits["11"], bit_order="left"),
        kibu.Calibration.from_matrices([LEFT_MATRIX], [[0, 1]], bit_order="left"),
        kibu.Calibration.from_file(tmp_path / "matrix.npy", bit_order="left"),
    ):
        assert np.array(list(calibration.rates.values())) == pytest.approx(np.array([[0.02, 0.1], [0.05, 0.2]]))


def test_labels_follow_the_keys_in_later_estimates_too(tmp_path):
    path = save(tmp_path / "cal.json", {"state_labels": list(COUNTS), "matrix": LEFT_MATRIX.tolist()})
    calibration = pickle.loads(pickle.dumps(kibu.Calibration.from_file(path)))
    results = [kibu.mitigate(COUNTS, each, bit_order="left", key_order="right") for each in (calibration, RATES)]
    assert results[0].expval("Z_0") == pytest.approx(results[1].expval("Z_0"))
