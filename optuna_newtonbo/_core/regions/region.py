"""A trust region's state, and how one trial changes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

# In the default, the region that stays at the best point. The others are restarted regions.
BEST_REGION = 0
# Stands for the region of a trial that belongs to none.
NO_REGION = -1

# The paper's appendix leaves these open; they are the textbook eta_0, eta_1 and a loose mu.
_POOR_RATIO, _GOOD_RATIO, _RADIUS_PER_GRADIENT = 0.1, 0.75, 10.0


class Score(NamedTuple):
    """Ordered as tuples are: feasible first."""

    violation: float
    values: tuple[float, ...]

    def beats(self, target: Score) -> bool:
        if self.violation != target.violation:
            return self.violation < target.violation
        return all(a < b for a, b in zip(self.values, target.values, strict=False))


class RadiusRule(NamedTuple):
    min_radius: float
    max_radius: float
    successes_to_grow: int
    failures_to_shrink: int
    # What a pruned step counts as, in failures.
    pruned_weight: float = 1.0


class Expectation(NamedTuple):
    """What the quadratic model expected. A step that has one follows the ratio rule."""

    decrease: float
    gradient_norm: float


class ClearResult(NamedTuple):
    """What a result that is clear of the noise does. Only steps of earlier releases have this."""

    # A difference from the target that noise could make, in the objective's units.
    noise: float
    # What such a failure counts as.
    n_failures: int
    # The share of the radius that such a success leaves, at most.
    share: float


@dataclass(frozen=True)
class Placement:
    """Where a step or a restart belongs. It holds all that replaying it needs."""

    region: int
    # The trial that opened the region's current life. It names that life.
    opened: int
    radius: float
    rule: RadiusRule
    # None for a restart, which has no centre and nothing to beat.
    centre: int | None = None
    target: Score | None = None
    expectation: Expectation | None = None
    if_clear: ClearResult | None = None


@dataclass(frozen=True)
class Region:
    opened: int
    radius: float
    # Trial numbers: the centre, the best of this life, and the latest to be proposed.
    centre: int | None = None
    best: int | None = None
    latest: int = -1
    successes: int = 0
    failures: float = 0
    # Finished steps since the last success.
    idle: int = 0
    restarts: int = 0
    collapsed: bool = False


# The score of each finished trial, by number; None if it failed or was pruned.
Results = Mapping[int, Score | None]


def _by_streaks(region: Region, success: bool, weight: float, rule: RadiusRule) -> Region:
    successes, failures = (region.successes + 1, 0) if success else (0, region.failures + weight)
    radius = region.radius
    if successes >= rule.successes_to_grow:
        radius, successes = min(2 * radius, rule.max_radius), 0
    elif failures >= rule.failures_to_shrink:
        radius, failures = radius / 2, 0
    return replace(region, radius=radius, successes=successes, failures=failures)


def _by_ratio(region: Region, decrease: float, expected: Expectation, rule: RadiusRule) -> Region:
    """Algorithm 2 of the paper's appendix."""
    if decrease <= 0 or decrease < _POOR_RATIO * expected.decrease:
        return replace(region, radius=region.radius / 2)
    if decrease < _GOOD_RATIO * expected.decrease:
        return region
    limit = min(_RADIUS_PER_GRADIENT * expected.gradient_norm, rule.max_radius)
    return replace(region, radius=min(2 * region.radius, limit))


def _with_result(region: Region, placement: Placement, score: Score | None, pruned: bool) -> Region:
    target = placement.target
    if target is None:
        return replace(region, collapsed=score is None)
    success = score is not None and score.beats(target)
    region = replace(region, idle=0 if success else region.idle + 1)
    # A step taken at another radius, by a slow worker, says nothing about this one.
    if placement.radius != region.radius:
        return region
    if placement.expectation is None:
        weight = placement.rule.pruned_weight if pruned else 1
        clear = placement.if_clear
        if clear and score and abs(score.values[0] - target.values[0]) > clear.noise:
            region = _by_streaks(region, success, clear.n_failures, placement.rule)
            most = max(clear.share * placement.radius, placement.rule.min_radius)
            region = replace(region, radius=min(region.radius, most)) if success else region
        else:
            region = _by_streaks(region, success, weight, placement.rule)
    else:
        decrease = target.values[0] - score.values[0] if score and success else 0.0
        region = _by_ratio(region, decrease, placement.expectation, placement.rule)
    return replace(region, collapsed=region.radius < placement.rule.min_radius)


def advance(
    region: Region | None, number: int, placement: Placement, results: Results, pruned: bool = False
) -> Region:
    """The region after trial ``number``, which is still running if it has no result."""
    if region is None or placement.opened == number or placement.opened > region.opened:
        restarts = (region.restarts if region else 0) + (placement.centre is None)
        region = Region(placement.opened, placement.radius, restarts=restarts)
    elif placement.opened < region.opened:
        return region

    centre, best = placement.centre, region.best
    for candidate in (centre, number):
        score = None if candidate is None else results.get(candidate)
        best_score = None if best is None else results.get(best)
        if score is not None and (best_score is None or score < best_score):
            best = candidate
    region = replace(region, centre=number if best == number else centre, best=best, latest=number)
    return _with_result(region, placement, results[number], pruned) if number in results else region
