"""Checks of constructor arguments. Each error names the argument and its range."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.samplers import BaseSampler

from optuna_newtonbo._core.settings import NO_NOISE, Settings
from optuna_newtonbo._study.record import MAX_REGIONS

_MAX_STARTUP_TRIALS = 100_000
_RADIUS_NAMES = ("min_radius", "initial_radius", "max_radius")
_RADIUS_RANGE = (1e-12, 1.0)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    allowed = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    message = f"{name} must be an integer {allowed}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(message)
    if not low <= int(value) <= high:
        raise ValueError(message)
    return int(value)


def real(name: str, value: Any, low: float, high: float) -> float:
    message = f"{name} must be a number from {low} to {high}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not low <= float(value) <= high:
        raise ValueError(message)
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def optional_sampler(name: str, value: Any) -> BaseSampler | None:
    if value is not None and not isinstance(value, BaseSampler):
        raise TypeError(f"{name} must be an instance of an Optuna sampler or None, got {value!r}.")
    return value


def _with_radii(base: Settings, radii: tuple[Any, Any, Any]) -> Settings:
    """A radius that is not given yields to those that are."""
    given = {
        name: real(name, radius, *_RADIUS_RANGE)
        for name, radius in zip(_RADIUS_NAMES, radii, strict=True)
        if radius is not None
    }
    if list(given.values()) != sorted(given.values()):
        raise ValueError(f"{' <= '.join(_RADIUS_NAMES)} must hold, got {given}.")
    usual = min(max(base.initial_radius, given.get("min_radius", 0)), given.get("max_radius", 1))
    initial = given.get("initial_radius", usual)
    rule = base.rule._replace(
        min_radius=given.get("min_radius", min(base.rule.min_radius, initial / 2)),
        max_radius=given.get("max_radius", max(base.rule.max_radius, initial)),
    )
    return replace(base, initial_radius=initial, rule=rule)


def configure(
    base: Settings,
    n_startup_trials: Any,
    n_trust_regions: Any = None,
    radii: tuple[Any, Any, Any] = (None, None, None),
    radius_rule: Any = "streak",
    constant_liar: Any = True,
    deterministic_objective: Any = False,
) -> Settings:
    if radius_rule not in ("streak", "ratio"):
        raise ValueError(f"radius_rule must be 'streak' or 'ratio', got {radius_rule!r}.")
    settings = replace(
        _with_radii(base, radii),
        ratio_rule=radius_rule == "ratio",
        constant_liar=flag("constant_liar", constant_liar),
    )
    if n_startup_trials is not None:
        size = integer("n_startup_trials", n_startup_trials, 0, _MAX_STARTUP_TRIALS)
        settings = replace(settings, n_startup_trials=size)
    if n_trust_regions is not None:
        count = integer("n_trust_regions", n_trust_regions, 1, MAX_REGIONS)
        settings = replace(settings, n_regions=count, n_regions_on_a_front=count)
    if flag("deterministic_objective", deterministic_objective):
        prior = replace(settings.prior, noise=NO_NOISE, coarse=None)
        settings = replace(settings, prior=prior, denoise=False)
    return settings
