import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from support import GHZ, PROGRAM, SAMPLES, kibu, l1, load, on, on_unlike_ranks, refusal, result_of, save, simulated

FULL, REDUCED = ["--method", "full"], ["--method", "reduced"]


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("width", "flags", "tolerance"),
    [(17, FULL, 1e-9), (30, ["--exact"], 1e-9), (30, REDUCED, 5e-4), (24, ["--distance", 1], 5e-4)],
)
def test_ranks_agree_with_one_process(tmp_path, ranks, width, flags, tolerance):
    files = simulated(tmp_path, "--width", width, "--shots", 3000, "--crosstalk", 0.01)
    spread = result_of(*files, *flags, **on(ranks))
    assert spread["ranks"] == ranks
    assert l1(spread["probabilities"], result_of(*files, *flags)["probabilities"]) < tolerance


@pytest.mark.parametrize(
    ("width", "flags"),
    [(13, FULL), (14, ["--accelerate"]), (30, ["--exact"]), (30, REDUCED), (30, ["--method", "structured"]), (30, [])],
)
def test_ranks_with_unlike_threads_and_memory(tmp_path, width, flags):
    words = [*simulated(tmp_path, "--width", width, "--shots", 3000), *flags]
    unlike = [([], [*words, "--threads", threads, "--memory-limit", f"{threads}GiB"]) for threads in (1, 4)]
    spread, alone = on_unlike_ranks(unlike), result_of(*words)
    assert l1(spread["probabilities"], alone["probabilities"]) < (5e-4 if alone["response"] == "screened" else 1e-9)


@pytest.mark.parametrize(
    ("state", "method"),
    [
        (["ghz", "--width", 13], "full"),
        (["cluster", "--width", 25], "bitwise"),
        (["ghz", "--width", 30, "--crosstalk", 0.01], "structured"),
    ],
)
def test_ranks_choose_the_method_that_one_process_does(tmp_path, state, method):
    files = simulated(tmp_path, *state, "--shots", 6000, "--device-seed", 5)
    spread, alone = result_of(*files, **on(3)), result_of(*files)
    assert spread["method"] == alone["method"] == method
    assert spread["choice"]["message"] == alone["choice"]["message"]
    assert l1(spread["probabilities"], alone["probabilities"]) < 1e-9


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_share_the_shots_of_a_structured_fit(tmp_path, ranks):
    words = [*simulated(tmp_path, "--width", 40, "--shots", 4000), "--method", "structured", "--observable", "Z3 Z17"]
    spread = result_of(*words, "--corrected", tmp_path / "spread.txt", **on(ranks))
    alone = result_of(*words, "--corrected", tmp_path / "alone.txt")
    assert l1(spread["probabilities"], alone["probabilities"]) < 1e-9
    assert spread["observables"] == alone["observables"]
    assert (tmp_path / "spread.txt").read_text() == (tmp_path / "alone.txt").read_text()


@pytest.mark.parametrize("method", [[], ["--exact"]])
@pytest.mark.parametrize(
    "flags",
    [["--prior", SAMPLES / "ghz12.prior.json", "--prior-default", 0.8], ["--accelerate"], ["--keep-top", 40]],
)
def test_the_estimator_works_across_ranks(method, flags):
    spread, alone = (result_of(*GHZ, *method, *flags, **launch) for launch in (on(3), {}))
    assert l1(spread["probabilities"], alone["probabilities"]) < 1e-9


@pytest.mark.parametrize("flags", [[], ["--exact"], ["--distance", 0]])
def test_more_ranks_than_strings(tmp_path, flags):
    files = [save(tmp_path / "c", {"0": 7, "1": 3}), "--calibration", save(tmp_path / "r", [[[0.9, 0.2], [0.1, 0.8]]])]
    assert l1(result_of(*files, *flags, **on(4))["probabilities"], result_of(*files, *flags)["probabilities"]) < 1e-6


def test_a_rank_whose_only_tile_dies(tmp_path):
    rates = {"prob_meas1_prep0": [0.02] * 12, "prob_meas0_prep1": [0.03] * 12}
    counts = {"0" * 12: 900, "0" * 11 + "1": 100}
    words = [save(tmp_path / "c", counts), "--calibration", save(tmp_path / "r", rates), "--tolerance", 1e-12]
    assert l1(result_of(*words, **on(4))["probabilities"], result_of(*words)["probabilities"]) < 1e-9


def test_a_flat_result_is_written_whole_and_in_order(tmp_path):
    words = [*simulated(tmp_path, "--width", 16, "--shots", 500), "--prior-default", 2]
    words += ["--ideal", tmp_path / "data.ideal.json", "--observable", "Z" * 16]
    spread, alone = result_of(*words, **on(3)), result_of(*words)
    values = list(spread["probabilities"].values())
    assert len(values) == 2**16 and values == sorted(values, reverse=True)
    assert l1(spread["probabilities"], alone["probabilities"]) < 1e-9
    assert spread["metrics"] == pytest.approx(alone["metrics"], abs=1e-9)
    assert spread["observables"][0]["value"] == pytest.approx(alone["observables"][0]["value"], abs=1e-9)
    assert f"and {2**16 - 20} more" in kibu("mitigate", *words, **on(3)).stdout

    kibu("mitigate", *words, "-o", tmp_path / "table.csv", **on(3))
    rows = [line.split(",") for line in (tmp_path / "table.csv").read_text().splitlines()[1:]]
    assert {key: float(value) for key, value, _ in rows} == spread["probabilities"]
    counts = load(words[0])
    assert all(float(raw) == pytest.approx(counts.get(key, 0) / 500) for key, _, raw in rows)


