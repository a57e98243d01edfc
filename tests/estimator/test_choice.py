"""Which method the default takes, what it says of that, and that its result is right without further options."""

from collections import Counter

import numpy as np
import pytest

import networks
import truths
from support import codes_of, frequencies, kibu, l1, load, refusal, result_of, save, simulated


def counts_of(shots):
    return Counter(truths.keys_of(shots))


def files(folder, counts, up, down):
    rates = {"prob_meas1_prep0": list(up), "prob_meas0_prep1": list(down)}
    return [save(folder / "counts.json", counts), "--calibration", save(folder / "cal.json", rates)]


def chosen(result):
    return result["method"], result["choice"]["code"]


def distance(result, truth):
    return l1(result["probabilities"], frequencies(counts_of(truth)))


def parity(result, bits):
    return truths.parity(result["probabilities"], list(bits))


def peaks(width, count, rng):
    return (rng.random((60, width)) < 0.5)[rng.integers(0, 60, count)]


def five_ones(width, count, rng):
    return rng.random((count, width)).argsort(axis=1) < 5


def share_with_ones(result, ones):
    return sum(value for key, value in result["probabilities"].items() if key.count("1") == ones)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def chain(tmp_path, rng):
    """Wide shots, of which many are unique."""
    return truths.measured(tmp_path, truths.ghz(24, 2000, rng), rng)


@pytest.mark.parametrize(
    ("width", "shots", "error", "choice"),
    [
        (8, 8000, 0.03, ("full", "few_bits")),
        (12, 20000, 0.02, ("full", "agrees")),
        (24, 100000, 0.003, ("reduced", "agrees")),
    ],
)
def test_shots_that_repeat_get_plain_unfolding(tmp_path, rng, width, shots, error, choice):
    truth = truths.ghz(width, shots, rng, 0)
    data = truths.measured(tmp_path, truth, rng, error)
    result, named = result_of(*data), result_of(*data, "--method", choice[0])
    assert chosen(result) == choice and "also tried" not in result["choice"]["message"]
    assert l1(result["probabilities"], named["probabilities"]) < 1e-9
    assert distance(result, truth) < distance(result_of(*data, "--method", "raw"), truth) / 10
    assert not result["warnings"] and "choice" not in named


def test_wide_unique_shots_are_unfolded_bit_by_bit(tmp_path, rng):
    data = truths.measured(tmp_path, truths.graph_state(41, 4000, rng), rng)
    result = result_of(*data)
    assert chosen(result) == ("bitwise", "agrees") and "also tried" not in result["choice"]["message"]
    assert np.mean([parity(result, [k, k + 1, k + 2]) for k in range(0, 39, 2)]) > 0.985
    assert result["probabilities"] == result_of(*data, "--method", "bitwise")["probabilities"]
    assert not result["warnings"]


def test_narrow_unique_shots_go_on_from_plain_unfolding(tmp_path, rng):
    data = truths.measured(tmp_path, truths.even_parity(14, 4000, rng), rng)
    result = result_of(*data)
    assert chosen(result) == ("bitwise", "agrees") and result["choice"]["message"].endswith("also tried: full")
    assert parity(result, range(14)) > 0.93 and not result["warnings"]
    assert f"Why:    {result['choice']['message']}\n" in kibu("mitigate", *data).stdout


def test_a_narrow_and_flat_distribution_keeps_plain_unfolding(tmp_path, rng):
    weights = rng.exponential(size=4096) ** 2
    truth = networks.bits_of(12)[rng.choice(4096, 100000, p=weights / weights.sum())] > 0
    data = truths.measured(tmp_path, truth, rng)
    result = result_of(*data)
    assert chosen(result) == ("full", "agrees") and not result["warnings"]
    assert distance(result, truth) < distance(result_of(*data, "--method", "raw"), truth) / 2


def test_many_peaks_get_a_model(tmp_path, rng):
    truth = peaks(40, 2000, rng)
    result = result_of(*truths.measured(tmp_path, truth, rng))
    assert chosen(result) == ("structured", "agrees") and result["choice"]["message"].endswith("also tried: bitwise")
    assert distance(result, truth) < 0.05 and not result["warnings"]


