"""qiskit-aer and scikit-learn each bring an OpenMP runtime of their own, as the wheel does."""

import subprocess
import sys

import pytest

from support import GHZ

STEPS = {
    "kibu": f"""
import kibu
result = kibu.mitigate({str(GHZ[0])!r}, {str(GHZ[2])!r}, method="full", threads=2)
assert abs(result["0" * 12] + result["1" * 12] - 0.87011) < 1e-4
""",
    "aer": """
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
circuit = QuantumCircuit(16)
circuit.x(range(16))
circuit.measure_all()
assert AerSimulator(method="statevector").run(circuit, shots=10).result().get_counts() == {"1" * 16: 10}
""",
    "sklearn": """
from sklearn.cluster import KMeans
assert KMeans(2, random_state=0).fit([[0.0], [9.0]] * 2000).inertia_ == 0
""",
}
COUNT_RUNTIMES = """
assert len({line.split()[-1] for line in open("/proc/self/maps") if "libgomp" in line}) >= 2
"""


@pytest.mark.parametrize("order", ["kibu aer sklearn kibu", "sklearn aer kibu aer sklearn"])
def test_they_share_a_process(order):
    code = "".join(STEPS[name] for name in order.split()) + COUNT_RUNTIMES
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
