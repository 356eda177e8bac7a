"""The two parts that give the method its name. Each test fails if its part is switched off."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from scipy.optimize import lsq_linear
from sklearn.metrics import mutual_info_score

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.generators.repeat import Repeat
from optuna_newtonbo._core.search import bandit
from tests.helpers import best_with, bowl, kinds, records, run, seeds, study_with


def filled(function, X, seed, search):
    study = study_with(search, seed)
    space = {f"x{i:02}": FloatDistribution(0, 1) for i in range(X.shape[1])}
    for x in X:
        params = dict(zip(space, x, strict=True))
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=function(x)))
    return study, space


def next_point(study, space):
    return np.array(list(study.ask(space).params.values()))


def test_the_newton_point_brings_a_step_nearer_to_the_bottom_of_a_narrow_bowl(regions_only):
    def bowl(x):
        return np.geomspace(1, 300, 5) @ np.square(x - 0.45)

    def value_after_a_step(seed, search="default"):
        study, space = filled(
            bowl, np.random.default_rng(seed).uniform(0.25, 0.65, (60, 5)), seed, search
        )
        return bowl(next_point(study, space))

    ratios = [
        value_after_a_step(seed) / value_after_a_step(seed, "no-newton-point") for seed in seeds(9)
    ]
    assert np.exp(np.log(ratios).mean()) < 0.5


def test_the_newton_point_finds_the_faces_that_a_steep_valley_ends_on(regions_only):
    def regret(seed, search="default"):
        rng = np.random.default_rng(seed)
        A = np.geomspace(1, 30, 4)[:, None] * np.linalg.qr(rng.normal(size=(4, 4)))[0]
        bottom = A @ [1.3, -0.3, 0.5, 0.5]

        def valley(x):
            return np.square(A @ x - bottom).sum()

        study, space = filled(valley, rng.random((60, 4)), seed, search)
        for _ in range(3):
            study.tell(len(study.trials), valley(next_point(study, space)))
        return study.best_value - 2 * lsq_linear(A, bottom, (0, 1), "bvls").cost + 1e-9

    ratios = [regret(seed) / regret(seed, "no-newton-point") for seed in seeds(7)]
    assert np.exp(np.log(ratios).mean()) < 0.5


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_the_newton_point_finds_the_corner_where_the_constraints_meet():
    loads = np.array([5.0, 4, 3, 2, 1])

    def beam(trial):
        """Each of five sections must bear its load, and be at most four times as high as wide."""
        widths = np.array([trial.suggest_float(f"width{i}", 0.2, 2) for i in range(5)])
        heights = np.array([trial.suggest_float(f"height{i}", 1, 4) for i in range(5)])
        for i, ratio in enumerate([*(loads / widths / heights**2), *(heights / widths / 4)]):
            trial.set_constraint(str(i), ratio - 1)
        return widths @ heights

    def regret(seed, search="default"):
        study = study_with(search, seed)
        study.optimize(beam, n_trials=40)
        return study.best_value - 4 * ((loads / 16) ** (2 / 3)).sum()

    ratios = [regret(seed) / regret(seed, "no-newton-point") for seed in seeds(3)]
    assert np.median(ratios) < 0.05


def information(gp, candidates):
    """Between a result at each candidate and which of them is lowest, by sampling."""
    mean, covariance = gp.joint(candidates)
    rng = np.random.default_rng(0)
    f = rng.multivariate_normal(mean, covariance, 20_000, method="eigh", check_valid="ignore")
    y = f + np.sqrt(gp.noise * gp.variance) * rng.normal(size=f.shape)
    deciles = y.argsort(0).argsort(0) * 10 // len(y)
    return np.array([mutual_info_score(f.argmin(1), column) for column in deciles.T])


def test_a_restart_is_promising_and_tells_more_of_the_minimum_than_a_greedy_one(monkeypatch):
    def wells(x):
        return -np.exp(-20 * np.square(x - 0.2).sum()) - 0.8 * np.exp(-8 * np.square(x - 0.7).sum())

    def restart(seed):
        # The second point bears the first out, which else would get a second look.
        X = np.vstack(
            [np.full(3, 0.2), np.full(3, 0.201), np.random.default_rng(seed).random((40, 3))]
        )
        study, space = filled(wells, X, seed, "default")
        point = next_point(study, space)
        assert (kinds(study)[-1], records(study)[-1]["region"]) == ("restart", 1)
        assert np.abs(point - 0.2).max() > 0.099
        return wells(point)

    def watched(of, ranked, budget, rng):
        chosen, candidates = (
            choose(of, ranked, budget, rng),
            ranked[: budget.n_candidates],
        )
        gains = information(of.model.gp, candidates)
        told.append((gains[(candidates == chosen).all(1).argmax()], gains[0]))
        return chosen

    choose, told = pes.Information.best_of, []
    monkeypatch.setattr(pes.Information, "best_of", watched)
    monkeypatch.setattr(Repeat, "propose", lambda self, turn: ())

    monkeypatch.setattr(bandit, "order", lambda generators, turn: generators[-1:])
    values = [restart(seed) for seed in seeds(16)]
    anywhere = [wells(x) for x in np.random.default_rng(0).random((500, 3))]
    assert np.median(values) < np.quantile(anywhere, 0.25)
    of_pes, of_greedy = np.mean(told, axis=0)
    assert of_pes > 1.02 * of_greedy


def test_restarts_find_the_deeper_well_that_a_wider_one_hides():
    def best(search, seed):
        side = np.random.default_rng(seed).choice([-1, 1], 5)

        def wells(trial):
            x = side * [trial.suggest_float(f"x{i}", -0.5, 0.5) for i in range(5)]
            wide, deep = np.square(x + 0.12).sum(), np.square(x - 0.3).sum()
            return -np.exp(-5 * wide) - 1.5 * np.exp(-13 * deep)

        return best_with(search, wells, 120, seed)

    found, without = (
        sum(best(search, seed) < -1.3 for seed in seeds(7)) for search in ("default", "no-restarts")
    )
    assert found >= max(4, without + 2)


@pytest.mark.parametrize("seed", [1, 7])
def test_restarts_go_on_after_a_region_has_converged_and_on_a_model_that_fits_exactly(seed):
    def objective(trial):
        if trial.suggest_categorical("branch", ["a", "b"]) == "a":
            return 0.5 + trial.suggest_float("a", 0, 1)
        return bowl(trial, 5)

    study = run(objective, 60, seed=seed, deterministic_objective=True)
    assert kinds(study).count("restart") > 3
    assert not any(record.get("error") for record in records(study))
