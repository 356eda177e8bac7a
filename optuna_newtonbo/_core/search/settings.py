"""The published method and the default, as two settings of the same parts."""

from __future__ import annotations

import math
from dataclasses import dataclass

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior, Window
from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, TREND, Term
from optuna_newtonbo._core.optimise.constrained import ConstrainedSolver, solve_within_limits
from optuna_newtonbo._core.optimise.quadratic import (
    Solver,
    solve_by_cma,
    solve_by_descent,
    solve_exactly,
)
from optuna_newtonbo._core.search import generators
from optuna_newtonbo._core.search.bandit import Arm
from optuna_newtonbo._core.search.regions import RadiusRule
from optuna_newtonbo._core.search.target import Margin

# The noise of a deterministic objective: far below the jitter, and held there.
NO_NOISE = Normal(-30.0, 1e-3)
ROUGH = "rough"


@dataclass(frozen=True)
class Settings:
    n_startup_trials: int
    # With few parameters the start design ends sooner, but not before this.
    min_startup_trials: int
    # Whether it begins at the middle, ends despite rejected trials, and goes on where no model can
    # tell: on plateaus and in little-known branches.
    adaptive_design: bool
    prior: Prior
    # Whether the incumbent is the lowest posterior mean, and not the lowest value seen.
    denoise: bool
    n_regions: int
    initial_radius: float
    rule: RadiusRule
    ratio_rule: bool
    margin: Margin
    # How many times longer or shorter than the radius a side of the box may be.
    max_stretch: float
    lambda_bound: float
    solver: Solver
    # The factor on sigma in the LogEI that refines the Newton point, in many dimensions. None
    # for a bare step.
    sigma_scale: float | None
    pes_budget: pes.Budget
    restart_elsewhere: bool
    # Those that share the trials.
    arms: tuple[Arm, ...]
    # None leaves the constraints to the refinement.
    constrained_solver: ConstrainedSolver | None = None
    constant_liar: bool = True
    # A learned metric means an ill conditioned Hessian, and few enough columns to factorise it.
    solver_with_a_metric: Solver = solve_exactly

    def startup_trials(self, n_parameters: int) -> int:
        return min(max(n_parameters // 2, self.min_startup_trials), self.n_startup_trials)


PAPER = Settings(
    n_startup_trials=50,
    min_startup_trials=50,
    adaptive_design=False,
    # LogNormal(sqrt 2 + ln(D) / 2, sqrt 3) and LogNormal(-4, 1). The authors maximise the density
    # of the variable and not of its logarithm, which lowers each mean by its variance.
    prior=Prior(
        terms=(Term(RBF),),
        common=Normal(math.sqrt(2) - 3, 1e-3),
        tie=math.sqrt(3),
        noise=Normal(-4.0 - 1, 1.0),
        noise_floor=1e-4,
        refit_growth=0.07,
    ),
    denoise=False,
    n_regions=5,
    initial_radius=0.4,
    rule=RadiusRule(min_radius=0.05, max_radius=0.8, successes_to_grow=3, failures_to_shrink=3),
    ratio_rule=False,
    margin=Margin(of_best=1e-3, of_spread=0.0),
    max_stretch=math.inf,
    lambda_bound=1.0,
    solver=solve_by_cma,
    sigma_scale=None,
    pes_budget=pes.THOROUGH,
    restart_elsewhere=False,
    arms=(Arm("step", generators.regions_in_turn),),
)

# docs/method.md gives the reason for each difference, and what it earns.
DEFAULT = Settings(
    n_startup_trials=10,
    min_startup_trials=5,
    adaptive_design=True,
    prior=Prior(
        terms=(Term(RBF), Term(MATERN_52, sharpness=16.0, name=ROUGH)),
        weights={ROUGH: Normal(-5.0, 2.0), TREND: Normal(-4.0, 3.0)},
        common=Normal(-1.0, 0.7),
        tie=0.5,
        noise=Normal(-6.5, 3.0),
        adaptive=True,
        max_points=500,
        points_per_column=20,
        failure_memory=30,
        window=Window(first_points=30, points_per_column=8),
        coarse=Prior(
            terms=(Term(MATERN_52),),
            common=Normal(-1.0, 0.1),
            tie=0.3,
            noise=Normal(-5.0, 1.0),
            # With more, a narrow good basin among poor values is explained away as luck.
            max_noise=math.exp(-2.0),
            max_points=500,
            points_per_column=20,
        ),
    ),
    denoise=True,
    n_regions=2,
    initial_radius=0.15,
    rule=RadiusRule(
        min_radius=1e-6,
        max_radius=0.8,
        successes_to_grow=2,
        failures_to_shrink=6,
        pruned_weight=0.25,
    ),
    ratio_rule=False,
    margin=Margin(of_best=0.0, of_spread=1e-2),
    max_stretch=3.0,
    lambda_bound=0.0,
    solver=solve_by_descent,
    constrained_solver=solve_within_limits,
    sigma_scale=2.0,
    pes_budget=pes.QUICK,
    restart_elsewhere=True,
    arms=(
        Arm("step", generators.newton_step),
        Arm("global", generators.global_step, 2.0, if_discrete=6.0, halved_at=5.5),
        Arm("mutation", generators.mutate, 0.25, halved_at=12.0),
        Arm("restart", generators.restart, 0.0, if_stalled=2.0, halved_at=3.5, if_rough=16.0),
    ),
)
