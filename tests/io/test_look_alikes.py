"""Files that resemble a listed format, and other vendors' files."""

import base64
import gzip
import io
import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from support import PROGRAM, kibu, l1, refusal, result_of, save

CASES = Path(__file__).with_name("cases")
A = {"100": 0.75, "110": 0.25}
ROWS = np.array([[1, 0, 0]] * 3 + [[1, 1, 0]], np.uint8)
CORRECTED = {"00": 0.607471, "11": 0.290982, "01": 0.084018, "10": 0.017529}


def from_bit_0(result):
    step = 1 if result["bit_order"] == "left" else -1
    return {key.replace(" ", "")[::step]: value for key, value in result["probabilities"].items()}


def raw(name, *flags):
    return result_of(CASES / name, "--method", "raw", *flags)


READ = {
    "ionq-v2-histogram.json": (A, ""),
    "ionq-v2-probabilities.json --format ionq --width 4": ({"0001": 0.75, "0010": 0.25}, ""),
    "ionq-v2-shots.json": (A, ""),
    "iqm-counts.json": (A, ""),
    "iqm-measurements.json": (A, ""),
    "pytket-counter.txt": (A, ""),
    "pytket-descending-bits.json": (A, ""),
    "cirq-measure-each.json": ({"100": 0.6, "110": 0.4}, ""),
    "cirq-data.csv --width 3 --bit-order left": (A, ""),
    "cirq-data.csv --width 3": ({"001": 0.75, "011": 0.25}, "--bit-order"),
    "shots-blank-separated.txt": ({"001": 0.75, "011": 0.25}, "--bit-order"),
    "shots-blank-separated.txt --bit-order left": (A, ""),
    "shots-readout-columns.csv": (A, ""),
    "shots-savetxt.txt": (A, ""),
    "braket-set-failure.json --experiment 2": ({"11": 1}, ""),
    "batch.csv --experiment 1": ({"10": 1}, ""),
    "counts-and-counts-x.json": ({"00": 0.75, "11": 0.25}, '"counts_x" was left out'),
    "counts-and-counts-x.json --table counts_x": ({"00": 0.5, "01": 0.5}, ""),
    "ideal-beside-results.json": ({"00": 0.45, "10": 0.05, "11": 0.5}, '"ideal_distribution" was left out'),
    "pandas-to-json.json": ({"11": 0.6, "00": 0.25, "10": 0.1, "01": 0.05}, ""),
    "three-level.counts.json --width 2": ({"00": 0.48, "10": 0.5, "01": 0.02}, "read as decimal"),
    "ionq-v1-ten-eleven.json --width 4": ({"0100": 0.75, "1100": 0.25}, "--keys decimal"),
    "ibm-executor.json": (A, ""),
    "quantinuum-shots.json": (A, ""),
    "azure-v2-registers.json": ({"100": 1}, ""),
    "ionq-multi.json --format ionq --width 3 --experiment 0": (A, ""),
    "ionq-multi.json --format ionq --width 3 --experiment 1": ({"000": 0.5, "111": 0.5}, ""),
    "cudaq-print.txt --bit-order left": (A, ""),
    "cudaq-print.txt": (A, ""),
    "qiskit-printed-dict.txt": (A, ""),
}


@pytest.mark.parametrize("command", READ)
def test_a_file_is_read_rightly_and_warns_only_of_a_doubt(command):
    expected, doubt = READ[command]
    result = raw(*command.split())
    assert l1(from_bit_0(result), expected) < 1e-9
    assert len(result["warnings"]) == bool(doubt) and doubt in "".join(result["warnings"])


REFUSED = {
    "braket-set-failure.json --experiment 1": "failed on the device",
    "first-row-typo.csv": "line 1",
    "quantinuum-spam.json": "a calibration",
    "cal-full-matrix.json": "a calibration",
    "qiskit-meas-level-1.json": "IQ points",
    "counts-and-counts-x.json --table y": 'it has "counts", "counts_x"',
}


@pytest.mark.parametrize("command", REFUSED)
def test_a_refusal_names_its_cause(command):
    name, *flags = command.split()
    assert REFUSED[command] in refusal("mitigate", CASES / name, "--method", "raw", *flags)


def saved(write, *arrays, **named):
    file = io.BytesIO()
    write(file, *arrays, **named)
    return file.getvalue()


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")