def test_an_exact_law_gets_a_model(tmp_path, rng):
    result = result_of(*truths.measured(tmp_path, five_ones(30, 6000, rng), rng))
    assert chosen(result) == ("structured", "agrees")
    assert share_with_ones(result, 5) > 0.995 and not result["warnings"]


@pytest.mark.parametrize("correlation", [["--links", 2], ["--crosstalk", 0.02]], ids=["links", "blocks"])
def test_correlated_readout_goes_to_a_method_that_holds_it(tmp_path, correlation):
    data = simulated(tmp_path, "ghz", "--width", 24, "--shots", 4000, "--device-seed", 5, *correlation)
    result, truth = result_of(*data), load(tmp_path / "data.truth.json")
    assert chosen(result) == ("structured", "agrees") and "bitwise" not in result["choice"]["message"]
    plain = result_of(*data, "--method", "reduced")
    assert l1(result["probabilities"], truth) < 0.6 * l1(plain["probabilities"], truth)
    assert not result["warnings"]


def test_a_matrix_product_operator_leaves_only_plain_unfolding(tmp_path, rng):
    calibration = networks.random_mpo(11, rng)
    counts = networks.sampled(networks.mpo_matrix(calibration, [0, -1]), [0.7, 0.3], 100000, rng)
    result = result_of(save(tmp_path / "counts.json", counts), "--calibration", save(tmp_path / "cal", calibration))
    assert chosen(result) == ("full", "only_method")
    assert l1(result["probabilities"], {"0" * 11: 0.7, "1" * 11: 0.3}) < 0.05


def test_twirled_counts_are_unfolded_with_the_mean_rates(tmp_path, rng):
    truth = truths.ghz(30, 5000, rng)
    data = files(tmp_path, counts_of(truths.misread(truth, 0.03, 0.03, rng)), [0.01] * 30, [0.05] * 30)
    result = result_of(*data, "--twirled")
    assert chosen(result) == ("bitwise", "agrees")
    assert distance(result, truth) < 0.08 and not result["warnings"]


@pytest.mark.parametrize(("width", "method", "codes"), [(8, "full", []), (30, "bitwise", ["shots_guessed"])])
def test_probabilities_get_the_method_of_their_counts(tmp_path, rng, width, method, codes):
    truth = truths.ghz(width, 5000, rng)
    read = frequencies(counts_of(truths.misread(truth, 0.03, 0.03, rng)))
    data = files(tmp_path, read, [0.03] * width, [0.03] * width)
    result, told = result_of(*data), result_of(*data, "--shots", 5000)
    assert result["method"] == told["method"] == method
    assert (codes_of(result), codes_of(told)) == (codes, [])
    assert distance(result, truth) < 0.08


@pytest.mark.parametrize(
    ("words", "method"),
    [
        (["--prior-default", 1.5], "reduced"),
        (["--prior", {"0" * 24: 3}], "reduced"),
        (["--start", ["0" * 24, "1" * 24]], "reduced"),
        (["--start", "observed", "--smoothing", 0.1], "reduced"),
        (["--keep-top", 5], "reduced"),
        (["--distance", 0], "reduced"),
        (["--exact"], "reduced"),
        (["--screening", 1e-6], "reduced"),
        (["--accelerate"], "reduced"),
        (["--stop", "gap"], "reduced"),
        (["--tolerance", 1e-3], "reduced"),
        (["--max-iterations", 500], "reduced"),
        (["--history"], "reduced"),
        (["--history", "--marginal", "0-13"], "full"),
        (["--distance", 1, "--marginal", "0-5"], "reduced"),
        (["--draws", 4000], "structured"),
        (["--max-cells", 64], "structured"),
        (["--max-peaks", 10], "structured"),
        (["--draws", 4000, "--tolerance", 1e-3], "structured"),
        (["--draws", 4000, "--marginal", "0-5"], "structured"),
        (["--conserved", "parity[0,1]", "--history"], "structured"),
    ],
    ids=str,
)
def test_an_option_of_one_method_selects_it(tmp_path, chain, words, method):
    words = [save(tmp_path / "given.json", word) if isinstance(word, dict | list) else word for word in words]
    result = result_of(*chain, *words)
    assert chosen(result) == (method, "selected_by_option")
    assert l1(result["probabilities"], result_of(*chain, *words, "--method", method)["probabilities"]) < 1e-9


