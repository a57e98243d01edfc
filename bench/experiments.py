"""Simulated experiments, each with the quantities that one would publish from it."""

import itertools
import json
import subprocess
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Random = np.random.Generator
Draw = Callable[[Random, int], Array]  # so many true shots, a row each with bit 0 in column 0
Values = Callable[[Array], Array]  # from a row of bits for each string to a row of values for each


class Experiment(NamedTuple):
    title: str
    shots: int
    state: str | Draw  # a string is the words for `kibu simulate`
    quantity: str = ""
    values: Values = np.asarray
    conserved: Sequence[str] = ()


class Listing(NamedTuple):
    """A distribution, as its table and as arrays."""

    table: dict[str, float]
    bits: Array
    weights: Array


def listing_of(table: dict[str, float]) -> Listing:
    bits = np.frombuffer("".join(table).encode(), np.uint8).reshape(len(table), -1)[:, ::-1] == ord("1")
    weights = np.array(list(table.values()), float)
    weights /= weights.sum()
    return Listing(dict(zip(table, weights.tolist(), strict=True)), bits, weights)


class Run:
    """One simulation of an experiment. The seed also deals the device's error rates out to the bits."""

    def __init__(self, program: Path, folder: Path, experiment: Experiment, seed: int) -> None:
        self.program, self.prefix, self.experiment = program, folder / "run", experiment
        if isinstance(experiment.state, str):
            state = [*experiment.state.split(), f"--shots={experiment.shots}"]
        else:
            rows = experiment.state(np.random.default_rng(seed), experiment.shots)[:, ::-1].astype(np.uint8) + ord("0")
            (folder / "given.json").write_text(json.dumps(Counter(row.tobytes().decode() for row in rows)))
            state = [f"--truth={folder / 'given.json'}"]
        seeds = [f"--seed={seed}", f"--device-seed={seed}"]
        self.kibu("simulate", *state, *seeds, "--calibration-shots=0", f"--output={self.prefix}")
        self.truth, self.raw = (
            listing_of(json.loads(Path(f"{self.prefix}.{kind}.json").read_text())) for kind in ("truth", "counts")
        )

    def kibu(self, *words: str) -> str:
        done = subprocess.run([self.program, *words], capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"{self.experiment.title}: {done.stderr}")
        return done.stdout

    def mitigate(self, method: str = "auto", backend: str = "auto") -> tuple[str, Listing]:
        """The method that ran, and its result. "plain" is `full` up to 20 bits and `reduced` beyond."""
        flags = [f"--conserved={group}" for group in self.experiment.conserved]
        if method == "plain":
            method, flags = "full" if self.raw.bits.shape[1] <= 20 else "reduced", []
        files = [f"{self.prefix}.counts.json", f"--calibration={self.prefix}.cal.json"]
        flags += [f"--method={method}", f"--backend={backend}"]
        result = json.loads(self.kibu("mitigate", *files, *flags, "-o", "-"))
        return result["method"], listing_of(result["probabilities"])

    def error(self, estimate: Listing) -> float:
        """The root mean square error of the experiment's quantities."""
        found, true = (each.weights @ self.experiment.values(each.bits) for each in (estimate, self.truth))
        return float(np.sqrt(np.mean((found - true) ** 2)))

    def l1_distance(self, estimate: Listing) -> float:
        return 2 - 2 * sum(min(value, estimate.table.get(key, 0)) for key, value in self.truth.table.items())

    def pair_error(self, estimate: Listing) -> float:
        """The root mean square error of all ZZ."""

        def correlations(listing: Listing) -> Array:
            spins = np.where(listing.bits, -1, 1) * np.sqrt(listing.weights)[:, None]
            return np.asarray(spins.T @ spins)

        errors = correlations(estimate) - correlations(self.truth)
        return float(np.sqrt(np.mean(errors[np.triu_indices_from(errors, 1)] ** 2)))


# Graphs are matrices of adjacency, and checks have a row each.


def square_lattice(side: int) -> Array:
    line = np.eye(side, k=1) + np.eye(side, k=-1)
    return np.asarray(np.kron(line, np.eye(side)) + np.kron(np.eye(side), line))


