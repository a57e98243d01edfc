"""Links and matrix product operators against dense matrices, and against known truths."""

import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import networks
from support import kibu, l1, load, on, refusal, result_of, save, simulated

STEPS = ["--tolerance", 0, "--max-iterations", 12]


def problem(tmp_path, kind, seed, width=None):
    rng = np.random.default_rng(seed)
    width = width or [1, 2, 5, 8, 9, 9][seed]
    most = min([0, 1, 2, 3, 4, 7][seed], width - 1)
    calibration = networks.random_network(width, most, rng) if kind == "links" else networks.random_mpo(width, rng)
    matrix = (networks.network_matrix if kind == "links" else networks.mpo_matrix)(calibration)
    truth = rng.dirichlet(np.full(1 << width, 4 / (1 << width)))
    counts = networks.sampled(matrix, truth, 1000, rng)
    return matrix, truth, counts, [save(tmp_path / "c", counts), "--calibration", save(tmp_path / "cal", calibration)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["links", "mpo"])
def test_every_operator_agrees_with_the_dense_matrix(tmp_path, kind, seed):
    matrix, truth, counts, files = problem(tmp_path, kind, seed)
    observed = [int(key, 2) for key in counts]
    ball = sorted(
        {row ^ flip for row in observed for flip in [0, *(1 << k for k in range(len(truth).bit_length() - 1))]}
    )
    for flags, columns, error in [
        (["--method", "full"], range(len(truth)), 1e-9),
        (["--exact"], observed, 1e-9),
        (["--exact", "--distance", 1], ball, 1e-9),
        (["--method", "reduced"], observed, 4e-4),
        (["--distance", 1], ball, 4e-4),
    ]:
        found = result_of(*files, *flags, *STEPS)["probabilities"]
        assert l1(found, networks.unfolded(matrix, counts, list(columns), 12)) < error, flags


@pytest.mark.parametrize("kind", ["links", "mpo"])
@pytest.mark.parametrize("flags", [["--method", "full"], ["--method", "reduced"], ["--exact"]])
def test_ranks_agree_with_one_process(tmp_path, kind, flags):
    words = [*problem(tmp_path, kind, 3)[3], *flags, *STEPS]
    assert l1(result_of(*words, **on(3))["probabilities"], result_of(*words)["probabilities"]) < 1e-5


def test_a_block_written_as_links_gives_the_blocks_result(tmp_path):
    rng = np.random.default_rng(1)
    pair = np.eye(4) * 8 + rng.random((4, 4))
    pair /= pair.sum(0)
    joint = np.array(
        [[[pair[state ^ (low + 2 * high), state] for state in range(4)] for high in (0, 1)] for low in (0, 1)]
    )
    first = {"qubit": 0, "prepared": [1], "rates": joint[1].sum(0).tolist()}
    second = {
        "qubit": 1,
        "prepared": [0],
        "misread": [0],
        "rates": (joint[:, 1] / joint.sum(1))[:, [0, 2, 1, 3]].ravel().tolist(),
    }
    linked = {"blocks": [networks.single_block(k, 0.1, 0.1) for k in (0, 1)], "links": [first, second]}
    counts = save(tmp_path / "c", {"00": 4000, "01": 1000, "10": 2000, "11": 3000})
    results = [
        result_of(counts, "--calibration", save(tmp_path / "cal", each), "--observable", "ZZ", "--observable", "1I")
        for each in (linked, {"blocks": [{"qubits": [0, 1], "matrix": pair.tolist()}]})
    ]
    assert l1(results[0]["probabilities"], results[1]["probabilities"]) < 1e-9
    assert [each["value"] for each in results[0]["observables"]] == pytest.approx(
        [each["value"] for each in results[1]["observables"]], abs=1e-9
    )