@pytest.mark.parametrize("words", [["--draws", 100, "--exact"], ["--conserved", "parity", "--accelerate"]])
def test_options_of_two_methods_are_refused(chain, words):
    assert "belong" in refusal("mitigate", *chain, *words)


def test_asking_for_more_output_changes_nothing(tmp_path, chain):
    usual = result_of(*chain)
    assert usual["method"] == "bitwise"
    for words in (
        ["--report", tmp_path / "report.html"],
        ["--corrected", tmp_path / "corrected.txt"],
        ["--ideal", save(tmp_path / "ideal.json", {"0" * 24: 1, "1" * 24: 1})],
        ["--bootstrap", 2],
        ["--verbose"],
    ):
        result = result_of(*chain, *words)
        assert (result["choice"], result["probabilities"]) == (usual["choice"], usual["probabilities"]), words
    assert usual["choice"]["message"] in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("width", [10, 14, 30])
def test_a_named_law_goes_to_a_method_that_learns_it(tmp_path, rng, width):
    data = truths.measured(tmp_path, truths.even_parity(width, 4000, rng), rng, 0.015)
    result = result_of(*data, "--conserved", "parity")
    assert result["method"] in ("bitwise", "structured") and result["choice"]["code"] == "agrees"
    assert parity(result, range(width)) > 0.93 and not result["warnings"]


def test_the_likeliest_sources_come_from_a_model(tmp_path, rng):
    truth = truths.ghz(24, 2000, rng)
    data = truths.measured(tmp_path, truth, rng)
    result = result_of(*data, "--corrected", tmp_path / "best.json", "--corrected-as", "likeliest")
    assert chosen(result) == ("structured", "agrees")
    raw, best = ((truths.bits_of(load(path)) != truth).mean() for path in (data[0], tmp_path / "best.json"))
    assert best < raw / 5


@pytest.mark.parametrize(
    ("shape", "width", "method"),
    [(truths.ghz, 6, "full"), (truths.graph_state, 21, "bitwise"), (peaks, 40, "structured")],
)
def test_the_command_python_and_the_sampler_choose_alike(tmp_path, rng, shape, width, method):
    api = pytest.importorskip("kibu")
    from qiskit import QuantumCircuit

    from kibu.qiskit import Sampler
    from mock_service import Replay

    device = Replay(shape(width, 2000, rng))
    data = files(tmp_path, counts_of(device.bits), [device.UP] * width, [device.DOWN] * width)
    command, python = result_of(*data), api.mitigate(load(data[0]), data[2])
    sampler = Sampler(device, api.Calibration.from_rates([device.UP] * width, [device.DOWN] * width), top=1)
    sampled = sampler.run([QuantumCircuit(width).measure_all(inplace=False)]).result()[0].metadata["mitigated"]
    assert command["method"] == python.method == sampled.method == method
    assert command["choice"] == python.choice == sampled.choice
    assert l1(command["probabilities"], python) < 1e-9


def badly_read_ghz(folder, width, error):
    """So many shots that the counts leave no doubt about the truth, which is returned with them."""
    ones = networks.bits_of(width).sum(axis=1)
    chances = error**ones * (1 - error) ** (width - ones)
    counts = {f"{k:0{width}b}": round(1e9 * p) for k, p in enumerate(0.7 * chances + 0.3 * chances[::-1])}
    return files(folder, counts, [error] * width, [error] * width), {"0" * width: 0.7, "1" * width: 0.3}


@pytest.mark.parametrize(("width", "error"), [(2, 0.44), (3, 0.42), (4, 0.4)])
def test_slow_unfolding_is_taken_to_its_end(tmp_path, width, error):
    data, truth = badly_read_ghz(tmp_path, width, error)
    assert codes_of(result_of(*data, "--method", "full")) == ["not_converged"]
    result = result_of(*data)
    assert result["converged"] and not result["warnings"]
    assert l1(result["probabilities"], truth) < 0.05


def test_a_nearly_random_qubit_is_unfolded_to_its_end(tmp_path):
    result = result_of(*files(tmp_path, {"0": 5060, "1": 4940}, [0.48], [0.49]))
    assert result["converged"] and codes_of(result) == ["weak_readout"]
    assert result["probabilities"]["0"] == pytest.approx(0.53333, abs=1e-4)