UNUSABLE = {
    "Excel or OpenDocument": saved(workbook),
    "Excel workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "IQ points": saved(np.save, np.ones((4, 3), complex)),
    "pickled": saved(np.save, np.array({"01": 3})),
    "not three": "0,1,1\n1,2,0\n0,0,0\n",
    "third level": {"00": 5, "02": 1},
    "could be shots or counts": saved(np.save, np.array([3, 0, 1, 9])),
    "cut short": saved(np.savez, shots=ROWS)[:-30],
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_what_kibu_cannot_use_is_refused_by_name(tmp_path, cause):
    assert cause in refusal("mitigate", save(tmp_path / "file", UNUSABLE[cause]), "--method", "raw")


def test_experiments_keep_their_numbers(tmp_path):
    assert len(raw("batch.csv")["results"]) == 2
    for gap in (None, {}, {"error": "timed out"}):
        listed = save(tmp_path / "list", [{"counts": {"00": 2}}, gap, {"counts": {"11": 2}}])
        assert "experiment 1" in refusal("mitigate", listed, "--method", "raw")
        assert raw(listed, "--experiment", 2)["probabilities"] == {"11": 1}
    table = save(tmp_path / "table", "experiment,bitstring,count\n2,11,5\n0,00,5\n")
    assert raw(table, "--experiment", 2)["probabilities"] == {"11": 1}
    assert "no counts for experiment 1" in raw(table)["results"][1]["warnings"][0]


def test_the_ideal_is_taken_from_a_file_that_has_both():
    result = raw("ideal-beside-results.json", "--ideal", CASES / "ideal-beside-results.json")
    assert result["metrics"]["l1_score"] == pytest.approx(0.95)


def test_rewired_qubits_come_from_the_compiled_program(tmp_path):
    flags = ["--method", "inverse", "--calibration", CASES / "device4.csv"]
    result = result_of(CASES / "braket-rewired.json", *flags)
    assert result["probabilities"]["00"] == pytest.approx(CORRECTED["00"], abs=1e-6) and not result["warnings"]
    assert result["input"] == {"format": "braket", "width": 2, "qubits_from": "its compiled program"}
    line = kibu("mitigate", CASES / "braket-rewired.json", *flags).stdout
    assert (
        "100 shots of 2 bits (format: braket), shown with bit 0 on the left\nQubits: from its compiled program" in line
    )
    bare = json.loads((CASES / "braket-rewired.json").read_text()) | {"additionalMetadata": {}}
    assert "may be virtual" in result_of(save(tmp_path / "bare", bare), *flags)["warnings"][0]
    assert not result_of(tmp_path / "bare", *flags, "--qubits", "2,3")["warnings"]


def tensor(bits):
    data = base64.b64encode(np.packbits(bits, bitorder="little")).decode()
    return {"data": data, "shape": list(bits.shape), "dtype": "bool"}


def test_executor_flips_are_undone_and_twirl_the_rates(tmp_path):
    """The truth is 0. One randomisation of four flips it, and the device then misreads the 1 more often."""
    flips = np.array([0, 0, 0, 1], bool).reshape(4, 1, 1)
    read = np.array([np.arange(100) < ones for ones in (2, 2, 2, 90)]).reshape(4, 100, 1)
    document = {"data": [{"results": {"c": tensor(read), "measurement_flips.c": tensor(flips)}}]}
    calibration = save(tmp_path / "cal", {"prob_meas1_prep0": [0.02], "prob_meas0_prep1": [0.1]})
    as_lists = {"c": read.tolist(), "measurement_flips.c": flips.tolist()}
    for content in (document, as_lists, saved(np.savez, **{"c": read, "measurement_flips.c": flips})):
        result = result_of(save(tmp_path / "c", content), "--calibration", calibration, "--method", "inverse")
        assert result["shots"] == 400 and result["probabilities"]["0"] == pytest.approx(1)


UP, DOWN = [0.02, 0.01], [0.1, 0.05]
MATRICES = np.array([[[1 - up, down], [up, 1 - down]] for up, down in zip(UP, DOWN, strict=True)])
WHOLE = np.kron(MATRICES[1], MATRICES[0])
SHUFFLE = [2, 0, 3, 1]
LIKE_CAL2 = {
    "qubit index": "T1,Qubit index,prob_meas1_prep0,prob_meas0_prep1\n80,1,0.01,0.05\n90,0,0.02,0.1\n",
    "row labels": ",prob_meas1_prep0,prob_meas0_prep1\nQB1,0.01,0.05\nQB0,0.02,0.1\n",
    "listed": {"qubits": [1, 0], "prob_meas1_prep0": UP[::-1], "prob_meas0_prep1": DOWN[::-1]},
    "keyed": {"prob_meas1_prep0": {"q1": 0.01, "q0": 0.02}, "prob_meas0_prep1": {"q0": 0.1, "q1": 0.05}},
    "labelled matrices": {"qubits": [1, 0], "matrices": MATRICES[::-1].tolist()},
    "spam": {"shots": 100, "survival": {"1": {"0": 99, "1": 95}, "0": {"0": 98, "1": 90}}},
    "matrix": WHOLE.tolist(),
    "matrix as text": saved(np.savetxt, WHOLE),
    "matrix as npy": saved(np.save, WHOLE),
    "matrices as npy": saved(np.save, MATRICES),
    "rates as npz": saved(np.savez, prob_meas1_prep0=UP, prob_meas0_prep1=DOWN),
    "named states": {"cal_matrix": WHOLE[SHUFFLE][:, SHUFFLE].tolist(), "state_labels": [f"{k:02b}" for k in SHUFFLE]},
    **{
        name: (CASES / name).read_bytes()
        for name in ("cal-qubit-id.csv", "cal-aer-noise-model.json", "cal-braket-device.json")
    },
}


@pytest.mark.parametrize("name", LIKE_CAL2)
def test_a_calibration_goes_by_its_labels(tmp_path, name):
    flags = ["--calibration", save(tmp_path / "cal", LIKE_CAL2[name]), "--qubits", "1,2" if "braket" in name else "0,1"]
    result = result_of(CASES / "counts2.json", "--method", "inverse", *flags)
    assert l1(result["probabilities"], CORRECTED) < 3e-6 and not result["warnings"]


def test_a_real_aer_model_for_all_qubits_fits_any_width(tmp_path):
    from qiskit_aer.noise import NoiseModel, ReadoutError

    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError(MATRICES[0].T))
    counts = save(tmp_path / "c", {"00": 98 * 98, "01": 196, "10": 196, "11": 4})
    result = result_of(counts, "--calibration", save(tmp_path / "cal", model.to_dict(True)), "--method", "inverse")
    assert result["probabilities"]["00"] == pytest.approx(1)


