import base64
import gzip
import io
import json
import zlib

import numpy as np
import pytest

from support import GHZ, frequencies, l1, refusal, result_of, save

# No outcome is another's mirror image, so a wrong bit order shows.
COUNTS = {"0001": 3, "0011": 2, "1101": 1}
SHOTS = [key for key, count in COUNTS.items() for _ in range(count)]
VALUES = [int(shot, 2) for shot in SHOTS]
ROWS = [[int(bit) for bit in reversed(shot)] for shot in SHOTS]
CSV = "Bitstring,Count\n" + "".join(f"{key},{count}\n" for key, count in COUNTS.items())
TITLED = f"Lauf vom März, 15 µs, café\n# geprüft\n{CSV}"
HEX = {hex(int(key, 2)): count for key, count in COUNTS.items()}
UP, DOWN = [0.01, 0.02, 0.05, 0.1], [0.2, 0.15, 0.03, 0.07]
RATES = {"prob_meas1_prep0": UP, "prob_meas0_prep1": DOWN}
MATRICES = [[[1 - up, down], [up, 1 - down]] for up, down in zip(UP, DOWN, strict=True)]
IBM_CSV = "Qubit,T1,Prob meas0 prep1 ,Prob meas1 prep0\n" + "".join(f"{k},9.5,{DOWN[k]},{UP[k]}\n" for k in range(4))


def bit_array(values, bits):
    saved = io.BytesIO()
    np.save(saved, np.array(values, np.uint8)[..., None])
    array = {"__type__": "ndarray", "__value__": base64.b64encode(zlib.compress(saved.getvalue())).decode()}
    return {"__type__": "BitArray", "__value__": {"array": array, "num_bits": bits}}


def qiskit_result(*tables):
    header = {"memory_slots": 4, "creg_sizes": [["a", 1], ["b", 3]]}
    return {"results": [{"success": True, "data": {"counts": table}, "header": header} for table in tables]}


REGISTERS = {"b": bit_array([v >> 1 for v in VALUES], 3), "a": bit_array([v & 1 for v in VALUES], 1)}
CIRQ = {"packed_digits": np.packbits(ROWS).tobytes().hex(), "binary": True, "shape": [6, 1, 4]}
SAME_COUNTS = {
    "nested": ({"name": "x", "rates": {"0": 0.1, "1": 0.2}, "raw_counts": COUNTS, "fit": float("nan")}, []),
    "duplicates": ('{"0001": 1, "0011": 2, "1101": 1, "0001": 2, "1111": 0}', []),
    "probabilities": (frequencies(COUNTS), []),
    "hex": (HEX, ["--width", 4]),
    "decimal": ({"histogram": {"1": 0.5, "3": 1 / 3, "13": 1 / 6}}, ["--qubits", "9,8,7,6"]),
    "lost zeros": ({"1": 3, "11": 2, "1101": 1}, ["--width", 4]),
    "left": ({key[::-1]: count for key, count in COUNTS.items()}, ["--bit-order", "left"]),
    "counter": (f"counts = Counter({COUNTS!r})".replace("3", "np.int64(3)"), []),
    "qiskit": (qiskit_result(HEX), []),
    "sampler": ({"__type__": "DataBin", "__value__": {"field_names": ["a", "b"], "fields": REGISTERS}}, []),
    "rest": ({"results": [{"data": {"c": {"samples": [hex(v) for v in VALUES], "num_bits": 4}}}]}, []),
    "braket": ({"measurements": ROWS, "measuredQubits": [3, 1, 2, 0]}, []),
    "cirq": ({"cirq_type": "ResultDict", "records": {"m": CIRQ}}, []),
    "pytket": ({"bits": [], "shots": {"width": 4, "array": np.packbits(ROWS, axis=1).tolist()}}, []),
    "csv": (CSV, []),
    "tsv": (CSV.replace(",", "\t").partition("\n")[2], []),
    "gzip": (gzip.compress(CSV.encode()), []),
    "utf-16": (CSV.replace("\n", "\r\n").encode("utf-16"), []),
    **{
        f"marked {encoding}": (f"\ufeff{TITLED}".encode(encoding), [])
        for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    },
    "windows title": (TITLED.encode("cp1252"), []),
    "windows name": (json.dumps({"name": "März", "counts": COUNTS}, ensure_ascii=False).encode("cp1252"), []),
    "windows thousands": (b"state;count\n0001;3\xa0000\n0011;2\xa0000\n1101;1\xa0000\n", []),
    "long seed": ({"seed": 2**100, "path": 'C:\\"a"\\', "counts": COUNTS}, []),
    "trailing comma": (json.dumps(COUNTS).replace("}", ",}"), []),
    "bare keys": ("{1: 3, 3: 2, 13: 1}", ["--width", 4]),
    "json lines": ("".join(f'{{"bitstring": "{key}", "count": {count}}}\n' for key, count in COUNTS.items()), []),
    "excel": ('\ufeffRun 7, März;\n\n"COUNT";" State "\n50,0 %;0001\n;\n33,33333333 %;0011\n16,66666667 %;1101\n', []),
    "thousands": ('state,count\n0001,"3,000"\n0011,"2,000"\n1101,"1,000"\n', []),
    "shots": ("\n".join(SHOTS), []),
    "spaced shots": ("\n".join(f"{shot[:3]} {shot[3]}" for shot in SHOTS), []),
    "numbered shots": ("shot,bitstring\n" + "".join(f"{k},{shot}\n" for k, shot in enumerate(SHOTS)), []),
}