def random_graph(nodes: int, signs: Sequence[int] = (1,)) -> Array:
    """Three random pairings of the nodes."""
    random, graph = np.random.default_rng(nodes), np.zeros((nodes, nodes))
    for _ in range(3):
        first, second = random.permutation(nodes).reshape(2, -1)
        graph[first, second] = graph[second, first] = random.choice(signs, nodes // 2)
    return graph


def surface_code(distance: int) -> tuple[Array, Array]:
    """The X checks and the Z checks of the rotated code."""
    checks: tuple[list[Array], list[Array]] = ([], [])
    for corner in itertools.product(range(distance + 1), repeat=2):
        kind, (row, column) = sum(corner) % 2, corner
        if 0 < corner[kind] < distance:
            patch = np.zeros((distance + 2, distance + 2))
            patch[row : row + 2, column : column + 2] = 1
            checks[kind].append(patch[1:-1, 1:-1].ravel())
    return np.array(checks[0]), np.array(checks[1])


def hamming_product_code() -> tuple[Array, Array]:
    """The same for the hypergraph product of two Hamming codes: 58 qubits, with checks of five to seven."""
    hamming = in_binary(np.arange(1, 8), 3).T
    x_checks = np.hstack([np.kron(hamming, np.eye(7)), np.kron(np.eye(3), hamming.T)])
    return x_checks, np.hstack([np.kron(np.eye(7), hamming), np.kron(hamming.T, np.eye(3))])


def in_binary(numbers: Array, width: int) -> Array:
    return np.asarray(np.rint(numbers).astype(np.int64)[:, None] >> np.arange(width) & 1, bool)


def number_of(bits: Array) -> Array:
    return np.asarray(bits @ (1 << np.arange(bits.shape[1])))


# True shots.


def independent(chances: Array) -> Draw:
    return lambda random, shots: random.random((shots, len(chances))) < chances


def code_state(x_checks: Array, gate_error: float) -> Draw:
    """A random product of the X checks, applied to all zeros."""

    def draw(random: Random, shots: int) -> Array:
        words = random.integers(2, size=(shots, len(x_checks))) @ x_checks % 2 > 0
        return np.asarray(words ^ (random.random(words.shape) < gate_error))

    return draw


def thermal(couplings: Array, fields: Array) -> Draw:
    """A heat bath in which a bit's log-odds are its field plus its couplings to the bits that are set."""

    def draw(random: Random, shots: int) -> Array:
        bits = np.tile(random.integers(2, size=shots).astype(np.float32), (len(fields), 1))
        for _, (bit, row) in itertools.product(range(25), enumerate(couplings)):
            near = np.flatnonzero(row)
            bits[bit] = random.random(shots) * (1 + np.exp(-fields[bit] - row[near] @ bits[near])) < 1
        return bits.T > 0

    return draw


def ising(couplings: Array) -> Draw:
    return thermal(4 * couplings, -2 * couplings.sum(axis=1))


def shuffled(items: Array) -> Draw:
    """The items in a random order, side by side."""
    return lambda random, shots: items[random.random((shots, len(items))).argsort(axis=1)].reshape(shots, -1)


def amid_noise(string: Array) -> Draw:
    """The string with a few gate errors in 8 % of the shots, and random bits in the rest."""

    def draw(random: Random, shots: int) -> Array:
        flip_chances = np.where(random.random((shots, 1)) < 0.08, 0.015, 0.5)
        return np.asarray(string ^ (random.random((shots, len(string))) < flip_chances))

    return draw


def phase_estimation(random: Random, shots: int) -> Array:
    """Multiples of 1/30 on 22 bits, with tails that fall as the square of the distance."""
    return in_binary(random.integers(30, size=shots) * 2**22 / 30 + 0.4 * random.standard_cauchy(shots), 22)


# Quantities.


def ones(bits: Array) -> Array:
    return np.asarray(bits.sum(axis=1))


def edges_within(graph: Array, bits: Array) -> Array:
    return np.asarray((bits @ graph * bits).sum(axis=1) / 2)


def histogram(value: Values, edges: Sequence[float] | Array) -> Values:
    return lambda bits: np.eye(len(edges) + 1)[np.searchsorted(edges, value(bits), side="right")]


def parities(checks: Array) -> Values:
    return lambda bits: 1 - 2 * (bits @ checks.T % 2)


def equal_to(*strings: Array) -> Values:
    return lambda bits: np.transpose([(bits == string).all(axis=1) for string in strings])


def is_tour(bits: Array) -> Array:
    visits = bits.reshape(-1, 6, 6)
    return np.asarray(((visits.sum(axis=1) == 1) & (visits.sum(axis=2) == 1)).all(axis=1))


def random_circuit(width: int, shots: int) -> Experiment:
    chances = np.random.default_rng(width).dirichlet(np.ones(2**width))
    return Experiment(
        f"Random circuit, {width} bits",
        shots,
        lambda random, shots: in_binary(random.choice(2**width, shots, p=chances), width),
        "Share of heavy outputs",
        lambda bits: chances[number_of(bits)] > np.median(chances),
    )


SURFACE_X, SURFACE_Z = surface_code(7)
PRODUCT_X, PRODUCT_Z = hamming_product_code()
LATTICE, GRAPH = square_lattice(9), random_graph(48)
CLUSTER = (square_lattice(7) + np.eye(49))[1::2]
NEEL = np.arange(36) % 2 == 1
SECRET = np.random.default_rng(0).random(80) < 0.5

EVERYDAY = {
    "surface-code": Experiment(
        "Surface code, 49 bits", 20000, code_state(SURFACE_X, 0.008), "Each check", parities(SURFACE_Z)
    ),
    "product-code": Experiment(
        "Product code, 58 bits, checks named",
        20000,
        code_state(PRODUCT_X, 0.004),
        "Each check",
        parities(PRODUCT_Z),
        [f"parity{np.flatnonzero(check).tolist()}".replace(" ", "") for check in PRODUCT_Z],
    ),
    "cluster": Experiment("Cluster state, 49 bits", 20000, "cluster --width 49", "Each stabilizer", parities(CLUSTER)),
    "parity": Experiment(
        "Parity with gate errors, 24 bits", 20000, "parity --width 24 --broken 0.2", "Parity", parities(np.ones(24))
    ),
    "ising": Experiment(
        "Ising lattice, 81 bits",
        15000,
        ising(0.48 * LATTICE),
        "Histogram of the magnetization",
        histogram(ones, range(4, 81, 4)),
    ),
    "blockade": Experiment(
        "Rydberg blockade, 81 bits",
        6000,
        thermal(-30 * LATTICE, np.full(81, 1.2)),
        "Histogram of the violations",
        histogram(lambda bits: edges_within(LATTICE, bits), range(1, 6)),
    ),
    "max-cut": Experiment(
        "Max-cut, 48 bits",
        10000,
        ising(-0.7 * GRAPH),
        "Histogram of the cut",
        histogram(lambda bits: (bits @ GRAPH * ~bits).sum(axis=1), range(44, 66, 2)),
    ),
    "tours": Experiment("One-hot tours, 36 bits", 8000, shuffled(np.eye(6)), "Share of valid tours", is_tour),
    "collective-spin": Experiment(
        "Collective spin, 50 bits",
        15000,
        lambda random, shots: random.random((shots, 50)) < random.beta(0.7, 2, (shots, 1)),
        "Histogram of the spin",
        histogram(ones, range(1, 50, 2)),
    ),
    "dicke": Experiment(
        "Dicke state with gate errors, 40 bits",
        20000,
        "dicke --width 40 --ones 5 --broken 0.33",
        "Share with five ones",
        lambda bits: ones(bits) == 5,
    ),
    "staggered-dicke": Experiment(
        "Staggered Dicke state, 36 bits",
        15000,
        lambda random, shots: shuffled(np.arange(36) < 3)(random, shots) ^ NEEL,
        "Histogram of the excitations",
        histogram(lambda bits: ones(bits ^ NEEL), range(1, 9)),
    ),
    "molecule": Experiment(
        "Molecule with gate errors, 44 bits",
        30000,
        "molecule --width 44 --ones 4 --strings 2000 --broken 0.6",
        "Share with the right electrons",
        lambda bits: (bits.reshape(-1, 2, 22).sum(axis=2) == 4).all(axis=1),
    ),
    "ghz": Experiment(
        "GHZ state, 40 bits", 8000, "ghz --width 40", "P(0…0) and P(1…1)", equal_to(np.zeros(40), np.ones(40))
    ),
    "peak": Experiment(
        "Peak amid noise, 48 bits", 15000, amid_noise(SECRET[:48]), "Height of the peak", equal_to(SECRET[:48])
    ),
    "few-shots": Experiment("One string, 80 bits", 250, independent(SECRET), "Its probability", equal_to(SECRET)),
    "kernel": Experiment(
        "Quantum kernel, 44 bits", 5000, independent(np.linspace(0, 0.08, 44)), "Fidelity", equal_to(np.zeros(44))
    ),
    "phase": Experiment(
        "Phase estimation, 22 bits",
        8000,
        phase_estimation,
        "Histogram of the phase's error",
        histogram(lambda bits: np.abs((number_of(bits) + 2**21 / 30) % (2**22 / 30) - 2**21 / 30), [1, 8, 128, 2048]),
    ),
    "number": Experiment(
        "Normal variable in binary, 24 bits",
        15000,
        lambda random, shots: in_binary(random.normal(0.6, 0.015, shots) * 2**24, 24),
        "Histogram of the number",
        histogram(number_of, np.linspace(0.54, 0.66, 9) * 2**24),
    ),
    "random-7": random_circuit(7, 1000),
    "random-12": random_circuit(12, 30000),
    "random-16": random_circuit(16, 5000),
}

WIDE = {
    **{
        f"ghz-{width}": Experiment(f"GHZ state, {width} bits", 100000, f"ghz --width {width}")
        for width in (42, 81, 127)
    },
    "w": Experiment("W state, 60 bits", 15000, "dicke --width 60 --ones 1"),
    "spin-glass": Experiment("Spin glass, 100 bits", 20000, ising(0.9 * random_graph(100, (-1, 1)))),
    "molecule": Experiment("Molecule of 3,000 strings, 52 bits", 100000, "molecule --width 52 --ones 5 --strings 3000"),
    "peaks": Experiment("2,000 peaks, 60 bits", 40000, "peaks --width 60 --strings 2000"),
}
