"""Which parameters matter, how exactly they must be set, and which ranges are too narrow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from optuna.distributions import IntDistribution

from optuna_newtonbo._core.answers.profiles import fall_towards
from optuna_newtonbo._study.display.formatting import listed, shown, shown_span, shown_values
from optuna_newtonbo._study.reports.answer import Answer
from optuna_newtonbo._study.reports.subject import Subject, one_or_each
from optuna_newtonbo._study.space.ranges import Range

# A bound matters if the prediction falls towards it by this share of what the study has gained.
_MATERIAL = 0.002
# With several objectives, about so many members of the front are asked.
_MEMBERS = 7
# A range that has kept clear of 0 or 1 comes only so many times closer to it.
_CLOSER = 10


def what_matters(subject: Subject) -> Answer:
    lines = ["How far each moves the prediction across its tried range, with the others held:"]
    for title, found in zip(subject.titles, subject.relevances, strict=True):
        sizes = listed(f"{name}: {size:.2g}" for name, size in found.items())
        lines.append(f"For {title}, {sizes}." if len(subject.titles) > 1 else f"{sizes}.")
    if not all(predictor.is_trusted for predictor in subject.model.predictors):
        lines.append("These are guesses, since the model has not shown that it foresees trials.")
    by_name = {
        n: one_or_each([own[n] for own in subject.relevances]) for n in subject.relevances[0]
    }
    return Answer({"relevances": by_name}, lines)


def leeway(subject: Subject) -> Answer:
    tolerance, space, found = subject.little_loss, subject.model.space, dict[str, Any]()
    subject.require_trust()
    for j, profile in subject.profiles().items():
        parameter = space.parameters[j]
        if not isinstance(d := parameter.distribution, Range):
            found[parameter.name] = [
                v[j] for v in space.values(profile.points[profile.within(tolerance)])
            ]
        elif parameter.kind != "dependent":
            first, last = profile.span_within(tolerance)
            low, high = (values[j] for values in space.values(profile.points[[first, last]]))
            own = subject.recommendation.params[parameter.name]
            low, high = low if first else d.low, high if last + 1 < len(profile.points) else d.high
            found[parameter.name] = min(low, own), max(high, own)
    found = {name: found[name] for name in subject.relevances[0] if name in found}
    lines = [
        f"Moved alone, and constraints aside, each should lose under {tolerance:.2g}:",
        listed((f"{name}: {shown_values(own)}" for name, own in found.items()), "; ") + ".",
    ]
    return Answer({"leeway": found}, lines)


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
        return float(f"{wanted:.12g}")
    new = old + d.step * math.trunc(round((wanted - old) / d.step, 9))
    return int(new) if isinstance(d, IntDistribution) else float(f"{new:.12g}")


def narrow_ranges(subject: Subject) -> Answer:
    model, space = subject.model, subject.model.space
    if len(subject.signs) == 1:
        points = [(subject.point, subject.active)]
    else:
        front = model.table.front[:: len(model.table.front) // _MEMBERS + 1]
        points = [(model.table.X[row], np.flatnonzero(~model.absent[row])) for row in front]
    subject.require_trust()
    votes = np.zeros((space.cube.n_ordered, 2))
    for x, active in points:
        for j in active[active < space.cube.n_ordered].tolist():
            for side in (0, 1):
                falls = [fall_towards(p, space.cube, x, j, side) for p in model.predictors]
                votes[j, side] += min(falls) >= 0 and (falls > _MATERIAL * subject.gains).any()
    widen, lines = {}, []
    for j, side in np.argwhere(2 * votes > len(points)).tolist():
        name, d = space.names[j], space.parameters[j].distribution
        assert isinstance(d, Range)
        if space.parameters[j].kind == "dependent":
            continue
        bounds = [d.low, d.high]
        old, bounds[side] = bounds[side], _beyond(d, bool(side))
        if bounds[side] == old:
            lines.append(f"{name} is best at {shown(old)}, which may be its natural limit.")
        else:
            widen[name] = bounds[0], bounds[1]
    if widen:
        wider = listed((f"{name} from {shown_span(*own)}" for name, own in widen.items()), "; ")
        lines.insert(
            0, f"The values still improve at a bound. If your program allows it, try {wider}."
        )
    return Answer({"widen": widen}, lines or ["No range is seen to cut off better values."])
