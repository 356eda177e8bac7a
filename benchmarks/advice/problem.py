"""A user's script, together with the truth about it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import optuna

from optuna_newtonbo import NewtonBOSampler

Params = dict[str, Any]


class Number(NamedTuple):
    low: float
    high: float
    log: bool = False

    def share(self, value: float) -> float:
        """0 at the lower bound, and 1 at the upper one."""
        scale = math.log if self.log else float
        return (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def value(self, share: float) -> float:
        low, high, share = self.low, self.high, float(share)
        value = low * (high / low) ** share if self.log else low + share * (high - low)
        return round(value) if isinstance(low, int) else value

    def part(self, first: float, last: float) -> Number:
        return Number(self.value(first), self.value(last), self.log)


Space = dict[str, Number | list[str]]


class CrashError(Exception):
    pass


@dataclass
class Problem:
    """Each trait changes some of these fields."""

    seed: int
    reported: bool
    traits: dict[str, str]
    # Today's ranges and choices, and the choice that each parameter of a branch needs.
    space: Space = field(default_factory=dict)
    needs: dict[str, tuple[str, str]] = field(default_factory=dict)
    # The optimum of the made-up part, as shares of the ranges. Beyond 0 to 1, a range cuts it off.
    centre: dict[str, float] = field(default_factory=dict)
    # Each objective's true mean, to be minimised, and what typical settings lose to the best.
    losses: list[Callable[[Params], float]] = field(default_factory=list)
    spread: float = 1.0
    # The script returns the losses times this.
    sign: float = 1.0
    # One evaluation, given its mean.
    draw: Callable[[float, np.random.Generator], float] = lambda mean, rng: mean
    is_noisy: bool = False
    # What the script does before it returns a value, such as reporting epochs.
    train: Callable[[optuna.Trial, float], float] = lambda trial, value: value
    constraints: dict[str, Callable[[Params], float]] = field(default_factory=dict)
    constraint_noise: float = 0.0
    is_valid: Callable[[Params], bool] | None = None
    crashes: Callable[[Params], bool] = lambda params: False
    accident_rate: float = 0.0
    # Before this trial the script had the old ranges, or constants, and lacked the new constraints.
    edited_at: int = 0
    old: dict[str, Number | float] = field(default_factory=dict)
    new_constraints: frozenset[str] = frozenset()
    sampler: Callable[..., optuna.samplers.BaseSampler] | None = None
    pruner: Callable[[], optuna.pruners.BasePruner] = optuna.pruners.NopPruner
    n_trials: int = 0

    @property
    def rounding(self) -> float:
        return 1e-9 * self.spread

    def study(self, n_earlier: int = 0, ours: bool = False) -> optuna.Study:
        seed = self.seed + n_earlier
        return optuna.create_study(
            sampler=NewtonBOSampler(
                seed=seed, is_valid=self.is_valid, warn_independent_sampling=False
            )
            if ours or self.sampler is None
            else self.sampler(seed=seed),
            pruner=self.pruner(),
            directions=["minimize" if self.sign > 0 else "maximize"] * len(self.losses),
        )

    def is_active(self, name: str, params: Params) -> bool:
        return name not in self.needs or params[self.needs[name][0]] == self.needs[name][1]

    def script(self, trial: optuna.Trial) -> list[float]:
        is_old, params = trial.number < self.edited_at, {}
        for name, own in (self.space | self.old if is_old else self.space).items():
            if not self.is_active(name, params):
                continue
            if isinstance(own, Number):
                suggest = trial.suggest_int if isinstance(own.low, int) else trial.suggest_float
                params[name] = suggest(name, own.low, own.high, log=own.log)
            else:
                params[name] = (
                    trial.suggest_categorical(name, own) if isinstance(own, list) else own
                )
        rng = np.random.default_rng([self.seed, trial.number, 1])
        if not self.runs(params) or rng.random() < self.accident_rate:
            raise CrashError
        for name, constraint in self.constraints.items():
            if not (is_old and name in self.new_constraints):
                trial.set_constraint(
                    name, constraint(params) + self.constraint_noise * rng.normal()
                )
        values = [self.train(trial, self.draw(loss(params), rng)) for loss in self.losses]
        return [self.sign * value for value in values]

    def runs(self, params: Params) -> bool:
        return not self.crashes(params) and (self.is_valid is None or self.is_valid(params))

    def is_feasible(self, params: Params) -> bool:
        return all(constraint(params) <= 0 for constraint in self.constraints.values())

    def is_usable(self, params: Params) -> bool:
        return self.runs(params) and self.is_feasible(params)

    def is_of_today(self, params: Params) -> bool:
        """Whether today's script could ask for just these settings."""
        return all(
            name in params and (isinstance(own, list) or own.low <= params[name] <= own.high)
            for name, own in self.space.items()
            if self.is_active(name, params)
        )

    def loss(self, params: Params) -> float:
        """Of all objectives together."""
        return sum(loss(params) for loss in self.losses)

    def random(self, rng: np.random.Generator) -> Params:
        params: Params = {}
        for name, own in self.space.items():
            if self.is_active(name, params):
                is_choice = isinstance(own, list)
                params[name] = own[rng.integers(len(own))] if is_choice else own.value(rng.random())
        return params
