import math

import moocore
import numpy as np
import pytest

from optuna_newtonbo._core.space import pareto


def front_of(Y):
    front = np.empty(0, np.intp)
    for row in range(len(Y)):
        front = pareto.add_to_front(front, Y, row)
    return front


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_the_front_is_the_undominated_set(n_objectives):
    Y = np.random.default_rng(0).random((80, n_objectives))
    assert set(front_of(Y)) == {i for i, y in enumerate(Y) if not (y > Y).all(1).any()}


@pytest.mark.parametrize("n_objectives", [2, 3, 4])
def test_the_open_boxes_and_the_hypervolume_fill_the_cube(n_objectives):
    rng, reference = np.random.default_rng(0), np.ones(n_objectives)
    Y = rng.random((20, n_objectives))
    low, high = pareto.open_boxes(Y[front_of(Y)], reference, rng)
    open_volume = (high - low.clip(0)).prod(1).sum()
    assert open_volume + moocore.hypervolume(Y, ref=reference) == pytest.approx(1)


def test_dominated_points_and_those_beyond_the_reference_close_no_box():
    rng, reference = np.random.default_rng(0), np.full(2, 0.8)
    Y = np.vstack([rng.uniform(0.1, 1, (30, 2)).round(1), [0, 0.9], [0.9, 0]])
    low, high = pareto.open_boxes(Y, reference, rng)
    open_volume = (high - low.clip(0)).prod(1).sum()
    assert open_volume + moocore.hypervolume(Y, ref=reference) == pytest.approx(0.64)


def test_a_large_front_of_many_objectives_keeps_few_boxes_and_all_are_open():
    rng = np.random.default_rng(0)
    front = pareto.random_directions(500, 10, rng)
    _, high = pareto.open_boxes(front, np.full(10, 1.1), rng)
    assert 0 < len(high) <= 256
    assert not (front < high[:, None]).all(-1).any()


@pytest.mark.parametrize("n_objectives", [2, 3])
def test_rays_measure_the_hypervolume_after_each_row(n_objectives):
    rng, reference = np.random.default_rng(0), np.full(n_objectives, 1.1)
    Y = rng.random((20, n_objectives))
    found = pareto.hypervolumes(Y, reference, pareto.random_directions(20_000, n_objectives, rng))
    orthant = (math.pi / 4) ** (n_objectives / 2) / math.gamma(n_objectives / 2 + 1)
    exact = [moocore.hypervolume(Y[: row + 1], ref=reference) for row in range(len(Y))]
    assert found * orthant * (reference - Y.min(0)).prod() == pytest.approx(exact, rel=0.04)
