"""Text that is nearly JSON, or has stray bytes, as people and old programs write it."""

import numpy as np
import pytest

from support import refusal, result_of, save

THREE_TO_ONE = {"00": 0.75, "11": 0.25}
READ = {
    "trailing point": ('{"00": 3., "11": 1.}', THREE_TO_ONE),
    "leading point": ('{"00":.75,"11":.25}', THREE_TO_ONE),
    "plus": ('{"00": +3, "11": 1}', THREE_TO_ONE),
    "beyond 64 bits": (f'{{"seed": {10**20}, "counts": {{"00": 3, "11": 1}}}}', THREE_TO_ONE),
    "printed shots": (str(np.array([[0.0, 0], [0, 0], [0, 0], [1, 1]])), THREE_TO_ONE),
    "one printed shot": ("[[1. 0. 1.]]", {"101": 1}),
    "tab": ('{"note": "a\tb", "counts": {"00": 3, "11": 1}}', THREE_TO_ONE),
    "windows path": (r'{"path": "C:\data\x\users", "counts": {"00": 3, "1\u0031": 1}}', THREE_TO_ONE),
    "bare shots": ("[001, 010, 011, 001]", {"001": 0.5, "010": 0.25, "011": 0.25}),
    "dos json": ('{"00": 3, "11": 1}\r\n\x1a', THREE_TO_ONE),
    "dos csv": ("bitstring,count\r\n00,3\r\n11,1\x1a", THREE_TO_ONE),
}


@pytest.mark.parametrize("name", READ)
def test_it_is_read(tmp_path, name):
    text, expected = READ[name]
    assert result_of(save(tmp_path / "counts", text), "--method", "raw")["probabilities"] == pytest.approx(expected)


@pytest.mark.parametrize("separator", [" ", ", "])
def test_printed_matrices_are_a_calibration(tmp_path, separator):
    matrices = np.array([[[1, 0.5], [0, 0.5]], [[1, 0], [0, 1]]])
    calibration = save(tmp_path / "cal", np.array2string(matrices, separator=separator))
    result = result_of(
        save(tmp_path / "counts", {"00": 3, "01": 1}), "--calibration", calibration, "--method", "inverse"
    )
    assert result["probabilities"]["01"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"00":\xa010, "11": 7}', "a byte that is not UTF-8"),
        (b"bitstring,count\n00,10\xa0\n11,7\n", "a byte that is not UTF-8"),
        (b"bitstring,count\n00,10\n11,7\0\n", "line 3: it has a NUL byte"),
    ],
)
def test_a_stray_byte_is_named(tmp_path, content, cause):
    assert cause in refusal("mitigate", save(tmp_path / "counts", content), "--method", "raw")


def test_bare_shots_that_could_be_numbers_are_refused(tmp_path):
    assert "expected a string" in refusal("mitigate", save(tmp_path / "counts", "[001, 110]"), "--method", "raw")
