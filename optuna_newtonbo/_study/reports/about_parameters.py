"""Which parameters matter, how exactly they must be set, and which ranges are too narrow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from optuna.distributions import IntDistribution

from optuna_newtonbo._core.answers.profiles import Profile, deviations_for, fall_to, last_stretch
from optuna_newtonbo._core.answers.sensitivity import Effect, important, is_small
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._study.display.formatting import listed, shortest, shown, shown_size
from optuna_newtonbo._study.monitoring.recommendation import lacks_is_valid
from optuna_newtonbo._study.monitoring.stopping import RESULTS_A_PARAMETER
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError
from optuna_newtonbo._study.reports.subject import Subject, one_or_each
from optuna_newtonbo._study.space.ranges import Range

# A bound matters if the prediction falls towards it by the first share of what the study has
# gained. A rise by the second in another objective makes it a trade.
_MATERIAL, _TRADE = 0.004, 0.001
# The fall is sure from the first number of deviations on, and worth a mention from the second.
_SURE_FALL, _POSSIBLE_FALL = 1.6, 0.5
# By the predictions' deviations, so many bounds and ends of a leeway may be wrong in one study.
_FALSE_BOUNDS, _FALSE_ENDS = 0.7, 0.1
# The ends of a leeway are expected to lose no more than this share of what is stated.
_OF_THE_TOLERANCE = 0.75
# With fewer results for each parameter, the predictions may take one that acts for idle.
_RESULTS_FOR_A_LEEWAY = 5
# The tolerance grows by this factor until most spans that the trials vouch for are this share of
# the predicted ones, but to no more than the last share of what the study has gained.
_GROWTH, _VOUCHED, _OF_THE_GAIN = 1.5, 0.4, 0.5
# A bound is looked at only if the best point lies within this share of the range from it.
_NEAR_THE_BOUND = 0.6
# If the best value holds over this share of a range, a fall has ended, though a fit carries it on.
_LEVEL_STRETCH = 0.01
# It may be the least there is if so many points have it, and differ in a parameter whose effect is
# this share of what the study has gained.
_ON_A_FLOOR, _ACTS = 10, 0.05
# With several objectives, about so many members of the front are asked.
_MEMBERS = 7
# A range that has kept clear of 0 or 1 comes only so many times closer to it.
_CLOSER = 10
# A new bound is rounded by this share of its distance from the old one, and from 0 or 1.
_ROUNDED = 0.06
_UNTESTED = "too few trials have values that differ, to test the predictions"


def what_matters(subject: Subject) -> Answer:
    if not any(predictor.is_tested for predictor in subject.model.predictors):
        raise CannotTellError(_UNTESTED)
    effects, n_params = subject.effects, len(subject.model.space.indices)
    by_objective = [important(own) for own in effects]
    if not (names := list(dict.fromkeys(name for own in by_objective for name in own))):
        raise CannotTellError("no parameter's effect stands out from the doubt about it")
    # An objective on which nothing is known to act has no yardstick for a small effect.
    largest = [
        own[first[0]] if first else None for own, first in zip(effects, by_objective, strict=True)
    ]
    small = [
        name
        for name in effects[0]
        if name not in names
        and all(
            top and name in own and is_small(own[name], top)
            for own, top in zip(effects, largest, strict=True)
        )
    ]
    held = "the best trial" if len(effects) == 1 else "a trial in the middle of the front"
    lines = [
        f"Known to matter: {listed(names) if len(names) < n_params else 'all of them'}. The table "
        "says how far each moves the prediction across its tried range, with the others held at "
        f"{held}."
    ]
    if small:
        lines.append(f"Known to matter far less, if at all: {listed(small)}.")
    unclear = [name for name in subject.model.space.indices if name not in {*names, *small}]
    if unclear:
        rest = f"The other {len(unclear)} of {n_params}" if len(unclear) > 1 else unclear[0]
        lines.append(f"{rest} cannot be ordered: the trials leave too much doubt about the effect.")
    known = {name: [own.get(name, Effect(0, 0, 0)) for own in effects] for name in names + small}
    data = {
        "important": names,
        "relevances": {n: one_or_each([e.size for e in own]) for n, own in known.items()},
        "relevance_stds": {n: one_or_each([e.std for e in own]) for n, own in known.items()},
    }
    headers = (
        [f"matters to {title}" for title in subject.titles] if len(effects) > 1 else ["matters"]
    )
    cells = dict.fromkeys(unclear, "unclear")
    return Answer(data, lines, columns=dict.fromkeys(headers, cells))


def _within(own: Profile, usable: Mask, tolerance: float, n_deviations: float) -> Mask:
    """The levels that lose no more, even if they are worse than predicted by so many deviations."""
    allowed = usable & (own.changes.at(n_deviations) <= _OF_THE_TOLERANCE * tolerance)
    allowed[own.own] = True
    return allowed


def _tolerance(subject: Subject, profiles: list[tuple[Profile, Mask]], sure: float) -> float:
    """A little loss, or the least for which the trials can vouch for spans of some use."""

    def is_vouched_for(own: Profile, usable: Mask, tolerance: float) -> bool:
        ends = (own.unbroken(_within(own, usable, tolerance, n)) for n in (sure, 0))
        vouched, predicted = (np.ptp(own.levels[list(pair)]) for pair in ends)
        return bool(vouched >= _VOUCHED * predicted)

    # An exact value can be kept by staying close, so the spans shrink before the loss is large.
    point, most = subject.recommendation, subject.large_loss
    tolerance = max(subject.little_loss, min(2 * point.std, most))
    spans = [pair for pair in profiles if pair[0].cube.ordered[pair[0].columns.start]]
    while spans and 0 < _GROWTH * tolerance < min(most, _OF_THE_GAIN * subject.gains[0]):
        if 2 * sum(is_vouched_for(*pair, tolerance) for pair in spans) > len(spans):
            break
        tolerance *= _GROWTH
    return float(shown_size(tolerance))


def leeway(subject: Subject) -> Answer:
    point, model, space = subject.recommendation, subject.model, subject.model.space
    if not model.predictors[0].is_tested:
        raise CannotTellError(_UNTESTED)
    if len(model.predictors[0].known) < (needed := _RESULTS_FOR_A_LEEWAY * len(subject.active)):
        raise CannotTellError(f"it takes {needed} results of today's script")
    if model.predictors[0].is_noisy and not important(subject.effects[0]):
        raise CannotTellError("the noise hides every parameter's effect")
    if lacks_is_valid(subject.reader, subject.study.sampler):
        raise CannotTellError(
            "the study ran with is_valid, and its sampler now lacks that function"
        )
    profiles = {
        j: (own, own.keeps_the_branch & subject.limits.surely_allow(own.as_run, subject.point))
        for j, own in subject.profiles().items()
        if space.parameters[j].kind != "dependent"
    }
    sure = deviations_for(2 * len(profiles) or 1, _FALSE_ENDS)
    tolerance, found = _tolerance(subject, list(profiles.values()), sure), dict[str, Any]()
    for j, (own, usable) in profiles.items():
        name, d = space.names[j], space.parameters[j].distribution
        allowed = _within(own, usable, tolerance, sure)
        if not isinstance(d, Range):
            found[name] = [values[j] for values in space.values(own.points[allowed])]
            continue
        ends = own.unbroken(allowed)
        low, high = (
            point.params[name] if end == own.own else values[j]
            for end, values in zip(ends, space.values(own.points[list(ends)]), strict=True)
        )
        if not subject.limits.exist:
            low, high = (
                d.low if allowed[: own.own + 1].all() else low,
                d.high if allowed[own.own :].all() else high,
            )
        found[name] = min(low, point.params[name]), max(high, point.params[name])
    limits = ", run, and keep every limit" * subject.limits.exist
    lines = [
        f"Moved alone within its leeway, a parameter should lose under {shown(tolerance)}{limits}."
    ]
    if tolerance > 2 * subject.little_loss:
        lines.append("For a smaller loss, the trials could vouch only for far narrower spans.")
    return Answer({"leeway": found, "tolerance": tolerance}, lines)


def _beyond(d: Range, upwards: bool) -> float:
    """A new bound, on the grid. It is the old one where the parameter may have a natural limit."""
    ratio = d.high / d.low if d.log else 1.0
    factor = max(ratio**0.5, min(ratio, _CLOSER))
    if upwards:
        wanted = d.high * factor if d.log else 2 * d.high - d.low
        # A share or a momentum may have to stay below 1.
        if d.low >= 0 and 1 / _CLOSER < d.high < 1:
            wanted = min(wanted, 1 - (1 - d.high) / _CLOSER)
    else:
        wanted = d.low / factor if d.log else 2 * d.low - d.high
        if d.low >= 0 and not d.log:
            wanted = max(wanted, d.low / _CLOSER)
    old = d.high if upwards else d.low
    if not d.step:
        spare = _ROUNDED * min(abs(wanted - old), abs(wanted) if d.low >= 0 else math.inf)
        spare = min(spare, _ROUNDED * abs(1 - wanted)) if d.low >= 0 else spare
        return shortest(wanted, wanted - spare, wanted + spare)
    new = old + d.step * math.trunc(round((wanted - old) / d.step, 9))
    return int(new) if isinstance(d, IntDistribution) else float(f"{new:.12g}")


def _level_columns(subject: Subject) -> Mask:
    """Those along which the only objective's best value has been seen to hold."""
    plateau = subject.model.predictors[0].plateau
    if len(subject.signs) > 1 or not len(plateau):
        return np.zeros(plateau.shape[1], bool)
    return np.ptp(plateau, axis=0) > _LEVEL_STRETCH


