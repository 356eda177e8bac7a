import numpy as np
import pytest

from optuna_newtonbo._core.solvers.constrained import Limit, solve_within_limits
from optuna_newtonbo._core.solvers.quadratic import Quadratic


def plane(gradient):
    return Quadratic(np.array(gradient, float), lambda v: 0 * v)


def solve(objective, limits, low, high):
    return solve_within_limits(objective, limits, low, high, np.random.default_rng(0))


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("size", [1e-4, 1.0])
def test_it_ends_where_a_plane_a_ball_and_a_face_meet(scale, size):
    """The ball's radius is 5, and the step starts at (0, 1, 1) from its middle."""
    start = size * np.array([0, 1.0, 1, 0])
    ball = Limit(Quadratic(2 * start, lambda v: 2 * v), 25 * size**2 - start @ start)
    wall = Limit(plane([scale, 0, 0, 0]), 3 * size * scale)
    low, high = size * np.array([-9.0, -9, -1, 0]), size * np.array([9.0, 9, 9, 0])
    step = solve(plane(scale * np.array([-2, -1, 1, -1])), [ball, wall], low, high)
    assert (start + step) / size == pytest.approx([3, 4, 0, 0], abs=1e-3)


@pytest.mark.parametrize("limit", [Limit(plane([1, 0]), -5.0), Limit(plane([0, 0]), -1.0)])
def test_a_limit_that_cannot_be_kept_still_gives_a_step_in_the_box(limit):
    assert np.abs(solve(plane([1, 1]), [limit], -np.ones(2), np.ones(2))).max() <= 1


def test_of_very_many_columns_only_a_part_moves():
    ones = np.ones(3000)
    step = solve(plane(-ones), [Limit(plane(ones), 1.0)], -ones, ones)
    assert step.sum() == pytest.approx(1)
    assert np.count_nonzero(step) == 64


def test_a_box_of_no_size_gives_no_step():
    assert not solve(plane([1]), [Limit(plane([1]), 1.0)], np.zeros(1), np.zeros(1)).any()


@pytest.mark.filterwarnings("error")
def test_steps_that_end_on_the_box_give_no_warning():
    """SciPy before 1.16 warns of a third of these if the box is given as bounds."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        models = [
            Quadratic(rng.normal(size=12), lambda v, B=B + B.T: v @ B)
            for B in rng.normal(size=(3, 12, 12))
        ]
        low, high = -rng.random(12), rng.random(12)
        step = solve(models[0], [Limit(model, 1.0) for model in models[1:]], low, high)
        assert models[0].value(step) < 0
        assert np.isclose(step, [low, high]).any()
