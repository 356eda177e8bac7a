import numpy as np

from optuna_newtonbo._core.goals.rewards import by_rank, by_rank_and_move
from tests.helpers import bowl, new_study, table_of


def test_a_reward_halves_with_each_earlier_trial_that_is_as_good():
    losses = np.array([5, 3, 4, np.inf, 3, 1, 9])
    expected = [1, 1, 0.5, 0, 0.5, 1, 0.5**5]
    for scale, shift in [(1, 0), (1e-9, 0), (1e6, -1e7)]:
        assert by_rank(scale * losses + shift, 128).tolist() == expected


def test_a_gain_that_is_lost_in_the_spread_is_a_tie():
    losses = np.array([*range(20, 0, -1), 1 - 1e-6, 0.5])
    assert by_rank(losses, 128)[-2:].tolist() == [0.5, 1]


def test_trials_beyond_the_memory_still_set_the_ranks():
    assert by_rank(np.array([0, *range(500, 0, -1)], float), 128)[-1] == 0.5


def test_polishing_digits_earns_little():
    study = new_study()
    for x in (0.9, 0.5, 0.31, 0.309):
        study.enqueue_trial({"x0": x})
    study.optimize(lambda trial: bowl(trial, 1), n_trials=4)
    table, losses = table_of(study), np.array([4.0, 3, 2, 1])
    assert by_rank(losses, 128).tolist() == [1, 1, 1, 1]
    assert by_rank_and_move(table, losses, 128)[1:].round(9).tolist() == [1, 1, 0.05]
