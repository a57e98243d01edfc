"""Qubit 0 is 1 and qubit 1 is 0, and their rates differ, so a reversed order shows."""

import base64
import io
import json
import zlib

import numpy as np
import pytest

from support import kibu, refusal, result_of, save

UP, DOWN = [0.02, 0.05], [0.1, 0.2]
RATES = {"prob_meas1_prep0": UP, "prob_meas0_prep1": DOWN}
MATRICES = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in zip(UP, DOWN, strict=True)]
LEFT_MATRIX = np.kron(*MATRICES)
KEYS = ["00", "01", "10", "11"]


def counts_of(state, order):
    """The state is spelt from the left."""
    return {
        key[:: 1 if order == "left" else -1]: round(1e5 * p)
        for key, p in zip(KEYS, LEFT_MATRIX[:, int(state, 2)], strict=True)
    }


def spins(folder, counts, calibration, *more):
    words = [
        save(folder / "counts", counts),
        "--calibration",
        calibration,
        "--observable",
        "Z_0",
        "--observable",
        "Z_1",
    ]
    result = result_of(*words, *more)
    return [entry["value"] for entry in result["observables"]], " ".join(result["warnings"])


def packed(matrix):
    file = io.BytesIO()
    np.save(file, matrix)
    encoded = {"encoded": base64.b64encode(zlib.compress(file.getvalue())).decode(), "compressed": True}
    return {"__type__": "ndarray", "__value__": {"__type__": "b64encoded", "__value__": encoded}}


def metric(name, target, value):
    return {"name": name, "targets": [target], "values": [{"doubleVal": value}]}


def observation(qubit, name, value, invalid=False):
    return {"dut_field": f"metrics.ssro.measure.constant.QB{qubit}.{name}", "value": value, "invalid": invalid}


GOOGLE = [
    metric(f"{kind}_p{state}_error", target, rate * share)
    for kind, share in (("parallel", 1), ("single_qubit", 0.5))
    for state, rates in (("00", UP), ("11", DOWN))
    for target, rate in zip(["4_9", "4_10"], rates, strict=True)
]
IQM = [
    observation(qubit + 1, name, rates[qubit])
    for name, rates in (("error_0_to_1", UP), ("error_1_to_0", DOWN))
    for qubit in (1, 0)
]
CALIBRATIONS = {
    "google": {"cirq_type": "Calibration", "metrics": {"metrics": GOOGLE[::-1]}},
    "iqm": {"observations": [*IQM, observation(1, "error_0_to_1", 0.4, invalid=True)]},
    "settings": {"assignment_matrices": [matrix.tolist() for matrix in MATRICES], "qubits": [4, 1]},
    "local mitigator": {
        "__value__": {"settings": {"assignment_matrices": list(map(packed, MATRICES)), "qubits": [4, 1]}}
    },
    "correlated mitigator": {"__value__": {"settings": {"assignment_matrix": packed(np.kron(*MATRICES[::-1]))}}},
    "named circuits": {"backend": "lab", "raw_counts": {f"prep_{key[::-1]}": counts_of(key, "right") for key in KEYS}},
    "matrix from the left": {"matrix": LEFT_MATRIX.tolist(), "bit_order": "left"},
}


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_published_calibrations(tmp_path, name):
    calibration = save(tmp_path / "cal.json", CALIBRATIONS[name])
    assert spins(tmp_path, counts_of("10", "right"), calibration) == (pytest.approx([-1, 1]), "")


@pytest.mark.parametrize("qubits", ["0,1", "1,2"])
def test_iqms_qubits_count_from_one(tmp_path, qubits):
    found, said = spins(
        tmp_path, counts_of("10", "right"), save(tmp_path / "cal.json", CALIBRATIONS["iqm"]), "--qubits", qubits
    )
    assert found == pytest.approx([-1, 1]) and "counts its qubits from 1" in said


@pytest.mark.parametrize(
    "counts",
    [
        {"nqubits": 2, "qubit_indices": [0, 1], "counts": counts_of("10", "left")},
        {"atom_order": ["a", "b"], "tagmap": {"bitstrings": "1-2"}, "results": {"1-2": [counts_of("10", "left")]}},
        {"success": True, "data": {"results": counts_of("10", "right")}},
    ],
)
def test_counts_that_say_their_order(tmp_path, counts):
    assert spins(tmp_path, counts, save(tmp_path / "cal.json", RATES)) == (pytest.approx([-1, 1]), "")


def test_a_matrix_follows_the_keys_by_its_labels_and_warns_without_them(tmp_path):
    labelled = save(tmp_path / "cal.json", {"state_labels": KEYS[::-1], "matrix": LEFT_MATRIX[::-1, ::-1].tolist()})
    for more in ([], ["--key-order", "right"]):
        assert spins(tmp_path, counts_of("10", "left"), labelled, "--bit-order", "left", *more) == (
            pytest.approx([-1, 1]),
            "",
        )
    for matrix, warns in ((LEFT_MATRIX, True), (np.kron(MATRICES[0], MATRICES[0]), False)):
        np.save(tmp_path / "cal.npy", matrix)
        assert (
            "lowest bit" in spins(tmp_path, counts_of("10", "left"), tmp_path / "cal.npy", "--bit-order", "left")[1]
        ) == warns


def test_counts_that_fit_only_in_reverse_say_so(tmp_path):
    assert "in reverse" in spins(tmp_path, counts_of("11", "left"), save(tmp_path / "cal.json", RATES))[1]


def test_calibrate_takes_named_tables_and_refuses_reversed_labels(tmp_path):
    learnt = json.loads(kibu("calibrate", save(tmp_path / "a.json", CALIBRATIONS["named circuits"])).stdout)
    assert np.array([block["matrix"] for block in learnt["blocks"]]) == pytest.approx(np.array(MATRICES))
    mislabelled = save(tmp_path / "b.json", {key: counts_of(key, "right") for key in KEYS})
    assert "labels seem reversed" in refusal("calibrate", mislabelled)


def test_tables_of_one_name_are_told_apart_by_their_paths(tmp_path):
    file = save(
        tmp_path / "a.json", {"raw_counts": {"run": {"00": 1}}, "analysis": {"shares": {"run": {"1": 1, "0": 3}}}}
    )
    assert '"analysis.shares.run" was left out' in result_of(file, "--method", "raw")["warnings"][0]
    assert result_of(file, "--method", "raw", "--table", "analysis.shares.run")["probabilities"]["0"] == 0.75


def test_named_circuits_follow_the_keys_and_bare_ones_warn(tmp_path):
    counts = counts_of("10", "left")
    named = save(tmp_path / "named.json", {f"prep_{key}": counts_of(key, "left") for key in KEYS})
    assert spins(tmp_path, counts, named, "--bit-order", "left") == (pytest.approx([-1, 1]), "")
    bare = save(tmp_path / "bare.json", {key[::-1]: counts_of(key, "right") for key in KEYS})
    found, said = spins(tmp_path, counts, bare, "--bit-order", "left", "--calibration-format", "circuits")
    assert found == pytest.approx([-1, 1]) and "lowest bit" in said
