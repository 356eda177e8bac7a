import itertools
import pickle

import numpy as np
import optuna
import pytest
from scipy.optimize import curve_fit
from scipy.stats import t as student

from optuna_newtonbo import diagnose, predict, recommend, report_residuals
from tests.helpers import bowl, new_study, points, run, seeds
from tests.study.monitoring.test_botorch import mixed, random_study


def test_it_names_the_ranges_that_cut_off_the_optimum_and_keeps_their_scales_and_signs():
    def objective(trial):
        trial.suggest_float("idle", 0, 1)
        return -(
            (trial.suggest_float("inside", -1, 1) - 0.3) ** 2
            + (trial.suggest_float("above", -1, 1) - 1.8) ** 2 / 3
            + (np.log10(trial.suggest_float("rate", 1e-3, 1e-1, log=True)) + 4) ** 2 / 4
            + trial.suggest_int("count", 4, 20, step=2) / 10
            + trial.suggest_float("decay", 0, 1)
        )

    found = diagnose(run(objective, 50, seed=seeds(1)[0], directions=["maximize"]))
    assert found.widen == {"above": (-1, 3), "rate": (1e-4, 0.1), "count": (2, 20)}
    assert "widen its range: 0.0001 to 0.1" in " ".join(str(found).split())
    assert "decay is best at 0, which may be its natural limit" in str(found)


def test_a_value_that_has_reached_its_floor_needs_no_wider_range():
    def objective(trial, floor):
        return max(1 - trial.suggest_float("x", 0, 1), floor) + 0 * trial.suggest_float("y", 0, 1)

    assert diagnose(random_study(lambda trial: objective(trial, 0), 40)).widen == {"x": (0, 2)}
    assert diagnose(random_study(lambda trial: objective(trial, 0.07), 40)).widen == {}


def test_a_best_value_that_many_trials_share_at_a_bound_may_be_a_floor():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", -1, 1)
        return max(1 - x + y**2, 0.1)

    study = random_study(objective, 0)
    for x, y in itertools.product((0, 0.3, 0.6, 0.8), np.linspace(-1, 1, 6)):
        study.enqueue_trial({"x": x, "y": y})
    for y in np.linspace(-0.2, 0.2, 12):
        study.enqueue_trial({"x": 1, "y": y})
    study.optimize(objective, 36)
    found = diagnose(study)
    assert found.widen == {}
    assert "may improve at a bound of x" in " ".join(str(found).split())


def test_a_slope_at_a_bound_is_ignored_if_a_deeper_basin_lies_inside():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        waves = np.cos(2.4 * np.pi * x) + x - 4 * max(x - 0.85, 0)
        return waves + trial.suggest_float("y", -1, 1) ** 2 / 10

    assert diagnose(random_study(objective, 60)).widen == {}


def test_a_slope_that_noise_leaves_in_doubt_is_mentioned_and_no_range_is_proposed():
    def objective(trial):
        noise = np.random.default_rng(trial.number).normal(0, 0.1)
        slight = trial.suggest_float("slight", -1, 1)
        return 2 * trial.suggest_float("x", -1, 1) ** 2 + 0.3 * slight + noise

    found = diagnose(random_study(objective, 40))
    assert found.widen == {}
    assert "may improve at a bound of slight" in " ".join(str(found).split())


def test_an_effect_that_rests_on_one_trial_is_given_with_a_large_error():
    def objective(trial):
        return trial.suggest_float("x", 0, 1) ** 2 + 3 * trial.suggest_float("rare", 0, 1)

    study = random_study(objective, 0)
    for number, x in enumerate(np.linspace(0, 1, 20)):
        study.enqueue_trial({"x": x, "rare": float(number == 1)})
    study.optimize(objective, 20)
    found = diagnose(study)
    assert found.relevance_stds["rare"] > 0.4 * found.relevances["rare"]


def test_with_many_parameters_a_wider_range_is_proposed_only_once_trials_are_not_scarce():
    def objective(trial):
        slope = 4 * trial.suggest_float("slope", -1, 1)
        return slope + sum((trial.suggest_float(f"x{i}", 0, 1) - 0.4) ** 2 for i in range(29))

    found = diagnose(study := run(objective, 36))
    assert found.widen == {}
    study.optimize(objective, 54)
    assert diagnose(study).widen == {"slope": (-3, 1)}


def test_a_parameter_that_hardly_moved_since_an_edit_is_not_called_unimportant():
    def objective(trial):
        steep = trial.suggest_float("steep", 0, 1)
        added = trial.suggest_float("added", 0, 1) if trial.number >= 10 else 0
        return 5 * (steep - 0.3) ** 2 + (added - 0.6) ** 2

    study = random_study(objective, 10)
    for i in range(20):
        study.enqueue_trial({"steep": 0.3 + 1e-3 * (i % 3)})
    study.optimize(objective, 20)
    assert diagnose(study).relevances.get("steep", 2.4) > 1