@pytest.mark.parametrize("name", SAME_COUNTS)
def test_counts_in_every_form(tmp_path, name):
    content, flags = SAME_COUNTS[name]
    result = result_of(save(tmp_path / "counts", content), "--method", "raw", *flags)
    step = -1 if result["bit_order"] == "left" else 1
    read = {key.replace(" ", "")[::step]: value for key, value in result["probabilities"].items()}
    assert l1(read, frequencies(COUNTS)) < 1e-9


def test_registers_keep_their_spaces_and_standard_input_works():
    result = result_of("-", "--method", "raw", input=json.dumps(qiskit_result(HEX)))
    assert list(result["probabilities"]) == ["000 1", "001 1", "110 1"]


def line_qubits(*numbers):
    return [{"cirq_type": "LineQubit", "x": number} for number in numbers]


def properties(k):
    return [{"name": "prob_meas0_prep1", "value": DOWN[k]}, {"name": "prob_meas1_prep0", "value": UP[k]}]


PAIR = np.kron(MATRICES[1], MATRICES[3])  # qubit 3 is the low index bit
SAME_CALIBRATION = {
    "matrices": (MATRICES, []),
    "mthree": ({"shots": 100, "cals": [None, *MATRICES[::-1], [[7, 7], [7, 7]]]}, ["--qubits", "4,3,2,1"]),
    "properties": ({"qubits": [properties(k) for k in range(4)]}, []),
    "physical": ({**RATES, "physical_qubits": [30, 20, 10, 5]}, ["--qubits", "30,20,10,5"]),
    "csv": (IBM_CSV.replace("\n0,", "\n,"), []),
    "european csv": ("Title\n" + IBM_CSV.replace(",", ";").replace(".", ",").upper(), []),
    "own": (
        {
            "format": 1,
            "blocks": [{"qubits": [3, 1], "matrix": PAIR.tolist()}]
            + [{"qubits": [k], "matrix": MATRICES[k]} for k in (0, 2)],
        },
        [],
    ),
    "cirq": (
        {
            "confusion_matrices": [PAIR.T.tolist(), np.kron(MATRICES[0], MATRICES[2]).T.tolist()],
            "measure_qubits": [line_qubits(1, 3), line_qubits(0, 2)],
        },
        [],
    ),
}


@pytest.mark.parametrize("name", SAME_CALIBRATION)
def test_calibrations_in_every_form(tmp_path, name):
    content, flags = SAME_CALIBRATION[name]
    counts = save(tmp_path / "counts", COUNTS)
    result = result_of(counts, "--calibration", save(tmp_path / "cal", content), "--method", "inverse", *flags)
    response = np.kron(np.kron(MATRICES[3], MATRICES[2]), np.kron(MATRICES[1], MATRICES[0]))
    expected = np.linalg.solve(response, np.bincount(VALUES, minlength=16) / 6)
    assert l1(result["probabilities"], {f"{k:04b}": value for k, value in enumerate(expected)}) < 1e-10


def test_a_batch_has_a_mapping_each_and_qubits_may_repeat(tmp_path):
    files = [save(tmp_path / "batch", qiskit_result(HEX, HEX)), "--calibration", save(tmp_path / "cal", RATES)]
    batch = result_of(*files, "--qubits", "0,1,2,3", "--qubits", "3,3,0,1")
    rates = {key: [values[k] for k in (3, 3, 0, 1)] for key, values in RATES.items()}
    second = result_of(files[0], "--calibration", save(tmp_path / "mapped", rates), "--experiment", 1)
    assert batch["format"] == 1 and l1(batch["results"][1]["probabilities"], second["probabilities"]) < 1e-12
    assert l1(batch["results"][0]["probabilities"], second["probabilities"]) > 0.01


def test_a_mean_error_is_used_with_a_warning(tmp_path):
    calibration = save(tmp_path / "cal", "Qubit,Readout error\n0,10 %\n")
    result = result_of(save(tmp_path / "c", {"0": 9, "1": 1}), "--calibration", calibration, "--method", "inverse")
    assert result["probabilities"]["0"] == pytest.approx(1) and "both directions" in result["warnings"][0]


