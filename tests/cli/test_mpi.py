import pytest

from support import GHZ, SAMPLES, kibu, l1, load, need_module, refusal, result_of, save, simulated


def on(ranks):
    need_module("mpi")
    settings = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_btl": "self,vader"}
    return {"launcher": ["mpirun", "--oversubscribe", "-n", str(ranks)], "env": settings | {"OMPI_MCA_pml": "ob1"}}


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("width", "flags", "tolerance"),
    [(17, [], 1e-9), (30, ["--exact"], 1e-9), (30, [], 5e-4), (24, ["--distance", 1], 5e-4)],
)
def test_ranks_agree_with_one_process(tmp_path, ranks, width, flags, tolerance):
    files = simulated(tmp_path, "--width", width, "--shots", 3000, "--crosstalk", 0.01)
    spread = result_of(*files, *flags, **on(ranks))
    assert spread["ranks"] == ranks
    assert l1(spread["probabilities"], result_of(*files, *flags)["probabilities"]) < tolerance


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
    assert "on each rank" in refusal("mitigate", *GHZ, "--memory-limit", "1KiB", status=3, **on(3))


def test_a_launcher_without_the_module_is_refused(tmp_path):
    env = {"OMPI_COMM_WORLD_SIZE": "2", "KIBU_MODULE_DIR": str(tmp_path)}
    assert "MPI module" in refusal("mitigate", *GHZ, status=3, env=env)
