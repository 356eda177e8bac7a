import numpy as np
import optuna
import pytest
from optuna.trial import FixedTrial

from optuna_newtonbo import predict, recommend
from tests.helpers import bowl, new_study, run, seeds


def random_study(objective, n_trials, noise=0.0, seed=0, direction="minimize"):
    rng = np.random.default_rng(seed)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed), direction=direction)
    study.optimize(lambda trial: objective(trial) + noise * rng.normal(), n_trials=n_trials)
    return study


def test_under_noise_it_beats_the_luckiest_trial_and_knows_its_error():
    regrets, covered = np.zeros(2), 0
    for seed in range(6):
        study = random_study(bowl, 60, noise=0.1, seed=seed)
        point = recommend(study)
        true = [bowl(FixedTrial(params)) for params in (point.params, study.best_params)]
        regrets += true
        covered += abs(true[0] - point.value) < 2 * point.std < 0.15
    assert regrets[0] < 0.6 * regrets[1]
    assert covered >= 5


def test_it_follows_the_direction_and_the_units():
    low = recommend(random_study(bowl, 50, noise=0.1))
    high = recommend(random_study(lambda t: 7 - 1000 * bowl(t), 50, -100, direction="maximize"))
    assert high.params == pytest.approx(low.params, abs=1e-3)
    assert (high.value, high.std) == pytest.approx((7 - 1000 * low.value, 1000 * low.std), rel=1e-2)


@pytest.mark.parametrize(
    "objective", [bowl, lambda trial: bowl(trial, 2) ** 0.5, lambda trial: 0 * bowl(trial)]
)
def test_without_noise_it_returns_the_best_trial(objective):
    study = run(objective, 30, n_trust_regions=1)
    point = recommend(study)
    assert (point.params, point.value) == (study.best_params, study.best_value)
    assert 0 <= point.std < 0.01


@pytest.mark.parametrize("noise", [0, 0.05])
def test_it_keeps_the_constraints(noise):
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        value = bowl(trial, 2)
        trial.set_constraint("hole", 0.04 - value)
        return value

    point = recommend(random_study(objective, 80, noise))
    assert 0.04 <= bowl(FixedTrial(point.params), 2) < 0.09


def test_in_a_conditional_space_the_objective_takes_exactly_its_parameters():
    def objective(trial):
        value = (trial.suggest_int("depth", 1, 3) - 2) ** 2 / 4 + bowl(trial, 1)
        if trial.suggest_categorical("kind", ["plain", "tuned"]) == "plain":
            return value + 1 + trial.suggest_float("other", 0, 1)
        return value + np.log10(trial.suggest_float("rate", 0.1, 10, log=True)) ** 2

    study = random_study(objective, 80, noise=0.1)
    params = recommend(study).params
    assert params.keys() == {"depth", "x0", "kind", "rate"}
    assert params not in [trial.params for trial in study.trials]
    assert type(params["depth"]) is int
    assert objective(FixedTrial(params)) < 0.05


def test_it_keeps_away_from_failed_and_pruned_trials():
    def objective(trial):
        value = bowl(trial, 2)
        if trial.params["x0"] < 0.5:
            if trial.number % 2:
                return np.nan
            trial.report(-5, 0)
            raise optuna.TrialPruned
        return value

    assert recommend(random_study(objective, 60, noise=0.05)).params["x0"] >= 0.5


def infeasible(trial):
    pytest.importorskip("optuna", minversion="5")
    trial.set_constraint("never", 1)
    return bowl(trial)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: random_study(bowl, 9), ValueError, "takes 10 complete trials.* has 9"),
        (lambda: optuna.create_study(directions=["minimize"] * 2), ValueError, "2 objectives"),
        (lambda: random_study(infeasible, 10), ValueError, "keeps all the constraints"),
        (lambda: random_study(lambda trial: 1, 10), ValueError, "no parameter has more than one"),
        (lambda: "my study", TypeError, "needs an optuna.Study, got str"),
    ],
)
def test_it_says_why_it_cannot_recommend(make, error, message):
    with pytest.raises(error, match=message):
        recommend(make())


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_refused_point_is_never_recommended(noise):
    def is_valid(params):
        return (params["x0"] - 0.5) ** 2 + (params["x1"] - 0.5) ** 2 > 0.06

    for seed in range(3):
        rng, study = np.random.default_rng(seed), new_study(seed=seed, is_valid=is_valid)
        # The first trial is exempt from the test, and the best.
        study.optimize(lambda t, rng=rng: bowl(t, 2, 0.5) + noise * rng.normal(), n_trials=30)
        assert not is_valid(study.trials[0].params)
        loaded = optuna.load_study(study_name=study.study_name, storage=study._storage)
        assert is_valid(recommend(study).params)
        assert is_valid(recommend(loaded).params)


