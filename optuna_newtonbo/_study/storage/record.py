"""The record that each trial keeps in its system attributes. docs/storage.md has the format."""

from __future__ import annotations

import base64
import math
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Kind, Proposal
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.regions.region import (
    ClearResult,
    Expectation,
    Placement,
    RadiusRule,
    Score,
)
from optuna_newtonbo._core.space.cube import Cube

KEY = "newtonbo:record"
# What ``is_valid`` said of a complete trial, in a study that has that function.
VALID_KEY = "newtonbo:valid"
# What our pruner did with a trial that it found hopeless.
PRUNER_KEY, STOPPED, TESTED = "newtonbo:pruner", "stopped", "tested"
VERSION = 5
# Up to this version, points and metrics have an entry for every choice.
_LAST_WITH_CHOICE_COLUMNS = 3
FIRST_WITH_VALIDITY = 4
MAX_REGIONS = 1000


class DamagedRecordError(ValueError):
    pass


@dataclass(frozen=True)
class Record:
    number: int
    kind: Kind
    placement: Placement | None = None
    # The fingerprint of the space that the point lies in, and the point, still packed.
    space: str = ""
    packed_point: str = ""
    # The name of the error that the sampler recovered from.
    error: str = ""
    # The lengthscales and then the shear's rows, in the trials before which they changed.
    packed_metric: str = ""
    version: int = VERSION

    def point(self, space: str, cube: Cube) -> Array | None:
        """The proposed point, or None if it was proposed in another space."""
        if space != self.space:
            return None
        if self.version <= _LAST_WITH_CHOICE_COLUMNS:
            return unpack(self.packed_point, cube.dim)
        numbers = unpack(self.packed_point, len(cube.first_columns))
        if numbers is None:
            return None
        numbers[cube.n_ordered :] = np.clip(
            (numbers[cube.n_ordered :] + 0.5) / cube.n_choices, 0, 1 - 1e-9
        )
        return cube.from_quantiles(numbers[None])[0]

    def metric(self, space: str, cube: Cube) -> Metric | None:
        """The stored metric, or None if it is missing, damaged or of another space."""
        n = cube.n_ordered
        size = cube.dim if self.version <= _LAST_WITH_CHOICE_COLUMNS else n
        numbers = unpack(self.packed_metric, size + size * size) if space == self.space else None
        if numbers is None or not n:
            return None
        lengthscales, shear = numbers[:n], numbers[size:].reshape(size, size)[:n, :n]
        # A learned shear keeps the volume, so a determinant far from 1 means damage.
        sound = (lengthscales > 0).all() and abs(np.linalg.slogdet(shear)[1]) < 1
        return Metric(shear, lengthscales) if sound else None

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"version": self.version, "trial": self.number, "kind": self.kind}
        if self.space:
            fields |= {"space": self.space, "point": self.packed_point}
        if self.packed_metric:
            fields["metric"] = self.packed_metric
        if self.error:
            fields["error"] = self.error
        if (placement := self.placement) is not None:
            fields |= {
                "region": placement.region,
                "opened": placement.opened,
                "radius": placement.radius,
                "rule": list(placement.rule),
            }
            if placement.target is not None:
                target = [placement.target.violation, *placement.target.values]
                fields |= {"centre": placement.centre, "target": target}
            if placement.expectation is not None:
                fields["forecast"] = list(placement.expectation)
        return fields


def of(number: int, proposal: Proposal, space: str, cube: Cube, metric: Metric | None) -> Record:
    kind, point, placement, error, _ = proposal
    numbers = np.append(point[: cube.n_ordered], [point[block].argmax() for block in cube.blocks])
    packed_metric = pack(np.append(metric.lengthscales, metric.shear)) if metric else ""
    return Record(number, kind, placement, space, pack(numbers.astype(float)), error, packed_metric)


def pack(numbers: Array) -> str:
    return base64.b64encode(np.clip(numbers, -1e30, 1e30).astype("<f4").tobytes()).decode()


def unpack(text: str, size: int) -> Array | None:
    try:
        numbers = np.frombuffer(base64.b64decode(text), "<f4")
    except ValueError:
        return None
    return numbers.astype(float) if len(numbers) == size and np.isfinite(numbers).all() else None


def _count(value: Any, limit: float = math.inf) -> int:
    if type(value) is not int or not 0 <= value <= limit:
        raise ValueError(f"{value!r} is not a count in range")
    return value


def _number(value: Any, positive: bool = False) -> float:
    if type(value) not in (int, float) or not math.isfinite(value) or (positive and value <= 0):
        raise ValueError(f"{value!r} is not a number in range")
    return float(value)


def _clear_result(length: float, noise: float) -> ClearResult:
    """Reads a ``resolution``, which releases up to 0.3.0 wrote. ``length`` is in radii."""
    return ClearResult(noise, n_failures=2, share=max(8 * length, 0.7))


def _placement(fields: dict[str, Any]) -> Placement:
    smallest, largest, successes, failures, *pruned_weight = fields["rule"]
    rule = RadiusRule(
        _number(smallest, True),
        _number(largest, True),
        _count(successes),
        _count(failures),
        *map(_number, pruned_weight),
    )
    centre = target = expectation = if_clear = None
    if fields["kind"] == "step":
        violation, first, *others = map(_number, fields["target"])
        centre, target = _count(fields["centre"]), Score(violation, (first, *others))
        if "forecast" in fields:
            expectation = Expectation(*map(_number, fields["forecast"]))
        if "resolution" in fields:
            if_clear = _clear_result(*map(_number, fields["resolution"]))
    region, opened = _count(fields["region"], MAX_REGIONS), _count(fields["opened"])
    radius = _number(fields["radius"], True)
    return Placement(region, opened, radius, rule, centre, target, expectation, if_clear)


def read(trial: FrozenTrial) -> Record | None:
    """The trial's record, or None if it has none of its own."""
    if KEY not in trial.system_attrs:
        return None
    fields = trial.system_attrs[KEY]
    version = fields.get("version") if isinstance(fields, dict) else None
    if type(version) is int and version > VERSION:
        raise RuntimeError(
            f"Trial {trial.number} has a record of format {version}, and this optuna-newtonbo "
            f"reads formats up to {VERSION}. Upgrade optuna-newtonbo to open this study."
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError("it has no known version")
        if fields["trial"] != trial.number:
            # A retry carries a copy of the failed trial's record, and that is no fault.
            if "retry_history" in trial.system_attrs:
                return None
            raise ValueError(f"it was written for trial {fields['trial']!r}")
        kind = fields["kind"]
        if kind not in get_args(Kind):
            raise ValueError(f"its kind is {kind!r}")
        placement = _placement(fields) if kind in ("step", "restart") else None
        return Record(
            trial.number,
            kind,
            placement,
            str(fields.get("space", "")),
            str(fields.get("point", "")),
            str(fields.get("error", "")),
            str(fields.get("metric", "")),
            version,
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise DamagedRecordError(cause) from error
