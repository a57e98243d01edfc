"""A short run of the table of coverage in docs/accuracy.md."""

import pytest

from interval_coverage import CASES, SOLVERS, coverage

RUNS = 30


@pytest.mark.parametrize("column", ["observables", *SOLVERS])
def test_intervals_hold_the_truth_or_come_with_a_warning(column):
    noisy = [case for case in CASES if case.noisy]
    cases = noisy if column in ("observables", "inverse") else noisy[SOLVERS.index(column) % 4 :: 4]
    found = [coverage(case, [column], RUNS)[column] for case in cases]
    quiet = [held for held, warned in found if warned < 0.5]
    assert len(quiet) >= len(found) / 2
    # A cell's 60 intervals show only a gross fault, and all together a small one.
    assert min(quiet) >= 0.83
    assert 0.9 <= sum(quiet) / len(quiet) <= 0.99
