"""--conserved, what a result shows of its model, and the self-check."""

import numpy as np
import pytest

import truths
from support import kibu, result_of, simulated

STRUCTURED = ["--method", "structured", "--draws", 8000]


@pytest.fixture
def molecule(tmp_path):
    return [*simulated(tmp_path, "molecule", "--width", 24, "--ones", 3, "--strings", 20, "--shots", 4000), *STRUCTURED]


def test_a_named_law_is_listed_on_the_bits_of_the_counts(molecule):
    result = result_of(*molecule, "--marginal", "12-23,0-5", "--conserved", "ones[12-23]=3")
    (law,) = [law for law in result["model"]["laws"] if law["group"] == "ones[12-23]"]
    obeying = sum(value for key, value in result["probabilities"].items() if key[-12:].count("1") == 3)
    assert (law["kind"], law["bits"], law["value"]) == ("ones", list(range(12, 24)), 3)
    assert law["share"] == pytest.approx(obeying)
    assert obeying > 0.97
    assert result["settings"]["conserved"] == ["ones[12-23]=3"]
    assert not result["warnings"]


def test_groups_that_come_out_otherwise_are_named(tmp_path, molecule):
    flags = ["--conserved", "ones[0-11]=4", "--conserved", "ones[20-23]", "--marginal", "0-21"]
    other_value, outside = result_of(*molecule, *flags)["warnings"]
    assert "ones[0-11]=4" in other_value and "the value 3" in other_value
    assert "ones[20-23] is not used" in outside
    flat = simulated(tmp_path, "parity", "--width", 20, "--secret", "01", "--shots", 2000)
    assert "parity[1,3,5] is no law" in " ".join(
        result_of(*flat, *STRUCTURED, "--conserved", "parity[1,3,5]")["warnings"]
    )


def test_the_summary_and_the_page_show_the_laws(tmp_path, molecule):
    text = kibu("mitigate", *molecule, "--conserved", "ones[0-11]", "--report", tmp_path / "page.html").stdout
    assert "ones[0-11]=3 in " in text
    assert "<td>ones[0-11]=3</td>" in (tmp_path / "page.html").read_text()


def test_a_string_that_the_model_cannot_hold_is_named(tmp_path):
    rng = np.random.default_rng(1)
    truth = rng.random((20000, 40)) < 0.5
    truth[:300] = truth[0]
    result = result_of(*truths.measured(tmp_path, truth, rng), *STRUCTURED, "--max-peaks", 0, "--max-cells", 2)
    assert result["model"]["handed_over_to"] is None
    assert f'the string "{truths.keys_of(truth)[0]}"' in " ".join(result["warnings"])
