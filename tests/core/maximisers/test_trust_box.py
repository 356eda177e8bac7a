import numpy as np
import pytest

from optuna_newtonbo._core.maximisers.trust_box import TrustBox, off_the_faces


def test_columns_on_a_face_are_mostly_held_but_each_is_let_go_now_and_then():
    rng = np.random.default_rng(0)
    x, movable = np.array([0, 1, 1 - 1e-7, 0.01, 0]), np.array([True, True, True, True, False])
    shares = np.mean([off_the_faces(x, movable, rng) for _ in range(1000)], axis=0)
    assert shares == pytest.approx([0.25, 0.25, 0.25, 1, 0], abs=0.05)


def test_in_a_corner_some_column_always_moves():
    rng = np.random.default_rng(0)
    assert all(off_the_faces(np.zeros(3), np.ones(3, bool), rng).any() for _ in range(50))


@pytest.mark.parametrize(
    ("offset", "kept"), [((0.6, 0.8), 0.4), ((-0.8, 0.6), 0.01), ((0.06, 0.08), 1), ((0, 0), 1)]
)
def test_an_offset_is_shortened_to_the_sides_of_a_tilted_box(offset, kept):
    reach, offset = np.array([0.4, 0.01]), np.array(offset, float)
    box = TrustBox(np.full(2, 0.5), -reach, reach, reach, np.array([[0.6, 0.8], [-0.8, 0.6]]))
    assert box.shortened(offset) == pytest.approx(kept * offset)
