"""Measurements from real devices, in the folder that KIBU_DATA_DIR names."""

import os
import statistics
from pathlib import Path

import pytest

from support import frequencies, kibu, l1, load, result_of, save
from truths import bits_of

pytestmark = pytest.mark.skipif("KIBU_DATA_DIR" not in os.environ, reason="KIBU_DATA_DIR is not set")
DATA = Path(os.environ.get("KIBU_DATA_DIR", "")).resolve()


def brooklyn(name):
    return [DATA / f"brooklyn/{name}.counts.json", "--calibration", DATA / f"brooklyn/{name}.cal.json"]


def raw(path, *flags):
    result = result_of(DATA / path, "--method", "raw", *flags)
    step = -1 if result["bit_order"] == "left" else 1
    return {key.replace(" ", "")[::step]: value for key, value in result["probabilities"].items()}


@pytest.mark.parametrize(
    ("width", "flags", "population", "iterations", "log_likelihood"),
    [
        (10, ["--method", "full"], 0.809642, 48, -2.598442),
        (15, ["--distance", 1], 0.731686, 48, -3.542835),
        (20, ["--method", "full"], 0.290136, 61, -4.903954),
        (20, ["--distance", 0], 0.290138, 61, -4.903954),
        (30, ["--method", "reduced"], 0.231616, 56, -6.536216),
        (50, ["--method", "reduced"], 0.288786, 50, -8.675567),
        (50, ["--exact"], 0.288786, 50, -8.675567),
    ],
)
def test_brooklyn_ghz(width, flags, population, iterations, log_likelihood):
    result = result_of(*brooklyn(f"ghz{width}"), *flags)
    margin = 1e-4 if result["response"] == "screened" else 1e-6
    assert sum(result["probabilities"][bit * width] for bit in "01") == pytest.approx(population, abs=margin)
    assert result["log_likelihood"] == pytest.approx(log_likelihood, abs=margin)
    # At 50 bits the last step but one is within 0.4 % of the tolerance, which screening may cross.
    assert abs(result["iterations"] - iterations) <= (result["response"] == "screened")


@pytest.mark.parametrize(("width", "population"), [(10, 0.8096), (20, 0.2901), (30, 0.2316), (50, 0.2888)])
def test_the_default_finds_the_same_population(width, population):
    found = result_of(*brooklyn(f"ghz{width}"))["probabilities"]
    # The shots' own scatter is 0.005.
    assert sum(found[bit * width] for bit in "01") == pytest.approx(population, abs=0.01)


@pytest.mark.parametrize("flags", [[10], [15], [20, "--distance", 0], [30]])
def test_acceleration_takes_a_third_of_the_iterations(flags):
    words = [*brooklyn(f"ghz{flags[0]}"), *flags[1:], "--stop", "gap", "--max-iterations", 20000]
    plain, fast = result_of(*words), result_of(*words, "--accelerate")
    assert fast["likelihood_gap"] <= 1e-4 and 3 * fast["iterations"] <= plain["iterations"]


@pytest.mark.parametrize("width", [5, 20, 50, 65])
def test_calibrate_reproduces_the_rates(tmp_path, width):
    stem = DATA / f"brooklyn/ghz{width}"
    kibu("calibrate", "--prep0", f"{stem}.prep0.json", "--prep1", f"{stem}.prep1.json", "-o", tmp_path / "cal.json")
    matrices = [block["matrix"] for block in load(tmp_path / "cal.json")["blocks"]]
    rates = load(f"{stem}.cal.json")
    assert [matrix[1][0] for matrix in matrices] == pytest.approx(rates["prob_meas1_prep0"], abs=1e-12)
    assert [matrix[0][1] for matrix in matrices] == pytest.approx(rates["prob_meas0_prep1"], abs=1e-12)


def stabilizers(name, width, method):
    for setting in load(DATA / f"graph-states/{name}.stabilizers.json")["settings"].values():
        words = [DATA / "graph-states" / setting["counts"], "--calibration", DATA / f"graph-states/{name}.cal.json"]
        for listed in setting["stabilizers"]:
            bits = {listed["x_bit"], *listed["z_bits"]}
            words += ["--observable", "".join("Z" if bit in bits else "I" for bit in reversed(range(width)))]
        values = [observable["value"] for observable in result_of(*words, "--method", method)["observables"]]
        yield from zip(values, setting["stabilizers"], strict=True)


@pytest.mark.parametrize(("name", "width"), [("cairo27", 27), ("brooklyn65", 65), ("washington92", 92)])
def test_the_inverse_gives_the_listed_stabilizers(name, width):
    assert max(abs(value - listed["inverted"]) for value, listed in stabilizers(name, width, "inverse")) < 2e-6


def test_unfolding_raises_the_stabilizers():
    assert statistics.mean(value for value, _ in stabilizers("brooklyn65", 65, "auto")) == pytest.approx(0.93, abs=0.01)


def test_intervals_are_as_wide_as_the_repeats_spread():
    flags = ["--distance", 0, "--bootstrap", 40, "--calibration-shots", 8192]
    results = [result_of(*brooklyn(f"ghz20.repeat{k}"), *flags) for k in range(1, 9)]
    spread = statistics.stdev(result["probabilities"]["0" * 20] for result in results)
    claimed = statistics.mean(high - low for low, high in (result["intervals"]["0" * 20] for result in results)) / 3.92
    assert 0.5 < spread / claimed < 2


