import csv
import os
import pty
import signal
import subprocess

import pytest

from support import GHZ, PROGRAM, ROOT, SAMPLES, kibu, l1, load, refusal, result_of, save, simulated

CONFIG = f"counts: {GHZ[0]}\ncalibration: {GHZ[2]}\n"


def test_the_result_has_the_promised_fields():
    result = result_of(*GHZ, "--backend", "openmp", "--threads", 1)
    values = list(result["probabilities"].values())
    assert values == sorted(values, reverse=True) and values[-1] >= 1e-12 and sum(values) == pytest.approx(1, abs=1e-12)
    assert set(list(result["probabilities"])[:2]) == {"0" * 12, "1" * 12}
    assert (result["format"], result["method"], result["backend"], result["converged"]) == (1, "full", "openmp", True)
    assert set(result["seconds"]) == {"read", "setup", "solve"}
    assert (result["settings"]["tolerance"], result["settings"]["threads"], result["warnings"]) == (1e-4, 1, [])
    assert kibu("--version").stdout == f"kibu {result['version']}\n"


@pytest.mark.parametrize("flags", [["--distance", 0], ["--exact"]])
def test_distance_or_exact_means_reduced(flags):
    assert result_of(*GHZ, *flags)["method"] == "reduced"


def test_not_converging_is_a_warning():
    done = kibu("mitigate", *GHZ, "--max-iterations", 2)
    assert "not converged after 2" in done.stderr and "unfolded" in done.stdout and "\r" not in done.stderr


def test_a_table_holds_the_same_numbers(tmp_path):
    kibu("mitigate", *GHZ, "-o", tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert l1({row["bitstring"]: float(row["probability"]) for row in rows}, result_of(*GHZ)["probabilities"]) < 1e-12
    assert float(rows[0]["raw"]) == load(GHZ[0])[rows[0]["bitstring"]] / 8192


def test_a_config_is_the_same_as_flags_with_paths_relative_to_it(tmp_path):
    save(tmp_path / "c.json", load(GHZ[0]))
    text = f"Counts: c.json\r\ncalibration: {GHZ[2]}\r\nsolver: {{method: Reduced, distance: 1}}\r\noutput: r.json\r\n"
    kibu("run", save(tmp_path / "run.yaml", text.encode("utf-16")), "--set", "solver.max_iterations=7")
    expected = result_of(*GHZ, "--distance", 1, "--max-iterations", 7)
    assert l1(load(tmp_path / "r.json")["probabilities"], expected["probabilities"]) < 1e-12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("solver:\n  tolerence: 1\n", ["line 4", '"tolerence"', 'did you mean "tolerance"']),
        ("solvr: {}\n", ["line 3", 'did you mean "solver"']),
        ("threads: many\n", ["line 3", '"many"']),
        ("counts: again.json\n", ["line 3", "twice"]),
        ("solver: [\n", ["not valid YAML"]),
        ("a: &a [*a]\n", ["limit"]),
        ("a0: &a0 x\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}x]\n" for k in range(12)), ["aliases"]),
    ],
)
def test_a_bad_config_names_the_place(tmp_path, text, words):
    message = refusal("run", save(tmp_path / "run.yaml", CONFIG + text))
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--tolerance", "-1"], "--tolerance"),
        (["--metod", "full"], '"--method"'),
        (["--method", "full", "--distance", 2], "--distance"),
        (["--backend", "tpu"], "openmp"),
        (["--observable", "ZZ"], "2 letters"),
        (["--observable", "X" * 12], "rotate"),
        (["--marginal", "0,12"], "bit 12"),
        (["--qubits", "0,1"], "12 bits"),
        (["-o", GHZ[0]], "also an input"),
        (["-o", "/no/such/folder/out.json"], "cannot write"),
    ],
)
def test_bad_usage(flags, word):
    assert word in refusal("mitigate", *GHZ, *flags)


def test_too_large_is_status_3(tmp_path):
    message = refusal("mitigate", *simulated(tmp_path, "--width", 40, "--shots", 10), "--method", "full", status=3)
    assert "8 TiB" in message and "--method reduced" in message


def test_estimator_flags_reach_the_result(tmp_path):
    sums = save(tmp_path / "h.json", {"H": {"I" * 10 + "ZZ": 0.5, "I" * 12: 1}})
    flags = ["--observable", "I" * 10 + "ZZ", "--observable", sums, "--ideal", SAMPLES / "ghz12.ideal.json"]
    result = result_of(*GHZ, *flags, "--bootstrap", 20, "--history")
    first, second = result["observables"]
    assert second["operator"] == "H" and second["value"] == pytest.approx(1 + first["value"] / 2)
    assert first["interval"][0] < first["value"] < first["interval"][1]
    low, high = result["metrics"]["interval"]["success_probability"]
    assert low < result["metrics"]["success_probability"] < high and len(result["intervals"]) == 20
    assert len(result["history"]) == result["iterations"]
    assert result["history"][-1]["l1_score"] == pytest.approx(result["metrics"]["l1_score"])


def test_an_earlier_result_is_a_start(tmp_path):
    kibu("mitigate", *GHZ, "--distance", 0, "-o", tmp_path / "first.json")
    assert result_of(*GHZ, "--distance", 0, "--start", tmp_path / "first.json")["iterations"] == 1
    listed = result_of(*GHZ, "--start", save(tmp_path / "list.json", ["0" * 12, "1" * 12]))
    assert set(listed["probabilities"]) == {"0" * 12, "1" * 12}


def test_a_terminal_shows_progress_and_an_interrupt_keeps_the_old_file(tmp_path):
    output = save(tmp_path / "out.json", "old")
    reader, terminal = pty.openpty()
    endless = [PROGRAM, "mitigate", *GHZ, "--bootstrap", "1000000", "-o", output]
    with subprocess.Popen(endless, stderr=terminal, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)) as process:
        os.close(terminal)
        shown = os.read(reader, 100)
        process.send_signal(signal.SIGINT)
    assert b"\r" in shown and process.returncode == -signal.SIGINT
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_reference_page_lists_every_flag():
    page = (ROOT / "docs/reference.md").read_text()
    for command in ("mitigate", "run", "calibrate", "simulate", "backends"):
        assert kibu(command, "--help").stdout in page


@pytest.mark.parametrize(("width", "slow"), [(18, ["--keep-top", 1 << 18]), (30, ["--exact"])])
def test_short_cuts_in_resamples_leave_the_intervals_as_they_are(tmp_path, width, slow):
    words = [
        *simulated(tmp_path, "--width", width, "--shots", 2500),
        "--bootstrap",
        10,
        "--top",
        2,
        "--max-iterations",
        40,
    ]
    found, expected = (result_of(*words, *flags)["intervals"] for flags in ([], slow))
    for key, (low, high) in expected.items():
        assert found[key] == pytest.approx([low, high], abs=0.05 * (high - low))


def test_rows_far_rarer_than_the_screen_are_explained_in_resamples_too(tmp_path):
    files = simulated(tmp_path, "--width", 30, "--shots", 3000)
    counts = {key: count if count == 1 else 10**7 * count for key, count in load(files[0]).items()}
    result = result_of(save(files[0], counts), *files[1:], "--bootstrap", 3, "--top", 1, "--max-iterations", 50)
    assert l1(result["probabilities"], result_of(*files, "--exact", "--max-iterations", 50)["probabilities"]) < 4e-4
    assert [0 < high - low < 1e-3 for low, high in result["intervals"].values()] == [True]
