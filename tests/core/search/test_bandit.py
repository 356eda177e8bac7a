import numpy as np
import pytest

from optuna_newtonbo._core.belief.belief import roughness_of
from optuna_newtonbo._core.generators.generator import Traits
from optuna_newtonbo._core.search import bandit
from optuna_newtonbo._core.search.presets import DEFAULT
from tests.helpers import bowl, kinds, run

IS_COARSE = np.array([generator.kind == "coarse" for generator in DEFAULT.generators])


def weights(*traits):
    return [g.weight(Traits(*traits, erratic=0.6, n_trials=0)) for g in DEFAULT.generators]


def test_shares_follow_recent_rewards_and_never_vanish():
    def share_of_second(earned, paid=(1, 1)):
        rewards = np.where(np.tile(np.eye(2), 40), earned, np.nan)
        return bandit.shares(np.ones(2), rewards, np.tile(paid, 40))[1]

    assert share_of_second([0, 0] * 40) == pytest.approx(0.5, abs=0.02)
    assert 0 < share_of_second([1, 0] * 40) < 0.02
    assert share_of_second([1, 0] * 20 + [0, 1] * 20) > 0.75
    assert share_of_second([0, 0] * 40, paid=(1, 0.1)) > 0.8


def test_no_weight_jumps_with_the_dimension_or_the_roughness():
    by_dim = [weights(dim, 0.2, 0.16, 1) for dim in np.geomspace(5, 300, 60)]
    by_noise = [weights(9, 0.2, roughness_of(n), 1) for n in np.geomspace(1e-3, 0.2, 100)]
    for found in (by_dim, by_noise):
        assert np.abs(np.diff(np.log(found), axis=0))[:, ~IS_COARSE].max() < 0.3


def test_the_coarse_steps_share_rises_and_falls_gradually_with_the_dimension():
    traits = [Traits(dim, 0, 1, 0, 0, 20) for dim in np.geomspace(5, 300, 60)]
    found = np.array([[g.weight(own) for g in DEFAULT.generators] for own in traits])
    share = found[:, IS_COARSE][:, 0] / found.sum(1)
    assert max(share[0], share[-1]) < 0.01 < 0.8 < share.max()
    assert np.abs(np.diff(share)).max() < 0.25


def test_restarts_wait_while_other_trials_gain():
    assert weights(3, 0, 0, 0)[-1] == 0 < weights(3, 0, 0, 0.5)[-1] < weights(3, 0, 0, 1)[-1]
    gains = iter(range(0, -30, -1))
    # The drift would otherwise count as roughness, which calls for restarts too.
    study = run(lambda trial: 0.1 * bowl(trial, 2) + next(gains), 12, deterministic_objective=True)
    assert "restart" not in kinds(study)
