"""The published method and the default, as two choices of parts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.belief import failures, priors
from optuna_newtonbo._core.belief.failures import FailureModel
from optuna_newtonbo._core.belief.likelihoods import Gaussian, Robust
from optuna_newtonbo._core.belief.surrogates import BeliefParts
from optuna_newtonbo._core.generators.best_region import BestRegion
from optuna_newtonbo._core.generators.coarse_step import CoarseStep
from optuna_newtonbo._core.generators.entropy_search import EntropySearch
from optuna_newtonbo._core.generators.generator import Generator, Turn
from optuna_newtonbo._core.generators.global_step import GlobalStep
from optuna_newtonbo._core.generators.in_turn import RegionsInTurn
from optuna_newtonbo._core.generators.mutation import Mutation
from optuna_newtonbo._core.generators.newton_step import Bare, NewtonStep, Refined
from optuna_newtonbo._core.generators.rank_step import RankStep
from optuna_newtonbo._core.generators.reach import IntoReach
from optuna_newtonbo._core.generators.repeat import Repeat
from optuna_newtonbo._core.generators.restart import Restart
from optuna_newtonbo._core.generators.sharpen import Sharpen
from optuna_newtonbo._core.goals.goal import Margin
from optuna_newtonbo._core.model.surrogate import Window
from optuna_newtonbo._core.regions.region import RadiusRule
from optuna_newtonbo._core.regions.rules import RegionRules
from optuna_newtonbo._core.search.fresh_values import as_proposed, with_fresh_values
from optuna_newtonbo._core.solvers.constrained import solve_within_limits
from optuna_newtonbo._core.solvers.quadratic import solve_by_cma, solve_by_descent


@dataclass(frozen=True)
class Search:
    belief_parts: BeliefParts
    regions: RegionRules
    # Those that share the trials, and those that come before them whenever they have a point.
    generators: tuple[Generator, ...]
    first: tuple[Generator, ...] = (IntoReach(),)
    constant_liar: bool = True
    # The last change to any generator's point.
    finish: Callable[[Turn, Array], Array] = as_proposed


_PUBLISHED_STEP = NewtonStep(
    Margin(of_best=1e-3, of_spread=0.0),
    max_stretch=math.inf,
    lambda_bound=1.0,
    solver=solve_by_cma,
    refinement=Bare(),
)

PAPER = Search(
    BeliefParts(
        priors.PUBLISHED,
        Gaussian,
        FailureModel(memory=20, noise_floor=priors.PUBLISHED.noise_floor),
    ),
    RegionRules(
        n_regions=5,
        initial_radius=0.4,
        radius=RadiusRule(
            min_radius=0.05, max_radius=0.8, successes_to_grow=3, failures_to_shrink=3
        ),
    ),
    (RegionsInTurn(_PUBLISHED_STEP),),
)

PES_ALONE = replace(PAPER, generators=(EntropySearch(),), first=())

REFINED_STEP = NewtonStep(
    Margin(of_best=0.0, of_spread=1e-2),
    max_stretch=3.0,
    lambda_bound=0.0,
    solver=solve_by_descent,
    refinement=Refined(),
    constrained_solver=solve_within_limits,
)

# docs/method.md explains these parts, and benchmarks/ablations.py measures what they earn.
DEFAULT = Search(
    BeliefParts(
        priors.FINE,
        Robust,
        failures.DEFAULT,
        coarse=priors.COARSE,
        window=Window(first_points=30, points_per_column=8),
        uses_residuals=True,
        denoises=True,
    ),
    RegionRules(
        n_regions=2,
        initial_radius=0.15,
        radius=RadiusRule(
            min_radius=1e-6,
            max_radius=0.8,
            successes_to_grow=2,
            failures_to_shrink=6,
            pruned_weight=0.25,
        ),
    ),
    (
        BestRegion(REFINED_STEP),
        GlobalStep(),
        Mutation(),
        CoarseStep(REFINED_STEP),
        RankStep(),
        Restart(REFINED_STEP, pes.QUICK),
    ),
    first=(IntoReach(), Repeat(), Sharpen()),
    finish=with_fresh_values,
)
