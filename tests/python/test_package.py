import multiprocessing
import os
import pickle
import re
import runpy
import signal
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import kibu
import support
from kibu._mitigate import Options
from support import GHZ, ROOT, l1, load

COUNTS = {"001": 6, "011": 3, "110": 1}
CALIBRATION = kibu.Calibration.from_rates(np.array([0.01, 0.1, 0.03]), [0.2, 0.02, 0.05])


def solve(counts=COUNTS, **options):
    return kibu.mitigate(counts, CALIBRATION, **options)


def test_python_and_the_command_line_agree():
    result = kibu.mitigate(load(GHZ[0]), kibu.Calibration.from_file(GHZ[2]), distance=1, prior={"1" * 12: 5}, seed=3)
    prior = {"input": '{"111111111111": 5}'}
    expected = support.result_of(*GHZ, "--distance", 1, "--prior", "-", "--observable", "Z" * 12, **prior)
    assert l1(result.probabilities, expected["probabilities"]) < 1e-12 and result.iterations == expected["iterations"]
    assert result.expval("Z" * 12) == pytest.approx(expected["observables"][0]["value"], abs=1e-12)


def test_the_keywords_are_the_config_keys():
    flags = re.findall(r"^  (?:-o, )?--([a-z-]+)", support.kibu("mitigate", "--help").stdout, re.MULTILINE)
    assert {flag.replace("-", "_") for flag in flags} == {*Options.__annotations__, "counts", "calibration", "qubits"}


def test_counts_in_every_form(tmp_path):
    shots = list(Counter(COUNTS).elements())
    expected = solve()
    for counts in [
        {key: np.int64(count) for key, count in COUNTS.items()},
        {int(key, 2): count for key, count in COUNTS.items()},
        shots,
        support.save(tmp_path / "counts.json", COUNTS),
    ]:
        assert l1(solve(counts), expected) < 1e-12
    by_column = solve(np.array([[bit == "1" for bit in reversed(shot)] for shot in shots]))
    assert by_column.bit_order == "left" and l1({key[::-1]: p for key, p in by_column.items()}, expected) < 1e-12


def test_a_list_gives_a_list_with_a_mapping_each():
    first, second = solve([COUNTS, COUNTS], qubits=[range(3), {2: 0, 0: 2, 1: 1}])
    assert first == solve() and second == solve(qubits=np.array([2, 1, 0])) != first
    assert second.expval("IIZ") == solve(qubits=[2, 1, 0]).expval("IIZ") != first.expval("IIZ")


def test_calibrations_agree_and_survive_saving(tmp_path):
    matrices = [[[0.99, 0.2], [0.01, 0.8]], [[0.9, 0.02], [0.1, 0.98]], [[0.97, 0.05], [0.03, 0.95]]]
    CALIBRATION.save(tmp_path / "cal.json")
    for calibration in [
        kibu.Calibration.from_matrices(np.array(matrices)),
        kibu.Calibration.from_matrices([np.kron(matrices[0], matrices[2]), matrices[1]], [[2, 0], 1]),
        kibu.Calibration.from_counts(
            {"000": 86, "001": 1, "010": 10, "100": 3}, {"111": 73, "110": 20, "101": 2, "011": 5}
        ),
        kibu.Calibration.from_file(tmp_path / "cal.json"),
        pickle.loads(pickle.dumps(CALIBRATION)),
    ]:
        assert l1(kibu.mitigate(COUNTS, calibration), solve()) < 1e-12


def test_a_result_pickles_prints_plots_and_samples():
    result = pickle.loads(pickle.dumps(solve()))
    assert result == solve() and result.expval({"ZII": 2}) == 2 * solve().expval("ZII") and len(repr(result)) < 120
    assert (result.method, result.width, result.shots, result.history, result.metrics) == ("full", 3, 10, [], {})
    assert set(np.random.default_rng(1).choice(list(result), 50, p=result)) <= set(result)
    assert [bar.get_height() for bar in result.plot(top=2).patches] == [0.6, 0.3, *list(result.values())[:2]]


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: solve({"001": -1}), "-1"),
        (lambda: solve({}), "no counts"),
        (lambda: solve(None), "expected a mapping"),
        (lambda: solve(tolerence=1), 'did you mean "tolerance"'),
        (lambda: solve(qubits={0: 1, 2: 2, 3: 0}), "has 3 bits"),
        (lambda: kibu.Calibration.from_rates([1.5], [0]), "1.5"),
    ],
)
def test_bad_input_raises_value_error(call, word):
    with pytest.raises(ValueError, match=word):
        call()


