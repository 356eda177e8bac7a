import numpy as np
import pytest

from optuna_newtonbo._core.generators.rank_step import mean_of_parents


def mean(losses):
    """Each trial lies at its own number, and all but the first are rank steps."""
    rows = np.arange(len(losses))
    return mean_of_parents(rows[:, None], np.array(losses, float), rows[1:])[0]


def test_parents_weigh_as_much_as_they_lead():
    assert mean([5, 9, 9, 1, 9, 9, 9, 9, np.inf, 4, 9]) == pytest.approx((4 * 3 + 1 * 9) / 5)
    assert mean([3]) == 0
    assert mean([2, 2]) == 0.5


def test_a_lucky_value_leaves_the_population():
    assert mean([-1000, *range(49, 0, -1)]) < 1
    assert mean([-1000, *range(50, 0, -1)]) > 45
