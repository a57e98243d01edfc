import itertools

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    """Seeds every NumPy generator that a test makes without a seed: Braket's simulators, for one, take none."""
    seeds, default_rng = itertools.count(1000), np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed=None: default_rng(next(seeds) if seed is None else seed))
    np.random.seed(0)
