"""Checks of constructor arguments. Each error names the argument and its range."""

from __future__ import annotations

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from optuna.samplers import BaseSampler

from optuna_newtonbo._core.belief.priors import NO_NOISE
from optuna_newtonbo._core.regions.rules import RegionRules
from optuna_newtonbo._core.search.presets import Search
from optuna_newtonbo._study.samplers.start_design import LatinHypercube
from optuna_newtonbo._study.storage.record import MAX_REGIONS

_MAX_STARTUP_TRIALS = 100_000
_RADIUS_NAMES = ("min_radius", "initial_radius", "max_radius")
_RADIUS_RANGE = (1e-12, 1.0)
_NO_COUNTERPART = "it belongs to TPE's estimator, and has no counterpart here"
# Why each argument of Optuna's other samplers can go.
_FOREIGN = {
    **dict.fromkeys(["multivariate", "group"], "all parameters are always modelled together"),
    **dict.fromkeys(["n_ei_candidates", "gamma", "weights", "prior_weight"], _NO_COUNTERPART),
    **dict.fromkeys(["consider_prior", "consider_magic_clip"], _NO_COUNTERPART),
    **dict.fromkeys(["consider_endpoints", "categorical_distance_func"], _NO_COUNTERPART),
    "consider_pruned_trials": "pruned trials are always used",
}

_P = ParamSpec("_P")
_R = TypeVar("_R")


def explaining_foreign(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Makes the function refuse another sampler's arguments, and say why they can go."""

    @functools.wraps(function)
    def checked(*positional: _P.args, **named: _P.kwargs) -> _R:
        if advice := [f"Remove `{name}`: {_FOREIGN[name]}." for name in named if name in _FOREIGN]:
            raise TypeError(" ".join(["These are arguments of another sampler.", *advice]))
        return function(*positional, **named)

    return checked


def same_as(
    constructor: Callable[Concatenate[Any, _P], None],
) -> Callable[[Callable[..., _R]], Callable[Concatenate[Any, _P], _R]]:
    """Gives a class method the constructor's arguments, with their defaults filled in."""
    signature = inspect.signature(constructor)

    def decorate(method: Callable[..., _R]) -> Callable[Concatenate[Any, _P], _R]:
        @functools.wraps(method)
        def filled(cls: Any, /, *positional: _P.args, **named: _P.kwargs) -> _R:
            bound = signature.bind(cls, *positional, **named)
            bound.apply_defaults()
            return method(cls, **bound.kwargs)

        returned = inspect.signature(method).return_annotation
        vars(filled)["__signature__"] = signature.replace(return_annotation=returned)
        return explaining_foreign(filled)

    return decorate


def given_to(constructor_locals: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in constructor_locals.items() if k not in ("self", "cls", "__class__")}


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


def flag(given: Mapping[str, Any], name: str) -> bool:
    if not isinstance(given[name], bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {given[name]!r}.")
    return bool(given[name])


def optional_sampler(given: Mapping[str, Any], name: str) -> BaseSampler | None:
    value = given[name]
    if value is not None and not isinstance(value, BaseSampler):
        raise TypeError(f"{name} must be an instance of an Optuna sampler or None, got {value!r}.")
    return value


def optional_function(given: Mapping[str, Any], name: str, word: str | None = None) -> None:
    # An old pickle lacks the newer arguments.
    value = given.get(name)
    if not (value is None or callable(value) or (isinstance(value, str) and value == word)):
        error = ValueError if word and isinstance(value, str) else TypeError
        allowed = f"a function, {word!r}" if word else "a function"
        raise error(f"{name} must be {allowed} or None, got {value!r}.")


def _with_radii(base: RegionRules, radii: list[Any]) -> RegionRules:
    """Applies the given radii, and moves the default ones so that all stay in order."""
    given = {
        name: real(name, radius, *_RADIUS_RANGE)
        for name, radius in zip(_RADIUS_NAMES, radii, strict=True)
        if radius is not None
    }
    if list(given.values()) != sorted(given.values()):
        raise ValueError(f"{' <= '.join(_RADIUS_NAMES)} must hold, got {given}.")
    usual = min(max(base.initial_radius, given.get("min_radius", 0)), given.get("max_radius", 1))
    initial = given.get("initial_radius", usual)
    rule = base.radius._replace(
        min_radius=given.get("min_radius", min(base.radius.min_radius, initial / 2)),
        max_radius=given.get("max_radius", max(base.radius.max_radius, initial)),
    )
    return replace(base, initial_radius=initial, radius=rule)


def resized(design: LatinHypercube, size: Any) -> LatinHypercube:
    if size is None:
        return design
    size = integer("n_startup_trials", size, 0, _MAX_STARTUP_TRIALS)
    return replace(design, size=size, min_size=size)


def configure(base: Search, given: Mapping[str, Any]) -> Search:
    """``given`` holds the arguments of NewtonBOSampler."""
    if (rule := given["radius_rule"]) not in ("streak", "ratio"):
        raise ValueError(f"radius_rule must be 'streak' or 'ratio', got {rule!r}.")
    regions = _with_radii(base.regions, [given[name] for name in _RADIUS_NAMES])
    regions, belief_parts = replace(regions, by_ratio=rule == "ratio"), base.belief_parts
    if given["n_trust_regions"] is not None:
        count = integer("n_trust_regions", given["n_trust_regions"], 1, MAX_REGIONS)
        regions = replace(regions, n_regions=count)
    if flag(given, "deterministic_objective"):
        exact = replace(belief_parts.fine, noise=NO_NOISE)
        belief_parts = replace(belief_parts, fine=exact, coarse=None, denoises=False)
        base = replace(base, first=tuple(g for g in base.first if g.kind != "repeat"))
    liar = flag(given, "constant_liar")
    return replace(base, belief_parts=belief_parts, regions=regions, constant_liar=liar)
