"""Random correlated responses as calibration files, with dense matrices made from their definitions."""

import numpy as np


def bits_of(width):
    return np.arange(1 << width)[:, None] >> np.arange(width) & 1


def single_block(qubit, up, down):
    return {"qubits": [qubit], "matrix": [[1 - up, down], [up, 1 - down]]}


def random_network(width, most, rng):
    order = rng.permutation(width).tolist()
    links = []
    for turn, qubit in enumerate(order):
        count = most if turn == width - 1 else rng.integers(most + 1)
        misread = rng.permutation(order[:turn])[: rng.integers(count + 1)].astype(int).tolist()
        prepared = rng.permutation(order[:turn] + order[turn + 1 :])[: count - len(misread)].astype(int).tolist()
        rates = rng.uniform(0.01, 0.12, 2 << len(prepared + misread))
        links.append({"qubit": qubit, "prepared": prepared, "misread": misread, "rates": rates.tolist()})
    blocks = [single_block(link["qubit"], np.mean(link["rates"][::2]), np.mean(link["rates"][1::2])) for link in links]
    return {"format": 2, "blocks": blocks, "links": links}


def rates_of(link, prepared, wrong):
    causes = [prepared[..., k] for k in [link["qubit"], *link["prepared"]]] + [wrong[..., k] for k in link["misread"]]
    return np.array(link["rates"])[sum(cause.astype(int) << place for place, cause in enumerate(causes))]


def network_matrix(calibration):
    bits = bits_of(len(calibration["links"]))
    prepared, wrong = bits[None], bits[:, None] ^ bits[None]
    chances = [abs(1 - wrong[..., link["qubit"]] - rates_of(link, prepared, wrong)) for link in calibration["links"]]
    return np.prod(chances, axis=0)


def misread(prepared, calibration, rng):
    """The links must be listed after their causes, and cover every bit."""
    wrong = np.zeros_like(prepared)
    for link in calibration["links"]:
        wrong[:, link["qubit"]] = rng.random(len(prepared)) < rates_of(link, prepared, wrong)
    return prepared ^ wrong


def random_mpo(width, rng):
    """A hidden chain along the qubits, in a random basis so that the cores have negative entries."""
    bonds = [1, *rng.integers(1, 4, width - 1), 1]
    bases = [np.eye(bond) + (bond > 1) * rng.uniform(-0.3, 0.3, (bond, bond)) for bond in bonds]
    cores = []
    for k in range(width):
        core = rng.uniform(0.2, 1, (bonds[k], 2, 2, bonds[k + 1])) * (0.1 + np.eye(2))[None, :, :, None]
        core /= core.sum(axis=(1, 3), keepdims=True)
        cores.append(np.einsum("ab,bmpc,cd->ampd", np.linalg.inv(bases[k]), core, bases[k + 1]).tolist())
    return {"format": 2, "mpo": {"qubits": rng.permutation(width).tolist(), "cores": cores}}


def mpo_matrix(calibration, columns=None):
    mpo = calibration["mpo"]
    bits = bits_of(len(mpo["qubits"]))
    prepared = bits if columns is None else bits[columns]
    bond = np.ones((len(bits), len(prepared), 1))
    for qubit, core in zip(mpo["qubits"], mpo["cores"], strict=True):
        matrices = np.array(core).transpose(1, 2, 0, 3)[bits[:, None, qubit], prepared[None, :, qubit]]
        bond = np.einsum("yxa,yxab->yxb", bond, matrices)
    return bond[..., 0]


def unfolded(matrix, counts, columns, steps):
    """Plain IBU on some columns."""
    rows = [int(key, 2) for key in counts]
    part = matrix[np.ix_(rows, columns)]
    p = np.array(list(counts.values())) / sum(counts.values())
    theta = np.full(len(columns), 1 / len(columns))
    for _ in range(steps):
        theta = theta * (part.T @ (p / (part @ theta)))
    return {f"{column:0{len(next(iter(counts)))}b}": value for column, value in zip(columns, theta, strict=True)}


def sampled(matrix, truth, shots, rng):
    counts = rng.multinomial(shots, matrix @ truth)
    return {f"{key:0{len(counts).bit_length() - 1}b}": int(counts[key]) for key in np.flatnonzero(counts)}
