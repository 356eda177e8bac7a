"""What a user reads off the top of the report, and types in."""

import ast
import math

import numpy as np
import optuna
import pytest

from optuna_newtonbo import diagnose
from optuna_newtonbo._study.display.formatting import shortest, shown, shown_span
from optuna_newtonbo._study.reports.summary import _shown_leeway
from tests.helpers import bowl, new_study, run
from tests.study.monitoring.test_botorch import random_study


def rows(found):
    table = found._content.tables[0]
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def typed_in(found):
    return {row["parameter"]: ast.literal_eval(row["value"]) for row in rows(found) if row["value"]}


def verdict(found):
    return " ".join(found._content.verdict)


def spectral_line(trial):
    return 1 + ((trial.suggest_float("centre", 1550.0, 1550.6) - 1550.27413) / 0.01) ** 2


def at_the_bounds(trial):
    low, high = trial.suggest_float("low", 0, 1), trial.suggest_float("high", 0, 1)
    assert low > 0
    assert high < 1
    return 2 + low - high + trial.suggest_float("grid", 0.1, 1, step=0.1)


def valley(trial):
    a, b = (trial.suggest_float(name, 1e-3, 1e3, log=True) for name in "ab")
    return 0.01 + 100 * math.log(a * b / 7) ** 2 + math.log(a / 3) ** 2 / 100


@pytest.mark.parametrize("objective", [spectral_line, at_the_bounds, valley])
def test_the_values_are_short_and_typed_in_they_score_what_the_exact_ones_do(objective):
    found = diagnose(run(objective, 25))
    typed, exact = typed_in(found), found.recommendation.params
    error = float(verdict(found).split(" ± ")[1].split()[0])
    scores = [objective(optuna.trial.FixedTrial(params)) for params in (typed, exact)]
    assert scores[0] == pytest.approx(scores[1], abs=error)
    assert max(len(repr(value)) for value in typed.values()) <= 12
    assert all(f"{name} = {value}" in verdict(found) for name, value in typed.items())


@pytest.mark.parametrize("limit", ["constraint", "is_valid", "failure"])
def test_a_value_is_not_rounded_across_a_limit(limit):
    """Every shorter number near the best trial lies beyond the limit."""
    border = 0.29999999
    study = new_study(**({"is_valid": lambda p: p["x"] <= border} if limit == "is_valid" else {}))
    beyond = [] if limit == "is_valid" else [0.299999995, 0.5]
    for x in [*np.linspace(0.01, 0.28, 12).tolist(), 0.2999999876543, *beyond]:
        fails = limit == "failure" and x > border
        trial = optuna.trial.create_trial(
            params={"x": x},
            distributions={"x": optuna.distributions.FloatDistribution(0, 1)},
            value=math.inf if fails else 2 - x,
            system_attrs={"constraints": [x - border]} if limit == "constraint" else {},
        )
        study.add_trial(trial)
    assert 0.2999 < typed_in(diagnose(study))["x"] <= border


def test_the_verdict_gives_the_direction_the_gain_and_the_constraints():
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        value = 1 - bowl(trial, 2)
        trial.set_constraint("memory", trial.params["x0"] - 0.9)
        trial.set_constraint("latency", -1)
        return value

    study = new_study(directions=["maximize"])
    study.set_metric_names(["accuracy"])
    study.optimize(objective, 1)
    study.enqueue_trial({"x0": 0.8, "x1": 0.3})
    study.optimize(objective, 22)
    text, n_broken = verdict(diagnose(study)), sum(t.params["x0"] > 0.9 for t in study.trials)
    assert "Higher accuracy is better" in text
    assert "0.25 better than the enqueued trial, number 1, which scored 0.75." in text
    assert f"memory, broken by {n_broken} of 23 trials; latency, broken by 0 of 23" in text
    text = verdict(diagnose(random_study(lambda trial: bowl(trial, 1), 12)))
    assert "Lower is better" in text
    assert "the first trial, number 0" in text
    text = verdict(diagnose(young := random_study(bowl, 4)))
    assert f"so far, number {young.best_trial.number}, scored {young.best_value:.6g}." in text


def test_a_front_lists_designs_that_score_what_it_says():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return x, 1 - math.sqrt(x) + y, 1000 + y

    study = random_study(objective, 40, directions=["minimize", "minimize", "maximize"])
    found = diagnose(study)
    designs, front = rows(found), {trial.number for trial in study.best_trials}
    assert len(designs) == 12
    assert f"The front has {len(front)} of the trials" in verdict(found)
    assert max(study.trials, key=lambda t: t.values[2]).number in {int(d["trial"]) for d in designs}
    for design in designs:
        assert int(design["trial"]) in front
        scores = objective(optuna.trial.FixedTrial({name: float(design[name]) for name in "xy"}))
        assert scores == pytest.approx(
            [float(design[f"Objective {i}"]) for i in range(3)], abs=1e-3
        )


def test_a_front_leaves_out_an_earlier_script_and_keeps_values_beyond_a_narrowed_range():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1 if trial.number < 12 else 0.5)
        return x, 1 - x + (trial.suggest_float("added", 0, 0.01) if trial.number >= 5 else -1)

    study = random_study(objective, 16, directions=["minimize"] * 2)
    designs = {int(row["trial"]): float(row["x"]) for row in rows(diagnose(study))}
    assert min(designs) >= 5
    assert max(designs.values()) > 0.5
    assert designs == pytest.approx({n: study.trials[n].params["x"] for n in designs}, abs=1e-3)


def test_a_leeway_is_rounded_inwards_and_stays_on_its_grid():
    free = optuna.distributions.FloatDistribution(0, 2000)
    assert _shown_leeway((1550.27121, 1550.27789), 1550.274, free) == "1550.2713 to 1550.2778"
    assert _shown_leeway((1.234e-6, 0.5678), 0.1, free) == "1.24e-06 to 0.56"
    grid = optuna.distributions.FloatDistribution(0, 10, step=1 / 64)
    assert _shown_leeway((1 / 64, 333 / 64), 1.0, grid) == "0.015625 to 5.203125"


def test_numbers_keep_the_digits_that_tell_them_apart():
    assert shown(1550.27413, 0.001) == "1550.2741"
    assert shown(1549.9, 300) == "1550"
    assert shown_span(1550.2712, 1550.2779) == "1550.2712 to 1550.2779"
    assert shortest(0.1 + 0.2, 0.29, 0.31) == 0.3
    assert shortest(-0.96, -0.99, -0.5) == -0.9
