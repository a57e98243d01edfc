import numpy as np

from support import kibu, load, refusal, save, simulated


def test_rates_are_the_marginals_of_the_two_circuits(tmp_path):
    zeros = save(tmp_path / "0.json", {"00": 90, "01": 10})
    ones = save(tmp_path / "1.json", {"11": 150, "01": 40, "10": 10})
    done = kibu("calibrate", "--prep0", zeros, "--prep1", ones, "--qubits", "7,2", "-o", tmp_path / "cal.json")
    first, second = load(tmp_path / "cal.json")["blocks"]
    assert first == {"qubits": [7], "matrix": [[0.9, 0.05], [0.1, 0.95]], "shots": [100, 200]}
    assert second["matrix"] == [[1, 0.2], [0, 0.8]] and "qubit 2" in done.stdout
    assert "--states" in refusal("calibrate", "--prep", f"00={zeros}", "--prep", f"11={ones}", "--blocks", "0,1")


def test_the_states_do_not_grow_with_the_width():
    states = kibu("calibrate", "--states", "--width", 100, "--blocks", "7,2", "--blocks", "0,50,99").stdout.split()
    assert len(states) == len({state[0] + state[49] + state[99] for state in states}) == 8


def test_suggested_blocks_recover_the_simulated_crosstalk(tmp_path):
    simulated(tmp_path, "--width", 4, "--crosstalk", 0.05, "--calibration-shots", 50000)
    true = load(tmp_path / "data.cal.json")["blocks"][0]
    pair = "{},{}".format(*true["qubits"])
    assert f"--blocks {pair}" in kibu("calibrate", tmp_path / "data.prep.json", "-o", tmp_path / "cal.json").stdout
    config = f"command: calibrate\ncircuits: data.prep.json\nblocks: [[{pair}]]\noutput: cal.json\n"
    kibu("run", save(tmp_path / "run.yaml", config))
    assert np.allclose(load(tmp_path / "cal.json")["blocks"][0]["matrix"], true["matrix"], atol=0.01)
