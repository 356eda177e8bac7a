"""Scores the claims about one generated study."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from benchmarks.advice.case import Case
from benchmarks.advice.claims import CLAIMS
from benchmarks.advice.problem import Problem
from benchmarks.advice.tables import Row


def audit(problem: Problem, parts: Iterable[str] = CLAIMS, folder: Path | None = None) -> list[Row]:
    case = Case(problem, folder)
    about = {
        "seed": problem.seed,
        "traits": list(problem.traits.values()),
        "has_enough_trials": problem.n_trials >= 10 * len(problem.space),
    }
    rows = [
        about
        | {"claim": claim}
        | {k: None if v is None else float(v) for k, v in (("true", true), ("answered", answered))}
        for part in parts
        for claim, true, answered in CLAIMS[part](case)
    ]
    case.save()
    return rows