def _may_be_a_floor(subject: Subject) -> bool:
    if len(subject.model.predictors[0].plateau) < _ON_A_FLOOR:
        return False
    space, least = subject.model.space, _ACTS * subject.gains[0]
    names = [name for name, own in subject.effects[0].items() if own.size > least]
    return any(space.names[j] in names for j in space.cube.owners[_level_columns(subject)])


def _evidence_at(subject: Subject, x: Array, j: int, side: int) -> float:
    """By how many deviations x gains in an objective as it nears a bound.

    It is 0 if another objective loses, or if a limit stands in the way.
    """
    if abs(x[j] - side) > _NEAR_THE_BOUND:
        return 0.0
    points = last_stretch(subject.model.space.cube, x, j, side)
    sizes, scores = np.array([fall_to(own, points) for own in subject.model.predictors]).T
    matters = sizes > _MATERIAL * subject.gains
    if not matters.any() or (sizes < -_TRADE * subject.gains).any():
        return 0.0
    return float(scores[matters].max()) if subject.limits.may_allow(points[:1], x)[0] else 0.0


def _evidence(subject: Subject) -> Array:
    """For both bounds of each range. Of a front, it is what most members show."""
    model, n_ordered = subject.model, subject.model.space.cube.n_ordered
    if len(subject.signs) == 1:
        points = [(subject.point, subject.active)]
    else:
        front = model.table.front[:: len(model.table.front) // _MEMBERS + 1]
        points = [(model.table.X[row], np.flatnonzero(~model.absent[row])) for row in front]
    if not points or not all(predictor.is_tested for predictor in model.predictors):
        raise CannotTellError("too few feasible trials have values that differ")
    found = np.zeros((len(points), n_ordered, 2))
    for own, (x, active) in zip(found, points, strict=True):
        for j in np.intersect1d(active[active < n_ordered], model.examined).tolist():
            if model.space.parameters[j].kind != "dependent":
                own[j] = [_evidence_at(subject, x, j, side) for side in (0, 1)]
    found[:, _level_columns(subject)[:n_ordered]] = 0
    return np.sort(found, axis=0)[(len(points) - 1) // 2]


def _needed_evidence(subject: Subject) -> float:
    if _may_be_a_floor(subject):
        return math.inf
    n_params, n_results = len(subject.model.columns), len(subject.model.predictors[0].known)
    # With few results for each parameter, all the fits may lend one's slope to another.
    scarcity = max(RESULTS_A_PARAMETER * n_params / n_results, 1)
    return max(_SURE_FALL * scarcity, deviations_for(n_params, _FALSE_BOUNDS))


def narrow_ranges(subject: Subject) -> Answer:
    space, evidence = subject.model.space, _evidence(subject)
    sure, widen, doubtful, lines = _needed_evidence(subject), {}, [], []
    for j, side in np.argwhere(evidence > _POSSIBLE_FALL).tolist():
        name, d = space.names[j], space.parameters[j].distribution
        assert isinstance(d, Range)
        bounds = [d.low, d.high]
        old, bounds[side] = bounds[side], _beyond(d, bool(side))
        if evidence[j, side] <= sure:
            doubtful += [name] * (bounds[side] != old and name not in doubtful)
        elif bounds[side] == old:
            lines.append(f"{name} is best at {shown(old)}, which may be its natural limit.")
        else:
            widen[name] = bounds[0], bounds[1]
    if not widen and not lines:
        subject.require_trust()
    if widen:
        line = f"The values still improve at a bound of {listed(widen)}."
        lines.insert(0, f"{line} The table has wider ranges to try.")
    if doubtful:
        lines.append(
            f"The values may improve at a bound of {listed(doubtful)}, but the trials leave too "
            "much doubt to say."
        )
    verdict = f"Widen the range of {listed(widen)}, if your program allows it." if widen else ""
    return Answer(
        {"widen": widen}, lines or ["No range is seen to cut off better values."], verdict
    )