def test_a_marginal_that_splits_a_block_lists_each_string_once(tmp_path):
    words = simulated(tmp_path, "--width", 16, "--shots", 3000, "--crosstalk", 0.01)
    words += ["--marginal", "0,2,4,6,8,10,12,14", "--prior-default", 1.01]
    spread, alone = (result_of(*words, **launch)["probabilities"] for launch in (on(3), {}))
    assert len(spread) == 256 and l1(spread, alone) < 1e-9


def test_what_fits_on_no_single_rank_is_solved_by_all(tmp_path):
    files = simulated(tmp_path, "--width", 17, "--shots", 300)
    words = [files[0], *files, *FULL, "--bootstrap", 3, "--threads", 1]
    assert "needs" in refusal("mitigate", *words, "--memory-limit", "700KiB", status=3)
    spread, alone = result_of(*words, "--memory-limit", "700KiB", **on(3)), result_of(*words)
    for one, other in zip(spread["results"], alone["results"], strict=True):
        assert l1(one["probabilities"], other["probabilities"]) < 1e-9
        for key, interval in list(other["intervals"].items())[:2]:
            assert one["intervals"][key] == pytest.approx(interval, abs=1e-9)

    study = "data: {shots: 300}\nsweep: {widths: [17]}\nmethods: [{method: full, memory_limit: %s}]\noutput: %s"
    kibu("run", save(tmp_path / "a.yaml", study % ("700KiB", "a")), **on(3))
    kibu("run", save(tmp_path / "b.yaml", study % ("1GiB", "b")))
    one, other = (load(tmp_path / f"{name}/results.json")["points"][0] for name in "ab")
    assert one["ranks"] == 3
    for name in ("l1_score", "l1_score_to_truth", "probability_all_ones"):
        assert one[name] == pytest.approx(other[name], abs=1e-9)


def test_batches_resamples_and_studies_are_the_same(tmp_path):
    for flags in (["--bootstrap", 7], [GHZ[0], GHZ[0], GHZ[0], "--bootstrap", 3]):
        spread, alone = (result_of(*GHZ, *flags, **launch) for launch in (on(3), {}))
        for one, other in zip(spread.get("results", [spread]), alone.get("results", [alone]), strict=True):
            assert one["intervals"] == other["intervals"]
    config = save(
        tmp_path / "s.yaml", "data: {shots: 900}\nsweep: {widths: [4, 9, 50]}\nmethods: [m3, full]\noutput: a"
    )
    kibu("run", config, **on(4))
    kibu("run", config, "--set", f"output={tmp_path}/b")
    scores = [[point.get("l1_score") for point in load(tmp_path / f"{name}/results.json")["points"]] for name in "ab"]
    assert scores[0] == pytest.approx(scores[1], abs=1e-9) and scores[0][-1] is None


def test_a_failure_ends_all_ranks_with_one_message(tmp_path):
    assert "cannot open" in refusal("mitigate", tmp_path / "none.json", *GHZ[1:], **on(3))
    assert "on each rank" in refusal("mitigate", *GHZ, "--method", "full", "--memory-limit", "1KiB", status=3, **on(3))


def test_a_full_disk_ends_all_ranks_with_one_message(tmp_path):
    words = [*simulated(tmp_path, "--width", 16, "--shots", 500), "--prior-default", 2, "-o", "/dev/full"]
    assert "cannot write" in refusal("mitigate", *words, status=3, **on(3))


def writer_among(processes, folder):
    """The process that has a draft open in the folder."""
    for process in processes:
        for link in Path(f"/proc/{process}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                if os.readlink(link).startswith(f"{folder}/"):
                    return process
    return None


@pytest.mark.parametrize("kills_the_writer", [True, False])
def test_a_rank_killed_during_the_output_leaves_the_old_file(tmp_path, kills_the_writer):
    words = [*simulated(tmp_path, "--width", 22, "--shots", 100), "--method", "full", "--prior-default", 2]
    (folder := tmp_path / "out").mkdir()
    output = save(folder / "result.json", "old")
    command = [*on(2)["launcher"], PROGRAM, "mitigate", *map(str, words), "-o", output]
    with subprocess.Popen(command, env=os.environ | on(2)["env"], stderr=subprocess.DEVNULL) as launcher:
        writer = None
        while writer is None:
            assert launcher.poll() is None
            time.sleep(0.01)
            ranks = [
                int(child) for child in Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()
            ]
            writer = writer_among(ranks, folder)
        os.kill(next(rank for rank in ranks if (rank == writer) == kills_the_writer), signal.SIGKILL)
        assert launcher.wait(60) != 0
    assert [path.name for path in folder.glob("[!.]*")] == ["result.json"] and output.read_text() == "old"


def test_a_launcher_without_the_module_is_refused(tmp_path):
    env = {"OMPI_COMM_WORLD_SIZE": "2", "KIBU_MODULE_DIR": str(tmp_path)}
    assert "MPI module" in refusal("mitigate", *GHZ, status=3, env=env)
