import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from optuna_newtonbo._core.acquisition.hypervolume import OpenBoxes
from optuna_newtonbo._core.space import pareto


def prepared(n_objectives, weighted=False):
    rng = np.random.default_rng(0)
    front, reference = pareto.random_directions(8, n_objectives, rng), np.full(n_objectives, 1.2)
    low, high = pareto.open_boxes(front, reference, rng)
    return front, reference, OpenBoxes(low, high, weighted * rng.normal(size=len(low))), rng


@pytest.mark.parametrize("n_objectives", [2, 3, 4])
def test_the_expected_gain_is_the_mean_gain_of_draws(n_objectives):
    front, reference, boxes, rng = prepared(n_objectives)
    means, sigmas = np.full(n_objectives, 0.5), rng.uniform(0.1, 0.3, n_objectives)
    draws = rng.normal(means, sigmas, (4000, n_objectives))
    volumes = [moocore.hypervolume(np.vstack([front, y]), ref=reference) for y in draws]
    gain = np.mean(volumes) - moocore.hypervolume(front, ref=reference)
    assert np.exp(boxes.log_gain(means[None], sigmas[None])[0]) == pytest.approx(gain, rel=0.06)


@pytest.mark.parametrize("level", [0.3, 0.8, 20.0])
def test_its_slopes_match_finite_differences_also_far_behind_the_front(level):
    _, _, boxes, rng = prepared(3, weighted=True)
    at = np.append(level + rng.uniform(0, 0.1, 3), rng.uniform(0.1, 0.3, 3))

    def log_gain(both):
        return boxes.log_gain(both[None, :3], both[None, 3:])[0]

    value, by_mean, by_sigma = boxes.log_gain_and_slopes(at[:3], at[3:])
    assert value == pytest.approx(log_gain(at))
    assert (by_mean < 0).all()
    assert np.append(by_mean, by_sigma) == pytest.approx(approx_fprime(at, log_gain, 1e-6), 1e-3)
