import numpy as np
import pytest

from optuna_newtonbo._core.space.observations import _huge, outages


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("." * 20 + "x" * 8 + ".", "x" * 8),
        ("." * 20 + "x" * 8, ""),
        ("." * 20 + "xx" + "." * 5, ""),
        ("xxx.xx.xxxx." + "x" * 12 + ".xx.", ""),
        ("x" * 20 + "." * 6, "x" * 20),
    ],
    ids=["over", "going on", "short", "failures are usual", "at the start"],
)
def test_an_outage_is_a_finished_run_that_chance_does_not_explain(pattern, expected):
    marks = np.array(list(pattern))
    assert "".join(marks[outages(marks == "x")]) == expected


@pytest.mark.parametrize(
    ("excess", "n_huge"),
    [
        ([1e9] * 8 + [0, 1, 2], 8),
        ([1e9] * 5 + [1e5] * 4 + [0, 1, 2], 9),
        ([1e9 + k for k in range(8)] + [0, 1, 2], 8),
        ([1] * 8 + [0, 0.2, 0.6], 0),
        ([3, 2, 1, 4, 5, 2, 3, 1, 2, 4, 0, 1e-9, 2e-9, 1e-8], 0),
    ],
    ids=["majority", "two levels", "with a slope", "plateau", "converged"],
)
def test_penalties_are_told_from_ordinary_values(excess, n_huge):
    assert _huge(np.array(excess, float), 0.0).sum() == n_huge
