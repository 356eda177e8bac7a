import numpy as np
import pytest

from optuna_newtonbo._core.generators.rank_step import mean_of_parents
from optuna_newtonbo._core.search.bandit import share_of_setbacks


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


def test_a_setback_ends_nearer_to_the_first_values_than_to_the_best():
    first = [0, *[10] * 9]
    later = [4, 6, np.inf, -10, 4, -1, 9, 9, -20]
    for scale, shift in [(1, 0), (1e-9, 0), (1e6, -1e7)]:
        losses = scale * np.array(first + later) + shift
        assert share_of_setbacks(losses, 128) == 4 / (8 + 2)
        assert share_of_setbacks(losses, 3) == 2 / (3 + 2)
    assert share_of_setbacks(np.ones(30), 128) == share_of_setbacks(np.array(first), 128) == 0