def test_relevances_and_leeway_follow_the_curvature():
    def objective(trial):
        x, y = (trial.suggest_float(name, 0, 1) - 0.5 for name in ("steep", "gentle"))
        trial.suggest_int("idle", 1, 9)
        return 16 * x * x + y * y + (trial.suggest_categorical("kind", list("abc")) == "c")

    found = diagnose(study := random_study(objective, 120))
    assert found.trusted
    assert found.recommendation == recommend(study)
    assert found.relevances == pytest.approx(
        {"steep": 4, "kind": 1, "gentle": 0.25, "idle": 0}, abs=0.15
    )
    assert np.ptp(found.leeway["gentle"]) > 2.5 * np.ptp(found.leeway["steep"]) > 0
    assert (found.leeway["idle"], found.leeway["kind"]) == ((1, 9), ["a", "b"])


def test_in_a_steep_valley_a_little_loss_and_the_gain_to_come_are_small_beside_the_best_value():
    days = np.arange(30.0)
    data = 4 * np.exp(0.15 * days) + np.random.default_rng(0).normal(0, 2, 30)

    def misfit(a, b):
        return float(np.square(a * np.exp(b * days) - data).sum())

    study = run(lambda t: misfit(t.suggest_float("a", 1, 10), t.suggest_float("b", 0, 0.5)), 36)
    found, best = diagnose(study), study.best_value
    ends = [study.best_params | {name: end} for name in "ab" for end in found.leeway[name]]
    assert max(misfit(**params) for params in ends) <= best + found.tolerance < 2 * best
    assert found.possible_gain < 4 * best
    assert found.recommendation.std <= best / 4


def test_four_trials_do_not_show_what_matters():
    found = diagnose(random_study(lambda t: t.suggest_int("a", 0, 1) + bowl(t, 1) / 10, 4))
    assert "too few trials" in found.unanswered["relevances"]


def test_pure_noise_gets_no_advice_and_its_best_value_is_luck():
    rng = np.random.default_rng(0)
    study = random_study(lambda trial: 0 * bowl(trial) + rng.normal(), 80)
    found = diagnose(study)
    assert (found.trusted, found.widen, found.leeway) == (False, {}, {})
    assert found.unanswered.keys() >= {"widen", "relevances", "leeway"}
    assert found.luck == pytest.approx(-study.best_value, abs=0.7)


def test_more_trials_help_until_the_search_has_settled_and_looking_changes_nothing():
    study = run(bowl, 15)
    assert diagnose(study).more_trials_help
    predict(study, study.best_params)
    study.optimize(bowl, 50)
    found = diagnose(study)
    assert (found.more_trials_help, found.luck) == (False, 0)
    assert points(study) == points(run(bowl, 65))
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_the_same_trials_leave_more_to_gain_if_another_sampler_chose_them():
    ours = run(
        lambda trial: 5 + bowl(trial) + np.random.default_rng(trial.number).normal(0, 0.3), 40
    )
    other = random_study(bowl, 0)
    other.add_trials(
        optuna.create_trial(params=t.params, distributions=t.distributions, value=t.value)
        for t in ours.trials
    )
    assert diagnose(other).possible_gain > diagnose(ours).possible_gain


def test_with_many_parameters_and_few_trials_for_each_no_gain_is_ruled_out():
    found = diagnose(run(lambda trial: bowl(trial, 2) + 0 * bowl(trial, 30), 60))
    assert found.possible_gain is None
    assert found.more_trials_help is not False


def test_on_a_plateau_more_trials_are_not_called_likely_to_help():
    for floor in (0.03, 0.05, 0.1):
        study = random_study(lambda trial, floor=floor: max(bowl(trial, 2), floor), 40)
        assert not diagnose(study).more_trials_help


def test_a_front_on_which_another_sampler_has_stalled_is_not_called_settled():
    def objective(trial):
        x, rest = trial.suggest_float("size", 0, 1), 10 * bowl(trial, 4)
        return x + rest, 1 - x + rest

    study = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(0)
    )
    study.optimize(objective, 20)
    for trial in study.trials * 2:
        study.enqueue_trial(trial.params)
    study.optimize(objective, 40)
    found = diagnose(study)
    assert found.more_trials_help
    assert "It may take NewtonBOSampler" in " ".join(str(found).split())


def test_where_noise_hides_every_gain_it_advises_against_more_trials_and_says_why():
    rng = np.random.default_rng(0)
    found = diagnose(run(lambda trial: bowl(trial) / 100 + rng.normal(), 60))
    assert found.more_trials_help is False
    assert "Noise hides what they might gain" in " ".join(str(found).split())


def test_on_a_rugged_objective_the_leeway_is_true_and_no_mere_point():
    def loss(x):
        return float(np.sum((x - 0.4) ** 2 + 0.005 * np.sin(25 * x)) + 1)

    def objective(trial):
        return loss(np.array([trial.suggest_float(name, 0, 1) for name in "abc"]))

    found = diagnose(random_study(objective, 40))
    best = found.recommendation
    ends = [best.params | {name: end} for name, own in found.leeway.items() for end in own]
    assert max(loss(np.array([*p.values()])) for p in ends) <= best.value + found.tolerance
    assert np.median([np.ptp(own) for own in found.leeway.values()]) > 0.1


