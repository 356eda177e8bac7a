"""Facts about a problem, found by evaluating its true means."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.advice.problem import Number, Params, Problem, Space

# A range counts as cutting off the optimum if a wider one gains this share of the spread.
_MATERIAL = 0.01
_BEYOND = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])


def _within(own: Number, shares: Iterable[float]) -> list[Any]:
    return list(dict.fromkeys(min(max(own.value(s), own.low), own.high) for s in shares))


def _score(problem: Problem, params: Params) -> float:
    return problem.loss(params) if problem.is_usable(params) else np.inf


def optimum(problem: Problem, tried: list[Params]) -> Params:
    """The best usable settings that a coordinate search finds, from the best that are known."""
    rng, starts = np.random.default_rng(0), [p for p in tried if problem.is_of_today(p)]
    for params in [problem.random(rng) for _ in range(8)]:
        known = params.keys() & problem.centre.keys()
        starts += [
            params,
            params | {n: _within(problem.space[n], [problem.centre[n]])[0] for n in known},
        ]
    return _descend(problem, min(starts, key=lambda params: _score(problem, params)), problem.space)


def _descend(problem: Problem, best: Params, space: Space) -> Params:
    switches = {switch for switch, _ in problem.needs.values()}
    for reach in (1.0, 0.4, 0.1, 0.03):
        for name in sorted(best.keys() - switches):
            levels = own = space[name]
            if isinstance(own, Number):
                levels = _within(own, own.share(best[name]) + reach * np.linspace(-1, 1, 8))
            moved = [best, *(best | {name: level} for level in levels)]
            best = min(moved, key=lambda params: _score(problem, params))
    return best


def gain_beyond(problem: Problem, best: Params, name: str, bound: float) -> float:
    """What the best settings gain if one parameter may go out to that new bound."""
    own = problem.space[name]
    edge = float(bound > own.high)
    levels = {own.value(edge + share * (own.share(bound) - edge)) for share in _BEYOND}
    moved = [best | {name: level} for level in levels if not own.low <= level <= own.high]
    return problem.loss(best) - min((_score(problem, params) for params in moved), default=np.inf)


def holds_better(problem: Problem, starts: list[Params], name: str, bound: float) -> bool:
    """Whether a search out to that new bound ends lower than one within today's range.

    The first start is the optimum. The other parameters move too, since a valley may be slanted.
    """
    own, rounding = problem.space[name], problem.rounding
    if name in starts[0] and gain_beyond(problem, starts[0], name, bound) > rounding:
        return True
    edge = own.high if bound > own.high else own.low
    added = problem.space | {name: Number(*sorted([edge, bound]), own.log)}
    for start in (params for params in starts if name in params):
        beyond = _descend(problem, start | {name: edge}, added)
        within = _descend(problem, beyond | {name: edge}, problem.space)
        best = min(_score(problem, within), _score(problem, starts[0]))
        if _score(problem, beyond) < best - rounding:
            return True
    return False


def cut_off(problem: Problem, best: Params) -> set[str]:
    """A range from 0 to 1 may have natural limits, and so is none of them."""
    return {
        name
        for name in best
        if isinstance(own := problem.space[name], Number) and own.low != 0
        for bound in (own.value(-0.9), own.value(2))
        if gain_beyond(problem, best, name, bound) > _MATERIAL * problem.spread
    }


def effects(
    problem: Problem, point: Params, tried: list[Params], objective: int
) -> dict[str, float]:
    """How far each parameter moves the mean across its tried range, with the others held.

    A branch's parameters are held at those of its best trial.
    """
    loss, found = problem.losses[objective], {}
    for params in sorted(filter(problem.is_of_today, tried), key=problem.loss):
        point = params | point
    for name in point:
        own, levels = problem.space[name], {p[name] for p in tried if name in p}
        if isinstance(own, Number):
            levels = _within(own, np.linspace(own.share(min(levels)), own.share(max(levels)), 11))
        held = point | dict([problem.needs[name]] if name in problem.needs else [])
        found[name] = float(np.ptp([loss(held | {name: level}) for level in levels]))
    return found


def leeway(problem: Problem, point: Params, name: str, tolerance: float) -> float:
    """The share of a range, around the point, that is usable and loses no more."""
    own, worst, width = problem.space[name], problem.loss(point) + tolerance, 0.0
    start = own.share(point[name])
    for edge in (0, 1):
        reached = start
        for level in _within(own, start + (edge - start) * np.geomspace(1e-3, 1, 20)):
            if _score(problem, point | {name: level}) > worst:
                break
            reached = own.share(level)
        width += abs(reached - start)
    return width