@pytest.mark.parametrize("width", [6, 14, 30])
def test_a_nearly_random_qubit_does_no_harm_to_the_others(tmp_path, rng, width):
    up, down = [0.47] + [0.02] * (width - 1), [0.48] + [0.04] * (width - 1)
    read = truths.misread(truths.ghz(width, 20000, rng, 0), up, down, rng)
    result = result_of(*files(tmp_path, counts_of(read), up, down))
    assert min(parity(result, [1, bit]) for bit in range(2, width)) > 0.98
    # Its own readings fix this parity only to 0.14.
    assert parity(result, [0, 1]) > 0.7
    assert result["converged"] and codes_of(result) == ["weak_readout"]


def test_post_selection_on_unique_shots_is_right(tmp_path, rng):
    truth = truths.ghz(30, 5000, rng, 0.02)
    passes = truth.sum(axis=1) % 2 == 0
    data = [*truths.measured(tmp_path, truth, rng), "--post-select", "parity=0"]
    result, plain = result_of(*data), result_of(*data, "--method", "reduced")
    assert chosen(result) == ("structured", "agrees") and not result["warnings"]
    assert result["kept"] == pytest.approx(passes.mean(), abs=0.03)
    assert distance(result, truth[passes]) < distance(plain, truth[passes]) / 2


@pytest.mark.parametrize("more", [[], ["--post-select", "ones[8]=1", "--observable", "I" * 6 + "Z" * 6]])
def test_a_parity_among_random_bits_is_corrected(tmp_path, rng, more):
    truth = np.c_[truths.even_parity(6, 3000, rng), rng.random((3000, 6)) < 0.5]
    result = result_of(*truths.measured(tmp_path, truth, rng), *more)
    assert parity(result, range(6)) > 0.93 and not result["warnings"]


@pytest.mark.parametrize(
    ("shape", "shots", "bits"), [(truths.even_parity, 1500, range(10)), (truths.distant_pairs, 300, [0, 5])]
)
def test_few_shots_of_few_bits_are_corrected(tmp_path, rng, shape, shots, bits):
    result = result_of(*truths.measured(tmp_path, shape(10, shots, rng), rng, 0.015))
    assert result["corrected_share"] > 0.5 and parity(result, bits) > 0.93 and not result["warnings"]


def test_a_small_selected_part_is_not_blurred(tmp_path, rng):
    truth = rng.random((6000, 24)) < 0.5
    truth[:180] = np.c_[np.zeros((180, 12)), np.repeat(rng.random((180, 1)) < 0.5, 12, axis=1)]
    data = files(tmp_path, counts_of(truths.misread(truth, 0.02, 0.05, rng)), [0.02] * 24, [0.05] * 24)
    found = result_of(*data, "--post-select", "ones[0-11]=0")["probabilities"]
    assert found["0" * 24] + found["1" * 12 + "0" * 12] > 0.93


def test_a_method_that_does_not_fit_is_passed_over(tmp_path, rng):
    data = truths.measured(tmp_path, truths.ghz(40, 30000, rng, 0), rng, 0.005)
    result = result_of(*data, "--threads", 1, "--memory-limit", "2MiB")
    assert chosen(result) == ("reduced", "only_method")
    assert result["probabilities"]["0" * 40] == pytest.approx(0.5, abs=0.02)


def test_a_stray_probability_does_not_set_the_shots(tmp_path, rng):
    counts = counts_of(truths.misread(truths.ghz(30, 5000, rng, 0), 0.02, 0.04, rng))
    shares = {key: count / 5000 for key, count in counts.items()} | {"01" * 15: 1e-9}
    result = result_of(*files(tmp_path, shares, [0.02] * 30, [0.04] * 30))
    assert result["probabilities"]["0" * 30] + result["probabilities"]["1" * 30] > 0.97


def test_countless_shots_are_thinned(tmp_path, rng):
    counts = counts_of(truths.misread(truths.even_parity(6, 200000, rng), 0.02, 0.04, rng))
    data = files(tmp_path, {key: 10**7 * count for key, count in counts.items()}, [0.02] * 6, [0.04] * 6)
    assert parity(result_of(*data, "--method", "bitwise"), list(range(6))) > 0.99
