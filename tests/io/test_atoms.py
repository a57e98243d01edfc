"""Three sites, of which the first holds a Rydberg atom. Each is left empty by mistake in a fifth of the shots."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import kibu as package
import truths
from support import kibu, refusal, result_of, save

SHOTS = 4000
RANDOM = np.random.default_rng(1)
PRE = RANDOM.random((SHOTS, 3)) > 0.2
POST = PRE & ~truths.misread(np.tile([True, False, False], (SHOTS, 1)), 0.05, 0.1, RANDOM)
IMAGES = list(zip(PRE.astype(int).tolist(), POST.astype(int).tolist(), strict=True))
ERRORS = {"groundDetectionError": "0.05", "rydbergDetectionError": "0.1"}
AQUILA = {"paradigm": {"performance": {"rydberg": {"rydbergGlobal": ERRORS}}}}


def braket_task(images, **more):
    shots = [
        {"shotMetadata": {"shotStatus": "Success"}, "shotResult": {"preSequence": pre, "postSequence": post}}
        for pre, post in images
    ]
    return {"measurements": shots, **more}


def bloqade_batch():
    """Two copies side by side, with their sites interleaved."""
    shots = [
        {
            "shot_status": "Completed",
            "pre_sequence": np.c_[a, c].ravel().tolist(),
            "post_sequence": np.c_[b, d].ravel().tolist(),
        }
        for (a, b), (c, d) in zip(IMAGES[::2], IMAGES[1::2], strict=True)
    ]
    mapping = [
        {"cluster_index": [0, -(k % 2)], "global_location_index": k, "cluster_location_index": k // 2} for k in range(6)
    ]
    task = {"task_result_ir": {"shot_outputs": shots}, "parallel_decoder": {"mapping": mapping}, "metadata": {"t": "1"}}
    return {"bloqade.analog.task.batch.RemoteBatch": {"tasks": [[0, {"bloqade.analog.task.braket.BraketTask": task}]]}}


@pytest.fixture(params=["braket", "bloqade", "arrays"])
def atoms(request, tmp_path):
    np.savez(tmp_path / "images.npz", pre=PRE, post=POST)
    documents = {"braket": lambda: braket_task(IMAGES), "bloqade": bloqade_batch}
    path = (
        save(tmp_path / "task.json", documents[request.param]())
        if request.param in documents
        else tmp_path / "images.npz"
    )
    return [path, "--calibration", save(tmp_path / "aquila.json", AQUILA)]


def test_each_value_takes_the_shots_that_have_its_own_atoms(atoms):
    def missing(*sites):
        return SHOTS - PRE[:, sites].all(axis=1).sum()

    operators = ["--observable", "Z_0", "--observable", "Z_1 Z_2"]
    result = result_of(*atoms, *operators)
    assert result["probabilities"]["100"] > 0.97 and not result["warnings"]
    assert (result["shots"], result["shots_left_out"]) == (SHOTS - missing(0, 1, 2), missing(0, 1, 2))
    assert [entry["value"] for entry in result["observables"]] == pytest.approx([-1, 1], abs=0.05)
    assert [entry["shots_left_out"] for entry in result["observables"]] == [missing(0), missing(1, 2)]
    assert result_of(*atoms, *operators, "--observables-only")["observables"] == result["observables"]
    assert result_of(*atoms, "--marginal", 2)["shots_left_out"] == missing(2)
    tied = result_of(*atoms, "--marginal", 2, "--post-select", "ones[0]=1")
    assert tied["shots_left_out"] == missing(0, 2) and tied["kept"] > 0.97
    assert f"{missing(0, 1, 2)} more left out" in kibu("mitigate", *atoms).stdout


def test_a_later_expval_has_all_its_shots(tmp_path):
    noise = save(tmp_path / "noise.json", {"noise_types": ["SPAM"], "p_false_pos": 0.05, "p_false_neg": 0.1})
    result = pickle.loads(pickle.dumps(package.mitigate({"pre": PRE, "post": POST}, noise)))
    assert result.expval("1II") == pytest.approx((np.mean(~POST[PRE[:, 0], 0]) - 0.05) / 0.85)
    assert len(result.corrected_shots()) == result.shots == SHOTS - result.shots_left_out


def test_empty_sites_failed_shots_and_no_shot_left(tmp_path):
    setup = {"additionalMetadata": {"action": {"setup": {"ahs_register": {"filling": [1, 0]}}}}}
    task = braket_task([([1, 0], [0, 0])] * 9 + [([1, 0], [1, 0]), ([1, 1], [1, 1])], **setup)
    task["measurements"].append({"shotMetadata": {"shotStatus": "Failure"}, "shotResult": {"preSequence": None}})
    data = [save(tmp_path / "task.json", task), "--calibration", save(tmp_path / "aquila.json", AQUILA)]
    result = result_of(*data, "--method", "inverse")
    assert (result["probabilities"], result["shots_left_out"]) == (pytest.approx({"10": 1}), 2)
    never_both = save(tmp_path / "task.json", braket_task([([1, 0], [0, 0]), ([0, 1], [0, 0])]))
    assert "--marginal" in refusal("mitigate", never_both, "--method", "raw")


@pytest.mark.skipif("KIBU_DATA_DIR" not in os.environ, reason="KIBU_DATA_DIR is not set")
def test_real_pairs_of_atoms(tmp_path):
    folder = Path(os.environ["KIBU_DATA_DIR"]) / "atoms"
    data = [folder / "aquila-pairs.bloqade.json", "--calibration", save(tmp_path / "aquila.json", AQUILA)]
    raw, unfolded = (result_of(*data, "--experiment", 6, "--method", method) for method in ("raw", "auto"))
    assert raw["name"] == "atom_distance=10" and raw["probabilities"]["11"] == pytest.approx(0.883, abs=5e-4)
    assert unfolded["probabilities"]["11"] == pytest.approx(1, abs=5e-4)
    assert "overstates" in result_of(*data, "--experiment", 6, "--observable", "11")["warnings"][0]
    assert result_of(folder / "aquila-mis130.npz", "--method", "raw")["shots"] == pytest.approx(170, abs=10)