def test_a_mid_circuit_measurement_has_its_own_rates(tmp_path):
    gate = {"gate": "measure_2", "qubits": [0], "parameters": [{"name": "gate_error", "value": 0.1}]}
    properties = {"qubits": [[{"name": "readout_error", "value": 0.01}]], "gates": [gate]}
    counts = save(tmp_path / "c", {"00": 9 * 99, "01": 99, "10": 9, "11": 1})
    flags = [counts, "--calibration", save(tmp_path / "cal", properties), "--qubits", "0,0", "--method", "inverse"]
    assert result_of(*flags, "--measured-by", "measure_2,measure")["probabilities"]["00"] == pytest.approx(1)
    assert 'no rates for "measure_3"' in result_of(*flags, "--measured-by", "measure_3")["warnings"][0]


def test_configs_name_their_limits_and_odd_blanks(tmp_path):
    assert "limit of 100000" in refusal("run", CASES / "study-100100-points.yaml", "--dry-run")
    assert "tab" in refusal("run", CASES / "config-tab.yaml")
    for text in ("counts:\u00a0a.json\nmethod: raw\n", "counts:\n\u00a0\u00a0- a.json\nmethod: raw\n"):
        assert "no-break space" in refusal("run", save(tmp_path / "config.yaml", text))


@pytest.mark.skipif("sanitize" in str(PROGRAM), reason="the sanitizers reserve more address space")
def test_vast_inputs_meet_their_limits_in_bounded_memory(tmp_path):
    cells = save(tmp_path / "cells.gz", gzip.compress(b"0,1,1,0\n" * 1_025_000) * 50)
    for feed, file, limit in (("yes 0110 |", "-", "limit of 1 GiB"), ("", cells, "limit of 200000000 cells")):
        line = f"ulimit -v 2000000; {feed} '{PROGRAM}' mitigate '{file}' --method raw"
        assert limit in subprocess.run(["bash", "-c", line], capture_output=True, text=True, timeout=120).stderr


def test_a_long_pipe_arrives_whole():
    assert result_of("-", "--method", "raw", input=("0" * 999 + "\n") * 20_000 + "1" * 999)["shots"] == 20_001