@pytest.mark.parametrize("kind", ["links", "mpo"])
def test_qubits_picks_and_orders(tmp_path, kind):
    matrix, _, _, files = problem(tmp_path, kind, 2)
    qubits = [3, 0, 4, 1, 2]
    places = networks.bits_of(5) @ (1 << np.array(qubits))
    counts = {"00101": 50, "01101": 7, "11000": 20}
    result = result_of(save(files[0], counts), *files[1:], "--qubits", "3,0,4,1,2", *STEPS)
    assert (
        l1(result["probabilities"], networks.unfolded(matrix[np.ix_(places, places)], counts, list(range(32)), 12))
        < 1e-9
    )
    fewer = result_of(save(files[0], {"01": 50, "11": 7}), *files[1:], "--qubits", "3,1", *STEPS)
    assert "state 0" in fewer["warnings"][0]
    read = (networks.bits_of(5)[:, [3, 1]] @ [1, 2])[None] == np.arange(4)[:, None]
    expected = networks.unfolded(read @ matrix[:, [0, 8, 2, 10]], {"01": 50, "11": 7}, list(range(4)), 12)
    assert l1(fewer["probabilities"], expected) < (1e-9 if kind == "mpo" else 0.02)


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_observables_and_marginals_reach_the_truth(tmp_path, seed):
    matrix, truth, _, files = problem(tmp_path, "links", seed, 7)
    save(files[0], networks.sampled(matrix, truth, 10**7, np.random.default_rng(1)))
    spins = 1 - 2 * networks.bits_of(7)
    expected = {
        "Z_2": spins[:, 2],
        "Z_0 Z_5": spins[:, 0] * spins[:, 5],
        "ZZZZZZZ": spins.prod(1),
        "1_3 0_4": (spins[:, 3] < 0) & (spins[:, 4] > 0),
    }
    result = result_of(
        *files,
        "--marginal",
        "4,1",
        "--accelerate",
        "--tolerance",
        1e-7,
        "--observables",
        save(tmp_path / "o", list(expected)),
    )
    for found, values in zip(result["observables"], expected.values(), strict=True):
        assert abs(found["value"] - truth @ values) < 3.5 * found["standard_error"]
    marginal = np.bincount(networks.bits_of(7)[:, [4, 1]] @ [1, 2], truth)
    assert l1(result["probabilities"], {f"{k:02b}": marginal[k] for k in range(4)}) < 3e-3


def test_wide_links_in_every_method(tmp_path):
    files = simulated(
        tmp_path, "--width", 40, "--shots", 6000, "--links", 2, "--gate-noise", 0.1, "--calibration-shots", 0
    )
    truth = load(tmp_path / "data.truth.json")
    screened = result_of(*files, "--max-iterations", 20)
    assert l1(screened["probabilities"], result_of(*files, "--max-iterations", 20, "--exact")["probabilities"]) < 4e-4
    flags = ["--method", "structured", "--observable", "Z3 Z4", "--bootstrap", 4, "--corrected", tmp_path / "shots"]
    result = result_of(*files, *flags)
    peaks = ["0" * 40, "1" * 40]
    assert not result["warnings"] and all(abs(result["probabilities"][key] - truth[key]) < 0.02 for key in peaks)
    assert abs(Counter((tmp_path / "shots").read_text().split())[peaks[0]] / 6000 - truth[peaks[0]]) < 0.02
    mean_rates = save(tmp_path / "mean", {"blocks": load(files[2])["blocks"]})
    plain = result_of(*files[:2], mean_rates, "--method", "structured")
    assert l1(result["probabilities"], truth) < 0.7 * l1(plain["probabilities"], truth)
    assert "without the links" in result_of(*files, "--method", "m3")["warnings"][-1]
    assert "of memory" in refusal("mitigate", *files, "--method", "full", status=3)
    kibu("mitigate", *files, "--marginal", 0, "--report", tmp_path / "report.html")
    assert "Links of the readout" in (tmp_path / "report.html").read_text()


def test_structured_thins_links_that_tie_everything_together(tmp_path):
    rng = np.random.default_rng(1)
    calibration = networks.random_network(80, 4, rng)
    shots = networks.misread(np.repeat(rng.integers(0, 2, (1500, 1)), 80, axis=1), calibration, rng)
    counts = save(tmp_path / "c", "\n".join("".join(map(str, shot[::-1])) for shot in shots))
    result = result_of(counts, "--calibration", save(tmp_path / "cal", calibration), "--method", "structured")
    assert "simplified the weakest" in result["warnings"][0]
    assert result["probabilities"]["0" * 80] + result["probabilities"]["1" * 80] > 0.6


