"""Shots with a known truth, and scores against it."""

import numpy as np

from support import save


def keys_of(shots):
    return [row.tobytes().decode() for row in shots[:, ::-1].astype(np.uint8) + ord("0")]


def bits_of(keys):
    return np.frombuffer("".join(keys).encode(), np.uint8).reshape(len(keys), -1)[:, ::-1] == ord("1")


def ghz(width, count, rng, slips=0.004):
    return np.cumsum(np.c_[rng.random(count) < 0.5, rng.random((count, width - 1)) < slips], axis=1) % 2 > 0


def one_hot(width, count, rng):
    return np.eye(width, dtype=bool)[rng.integers(0, width, count)]


def even_parity(width, count, rng):
    shots = rng.random((count, width)) < 0.5
    shots[:, 0] ^= shots.sum(axis=1) % 2 > 0
    return shots


def graph_state(width, count, rng):
    """A chain in which each odd bit is the parity of its two neighbours."""
    shots = rng.random((count, width)) < 0.5
    shots[:, 1:-1:2] = shots[:, :-2:2] ^ shots[:, 2::2]
    return shots


def distant_pairs(width, count, rng):
    """Bell pairs whose bits are half the register apart."""
    return np.tile(rng.random((count, width // 2)) < 0.5, 2)


def misread(shots, up, down, rng):
    return shots ^ (rng.random(shots.shape) < np.where(shots, down, up))


def measured(folder, truth, rng, error=0.03):
    """The arguments for misread shots in their order, with rates that differ by bit and direction."""
    up, down = error * rng.uniform(0.3, 1, truth.shape[1]), error * rng.uniform(0.8, 2, truth.shape[1])
    rates = {"prob_meas1_prep0": up.tolist(), "prob_meas0_prep1": down.tolist()}
    shots = save(folder / "shots.json", keys_of(misread(truth, up, down, rng)))
    return [shots, "--calibration", save(folder / "cal.json", rates)]


def parity(probabilities, bits):
    signs = 1 - 2 * (bits_of(list(probabilities))[:, bits].sum(axis=1) % 2)
    return signs @ np.array(list(probabilities.values()))


def pair_error(probabilities, truth):
    spins, true_spins = 1.0 - 2 * bits_of(list(probabilities)), 1.0 - 2 * truth
    pairs = (spins.T * list(probabilities.values())) @ spins
    return np.sqrt(np.mean((pairs - true_spins.T @ true_spins / len(truth)) ** 2))
