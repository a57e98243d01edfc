import csv
import xml.etree.ElementTree as xml

import numpy as np
import pytest
import stim

from support import GHZ, ROOT, frequencies, kibu, l1, load, refusal, save, simulated

STUDY = "data: {circuit: ghz, shots: 500}\nsweep: {widths: [3, 5]}\nmethods: [raw, full]\noutput: out\n"


@pytest.mark.parametrize("config", sorted((ROOT / "configs").rglob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_config_runs(config, tmp_path):
    text = config.read_text()
    shrunken = [f"output={tmp_path}/out"]
    if "sweep:" in text:
        shrunken += ["sweep.widths=[3,9]", "sweep.shots=[300,600]", "bootstrap=4"]
    kibu("run", config, *(word for assignment in shrunken for word in ("--set", assignment)))
    if "methods:" not in text:
        assert sum(load(tmp_path / "out")["probabilities"].values()) == pytest.approx(1)
        return
    assert {point["status"] for point in load(tmp_path / "out/results.json")["points"]} == {"done"}
    plots = [xml.parse(path) for path in (tmp_path / "out").glob("*.svg")]
    assert len(plots) == (tmp_path / "out/report.html").read_text().count("<img") >= 3
    again = kibu("run", tmp_path / "out/config.resolved.yaml").stdout
    assert "files:" in text or " 0 run" in again


def test_a_rerun_keeps_points_whose_settings_and_inputs_stand(tmp_path):
    config = save(tmp_path / "study.yaml", STUDY)
    assert "4 points" in kibu("run", config, "--dry-run").stdout and not (tmp_path / "out").exists()
    assert "4 run" in kibu("run", config).stdout
    assert "2 run, 4 kept" in kibu("run", config, "--set", "sweep.widths=3-5").stdout
    assert "4 run" in kibu("run", config, "--set", "data.seed=2").stdout
    save(config, f"data: {{files: [{{counts: c.json, calibration: {GHZ[2]}}}]}}\nmethods: [full]\noutput: out\n")
    for shots, summary in [(5, "1 run"), (5, "1 kept"), (6, "1 run")]:
        save(tmp_path / "c.json", {"0" * 12: shots})
        assert summary in kibu("run", config).stdout


def test_a_point_that_cannot_fit_is_skipped(tmp_path):
    kibu("run", save(tmp_path / "study.yaml", STUDY), "--set", "sweep.widths=[3,45]")
    last = load(tmp_path / "out/results.json")["points"][-1]
    assert last["status"] == "skipped" and "256 TiB" in last["reason"]


@pytest.mark.parametrize(
    ("change", "word"),
    [("sweep.widths=[3,200]", "connects only 127"), ("sweep.widht=3", '"widths"'), ("methods=[raw,ful]", '"ful"')],
)
def test_the_whole_config_is_checked_first(tmp_path, change, word):
    assert word in refusal("run", save(tmp_path / "study.yaml", STUDY), "--set", change)
    assert not (tmp_path / "out").exists()


def test_names_stay_text(tmp_path):
    name = "=1+1 <script>'`touch pwned`@{x}_^&\"~1~"
    config = STUDY.replace("[raw, full]", "[{method: full, name: '" + name.replace("'", "''") + "'}]")
    kibu("run", save(tmp_path / "study.yaml", config), cwd=tmp_path)
    assert name in "".join(xml.parse(tmp_path / "out/l1_score.svg").getroot().itertext())
    assert "<script>" not in (tmp_path / "out/report.html").read_text() and not (tmp_path / "pwned").exists()
    assert next(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))["method"] == "'" + name


def test_tables_are_written_without_gnuplot(tmp_path):
    done = kibu("run", save(tmp_path / "study.yaml", STUDY), env={"PATH": str(tmp_path)})
    assert "gnuplot is not installed" in done.stderr and len(load(tmp_path / "out/results.json")["points"]) == 4


def test_a_single_run_has_a_report(tmp_path):
    kibu("mitigate", *GHZ, "--report", tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("<img") == 3


@pytest.mark.parametrize("circuit", [["ghz", "--width", 5], ["bv", "--secret", "110100"], ["bv", "--secret", "00101"]])
@pytest.mark.parametrize("noise", [0, 4])
def test_the_simulation_agrees_with_stim(tmp_path, circuit, noise):
    flags = [*circuit, "--device", "montreal", "--shots", 200000, "--gate-noise", noise]
    first = load(simulated(tmp_path, *flags)[0])
    assert load(simulated(tmp_path, *flags)[0]) == first
    shots = stim.Circuit.from_file(str(tmp_path / "data.stim")).compile_sampler(seed=1).sample(200000)
    values, counts = np.unique(shots @ (1 << np.arange(shots.shape[1])), return_counts=True)
    theirs = frequencies({f"{v:0{shots.shape[1]}b}": count for v, count in zip(values, counts, strict=True)})
    assert l1(theirs, load(tmp_path / "data.truth.json")) < 0.02
    assert (l1(theirs, load(tmp_path / "data.ideal.json")) < 0.01) == (noise == 0)
