"""Codes, facts and Python's spelling, also of what earlier releases have pickled."""

import pickle
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import kibu
from support import ROOT
from support import kibu as command

RATES = kibu.Calibration.from_rates([0.01, 0.1], [0.2, 0.02])
COUNTS = {"01": 6, "11": 3, "10": 1}


def released(name):
    return pickle.loads((Path(__file__).with_name("released") / name).read_bytes())


def test_a_warning_has_its_code_and_spells_keywords():
    with pytest.warns(kibu.KibuWarning) as said:
        result = kibu.mitigate(Counter(COUNTS), RATES, max_iterations=1)
    assert [each.message.diagnostic for each in said] == result.diagnostics
    assert [each.message.code for each in said] == ["not_converged", "bit_order_guessed"]
    assert result.warnings == [each.message for each in result.diagnostics]
    assert result.warnings[0].endswith("raise max_iterations or use accelerate=True")
    assert pickle.loads(pickle.dumps(result)).diagnostics == result.diagnostics


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({"bootstrap": -1}, "bad_option", 'bootstrap: expected a whole number from 0 to 1000000, found "-1"'),
        ({"bootstrap": 2000000}, "bad_option", "bootstrap: expected a whole number from 0 to 1000000, found"),
        ({"method": "full", "exact": True}, "bad_option", 'exact=True belongs to method="reduced"'),
        ({"method": "raw", "post_select": "ones=0"}, "nothing_selected", "post_select keeps nothing"),
    ],
)
def test_an_error_has_its_code_and_spells_keywords(options, code, words):
    with pytest.raises(kibu.InputError) as raised:
        kibu.mitigate(COUNTS, RATES, **options)
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.code == code and str(error) == error.message and error.message.startswith(words)


def test_both_names_of_observables_are_joined():
    result = kibu.mitigate(COUNTS, method="raw", observable="ZI", observables={"b": {"IZ": 1}})
    assert [each["operator"] for each in result.observables] == ["ZI", "b"]


def test_what_is_generated_from_the_table_of_options_is_not_stale():
    subprocess.run([sys.executable, ROOT / "scripts/generate_options.py", "--check"], check=True)
    assert "`" not in command("mitigate", "--help").stdout and " --" not in kibu.mitigate.__doc__


@pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
def test_pickles_of_0_2_0_open():
    stored = released("0.2.0.pickle")
    assert stored["named"].expval("ZI") == pytest.approx(-9 / 11) and stored["named"].corrected_shots().shape == (10, 2)
    assert stored["second"][0].expval("IZ") == pytest.approx(kibu.mitigate(COUNTS, RATES).expval("IZ"))
    doubted = stored["doubted"]
    assert len(doubted.warnings) == 2 and [each.message for each in doubted.diagnostics] == doubted.warnings
    assert doubted.summary["Trust"].startswith("low") and doubted.stddev("ZZ") > 0
    assert type(stored["error"]) is kibu.InputError and type(stored["warning"]) is kibu.KibuWarning


@pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
def test_qiskits_pickles_of_0_2_0_open():
    circuit = pytest.importorskip("qiskit").QuantumCircuit(2)
    circuit.x(0)
    stored = released("0.2.0-qiskit.pickle")
    assert "bit 0 steers" in kibu.mitigate(COUNTS, RATES, stored["mapping"]).warnings[0]
    assert stored["job"].result()[0].metadata["mitigated"].expval("IZ") == -1 and stored["preview"].shots == 0
    assert stored["sampler"].calibration.qubits == [0, 1]
    assert stored["sampler"].run([circuit.measure_all(inplace=False)]).result()[0].data.meas.get_counts() == {"01": 20}
    assert stored["estimator"].run([(circuit, "IZ")]).result()[0].data.evs < -1
