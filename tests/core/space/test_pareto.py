import numpy as np
import pytest

from optuna_newtonbo._core.space.pareto import add_to_front, choose_gap


def front_of(Y):
    front = np.empty(0, np.intp)
    for row in range(len(Y)):
        front = add_to_front(front, Y, row)
    return front


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_the_front_is_the_undominated_set_and_nothing_dominates_a_gap(n_objectives):
    rng = np.random.default_rng(0)
    Y = rng.random((80, n_objectives))
    front = front_of(Y)
    assert set(front) == {i for i, y in enumerate(Y) if not (y > Y).all(1).any()}
    for sector in range(20):
        member, corner = choose_gap(Y[front], np.full(n_objectives, 2.0), sector % 3, 3, rng)
        assert not (corner > Y).all(1).any()
        assert (Y[front[member]] <= corner).all()


def test_the_end_gets_half_of_a_sectors_steps_and_its_largest_gap_the_rest():
    first = np.array([0, 0.01, 0.02, 0.03, 0.97, 0.98, 0.99, 1])
    front, rng = np.c_[first, 1 - first], np.random.default_rng(0)
    corners = np.array([choose_gap(front, np.full(2, 2.0), 0, 2, rng)[1] for _ in range(100)])
    at_the_end = corners[:, 1] == 2
    assert at_the_end.mean() == pytest.approx(0.5, abs=0.15)
    assert np.median(corners[~at_the_end], axis=0) == pytest.approx([0.97, 0.97])
