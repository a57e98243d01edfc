"""What people are shown, on a terminal and in a report."""

import os
import pty
import re
import subprocess
from urllib.parse import unquote

import pytest

from support import GHZ, PROGRAM, kibu, save, simulated


def on_a_terminal(*words):
    reader, terminal = pty.openpty()
    subprocess.run(
        [PROGRAM, "mitigate", *map(str, words), "--top", "2"], stdout=terminal, check=True, stderr=subprocess.DEVNULL
    )
    shown = os.read(reader, 4096).decode()
    os.close(reader)
    os.close(terminal)
    return dict(re.findall(r"^([A-Z][a-z]+): +(.*?)\r$", shown, re.MULTILINE))


def test_a_terminal_and_a_pipe_get_the_same_short_lines():
    lines = on_a_terminal(*GHZ)
    assert list(lines) == ["Read", "Qubits", "Done", "Why", "Trust"] and max(map(len, lines.values())) < 72
    assert re.search("of 12 bits.*bit 0 on the right", lines["Read"]) and lines["Trust"].endswith("no warnings")
    assert "log-likelihood" in on_a_terminal(*GHZ, "--verbose")["Solver"]
    piped = dict(re.findall(r"^([A-Z][a-z]+): +(.*)$", kibu("mitigate", *GHZ).stdout, re.MULTILINE))
    assert list(piped) == list(lines) and (piped["Read"], piped["Trust"]) == (lines["Read"], lines["Trust"])


@pytest.mark.parametrize(
    ("flags", "trust"),
    [
        ([], "the statistics checked agree"),
        (["--method", "reduced"], "low: only"),
        (["--max-iterations", 1, "--marginal", "0,1"], "low: it has not converged; read the warning"),
        (["--method", "structured"], "the statistics checked agree"),
        (["--method", "m3"], "some probabilities may be negative"),
        (["--method", "raw"], "nothing was corrected"),
        (["--observable", "Z1", "--observables-only"], "each value has its standard error"),
    ],
)
def test_trust_follows_the_result(tmp_path, flags, trust):
    lines = on_a_terminal(*simulated(tmp_path, "dicke", "--width", 30, "--ones", 4, "--shots", 3000), *flags)
    assert lines["Trust"].startswith(trust)
    assert lines.get("Laws", "").startswith("ones[0-29]=4") == ("structured" in lines["Done"])
    assert ("Why" in lines) == ("--method" not in flags and "--observables-only" not in flags)


@pytest.mark.parametrize(("order", "bit"), [("right", 23), ("left", 16)])
def test_a_report_tells_wide_outcomes_apart_and_marks_its_warnings(tmp_path, order, bit):
    mixed = "0110100" * 5 + "11001"
    counts = {"0" * 40: 900, "0" * 16 + "1" + "0" * 23: 500, mixed: 300, mixed[:16] + "0" + mixed[17:]: 200}
    rates = save(tmp_path / "cal.json", {"prob_meas1_prep0": [0.001] * 40, "prob_meas0_prep1": [0.001] * 40})
    files = [save(tmp_path / "counts.json", counts), "--calibration", rates, "--bit-order", order]
    kibu("mitigate", *files, "--max-iterations", 1, "--report", tmp_path / "report.html")
    page = unquote((tmp_path / "report.html").read_text())
    for name in ("#1: all 0", f"#2: 1 at {bit}", "#3: 01101000..10011001", f"#4: #3 flipped at {bit}"):
        assert name in page
    assert '<p class="warning"><strong>Warning:</strong> not converged' in page and "<dt>Solver" not in page
