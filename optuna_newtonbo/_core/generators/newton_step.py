"""One step of a trust region: its Newton point, and the refinement of that."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Proposal, Turn, many
from optuna_newtonbo._core.goals.goal import Goal, Margin, finite
from optuna_newtonbo._core.maximisers.border import best_valid
from optuna_newtonbo._core.maximisers.refinement import (
    backtrack,
    climb,
    levenberg_marquardt,
    move_locally,
    refine,
)
from optuna_newtonbo._core.maximisers.trust_box import (
    TrustBox,
    off_the_faces,
    trust_box,
    upright_box,
)
from optuna_newtonbo._core.regions.region import Expectation, Placement
from optuna_newtonbo._core.solvers.constrained import ConstrainedSolver
from optuna_newtonbo._core.solvers.quadratic import Quadratic, Solver, draw_lambda, solve_exactly

# The paper's second restart condition, on the model's scale of values.
VANISHED_GRADIENT = 1e-5
# The factor on sigma grows from 1 to this with the dimension, and is halfway at so many parameters.
_MOST_OPTIMISM, _FEW_DIMENSIONS = 2.0, 16
# A front offers small sure gains everywhere, which would hold the steps back from large ones.
_MOST_OPTIMISM_ON_A_FRONT = 3.0
# A pruner stops a poor trial early, but lets a timid one near the best run to its end. So the
# optimism grows by up to this. A trial that is stopped halfway is still dear, and adds little.
_BOLDNESS = 8.0
# The floats follow the discrete parameters if those have moved by this share of the radius.
_DISCRETE_MOVE = 0.1
# A larger Hessian is too slow to factorise.
_MAX_FACTORISED = 64


class Bare:
    """As published. A Newton step knows nothing of constraints, fronts or costs, though."""

    def refines(self, goal: Goal) -> bool:
        return goal.expected_value(0.0) is None or goal.table.cost_penalty is not None

    def optimism(self, turn: Turn) -> float:
        """The factor on sigma."""
        return 1.0


class Refined(Bare):
    def refines(self, goal: Goal) -> bool:
        return True

    def optimism(self, turn: Turn) -> float:
        """Plain LogEI takes steps too short to learn a gradient or a metric."""
        most = _MOST_OPTIMISM if turn.goal.has_one_best else _MOST_OPTIMISM_ON_A_FRONT
        dim, saved = len(turn.parameters_in_use()), 1 - turn.table.trained
        by_dimension = 1 + (most - 1) * many(dim, _FEW_DIMENSIONS)
        return by_dimension * (1 + _BOLDNESS * float(np.square(saved).mean()))


@dataclass(frozen=True)
class NewtonStep:
    margin: Margin
    # How many times longer or shorter than the radius a side of the box may be.
    max_stretch: float
    lambda_bound: float
    solver: Solver
    refinement: Bare
    # Without one, the constraints are left to the refinement.
    constrained_solver: ConstrainedSolver | None = None
    # A learned metric means an ill conditioned Hessian, and few enough columns to factorise it.
    solver_with_a_metric: Solver = solve_exactly

    def take(
        self,
        turn: Turn,
        goal: Goal,
        placement: Placement,
        min_gradient: float = -1.0,
        boldness: float = 1.0,
    ) -> Proposal | None:
        """From the goal's incumbent. None if the gradient is no larger than ``min_gradient``."""
        table, allowed, rng, radius = turn.table, turn.allowed, turn.rng, placement.radius
        running, optimism = (
            turn.running(placement.region),
            boldness * self.refinement.optimism(turn),
        )
        acquisition = goal.acquisition(running, optimism, rng)
        centre = allowed.snap(table.X[goal.incumbent][None])[0]
        quadratic = acquisition.quadratic(centre, draw_lambda(self.lambda_bound, rng))
        gradient_norm = float(np.linalg.norm(quadratic.gradient))
        if gradient_norm <= min_gradient:
            return None

        box, step = self._newton_point(turn, goal, acquisition, quadratic, centre, radius)
        refined = self.refinement.refines(goal)
        point = box.points(refine(acquisition, box, step, rng) if refined else step)
        if not allowed.cube.continuous.all():
            point, unrounded = move_locally(acquisition, allowed, point, rng), point
            if refined and np.abs(point - unrounded).max() > _DISCRETE_MOVE * radius:
                movable = allowed.movable(point) & allowed.cube.continuous
                floats = trust_box(goal.kernel, point, radius / 2, movable, self.max_stretch)
                point = floats.points(climb(acquisition, floats))
        point = best_valid(acquisition, allowed, centre, point, table.X, rng)

        success = goal.success(self.margin)
        placement = replace(placement, centre=int(table.numbers[goal.incumbent]), target=success)
        if turn.rules.by_ratio:
            expected = goal.expected_value(float(quadratic.value(point - centre)))
            if expected is not None:
                expectation = Expectation(finite(success.values[0] - expected), gradient_norm)
                placement = replace(placement, expectation=expectation)
        return Proposal("step", point, placement)

    def _newton_point(
        self,
        turn: Turn,
        goal: Goal,
        acquisition: Acquisition,
        quadratic: Quadratic,
        centre: Array,
        radius: float,
    ) -> tuple[TrustBox, Array]:
        """As a step in the box within which it may be refined."""
        rng, kernel, stretch = turn.rng, goal.kernel, self.max_stretch
        movable = turn.allowed.movable(centre) & turn.allowed.cube.ordered
        solve = self.constrained_solver
        # The model of failures has a jump and no curvature, so it alone is no reason.
        if solve and acquisition.objectives and (turn.table.constraints > 0).any():
            box = upright_box(kernel, centre, radius, movable, stretch)
            return box, solve(quadratic, acquisition.limits(centre), box.low, box.high, rng)
        box = trust_box(kernel, centre, radius, movable, stretch)
        if quadratic.is_gauss_newton and movable.sum() <= _MAX_FACTORISED:
            return box, levenberg_marquardt(acquisition, box)
        if kernel.shear is None:
            return box, self.solver(quadratic, box.low, box.high, rng)
        # A tilted box would be cut by the cube's faces. So the step is solved in an upright one,
        # which shows the faces that it ends on, and the refinement's box moves there.
        widest = TrustBox.upright(centre, np.where(movable, turn.rules.radius.max_radius, 0.0))
        offset = self.solver_with_a_metric(quadratic, widest.low, widest.high, rng)
        newton = backtrack(acquisition, widest, box.shortened(offset))
        box = trust_box(kernel, newton, radius, off_the_faces(newton, movable, rng), stretch)
        return box, np.zeros_like(box.low)