@pytest.mark.parametrize("path", sorted(DATA.glob("formats/ghz10-fez.*")), ids=lambda path: path.name)
def test_one_run_in_every_format(path):
    assert l1(raw(path, "--width", 10), frequencies(load(DATA / "formats/ghz10-fez.expected.json"))) < 1e-12


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("formats/sampler-v2-encoded.json", "formats/sampler-v2-encoded.expected.json"),
        ("formats/registers-hanoi.result.json", "formats/registers-hanoi.counts.json"),
        ("brooklyn/ghz65.result.json", "brooklyn/ghz65.counts.json"),
    ],
)
def test_encoded_results(path, expected):
    assert l1(raw(path), frequencies({key.replace(" ", ""): v for key, v in load(DATA / expected).items()})) < 1e-12


@pytest.mark.parametrize(
    ("name", "width", "distinct"),
    [
        ("ghz20-marrakesh.counts.csv", 20, 942),
        ("wide-100bit.json", 100, 32768),
        ("wide-127bit.json", 127, 8192),
        ("python-dict-ibmqx3.txt", 16, 183),
        ("python-counter-ionq.txt", 4, 16),
        ("braket-garnet-4q.json", 4, 16),
        ("braket-garnet-5q-unsorted.json", 5, 5),
        ("cirq-engine-result.json", 5, 3),
        ("ignis-tensored.json", 3, 8),
    ],
)
def test_published_results(name, width, distinct):
    read = raw(f"formats/{name}")
    assert (len(next(iter(read))), len(read)) == (width, distinct)


def rates_of(tmp_path, path, qubit):
    """The inverse of a 0 and of a 1 give the whole inverse matrix, and so the rates."""
    files = [save(tmp_path / bit, {bit: 1}) for bit in "01"]
    batch = result_of(*files, "--calibration", DATA / path, "--qubits", qubit, "--method", "inverse")["results"]
    zero, one = (result["probabilities"] for result in batch)
    scale = zero.get("0", 0) - one.get("0", 0)
    return -zero.get("1", 0) / scale, -one.get("0", 0) / scale


@pytest.mark.parametrize(
    ("path", "qubit", "rates"),
    [
        ("formats/ibm-cal-2020-athens.csv", 0, (0.0104, 0.0104)),
        ("formats/ibm-cal-2021-athens.csv", 1, (0.0159, 0.0159)),
        ("formats/ibm-cal-2024-sherbrooke.csv", 1, (0.0136, 0.017)),
        ("formats/ibm-cal-2025-torino.csv", 1, (0.06396484375, 0.04052734375)),
        ("formats/ibm-cal-edited-heron.csv", 1, (0, 0.011962890625)),
        ("formats/cirq-confusion-matrices.json", 2, (0.2001, 0.7046)),
        ("formats/ignis-tensored.matrices.json", 2, (0.195, 0.1815)),
        ("formats/ignis-tensored.json", 2, (0.195, 0.1815)),
        ("mthree/eagle_large_cals.json", 0, (0.018339157, 0.022824585)),
    ],
)
def test_published_calibrations(tmp_path, path, qubit, rates):
    assert rates_of(tmp_path, path, qubit) == pytest.approx(rates, abs=1e-7)


@pytest.mark.parametrize("path", sorted(DATA.glob("devices/props_*.json")), ids=lambda path: path.name)
def test_backend_properties(tmp_path, path):
    qubits = load(path)["qubits"]
    qubit = min(82, len(qubits) - 1)
    listed = {item["name"]: item["value"] for item in qubits[qubit]}
    expected = [listed.get(key, listed["readout_error"]) for key in ("prob_meas1_prep0", "prob_meas0_prep1")]
    assert rates_of(tmp_path, path, qubit) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", ["structured", "auto"])
@pytest.mark.parametrize("name", ["cairo27", "brooklyn65"])
def test_the_distribution_holds_the_stabilizers(name, method):
    listed, summed = [], []
    for setting in load(DATA / f"graph-states/{name}.stabilizers.json")["settings"].values():
        words = [DATA / "graph-states" / setting["counts"], "--calibration", DATA / f"graph-states/{name}.cal.json"]
        assert "hardly corrected" in " ".join(result_of(*words, "--method", "reduced")["warnings"])
        probabilities = result_of(*words, "--method", method)["probabilities"]
        bits, values = bits_of(list(probabilities)), list(probabilities.values())
        for stabilizer in setting["stabilizers"]:
            listed.append(stabilizer["inverted"])
            summed.append((1 - 2 * (bits[:, [stabilizer["x_bit"], *stabilizer["z_bits"]]].sum(axis=1) % 2)) @ values)
    assert statistics.mean(summed) == pytest.approx(statistics.mean(listed), abs=0.015)


@pytest.mark.parametrize("method", ["full", "auto"])
@pytest.mark.parametrize("width", [5, 10, 15, 20])
def test_no_warning_where_unfolding_works(width, method):
    result = result_of(*brooklyn(f"ghz{width}"), "--method", method)
    assert result["corrected_share"] > 0.5 and not result["warnings"]


def test_heavy_terms_are_unbiased_or_flagged():
    words = [
        DATA / "graph-states/brooklyn65.xz.counts.json",
        "--calibration",
        DATA / "graph-states/brooklyn65.cal.json",
    ]
    term = " ".join(f"Z{bit}" for bit in (0, 2, 4, 6, 8, 9, 12, 13, 15, 17, 19, 20, 24, 25))
    assert result_of(*words, "--marginal", 0, "--observable", term)["observables"][0]["value"] == pytest.approx(
        0.470, abs=0.001
    )
    noisy = result_of(*brooklyn("ghz64"), "--marginal", 0, "--observable", "Z" * 64)
    assert noisy["observables"][0]["standard_error"] > 1 and "too noisy" in " ".join(noisy["warnings"])
