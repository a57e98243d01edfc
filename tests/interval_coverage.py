"""How often 95 % intervals hold a known truth. Run as a script, it prints the table in docs/accuracy.md."""

import itertools
import sys
import warnings
from typing import NamedTuple

import numpy as np

import kibu

WIDTH, SHOTS, RESAMPLES = 4, 4000, 100
STATES = np.arange(2**WIDTH)
BITS = (STATES[:, None] >> np.arange(WIDTH)) % 2
KEYS = [f"{state:0{WIDTH}b}" for state in STATES]
TRUTH = np.full(2**WIDTH, 0.01) + np.bincount([0b0000, 0b1111, 0b0011, 0b0100], [0.38, 0.28, 0.1, 0.08])
LEADING = ["0000", "1111"]
SOLVERS = ["full", "reduced", "structured", "inverse", "m3"]
# Shots for each prepared string.
NOISY, EXACT = 250, 10**9


def per_qubit(prepared, wrong):
    return np.where(prepared, [0.06, 0.04, 0.08, 0.05], [0.02, 0.01, 0.03, 0.02])


def links(prepared, wrong):
    """Bit 1 feels the state of bit 0, and bit 3 whether bit 2 is misread."""
    return per_qubit(prepared, wrong) + np.array([0, 0.12 * prepared[0], 0, 0.4 * wrong[2]])


def matrix_of(rates):
    def chance(read, prepared):
        wrong = read ^ prepared
        return np.prod(np.where(wrong, rates(prepared, wrong), 1 - rates(prepared, wrong)))

    return np.array([[chance(read, prepared) for prepared in BITS] for read in BITS])


def with_joint_flips(matrix, *masks):
    for mask in masks:
        matrix = 0.97 * matrix + 0.03 * matrix[STATES ^ mask]
    return matrix


# Each device's response, and how it is learnt.
DEVICES = {
    "per qubit": (matrix_of(per_qubit), {}),
    "blocks": (with_joint_flips(matrix_of(per_qubit), 0b0011, 0b1100), {"blocks": [[0, 1], [2, 3]]}),
    "links": (matrix_of(links), {"correlated": True}),
    "model-free": (with_joint_flips(matrix_of(links), 0b1111), {"twirled": True}),
}


class Case(NamedTuple):
    device: str
    twirled: bool
    selected: bool
    noisy: bool


CASES = [
    Case(device, *choices)
    for device in DEVICES
    for choices in itertools.product([False, True], repeat=3)
    if choices[0] or device != "model-free"
]


def counts_of(chances, shots, rng):
    return {key: count for key, count in zip(KEYS, rng.multinomial(shots, chances).tolist(), strict=True) if count}


def experiment(case, rng):
    matrix, model = DEVICES[case.device]
    circuits = {key: counts_of(matrix[:, state], NOISY if case.noisy else EXACT, rng) for state, key in enumerate(KEYS)}
    if case.twirled:
        matrix = np.mean([matrix[np.ix_(STATES ^ flips, STATES ^ flips)] for flips in STATES], axis=0)
    return counts_of(matrix @ TRUTH, SHOTS, rng), kibu.Calibration.from_counts(circuits, **model)


def coverage(case, columns, runs):
    """For "observables" and for each solver: the share of intervals that hold, and the share of runs that warn."""
    rng = np.random.default_rng(CASES.index(case))
    truth = TRUTH * (BITS.sum(axis=1) % 2 == 0) if case.selected else TRUTH
    truth = truth / truth.sum()
    spins = 1 - 2 * BITS
    values = {"ZZZI": truth @ spins[:, 1:].prod(axis=1), "IIZZ": truth @ spins[:, :2].prod(axis=1)}
    held, warned = ({column: [] for column in columns} for _ in range(2))
    for seed in range(runs):
        options = {"bootstrap": RESAMPLES, "seed": seed, "top": 2, "twirled": case.twirled}
        options["post_select"] = "parity=0" if case.selected else None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", kibu.KibuWarning)
            counts, calibration = experiment(case, rng)
            for column in columns:
                if column == "observables":
                    result = kibu.mitigate(counts, calibration, observables=[*values], observables_only=True, **options)
                    found = [(each["interval"], values[each["operator"]]) for each in result.observables]
                else:
                    draws = SHOTS if column == "structured" else None
                    result = kibu.mitigate(counts, calibration, method=column, draws=draws, **options)
                    found = [(result.intervals[key], truth[int(key, 2)]) for key in LEADING]
                held[column] += [low <= value <= high for (low, high), value in found]
                warned[column].append(bool(result.warnings))
    return {column: (np.mean(held[column]), np.mean(warned[column])) for column in columns}


def print_table(runs):
    columns = ["observables", *SOLVERS]
    print("| Response | Twirled | Post-selected | Observables |", " | ".join(f"`{name}`" for name in SOLVERS), "|")
    print("|---" * (3 + len(columns)) + "|")
    for exact, noisy in zip(CASES[::2], CASES[1::2], strict=True):
        both = [coverage(case, columns, runs) for case in (exact, noisy)]
        cells = [
            ", ".join(f"{100 * found[column][0]:.0f}{'!' * int(found[column][1] > 0.9)}" for found in both)
            for column in columns
        ]
        choices = ["yes" if choice else "no" for choice in (exact.twirled, exact.selected)]
        print("|", " | ".join([exact.device, *choices, *cells]), "|", flush=True)


if __name__ == "__main__":
    print_table(int(sys.argv[1]))
