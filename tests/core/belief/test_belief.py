"""One belief serves the search and all that looks at a study."""

import numpy as np
import optuna
import pytest

from optuna_newtonbo import ConvergenceCallback, plot_param_relevances, predict, recommend
from optuna_newtonbo._study.monitoring.study_model import model_study
from optuna_newtonbo._study.trials.reader import read_study
from tests.helpers import bowl, new_study, points, run, seeds


def unlucky(seed):
    rng = np.random.default_rng(seed)
    return lambda trial: max(0.2 * bowl(trial, 5), 0.9 * (rng.random() < 0.15))


def test_looking_at_a_study_does_not_change_its_next_suggestion():
    def look(study, trial):
        if trial.number in (14, 21):
            recommend(study)
            plot_param_relevances(study)
            ConvergenceCallback(min_gain=1).should_stop(study)

    watched = new_study()
    watched.optimize(unlucky(0), n_trials=30, callbacks=[look])
    assert points(watched) == points(run(unlucky(0), 30))


def test_the_order_of_the_questions_changes_no_answer():
    study, X = run(unlucky(0), 40), np.random.default_rng(0).random((5, 5))
    questions = {
        "fine": lambda belief: belief.fine[0].gp.mean_at(X).tolist(),
        "coarse": lambda belief: belief.coarse[0].gp.mean_at(X).tolist(),
        "roughness": lambda belief: belief.roughness(),
        "constraints": lambda belief: [bound.threshold for bound in belief.constraints],
    }

    def answers(names):
        belief = model_study(read_study(study)).belief
        return {name: questions[name](belief) for name in names}

    assert answers(questions) == answers(reversed(questions))


def test_roughness_is_the_same_in_any_order_of_the_objectives():
    def roughness(order):
        rng = np.random.default_rng(0)
        study = new_study(directions=["minimize"] * 2, n_startup_trials=40)
        study.optimize(lambda t: [bowl(t) + rng.normal(0, 0.2), 1 - t.params["x0"]][::order], 5)
        study.sampler = optuna.samplers.RandomSampler(0)
        study.optimize(lambda t: [bowl(t) + rng.normal(0, 0.2), 1 - t.params["x0"]][::order], 40)
        return model_study(read_study(study)).belief.roughness()

    assert roughness(1) == pytest.approx(roughness(-1)) == pytest.approx(0.5, abs=0.1)


def test_a_recommendation_keeps_to_todays_ranges():
    def objective(trial):
        size = trial.suggest_float("size", 0, 1 if trial.number < 30 else 0.6)
        return (size - 0.8) ** 2 + bowl(trial, 2)

    assert 0.55 < recommend(run(objective, 50, seed=seeds(1)[0])).params["size"] <= 0.6


def test_runs_that_collapse_by_chance_bend_no_fit_but_are_part_of_what_to_expect():
    study = run(unlucky(seed := seeds(1)[0]), 80, seed=seed)
    point, others = recommend(study), [{f"x{i}": x for i in range(5)} for x in (0.2, 0.4)]
    assert point.params == study.best_params
    assert point.value == pytest.approx(0.15 * 0.9, abs=2 * point.std)
    assert point.std < 0.05
    # The ordinary runs score 0.01 at both. A fit through the collapses would miss that by far.
    assert np.subtract(predict(study, others).value, point.value) == pytest.approx(0.0085, abs=2e-3)
