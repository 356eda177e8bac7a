"""Every benchmarked sampler, by name."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from optuna import samplers

import optuna_newtonbo
from benchmarks.cases import PAPER_START_POINTS, Case
from optuna_newtonbo import NewtonBOSampler, PESSampler

Factory = Callable[[Case, int], samplers.BaseSampler]
# The scorecard runs the default of each of these commits under its name. The last is the baseline.
RELEASES = ["726b2b4", "de0206f", "67367ba"]
BASELINE = RELEASES[-1]
ABLATIONS = [
    *(f"no-{part}" for part in ("newton-point", "refinement", "metric", "global")),
    *(
        "no-mutation",
        "no-coarse",
        "no-rank",
        "no-restarts",
        "no-sharpen",
        "random-restarts",
        "greedy-restarts",
    ),
]

# The paper's smallest radius, where it is not 0.05.
_PAPER_MIN_RADIUS = {
    **dict.fromkeys(["lasso_synt_high", "rover", "hopper"], 0.1),
    **dict.fromkeys(["lasso_dna", "push", "walker2d"], 0.2),
}


def _common(case: Case, seed: int) -> dict[str, Any]:
    start = {"n_startup_trials": PAPER_START_POINTS} if case.paper_protocol else {}
    return {"seed": seed, **start}


def _paper(case: Case, seed: int, random_restarts: bool = False) -> samplers.BaseSampler:
    return NewtonBOSampler.paper(
        seed=seed,
        min_radius=_PAPER_MIN_RADIUS.get(case.problem.name, 0.05),
        restart_sampler=samplers.RandomSampler(seed) if random_restarts else None,
    )


def _baseline(module: str, class_name: str, case: Case, seed: int) -> samplers.BaseSampler:
    baseline = getattr(importlib.import_module(f"benchmarks.baselines.{module}"), class_name)
    return baseline(dim=case.problem.dim, **{"n_startup_trials": 20, **_common(case, seed)})


def _ablation(name: str, case: Case, seed: int) -> samplers.BaseSampler:
    # It imports private names, which the baseline's package may lack.
    return importlib.import_module("benchmarks.ablations").build(name, seed)


def _released(commit: str, case: Case, seed: int) -> samplers.BaseSampler:
    # Today's package would pass for the release, and tie with itself.
    if Path(optuna_newtonbo.__file__).parents[1].name != commit:
        raise RuntimeError(f"{commit} needs that commit's package. Use benchmarks.scorecard.")
    return NewtonBOSampler(seed=seed)


METHODS: dict[str, Factory] = {
    **{commit: partial(_released, commit) for commit in RELEASES},
    "default": lambda case, seed: NewtonBOSampler(**_common(case, seed)),
    "paper": _paper,
    "paper-random": partial(_paper, random_restarts=True),
    "pes": lambda case, seed: PESSampler(**_common(case, seed)),
    "gp": lambda case, seed: samplers.GPSampler(**_common(case, seed)),
    "tpe-default": lambda case, seed: samplers.TPESampler(seed=seed),
    "cmaes": lambda case, seed: samplers.CmaEsSampler(
        warn_independent_sampling=False, **_common(case, seed)
    ),
    "sobol": lambda case, seed: samplers.QMCSampler(
        scramble=True, seed=seed, warn_independent_sampling=False
    ),
    "nsga2": lambda case, seed: samplers.NSGAIISampler(seed=seed, population_size=20),
    "random": lambda case, seed: samplers.RandomSampler(seed),
    "vanilla": partial(_baseline, "vanilla", "VanillaBO"),
    "turbo": partial(_baseline, "turbo", "TuRBO"),
    "gibo": partial(_baseline, "gibo", "GIBO"),
    "rembo": partial(_baseline, "rembo", "REMBO"),
    "alebo": partial(_baseline, "alebo", "ALEBO"),
    "sir": partial(_baseline, "sir", "SIRBO"),
    "ksir": partial(_baseline, "ksir", "KSIRBO"),
    "add-gp": partial(_baseline, "add_gp_ucb", "AddGPUCB"),
    "rducb": partial(_baseline, "rducb", "RDUCB"),
    **{name: partial(_ablation, name) for name in ABLATIONS},
}
