"""One run whose budget, and the counts in whose curve, are evaluations of single cases."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import optuna

import optuna_newtonbo
from benchmarks.cases import Case
from benchmarks.results import Curve

Score = Callable[[int], float]
# A trial on a random part has one case, or this share of many. Thousands of trials would cost far
# more than their cases do, and no model would hold them.
_PART = 0.1


class _BudgetSpentError(Exception):
    pass


def _whole(trial: optuna.Trial, count: int, score: Score, rng: np.random.Generator) -> float:
    return sum(map(score, range(count))) / count


def _raced(trial: optuna.Trial, count: int, score: Score, rng: np.random.Generator) -> float:
    return optuna_newtonbo.race(trial, range(count), score)


def _each_reported(
    trial: optuna.Trial, count: int, score: Score, rng: np.random.Generator
) -> float:
    """As the docs of WilcoxonPruner advise."""
    scores = []
    for i in rng.permutation(count).tolist():
        scores.append(score(i))
        trial.report(scores[-1], i)
        if trial.should_prune():
            break
    return sum(scores) / len(scores)


def _running_mean(trial: optuna.Trial, count: int, score: Score, rng: np.random.Generator) -> float:
    """As a script for a pruner of learning curves has it."""
    total = 0.0
    for i in range(count):
        total += score(i)
        trial.report(total / (i + 1), i)
        if i + 1 < count and trial.should_prune():
            raise optuna.TrialPruned
    return total / count


def _one_case(trial: optuna.Trial, count: int, score: Score, rng: np.random.Generator) -> float:
    return float(np.mean([score(i) for i in rng.choice(count, math.ceil(_PART * count), False)]))


# By the aid's name, the script and its pruner.
SCRIPTS = {
    "none": (_whole, optuna.pruners.NopPruner),
    "own": (_raced, optuna.pruners.NopPruner),
    "wilcoxon": (_each_reported, optuna.pruners.WilcoxonPruner),
    "reports": (_each_reported, optuna_newtonbo.NewtonBOPruner),
    "running-mean": (_running_mean, optuna_newtonbo.NewtonBOPruner),
    "one-case": (_one_case, optuna.pruners.NopPruner),
}


def run_raced_study(
    case: Case,
    sampler: optuna.samplers.BaseSampler,
    aid: str,
    seed: int,
    enqueued: Sequence[dict[str, Any]] = (),
) -> Curve:
    """Scores the true mean of the best trial. A study of single cases has no such trial, so there
    it scores the recommendation, at each quarter of the budget.
    """
    suggest, cases = case.problem.suggest, case.problem.cases
    assert suggest and cases
    # Releases before racing have only the pruner.
    script, pruner = SCRIPTS[
        aid if aid != "own" or hasattr(optuna_newtonbo, "race") else "running-mean"
    ]
    study = optuna.create_study(sampler=sampler, pruner=pruner())
    for params in enqueued:
        study.enqueue_trial(params)
    rng, curve, started = np.random.default_rng([seed, 3]), Curve(), time.process_time()
    spent, quarters, best, winner = 0, 0, math.inf, {}

    def score(params: dict[str, Any], i: int) -> float:
        nonlocal spent
        if spent == case.budget:
            raise _BudgetSpentError
        spent, before = spent + 1, time.process_time()
        found = cases.score(params, i, rng)
        curve.objective_seconds += time.process_time() - before
        return found

    with contextlib.suppress(_BudgetSpentError):
        while spent < case.budget:
            params, shown = suggest(trial := study.ask()), winner
            try:
                value = script(trial, cases.count, partial(score, params), rng)
            except optuna.TrialPruned:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                continue
            study.tell(trial, value)
            if aid != "one-case":
                best, winner = (value, params) if value < best else (best, winner)
            elif spent + math.ceil(_PART * cases.count) > (quarters + 1) * case.budget // 4:
                recommended = optuna_newtonbo.recommend(study).params
                quarters, winner = quarters + 1, suggest(optuna.trial.FixedTrial(recommended))
            if winner is not shown:
                before = time.process_time()
                curve.add(spent, cases.mean(winner))
                started += time.process_time() - before
    curve.timed(time.process_time() - started)
    curve.held_out = float(f"{cases.held_out(winner):.6g}")
    return curve