@pytest.mark.parametrize("name", ["out.json", "out.CSV"])
@pytest.mark.parametrize("count", [1, 2])
def test_output_files_are_those_of_the_command_line(tmp_path, name, count):
    kibu.mitigate([GHZ[0]] * count, GHZ[2], bootstrap=3, output=tmp_path / name)
    support.kibu("mitigate", *[GHZ[0]] * count, *GHZ[1:], "--bootstrap", 3, "-o", tmp_path / f"cli-{name}")
    texts = [re.sub('"seconds".*', "", path.read_text()) for path in tmp_path.iterdir()]
    assert len(texts) == 2 and texts[0] == texts[1]


def test_warnings_go_through_warnings():
    with pytest.warns(kibu.KibuWarning, match="not converged"):
        solve(max_iterations=1)


def on_two_threads(_):
    return solve(threads=2)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_threads_and_forked_processes():
    expected = on_two_threads(0)
    with ThreadPoolExecutor(4) as threads, multiprocessing.get_context("fork").Pool(2) as pool:
        results = [*threads.map(on_two_threads, range(20)), *pool.map_async(on_two_threads, range(4)).get(60)]
    assert all(l1(result, expected) < 1e-12 for result in results)


def test_ctrl_c_interrupts_while_other_threads_run():
    def interrupt(*_):
        threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGINT)).start()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    once = iter([interrupt])
    with pytest.raises(KeyboardInterrupt):
        solve(bootstrap=1000000, top=1, progress=lambda *state: next(once, lambda: None)())
    signal.signal(signal.SIGINT, before)
    assert solve().converged


def test_the_interpreter_exits_cleanly():
    code = "import kibu; kibu.mitigate({'0': 1}, kibu.Calibration.from_rates([0.1], [0.1]), threads=2)"
    package = Path(kibu.__file__).parent
    done = subprocess.run([sys.executable, "-c", code], cwd=package.parent, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_the_documented_example():
    example = ROOT / "examples/python/counts.py"
    assert len(runpy.run_path(str(example))["samples"]) == 10
    assert example.read_text() in (ROOT / "docs/python.md").read_text()


def test_the_readmes_example():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], names)
    assert names["result"].expval("ZZ") == pytest.approx(1, abs=0.01)


def test_structured_unfolding_and_corrected_shots(tmp_path):
    rng = np.random.default_rng(1)
    truth = np.repeat(rng.random((3000, 1)) < 0.5, 40, axis=1)
    calibration = kibu.Calibration.from_rates([0.03] * 40, [0.03] * 40)
    shots = truth ^ (rng.random(truth.shape) < 0.03)
    result = kibu.mitigate(shots, calibration, method="structured", corrected=tmp_path / "shots.txt")
    assert result["0" * 40] + result["1" * 40] > 0.98 and result.model["peaks"] == 2
    lines = (tmp_path / "shots.txt").read_text().split()
    assert np.mean([line == "01"[int(row[0])] * 40 for line, row in zip(lines, truth, strict=True)]) > 0.98
    assert result.expval("Z3 Z17") == pytest.approx(1, abs=0.03)


def test_errors_selection_and_twirling():
    perfect = kibu.Calibration.from_rates([0, 0], [0, 0])
    result = kibu.mitigate({"00": 500, "11": 500}, perfect, observables=["ZI", "IZ"], covariance=True)
    assert result.observables[0]["standard_error"] == pytest.approx(0.0316, abs=1e-4)
    assert result.covariance[0][1] == pytest.approx(0.001, abs=1e-5) and result.overhead == 1
    selected = kibu.mitigate({"00": 20, "01": 60, "10": 20}, perfect, post_select="ones=1")
    assert selected.kept == pytest.approx(0.8) and selected.expval("IZ") == pytest.approx(-0.5)
    lopsided = kibu.Calibration.from_rates([0.02], [0.10])
    assert kibu.mitigate({"0": 5000, "1": 5000}, lopsided, twirled=True).expval("Z") == pytest.approx(0, abs=1e-12)


def test_experiments_of_a_batch_keep_their_own_spelling():
    calibration = kibu.Calibration.from_rates([0.02] * 3, [0.05] * 3)
    batch = [{"001": 90, "011": 10}, {"0 01": 90, "0 11": 10}, {"00 1": 9, "01 1": 1}, {"01": 9, "11": 1}] * 2
    together = kibu.mitigate(batch, calibration, qubits=[list(range(3 - k % 4 // 3)) for k in range(8)])
    for counts, result in zip(batch, together, strict=True):
        assert next(iter(result)) == next(iter(counts))
