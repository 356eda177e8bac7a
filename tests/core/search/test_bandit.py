import numpy as np
import pytest

from optuna_newtonbo._core.search import bandit
from optuna_newtonbo._core.search.settings import DEFAULT
from optuna_newtonbo._core.search.state import roughness_of
from tests.helpers import bowl, kinds, run

ARMS = DEFAULT.arms[:2]


def test_a_reward_halves_with_each_earlier_trial_that_is_as_good():
    losses = np.array([5, 3, 4, np.inf, 3, 1, 9])
    expected = [1, 1, 0.5, 0, 0.5, 1, 0.5**5]
    for scale, shift in [(1, 0), (1e-9, 0), (1e6, -1e7)]:
        assert bandit.rewards(scale * losses + shift).tolist() == expected


def test_a_gain_that_is_lost_in_the_spread_is_a_tie():
    losses = np.array([*range(20, 0, -1), 1 - 1e-6, 0.5])
    assert bandit.rewards(losses)[-2:].tolist() == [0.5, 1]


def test_trials_beyond_the_memory_still_set_the_ranks():
    assert bandit.rewards(np.array([0, *range(500, 0, -1)], float))[-1] == 0.5


def test_shares_follow_recent_rewards_and_never_vanish():
    kinds = ["step", "global"] * 40

    def share_of_global(earned, paid=(1, 1)):
        return bandit.shares(ARMS, np.ones(2), kinds, np.array(earned), np.tile(paid, 40))[1]

    assert share_of_global([0, 0] * 40) == pytest.approx(0.5, abs=0.02)
    assert 0 < share_of_global([1, 0] * 40) < 0.02
    assert share_of_global([1, 0] * 20 + [0, 1] * 20) > 0.75
    assert share_of_global([0, 0] * 40, paid=(1, 0.1)) > 0.8


def test_no_weight_jumps_with_the_dimension_or_the_roughness():
    by_dim = [bandit.weights(DEFAULT.arms, dim, 0.2, 0.16, 1) for dim in range(5, 300)]
    by_noise = [
        bandit.weights(DEFAULT.arms, 9, 0.2, roughness_of(n), 1)
        for n in np.geomspace(1e-3, 0.2, 100)
    ]
    for weights in (by_dim, by_noise):
        assert np.abs(np.diff(np.log(weights), axis=0)).max() < 0.3


def test_polishing_digits_earns_little():
    study = run(lambda trial: bowl(trial, 2), 40)
    with study.sampler._cache(study) as cache:
        cache.arrays.catch_up()
        history = cache.arrays.history([], np.empty((0, 2)))
        whose, earned = bandit.credits(
            history, cache.reader.replay, bandit.rewards_of_moves(history)
        )
    polished = (bandit.rewards(history.losses) >= 0.5) & (history.losses < 1e-5)
    assert polished.any()
    assert earned[polished].min() < 0.1
    assert whose[:5] == ["start"] * 5


def test_restarts_wait_while_other_trials_gain():
    def weight(stalled):
        return bandit.weights(DEFAULT.arms, 3, 0, 0, stalled)[-1]

    assert weight(0) == 0 < weight(0.5) < weight(1)
    gains = iter(range(0, -30, -1))
    # The drift would otherwise count as roughness, which calls for restarts too.
    study = run(lambda trial: 0.1 * bowl(trial, 2) + next(gains), 12, deterministic_objective=True)
    assert "restart" not in kinds(study)