def test_the_intervals_are_those_of_scipy_and_a_product_cannot_be_told_apart():
    t = np.linspace(0, 5, 30)
    data = 3 * np.exp(-0.7 * t) + np.random.default_rng(2).normal(0, 0.05, 30)

    def objective(trial, product=False):
        a, k = trial.suggest_float("a", 1, 6), trial.suggest_float("k", 0.1, 3, log=True)
        a *= trial.suggest_float("gain", 0.5, 2) if product else 1
        report_residuals(trial, residuals := a * np.exp(-k * t) - data)
        return np.mean(residuals**2)

    best, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), t, data)
    half = student.ppf(0.975, 28) * np.sqrt(covariance.diagonal())
    found = diagnose(run(objective, 40))
    ends = np.array([found.intervals["a"], found.intervals["k"]]).T
    assert (ends - best) / half == pytest.approx(np.array([[-1, -1], [1, 1]]), abs=0.1)
    assert found.confounded == []
    assert "flat prior" in " ".join(str(found).split())
    for seed in seeds(3):
        study = run(lambda trial: objective(trial, True), 40, seed=seed)
        assert diagnose(study).confounded == [("a", "gain")]


def test_it_says_where_trials_fail_and_break_constraints_but_blames_nothing_for_chance():
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        value, solver = bowl(trial), trial.suggest_categorical("solver", list("abcd"))
        trial.set_constraint("memory", 0.25 - trial.params["x1"])
        return np.inf if trial.params["x0"] > 0.8 or solver == "d" else value

    found = diagnose(random_study(objective, 150))
    assert found.failing == {"x0": pytest.approx((0.8, 1), abs=0.03), "solver": ["d"]}
    assert found.infeasible == {"x1": pytest.approx((0, 0.25), abs=0.03)}
    by_chance = diagnose(random_study(lambda t: bowl(t) + (0 if t.number % 5 else np.inf), 60))
    assert by_chance.failing == {}
    assert "12 of 60 trials failed" in str(by_chance)


def pruned_from(first):
    def objective(trial):
        for step in range(10):
            trial.report(bowl(trial) + 1 / (1 + step), step)
            if trial.number >= first and step == 1:
                raise optuna.TrialPruned
        return bowl(trial)

    return objective


def test_a_study_that_is_mostly_pruned_gets_its_answers():
    found = diagnose(study := random_study(pruned_from(4), 20))
    assert found.pruning_saved == pytest.approx(16 * 8 / 200)
    assert found.recommendation.params == study.best_params


def edited(trial):
    n = trial.suggest_int("n", 1, 5)
    value = trial.suggest_float("part", 0, n) + trial.suggest_float(
        "gone", 0, 1 if trial.number < 9 else 0
    )
    if trial.suggest_categorical("kind", [1, 2]) == 1:
        return value + trial.suggest_float("own", 0.01, 1)
    return value + trial.suggest_float("own", -5, 5, step=0.5)


ODD = {
    "empty": (bowl, 0),
    "two trials": (bowl, 2),
    "five trials": (mixed, 5),
    "no parameter": (lambda trial: 1.0, 12),
    "flat": (lambda trial: 0 * bowl(trial), 12),
    "all failed": (lambda trial: np.inf * bowl(trial), 12),
    "all pruned": (pruned_from(0), 12),
    "huge": (lambda trial: 1e307 * bowl(trial), 12),
    "tiny": (lambda trial: 1e-300 * bowl(trial), 12),
    "one penalty": (lambda trial: bowl(trial) + 1e300 * (trial.number == 3), 12),
    "only choices": (lambda trial: trial.suggest_categorical("c", [1, 2, 3]), 12),
    "moving ranges": (edited, 60),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD)
def test_an_odd_study_gets_what_can_be_said_and_a_reason_for_the_rest(name):
    found = diagnose(random_study(*ODD[name]))
    for field in ("recommendation", "trusted", "more_trials_help"):
        assert (getattr(found, field) is None) == (field in found.unanswered)
    assert all(reason in " ".join(str(found).split()) for reason in found.unanswered.values())
    assert "nan" not in found._repr_html_().partition("<script>")[0]


def test_several_objectives_get_their_front_and_a_relevance_each():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 1, 2)
        return x + y, 3 * x

    study = new_study(directions=["minimize", "maximize"])
    study.optimize(objective, 40)
    found = diagnose(study)
    assert found.relevances["x"] == pytest.approx([1, 3], rel=0.1)
    assert found.widen == {"y": (0.1, 2)}
    assert "2 objectives" in found.unanswered["recommendation"]
    assert "The front" in found._repr_html_()
