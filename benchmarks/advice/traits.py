"""Generates problems by crossing their traits.

A trait is a function that changes a problem. To add one, list it in ``AXES``, and the traits that
it cannot meet in ``_CLASHES``.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import partial

import numpy as np
import optuna
from numpy.random import Generator

from benchmarks.advice import learners, shapes
from benchmarks.advice.problem import Number, Params, Problem
from benchmarks.problems.base import Array
from optuna_newtonbo import NewtonBOPruner

Trait = Callable[[Problem, Generator], None]
EPOCHS = 8
# The first three leave room on both sides, so any of them may cut off an optimum.
_RANGES = [Number(-3.0, 2.0), Number(1e-5, 1e-2, True), Number(30, 60), Number(0.0, 1.0)]
_MAX_TRIALS = 120


def _plain(problem: Problem, rng: Generator) -> None:
    pass


def _sized(least: int, most: int, problem: Problem, rng: Generator) -> None:
    dim = int(rng.integers(least, most + 1))
    if problem.traits["shape"] == "real":
        dim = max(dim, 4)
    for j in range(dim):
        problem.space[f"x{j}"] = _RANGES[rng.choice(4, p=[0.4, 0.3, 0.15, 0.15])]
        problem.centre[f"x{j}"] = rng.uniform(0.1, 0.9)


def _cut_off(problem: Problem, rng: Generator) -> None:
    is_real = problem.traits["shape"] == "real"
    for j in [0] if is_real else rng.choice(3, rng.integers(1, 3), replace=False):
        problem.space[f"x{j}"] = _RANGES[rng.integers(3)]
        problem.centre[f"x{j}"] = 0.5 + rng.choice([-1, 1]) * rng.uniform(0.7, 1.1)


def _shares(problem: Problem) -> Callable[[Params], Array]:
    ranges = dict(problem.space)
    return lambda params: np.array([own.share(params[name]) for name, own in ranges.items()])


def _typical(problem: Problem, rng: Generator) -> list[float]:
    return [problem.losses[0](problem.random(rng)) for _ in range(41)]


def _made_up(kind: str, problem: Problem, rng: Generator) -> None:
    family = (shapes.REPORTED if problem.reported else shapes.TUNING)[kind]
    shape, shares = family[rng.integers(len(family))], _shares(problem)
    centre, dim = np.array(list(problem.centre.values())), len(problem.centre)
    # The first parameters act. Of the others a third are idle, and with many the later ones fade.
    weights = 10 ** rng.uniform(-1, 0, dim) * ((np.arange(dim) < 3) | (rng.random(dim) < 0.67))
    weights /= np.maximum(np.arange(dim) / 6, 1) ** 2
    problem.losses = [lambda params: float(shape(shares(params) - centre, weights))]
    least = shape(0 * centre, weights)
    best = shape(centre.clip(0, 1) - centre, weights)
    typical = np.median(_typical(problem, rng)) - best or 1.0
    problem.spread = spread = 10 ** rng.uniform(-2, 2)
    offset = rng.choice([0, 0.2, 5, -2])

    def loss(params: Params) -> float:
        value = shape(shares(params) - centre, weights)
        return float(spread * (offset + (value - least) / abs(typical)))

    problem.losses = [loss]


def _real(problem: Problem, rng: Generator) -> None:
    """Further parameters are idle. A range that cuts off has only the lowest learning rates."""
    family = learners.REPORTED if problem.reported else learners.TUNING
    learner, shares = family[rng.integers(len(family))], _shares(problem)
    stretch = np.ones(learner.dim)
    stretch[0] = 1.0 if problem.traits["ranges"] == "wide enough" else 0.4
    problem.centre["x0"] = 0.75 / stretch[0]

    def loss(params: Params) -> float:
        with np.errstate(all="ignore"):
            return learner.loss(stretch * shares(params)[: learner.dim])

    problem.losses = [loss]
    typical = _typical(problem, rng)
    problem.spread = float(np.median(typical) - min(typical))


def _add(problem: Problem, term: Callable[[Params], float]) -> None:
    (loss,) = problem.losses
    problem.losses = [lambda params: loss(params) + problem.spread * term(params)]


def _choices(problem: Problem, rng: Generator) -> None:
    costs = dict(zip("abcd", rng.permutation([0, 0.003, 0.2, 0.6]).tolist(), strict=True))
    problem.space["solver"] = list(costs)
    _add(problem, lambda params: costs[params["solver"]])


def _branches(problem: Problem, rng: Generator) -> None:
    kinds = ["tree", "net"]
    problem.space["kind"] = kinds
    costs = dict(zip(kinds, rng.permutation([0, rng.uniform(0.05, 0.4)]).tolist(), strict=True))
    for kind in kinds:
        problem.space[kind], problem.needs[kind] = _RANGES[0], ("kind", kind)
        problem.centre[kind] = rng.uniform(0.1, 0.9)
    centre = dict(problem.centre)

    def term(params: Params) -> float:
        kind = params["kind"]
        return costs[kind] + 2 * (_RANGES[0].share(params[kind]) - centre[kind]) ** 2

    _add(problem, term)


def _two_objectives(problem: Problem, rng: Generator) -> None:
    """They disagree about one more parameter, and agree about the rest."""
    (loss,), spread = problem.losses, problem.spread
    problem.space["size"] = _RANGES[3]
    problem.losses = [
        lambda params: loss(params) + 2 * spread * (params["size"] - 0.15) ** 2,
        lambda params: 0.5 * loss(params) + spread * (params["size"] - 0.85) ** 2,
    ]


def _noise(problem: Problem, rng: Generator) -> None:
    std = problem.spread * 10 ** rng.uniform(-2, -0.7)
    problem.draw, problem.is_noisy = lambda mean, rng: mean + std * rng.normal(), True
    problem.constraint_noise = rng.choice([0, 0.03])


def _wins(problem: Problem, rng: Generator) -> None:
    (loss,), spread = problem.losses, problem.spread
    middle = np.median(_typical(problem, rng))
    problem.losses = [lambda params: 0.5 + 0.45 * float(np.tanh((loss(params) - middle) / spread))]
    problem.draw, problem.is_noisy = lambda mean, rng: float(rng.random() < mean), True
    problem.spread = 0.35


def _border(problem: Problem, rng: Generator) -> Callable[[Params], float]:
    """Above 0 beyond a limit on one parameter or on a sum of two, before or past their optimum."""
    names = [f"x{j}" for j in rng.choice(3, rng.choice([1, 1, 2]), replace=False)]
    # Moving one parameter alone could not show what lies beyond a range that shares a limit.
    if any(not 0 < problem.centre[name] < 1 for name in names):
        names = names[:1]
    ranges = {name: problem.space[name] for name in names}
    sides = {name: 1 if problem.centre[name] > 0.5 else -1 for name in names}

    def outwards(shares: dict[str, float]) -> float:
        return sum(sides[name] * (shares[name] - 0.5) for name in names) / len(names)

    limit = np.clip(outwards(problem.centre) + rng.uniform(-0.2, 0.12), 0.05, 0.33)
    return lambda params: outwards({n: own.share(params[n]) for n, own in ranges.items()}) - limit


def _constraint(problem: Problem, rng: Generator) -> None:
    problem.constraints["limit"] = _border(problem, rng)


def _validity(problem: Problem, rng: Generator) -> None:
    border = _border(problem, rng)
    problem.is_valid = lambda params: bool(border(params) <= 0)


def _failures(problem: Problem, rng: Generator) -> None:
    border, kind = _border(problem, rng), rng.random()
    if kind < 0.2:
        problem.accident_rate = 0.15
    elif kind < 0.6 and "solver" in problem.space:
        problem.crashes = lambda params: params["solver"] == "a"
    else:
        problem.crashes = lambda params: border(params) > 0


def _pruning(problem: Problem, rng: Generator) -> None:
    """The curves are made up. Early epochs mislead: height and pace depend on parameters, and the
    reports may jitter, as a function of the settings.
    """
    own, jitter = dict(problem.space), problem.spread * rng.choice([0, 0.01, 0.04])

    def train(trial: optuna.Trial, value: float) -> float:
        height = problem.spread * (1 + 0.5 * own["x1"].share(trial.params["x1"]))
        pace = 0.7 + 0.6 * own["x2"].share(trial.params["x2"])
        draws = np.random.default_rng(zlib.crc32(repr(trial.params).encode())).normal(size=EPOCHS)
        for epoch, draw in enumerate(draws.tolist(), 1):
            lag = height * (epoch**-pace - EPOCHS**-pace) + jitter * draw * (epoch < EPOCHS)
            trial.report(problem.sign * (value + lag), epoch)
            if epoch < EPOCHS and trial.should_prune():
                raise optuna.TrialPruned
        return value

    problem.train = train
    problem.pruner = optuna.pruners.MedianPruner if problem.sampler else NewtonBOPruner


def _sampled_by(sampler: Callable[..., optuna.samplers.BaseSampler]) -> Trait:
    return lambda problem, rng: setattr(problem, "sampler", sampler)


def _trials(for_each: int, problem: Problem, rng: Generator) -> None:
    problem.n_trials = int(np.clip(for_each * len(problem.space), 15, _MAX_TRIALS))


def _edit(problem: Problem, rng: Generator) -> None:
    """A range is widened or narrowed, a constant becomes a parameter, or a constraint is added."""
    problem.edited_at = int(problem.n_trials * rng.uniform(0.3, 0.6))
    own, is_high = problem.space["x0"], problem.centre["x0"] > 0.5
    kind = rng.integers(4)
    if kind == 0:
        problem.old["x0"] = own.part(0, 0.45) if is_high else own.part(0.55, 1)
    elif kind == 1:
        problem.old["x0"] = own
        problem.space["x0"] = own.part(0.05, 0.5) if is_high else own.part(0.5, 0.95)
    elif kind == 2 and problem.is_valid is None:
        problem.old["x0"] = own.value(0.4 if is_high else 0.6)
    else:
        problem.constraints["new"] = _border(problem, rng)
        problem.new_constraints = frozenset({"new"})


# Each axis has its traits, with how often each is drawn. They are applied in this order.
AXES: dict[str, dict[str, tuple[float, Trait]]] = {
    "size": {
        "3 to 5 parameters": (62, partial(_sized, 3, 5)),
        "6 to 12 parameters": (29, partial(_sized, 6, 12)),
        "20 to 40 parameters": (5, partial(_sized, 20, 40)),
        "100 parameters": (4, partial(_sized, 100, 100)),
    },
    "ranges": {"wide enough": (6, _plain), "cut off": (4, _cut_off)},
    "shape": {
        "smooth": (40, partial(_made_up, "smooth")),
        "rugged": (18, partial(_made_up, "rugged")),
        "flat": (14, partial(_made_up, "flat")),
        "real": (28, _real),
    },
    "space": {"numbers": (13, _plain), "choices": (4, _choices), "branches": (3, _branches)},
    "objectives": {"one objective": (9, _plain), "two objectives": (1, _two_objectives)},
    "outcome": {"exact": (62, _plain), "noise": (27, _noise), "0 or 1": (11, _wins)},
    "limits": {
        "no limit": (50, _plain),
        "constraint": (19, _constraint),
        "is_valid": (13, _validity),
        "failures": (18, _failures),
    },
    "sampler": {
        "our sampler": (75, _plain),
        "TPE": (15, _sampled_by(optuna.samplers.TPESampler)),
        "random search": (10, _sampled_by(optuna.samplers.RandomSampler)),
    },
    "training": {"whole trials": (8, _plain), "pruning": (2, _pruning)},
    "budget": {
        "short": (15, partial(_trials, 5)),
        "usual": (67, partial(_trials, 10)),
        "long": (18, partial(_trials, 20)),
    },
    "script": {"unedited": (85, _plain), "edited": (15, _edit)},
}
# Where two of these meet, the later axis takes its first trait.
_CLASHES = [
    {"real", "20 to 40 parameters"},
    {"real", "100 parameters"},
    # Such a search takes a minute, as long as twenty other studies.
    {"two objectives", "100 parameters"},
    {"two objectives", "0 or 1"},
    {"two objectives", "pruning"},
    {"0 or 1", "pruning"},
    {"is_valid", "TPE"},
    {"is_valid", "random search"},
]


def generate(seed: int, reported: bool) -> Problem:
    """Each axis has random numbers of its own, so a new axis changes no other."""
    rngs = {axis: np.random.default_rng([seed, zlib.crc32(axis.encode())]) for axis in AXES}
    traits: dict[str, str] = {}
    for axis, own in AXES.items():
        weights = np.array([weight for weight, _ in own.values()], float)
        trait = list(own)[rngs[axis].choice(len(own), p=weights / weights.sum())]
        clashes = any({trait, other} in _CLASHES for other in traits.values())
        traits[axis] = next(iter(own)) if clashes else trait
    problem = Problem(seed, reported, traits, sign=-1.0 if seed % 3 == 0 else 1.0)
    for axis, trait in traits.items():
        AXES[axis][trait][1](problem, rngs[axis])
    return problem
