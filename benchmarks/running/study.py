"""One run: a sampler on a case, through a real Optuna study."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import RandomSampler
from optuna.trial import TrialState

import optuna_newtonbo
from benchmarks.cases import Case
from benchmarks.problems.base import Outcome, Problem
from benchmarks.results import TIMING_INTERVAL, Curve

# Simulated trials last a log-normal time with this spread.
_DURATION_SPREAD = 0.5


def midpoint(distribution: BaseDistribution) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[0]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high = distribution.low, distribution.high
    middle = math.sqrt(low * high) if distribution.log else (low + high) / 2
    return round(middle) if isinstance(distribution, IntDistribution) else middle


def first_point(problem: Problem, seed: int) -> dict[str, Any]:
    if not problem.random_start:
        return {name: midpoint(d) for name, d in problem.space.items()}
    # RandomSampler's own first draw would be the same, were the seed.
    return optuna.create_study(sampler=RandomSampler(seed + 2**20)).ask(problem.space).params


def our_first_point(problem: Problem, seed: int) -> list[dict[str, Any]]:
    """Of a define-by-run problem. Any other starts all methods alike."""
    if problem.suggest is None:
        return []
    problem.suggest(
        trial := optuna.create_study(sampler=optuna_newtonbo.NewtonBOSampler(seed=seed)).ask()
    )
    return [trial.params]


def hypervolume(points: list[tuple[float, ...]], reference: tuple[float, ...]) -> float:
    return float(moocore.hypervolume(points, ref=reference)) if points else 0.0


def score(outcomes: list[Outcome], reference: tuple[float, ...] | None) -> float:
    """The true worth of what a user would take from the study so far. Lower is better."""
    valid = [o for o in outcomes if o.values and max(o.constraints, default=0) <= 0]
    if reference is not None and len(reference) > 1 and valid:
        taken = compress(valid, moocore.is_nondominated([o.values for o in valid]))
        return -hypervolume([o.noise_free or o.values for o in taken], reference)
    best = min(valid, key=lambda outcome: outcome.values, default=Outcome((math.inf,)))
    value = (best.noise_free or best.values)[0]
    return value if reference is None else min(value - reference[0], 0)


def _ask(study: optuna.Study, problem: Problem) -> tuple[optuna.Trial, dict[str, Any]]:
    if problem.suggest:
        trial = study.ask()
        return trial, problem.suggest(trial)
    trial = study.ask(problem.space)
    params = study._storage.get_trial_params(trial._trial_id)
    return trial, {name: params[name] for name in problem.space}


def run_study(
    case: Case,
    sampler: optuna.samplers.BaseSampler,
    seed: int,
    data_dir: Path,
    enqueued: Sequence[dict[str, Any]] = (),
    reports_residuals: bool = False,
) -> Curve:
    """Workers are simulated by ask and tell. The paper's protocol waits for each whole batch."""
    problem = case.problem
    objective = problem.build(seed, data_dir)
    directions = ["minimize"] * len(problem.reference_point or (0,))
    study = optuna.create_study(sampler=sampler, directions=directions)
    if problem.suggest is None:
        study.enqueue_trial(first_point(problem, seed))
    for params in enqueued:
        study.enqueue_trial(params)
    durations = np.random.default_rng([seed, 2]).lognormal(0, _DURATION_SPREAD, case.trials)
    running: list[tuple[float, int, optuna.Trial, dict[str, Any]]] = []
    outcomes: list[Outcome] = []
    curve = Curve()
    clock = objective_seconds = 0.0
    started = time.process_time()
    while len(outcomes) < case.trials and curve.final != problem.floor:
        if not (case.paper_protocol and running):
            for _ in range(min(case.workers, case.trials - len(outcomes)) - len(running)):
                trial, params = _ask(study, problem)
                end = clock + (1 if case.paper_protocol else durations[trial.number])
                heapq.heappush(running, (end, trial.number, trial, params))
        clock, _, trial, params = heapq.heappop(running)

        evaluation_started = time.process_time()
        outcome = objective(params)
        objective_seconds += time.process_time() - evaluation_started
        outcomes.append(outcome)
        curve.add(len(outcomes), score(outcomes, problem.reference_point))
        started += time.process_time() - evaluation_started

        for index, value in enumerate(outcome.constraints):
            trial.set_constraint(str(index), value)
        if reports_residuals and outcome.residuals is not None:
            optuna_newtonbo.report_residuals(trial, outcome.residuals)
        study.tell(trial, outcome.values or None, None if outcome.values else TrialState.FAIL)
        is_last = len(outcomes) == case.trials or curve.final == problem.floor
        if is_last or len(outcomes) % TIMING_INTERVAL == 0:
            curve.sampler_seconds.append(round(time.process_time() - started, 3))
    curve.objective_seconds = round(objective_seconds, 3)
    curve.held_out = min(outcomes, key=lambda outcome: outcome.values or (math.inf,)).held_out
    return curve
