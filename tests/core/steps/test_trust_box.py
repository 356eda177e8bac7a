import numpy as np
import pytest

from optuna_newtonbo._core.steps.trust_box import off_the_faces


def test_columns_on_a_face_are_mostly_held_but_each_is_let_go_now_and_then():
    rng = np.random.default_rng(0)
    x, movable = np.array([0, 1, 1 - 1e-7, 0.01, 0]), np.array([True, True, True, True, False])
    shares = np.mean([off_the_faces(x, movable, rng) for _ in range(1000)], axis=0)
    assert shares == pytest.approx([0.25, 0.25, 0.25, 1, 0], abs=0.05)


def test_in_a_corner_some_column_always_moves():
    rng = np.random.default_rng(0)
    assert all(off_the_faces(np.zeros(3), np.ones(3, bool), rng).any() for _ in range(50))
