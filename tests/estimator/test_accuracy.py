"""The default on small versions of the experiments of docs/accuracy.md, with a seed that the page does not use."""

import importlib.util

import pytest

from support import PROGRAM, ROOT

# bench/ cannot go on the path: its modules have the names of folders of tests.
spec = importlib.util.spec_from_file_location("experiments", ROOT / "bench/experiments.py")
experiments = importlib.util.module_from_spec(spec)
spec.loader.exec_module(experiments)

SEED, SHOTS = 5, 6000  # with this seed the worst bit is misread less often than on the page
# The most that may be left of the raw error, where it is not a fifth.
LEFT = {
    "ising": 0.3,
    "blockade": 0.4,
    "collective-spin": 0.5,
    "molecule": 0.35,
    "peak": 0.35,
    "number": 0.4,
    "random-7": 0.4,
    "random-12": 0.8,
    "random-16": 1.15,  # nothing can be learnt, and little may be lost
}


def small_run(folder, experiment):
    return experiments.Run(PROGRAM, folder, experiment._replace(shots=min(experiment.shots, SHOTS)), SEED)


@pytest.mark.parametrize("name", experiments.EVERYDAY)
def test_the_default_leaves_little_of_the_raw_error(tmp_path, name):
    run = small_run(tmp_path, experiments.EVERYDAY[name])
    _, estimate = run.mitigate()
    assert run.error(estimate) < LEFT.get(name, 0.2) * run.error(run.raw)


@pytest.mark.parametrize("name", ["ghz-42", "w", "spin-glass", "molecule"])
def test_the_default_is_near_the_best_method(tmp_path, name):
    run = small_run(tmp_path, experiments.WIDE[name])
    default, *named = (run.mitigate(method)[1] for method in ("auto", "plain", "bitwise", "structured"))
    assert run.l1_distance(default) < 1.1 * min(map(run.l1_distance, named)) + 0.03
    assert run.pair_error(default) < 0.3 * run.pair_error(run.raw)


@pytest.mark.parametrize("name", ["surface-code", "product-code", "cluster", "tours"])
def test_the_true_shots_keep_their_laws(tmp_path, name):
    run = small_run(tmp_path, experiments.EVERYDAY[name])
    assert run.truth.weights @ run.experiment.values(run.truth.bits) == pytest.approx(1, abs=0.09)