BAD = {
    "empty": ("", RATES, "is empty"),
    "truncated": ('{"0001": 3,\n "0011"', RATES, "line 2"),
    "ragged": ({"0001": 3, "011": 1}, RATES, '"011"'),
    "letter": ({"0001": 3, "01x1": 1}, RATES, '"01x1"'),
    "slip": ({"1001": 3, "1021": 1}, RATES, "--keys decimal"),
    "negative": ({"0001": -3}, RATES, "-3"),
    "nan": ('{"0001": NaN}', RATES, "nan"),
    "all zero": ({"0001": 0}, RATES, "zero"),
    "scientific": ("state,count\n1.01E+15,3\n", RATES, "spreadsheet"),
    "spreadsheet error": (CSV + "#NUM!,4\n", RATES, "line 5"),
    "short row": (CSV + "1111\n", RATES, "line 5"),
    "lost comma": ('{"0001": 3\n "0011": 2}', RATES, "line 2"),
    **{
        f"unmarked {encoding}": (CSV.encode(encoding), RATES, "without a byte-order mark")
        for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
    },
    "cut utf-16": (CSV.encode("utf-16")[:-1], RATES, "cut short"),
    "accent in a key": (b'{"00\xe901": 3}', RATES, "not a bit string"),
    "code fence": (f"```csv\n{CSV}```\n", RATES, "line 6"),
    "curly quotes": ("{“0001”: 3}", RATES, "line 1, column 2"),
    "slashes": ('{"0001": 3 // most\n}', RATES, "line 1, column 12"),
    "bars": (CSV.replace(",", "|"), RATES, '"0001|3"'),
    "colons": ("0001: 3\n0011: 2\n", RATES, '"0001:"'),
    "unknown headings": ("a,b,c\n0001,3,x\n0011,2,y\n", RATES, "add a header"),
    "not base64": ({"__type__": "BitArray", "num_bits": 4, "array": {"__value__": "éé"}}, RATES, "not base64"),
    "too wide": ({"1" * 4097: 1}, RATES, "4096"),
    "too deep": ("[" * 5000, RATES, "limit"),
    "swapped": (RATES, COUNTS, "swapped"),
    "swapped tables": (IBM_CSV, CSV, "swapped"),
    "calibration as counts": (IBM_CSV, RATES, "swapped"),
    "width": ({"001": 1}, RATES, "has 3 bits, but"),
    "unknown width": ({"0x1": 1}, IBM_CSV, "--width"),
    "rate": (COUNTS, {**RATES, "prob_meas0_prep1": [0, 1.5, 0, 0]}, "qubit 1: prob_meas0_prep1 is 1.5"),
    "transposed": (COUNTS, [np.transpose(matrix).tolist() for matrix in MATRICES], "transposed"),
    "null": (COUNTS, [*MATRICES[:3], None], "qubit 3"),
    "header alone": (COUNTS, "Qubit,Prob meas0 prep1,Prob meas1 prep0", "no qubits"),
    "newer": (COUNTS, {"format": 4, "blocks": []}, "format 4"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_names_the_cause_and_loses_nothing(tmp_path, name):
    counts, calibration, cause = BAD[name]
    output = save(tmp_path / "out.json", "old")
    files = [save(tmp_path / "counts", counts), "--calibration", save(tmp_path / "cal", calibration)]
    message = refusal("mitigate", *files, "-o", output)
    assert cause in message and str(tmp_path) in message and output.read_text() == "old"


def test_the_readers_warnings_have_codes_and_stored_ones_stay_strings(tmp_path):
    blocks = [{"qubits": [k], "matrix": matrix} for k, matrix in enumerate(MATRICES)]
    calibration = save(tmp_path / "cal", {"format": 1, "blocks": blocks, "warnings": ["it is old"]})
    counts = save(tmp_path / "counts", {"counts": {"1": 3, "1101": 1}, "ideal": COUNTS})
    result = result_of(counts, "--calibration", calibration, "--method", "inverse")
    found = {entry["code"]: entry for entry in result["diagnostics"]}
    assert set(found) >= {"lost_zeros", "table_left_out", "stored"}
    assert found["lost_zeros"]["values"] == {"width": 4} and found["stored"]["message"].endswith("it is old")


def test_a_number_beside_numbered_shots_is_no_count(tmp_path):
    result = result_of(save(tmp_path / "counts", "shot,bitstring,energy\n0,01,7\n1,10,3\n"), "--method", "raw")
    assert result["shots"] == 2 and '"energy" was left out' in result["warnings"][0]


def test_a_decompression_bomb_is_refused(tmp_path):
    bomb = save(tmp_path / "bomb.gz", gzip.compress(b"0" * (1 << 24)) * 70)
    assert "limit of 1 GiB" in refusal("mitigate", bomb, *GHZ[1:])