def test_a_study_that_is_mostly_pruned_gets_its_best_complete_trial():
    def objective(trial):
        trial.report((value := bowl(trial)) + 1, 0)
        if trial.number > 2:
            raise optuna.TrialPruned
        return value

    point = recommend(study := random_study(objective, 20))
    assert (point.params, point.value) == (study.best_params, study.best_value)


def test_it_does_not_cut_the_corner_of_a_curved_valley():
    def valley(trial):
        x, y = trial.suggest_float("x", -1, 1), trial.suggest_float("y", -0.2, 1.2)
        return 0.02 + 30 * (y - x * x) ** 2

    for seed in seeds(4):
        rng = np.random.default_rng(seed)
        study = run(lambda t, rng=rng: valley(t) * rng.lognormal(0, 0.3), 40, seed=seed)
        assert valley(FixedTrial(recommend(study).params)) < 0.06


@pytest.mark.parametrize("noise", [0, 0.05])
def test_it_agrees_with_predict(noise):
    point = recommend(study := random_study(bowl, 40, noise))
    found = predict(study, point.params)
    assert (point.value, point.std) == pytest.approx((found.value, found.mean_std))


def test_the_best_of_pure_noise_is_not_promised_to_be_better():
    points = [recommend(random_study(lambda t: 0 * bowl(t), 40, 1, seed)) for seed in seeds(8)]
    assert np.mean([point.value for point in points]) > -0.4
    assert sum(abs(point.value) > 2 * point.std for point in points) <= 1


def test_noise_is_seen_when_a_lucky_trial_has_nearly_all_later_ones_pruned():
    def objective(trial):
        luck = -0.5 if trial.number == 5 else np.random.default_rng(trial.number).normal(0, 0.15)
        trial.report(value := bowl(trial, 2) + luck, 0)
        if trial.number > 5:
            raise optuna.TrialPruned
        return value

    point = recommend(random_study(objective, 70))
    assert abs(point.value - bowl(FixedTrial(point.params), 2)) < 2 * point.std < 0.3


@pytest.mark.parametrize("error", [0.05, 0.5, 5])
@pytest.mark.parametrize("n_pruned", [1, 10])
@pytest.mark.parametrize("repeats", [False, True])
def test_the_forecasts_of_pruned_trials_do_not_pass_for_noise(error, n_pruned, repeats):
    def objective(trial):
        value, is_pruned = bowl(trial, 2), trial.number >= 25
        trial.report(value + 1 + is_pruned * error * (1 + trial.number % 3), 1)
        if is_pruned:
            raise optuna.TrialPruned
        trial.report(value, 2)
        return value

    study = random_study(objective, 25)
    for trial in study.trials[: n_pruned * repeats]:
        study.enqueue_trial(trial.params)
    study.optimize(objective, n_pruned)
    point = recommend(study)
    assert (point.params, point.value) == (study.best_params, study.best_value)


def test_the_best_trial_of_a_smooth_objective_stands_after_a_short_random_search():
    def objective(trial):
        return np.log1p(4 * sum(abs(trial.suggest_float(n, 0, 1) - 0.4) ** 1.5 for n in "abc"))

    for seed in range(4):
        study = random_study(objective, 25, seed=seed)
        assert recommend(study).value == study.best_value


def test_for_wins_and_losses_it_gives_the_chance_of_a_win():
    def game(trial):
        return float(np.random.default_rng([seed, trial.number]).random() < 0.7 - bowl(trial, 2))

    values = []
    for seed in seeds(4):
        values.append(recommend(random_study(game, 80, 0, seed, "maximize")).value)
    assert np.mean(values) == pytest.approx(0.7, abs=0.12)


def test_a_noisy_constraint_is_kept_with_a_margin():
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        value, rng = bowl(trial, 2, 0.9), np.random.default_rng([seed, trial.number])
        trial.set_constraint("limit", sum(trial.params.values()) - 1 + rng.normal(0, 0.1))
        return value

    for seed in seeds(3):
        assert 0.7 < sum(recommend(random_study(objective, 80, 0, seed)).params.values()) < 1
