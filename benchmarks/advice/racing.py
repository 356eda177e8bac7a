"""Scores what the report says about studies that race, whose cases are drawn from a population."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import optuna

from benchmarks.advice.claims import Score
from benchmarks.advice.tables import Row
from benchmarks.problems.base import Array
from optuna_newtonbo import NewtonBOSampler, diagnose, race

_DIM, _TRIALS, _POPULATION = 3, 40, 4000
_COUNTS = 5, 10, 30, 200
# A lead should be found if it is so many true standard errors.
_PLAIN_LEAD = 6


class _Cases(NamedTuple):
    optima: Array
    # A standard normal number for each.
    traits: Array

    def distances(self, x: Array) -> Array:
        return np.square(x - self.optima).sum(1)


# From a point to its expected losses on these cases, and the deviation of the noise on each.
KINDS: dict[str, tuple[Callable[[_Cases, Array], Array], float]] = {
    "unequal difficulty": (lambda c, x: c.distances(x) + c.traits, 0),
    "unequal scale": (lambda c, x: c.distances(x) * np.exp(c.traits), 0),
    "pass or fail": (lambda c, x: 1.0 * (c.distances(x) > 0.15 * np.exp(c.traits)), 0),
    "noisy scores": (lambda c, x: c.distances(x) + c.traits, 0.1),
    "terrible on a few": (lambda c, x: c.distances(x) + 3 * (c.traits > 1.6) * (x[0] > 0.5), 0),
    "no setting is better": (lambda c, x: np.sin(9 * x.sum() + 1e3 * c.traits), 0),
}
TRAITS = [*KINDS, *(f"{count} cases" for count in _COUNTS)]


def _point(params: dict[str, float]) -> Array:
    return np.array([params[f"x{i}"] for i in range(_DIM)])


def _scores(kind: str, count: int, seed: int) -> Iterator[Score]:
    rng, (losses, noise) = np.random.default_rng(seed), KINDS[kind]
    optima = rng.uniform(0.2, 0.8, _DIM) + rng.normal(0, 0.15, (count + _POPULATION, _DIM))
    cases, calls = _Cases(optima, rng.normal(size=len(optima))), []

    def objective(trial: optuna.Trial) -> float:
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(_DIM)])
        scores = losses(cases, x)[:count] + noise * rng.normal(size=count)

        def score(i: int) -> float:
            calls.append(i)
            return scores[i]

        return race(trial, range(count), score)

    study = optuna.create_study(sampler=NewtonBOSampler(seed=seed))
    study.enqueue_trial({f"x{i}": rng.random() for i in range(_DIM)})
    study.optimize(objective, _TRIALS)
    found, truths = (
        diagnose(study),
        np.array([losses(cases, _point(t.params)) for t in study.trials]),
    )

    yield Score("racing saved", np.isclose(found.racing_saved, 1 - len(calls) / _TRIALS / count))
    # Leads are claims about new cases. The expected value is one about the study's own.
    lags = (truths - truths[study.best_trial.number])[:, count:]
    for number, (lead, error) in found.leads.items():
        lag, scatter = lags[number].mean(), np.hypot(lags[number].std(), 2**0.5 * noise)
        is_clear, is_plain = number in found.clear_leads, lag > _PLAIN_LEAD * scatter / count**0.5
        is_real = lag > 2 * lags[number].std() / _POPULATION**0.5
        yield Score(
            "the lead is clear", is_real if is_clear else None, is_clear if is_plain else None
        )
        yield Score("a lead, within two errors", abs(lead - lag) <= 2 * error)
    if point := found.recommendation:
        miss = abs(losses(cases, _point(point.params))[:count].mean() - point.value)
        yield Score("expect, after a race", miss <= 2 * point.std + 1e-9)


def audit(seed: int) -> list[Row]:
    """Seeds in a row cross the kinds with the numbers of cases."""
    kind, count = list(KINDS)[seed % len(KINDS)], _COUNTS[seed // len(KINDS) % len(_COUNTS)]
    about = {"seed": seed, "traits": [kind, f"{count} cases"], "has_enough_trials": True}
    return [about | score._asdict() for score in _scores(kind, count, seed)]
