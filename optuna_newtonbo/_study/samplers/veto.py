"""The one place where a proposal is refused, as a repeat or by the user's ``is_valid``.

Generators may look for new and valid points, since those are better proposals. None has to.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Proposal
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.samplers import validity
from optuna_newtonbo._study.space.plan import Choices, Plan
from optuna_newtonbo._study.trials.cache import StudyCache
from optuna_newtonbo._study.trials.repeats import Repeats


def first_new(proposals: Iterable[Proposal], allowed: AllowedPoints) -> Proposal:
    """The first proposal that repeats no trial, or the first of all if they all do."""
    repeats = []
    for proposal in proposals:
        if not np.isfinite(proposal.point).all():
            raise FloatingPointError("the proposed point is not finite")
        if allowed.is_new(allowed.snap(proposal.point[None]))[0]:
            return proposal
        repeats.append(proposal)
    return repeats[0]


def open_plan(
    proposal: Proposal,
    number: int,
    cache: StudyCache,
    table: Observations,
    allowed: AllowedPoints,
    repeats: Repeats,
    rng: np.random.Generator,
) -> Plan:
    """The proposal, changed as little as it takes to be valid and new."""
    if allowed.limits is not None:
        validity.refuse_stuck(validity.stuck_floats(cache, table, allowed), cache)
    if proposal.repeated is not None:
        return _repeating(cache, proposal.repeated, allowed.completed(proposal.point))
    point = _open_point(proposal, cache, table, allowed, rng)
    plan = Plan(cache.space, allowed.completed(point), cache.fixed)

    def is_valid(choices: Choices) -> bool:
        return not allowed.limits or allowed.limits(plan.point_with(choices)[None])[0]

    repeats.avoid(plan, point, cache.others_running(number), is_valid)
    return plan


def _repeating(cache: StudyCache, row: int, point: Array) -> Plan:
    """A plan with that trial's own values, which encoding and decoding would round."""
    plan, trial = Plan(cache.space, point, cache.fixed), cache.arrays.trials[row]
    today = {p.name: p.distribution for p in cache.space.parameters if p.kind == "changed"}
    distributions = trial.distributions | today
    plan.choose({name: (distributions[name], value) for name, value in trial.params.items()})
    return plan


def _has_a_new_range(cache: StudyCache) -> bool:
    """One that only the latest trials had may depend on other parameters, and be different next."""
    names = [p.name for p in cache.space.parameters if p.kind == "changed"]
    latest = [trial.distributions for trial in cache.reader.finished[-3:]]
    return any(len({own[name] for own in latest if name in own}) > 1 for name in names)


def _open_point(
    proposal: Proposal,
    cache: StudyCache,
    table: Observations,
    allowed: AllowedPoints,
    rng: np.random.Generator,
) -> Array:
    """The proposed point, or else a valid one, untried if that can be found."""
    point = proposal.point
    # The start design would crowd on the border if its points were moved there.
    if proposal.kind != "start" or allowed.is_valid(point[None])[0]:
        point = allowed.untried_near(point, rng)
    if allowed.limits is None or allowed.first_open(point[None]) is not None:
        return point
    other = allowed.any_valid(np.vstack([table.X, table.running]), rng)
    if allowed.is_valid(point[None])[0] and (other is None or not allowed.is_new(other[None])[0]):
        # Only a grid can run out of new points. If floats do, is_valid holds them in place.
        validity.refuse_stuck(allowed.movable(point) & allowed.cube.continuous, cache)
        return point
    if other is None:
        if _has_a_new_range(cache):
            return point
        fixed = "" if allowed.free.all() else " with this trial's fixed values"
        raise validity.ValidityError(
            f"is_valid allows none of the many points that were tried{fixed}. If it allows "
            "some, enqueue one, and the search goes on from there."
        )
    return other
