import numpy as np

from optuna_newtonbo._core.space.cube import Cube


def test_floats_that_nearly_agree_are_one_trial_and_cells_of_a_fine_grid_are_not():
    cube = Cube(np.zeros(2), np.array([1, 1e6]), np.array([0, 1.0]), np.zeros(2, bool))
    offsets = np.array([[0, 0], [1e-7, 0], [-1e-7, 0], [1e-4, 0], [0, 1e-6]])
    for x in (0, 0.3):
        first, *others = cube.keys(np.array([x, 0.5]) + offsets)
        assert [key == first for key in others] == [True, True, False, False]