def test_unsound_models_are_refused(tmp_path):
    files = problem(tmp_path, "mpo", 3)[3]
    for flags in (["--method", "structured"], ["--method", "inverse"], ["--corrected", tmp_path / "s"], ["--twirled"]):
        assert "cannot use a matrix product operator" in refusal("mitigate", *files, *flags)
    # Only the column of all ones is wrong, which no average over 60 bits would show.
    rare = np.zeros((2, 2, 2, 2))
    rare[0, :, :, 0], rare[1, 1, 1, 1] = np.eye(2), 1
    hidden = [rare.sum(0, keepdims=True), *[rare] * 58, rare.sum(3, keepdims=True)]
    blocks = [networks.single_block(k, 0.1, 0.1) for k in (0, 1)]
    loop = [{"qubit": k, "misread": [1 - k], "rates": [0.1] * 4} for k in (0, 1)]
    for calibration, cause in [
        ({"mpo": {"qubits": list(range(60)), "cores": [core.tolist() for core in hidden]}}, "sum to 2"),
        ({"mpo": {"qubits": [0], "cores": [[[[[1.1], [0]], [[-0.1], [1]]]]]}}, "negative"),
        ({"mpo": {"qubits": [0], "cores": [rare.tolist()]}}, "left bond of 2"),
        ({"blocks": blocks, "links": loop}, "loop"),
        ({"blocks": blocks, "links": [{"qubit": 0, "prepared": [1], "rates": [0.1] * 2}]}, "needs 4 rates"),
        ({"blocks": blocks, "links": [{"qubit": 0, "prepared": [5], "rates": [0.1] * 4}]}, "neighbour 5"),
    ]:
        assert cause in refusal("mitigate", files[0], "--calibration", save(files[2], calibration))


def links_in(calibration):
    prepared = {(link["qubit"], other) for link in calibration["links"] for other in link["prepared"]}
    return prepared, {frozenset((link["qubit"], other)) for link in calibration["links"] for other in link["misread"]}


def test_planted_links_are_found(tmp_path):
    simulated(tmp_path, "--width", 127, "--shots", 1, "--links", 2, "--calibration-shots", 2000)
    done = kibu("calibrate", tmp_path / "data.prep.json", "--correlated", "-o", tmp_path / "learnt.json")
    assert "is misread in" in done.stdout and "Learnt without 18 of the 72" in done.stdout and not done.stderr
    learnt = load(tmp_path / "learnt.json")
    for planted, found in zip(links_in(load(tmp_path / "data.cal.json")), links_in(learnt), strict=True):
        assert len(planted & found) >= 0.85 * len(planted)
    assert (
        learnt["format"] == 2
        and len(kibu("calibrate", "--states", "--correlated", "--width", 4096).stdout.split()) == 112
    )


@pytest.mark.parametrize("seed", range(4))
def test_independent_errors_get_no_links_and_stay_in_format_1(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.002, 0.1, (2, 30))
    circuits = {}
    for state in kibu("calibrate", "--states", "--correlated", "--width", 30).stdout.split():
        bits = np.array(list(state), int)
        circuits[state] = Counter(
            "".join(map(str, shot)) for shot in bits ^ (rng.random((500, 30)) < rates[bits, range(30)])
        )
    done = kibu("calibrate", save(tmp_path / "prep", circuits), "--correlated", "-o", tmp_path / "cal")
    assert "No errors are linked" in done.stdout and load(tmp_path / "cal")["format"] == 1 and not done.stderr


def test_strings_that_hide_a_cause_are_named(tmp_path):
    circuits = {
        "000": {"000": 990, "001": 10},
        "110": {"110": 800, "111": 200},
        "001": {"001": 1000},
        "111": {"111": 1000},
    }
    warnings = kibu("calibrate", save(tmp_path / "prep", circuits), "--correlated").stderr
    assert "effects of qubits 1 and 2" in warnings and "qubit 0 depends on qubit 1 or on qubit 2" in warnings


@pytest.mark.parametrize("width", [12, 20, 26])
def test_links_unfold_sycamores_left_out_strings_better(tmp_path, width):
    if "KIBU_DATA_DIR" not in os.environ:
        pytest.skip("KIBU_DATA_DIR is not set")
    circuits = list(load(Path(os.environ["KIBU_DATA_DIR"]) / f"sycamore/readout{width}.circuits.json").items())
    training = save(tmp_path / "prep", dict(pair for k, pair in enumerate(circuits) if k % 4))
    tests = dict(circuits[::4][:12])
    lost = []
    for flags in ([], ["--correlated"]):
        kibu("calibrate", training, *flags, "-o", tmp_path / "cal")
        results = result_of(
            save(tmp_path / "c", list(tests.values())), "--calibration", tmp_path / "cal", "--method", "reduced"
        )
        lost.append(
            np.mean([1 - each["probabilities"][state] for state, each in zip(tests, results["results"], strict=True)])
        )
    print(width, lost)
    assert lost[1] <= 0.72 * lost[0]
