from dataclasses import replace

import numpy as np
import pytest

from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._core.belief.belief import roughness_of
from optuna_newtonbo._core.belief.priors import COARSE, FINE, PUBLISHED
from optuna_newtonbo._core.generators.generator import Traits
from optuna_newtonbo._core.model.fit import Data, _newton_step, fit
from optuna_newtonbo._core.model.hyperparameters import Hyperparameters
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.model.scale import WARPED_EITHER_WAY
from optuna_newtonbo._core.model.surrogate import Surrogate, choose_rows
from optuna_newtonbo._core.model.warp import Warp, with_short_tails
from optuna_newtonbo._core.search.presets import DEFAULT


def follow(function, n, dim, prior=FINE, surrogate=None):
    X = np.random.default_rng(0).random((n, dim))
    y, surrogate = function(X), surrogate or Surrogate(prior)
    for size in range(n - 30, n + 1):
        model = surrogate.update(X[:size], y[:size], X[:1])
    return model


@pytest.mark.parametrize("prior", [FINE, PUBLISHED], ids=["default", "paper"])
def test_three_relevant_dimensions_are_found_among_forty(prior):
    model = follow(lambda X: np.sin(4 * X[:, :3]).sum(1), 90, 40, prior)
    assert set(model.gp.kernel.lengthscales.argsort()[:3]) == {0, 1, 2}


def test_a_lengthscale_stops_at_its_floor():
    X = np.random.default_rng(0).random((60, 2)) * [0.02, 1]
    prior = FINE.without(TREND)
    start = Hyperparameters.initial(prior, 2)
    start.deviations[0] = -5.5
    gp = fit(prior, Data(X, np.sin(1500 * X[:, 0])), start, n_steps=10).gp
    # Free, it would end at 0.0016.
    assert 1.99e-3 < gp.kernel.lengthscales[0] < 0.02


def test_noise_is_learned():
    noise = np.random.default_rng(1).normal(0, 0.2, 120)
    gp, warp, _ = follow(lambda X: np.sin(4 * X).sum(1) + noise, 120, 2)
    assert np.sqrt(gp.noise * gp.variance) * 2 * warp.half_unit == pytest.approx(0.2, rel=0.3)


def test_a_long_tail_is_warped_and_a_plain_function_is_not():
    assert follow(lambda X: np.exp(4 * np.sin(3 * X).sum(1)), 70, 3).warp.strength > 0.5
    assert follow(lambda X: np.sin(3 * X).sum(1), 70, 3).warp.strength < 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_either_tail_can_be_warped_and_the_warp_still_rises_and_inverts(sign):
    def function(X):
        return sign * np.exp(4 * np.sin(3 * X).sum(1))

    warp = follow(function, 70, 3, replace(FINE, scale=WARPED_EITHER_WAY)).warp
    y = np.sort(function(np.random.default_rng(0).random((70, 3))))
    assert np.all(np.diff(warp(y)) > 0)
    assert warp.invert_all(warp(y)) == pytest.approx(y)
    assert np.all(sign * np.diff(np.diff(warp(y)) / np.diff(y))[[10, -10]] < 0)


def test_the_trend_is_used_for_a_bowl_and_not_for_waves():
    assert follow(lambda X: ((X - 0.3) ** 2).sum(1), 70, 10).gp.kernel.trend > 0
    assert follow(lambda X: np.sin(9 * X).prod(1), 70, 2).gp.kernel.trend == 0


def terraces(X, height=0.15):
    return X.sum(1) + height * np.sign(np.sin(40 * X)).sum(1)


def weight_of_the_coarse_model(function, n, dim):
    """That of restarts while nothing stalls, beside the Newton step's 1."""
    noise = follow(function, n, dim, COARSE).gp.noise
    return DEFAULT.generators[-1].weight(Traits(dim, 0, roughness_of(noise), 0, 0, 0))


@pytest.mark.parametrize("scale", [1, 1e-9, 1e12])
def test_the_coarse_model_is_favoured_for_a_rugged_objective_at_any_scale(scale):
    assert weight_of_the_coarse_model(lambda X: scale * terraces(X), 150, 10) > 5


def test_the_fine_model_is_favoured_for_slight_ruggedness():
    assert weight_of_the_coarse_model(lambda X: terraces(X, height=0.05), 150, 10) < 1


@pytest.mark.parametrize(
    ("function", "dim"),
    [
        (lambda X: ((X - 0.3) ** 2).sum(1), 10),
        (lambda X: np.sin(4 * X).sum(1), 3),
        (lambda X: np.sin(4 * X[:, :3]).sum(1), 40),
    ],
    ids=["bowl", "waves", "three among forty"],
)
def test_the_fine_model_is_kept_for_a_smooth_objective(function, dim):
    assert weight_of_the_coarse_model(function, 90, dim) < 0.1


def test_the_coarse_model_never_calls_most_of_the_variance_noise():
    rng = np.random.default_rng(0)
    X, y = rng.random((150, 3)), rng.standard_normal(150)
    capped = COARSE
    free = replace(capped, noise=capped.noise._replace(ceiling=np.inf))
    noises = [fit(p, Data(X, y), Hyperparameters.initial(p, 3), 8).gp.noise for p in (capped, free)]
    assert noises[0] == pytest.approx(np.exp(-2))
    assert noises[1] > 0.5


def test_a_deterministic_objective_is_interpolated_however_rugged():
    prior = NewtonBOSampler(deterministic_objective=True)._search.belief_parts.fine
    gp = follow(terraces, 150, 10, prior).gp
    assert gp.fitted_values == pytest.approx(gp.y, abs=1e-3)


@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
def test_the_fit_solves_its_newton_system_in_either_dimension(shape):
    rng = np.random.default_rng(0)
    U, gradient, precisions = (
        rng.normal(size=shape),
        rng.normal(size=shape[1]),
        rng.random(shape[1]),
    )
    inverse = np.linalg.inv(np.diag(precisions) + U.T @ U)
    step, determined = _newton_step(gradient, U, precisions)
    assert step == pytest.approx(-inverse @ gradient)
    assert determined == pytest.approx(1 - precisions * inverse.diagonal())


@pytest.mark.parametrize("strength", [0.0, 0.5])
def test_a_warp_is_undone_by_its_inverse(strength):
    warp, y = Warp(3.0, 2.0, strength, 0.4), np.array([-5, 3, 4, 1e6])
    assert [warp.invert(value) for value in warp(y)] == pytest.approx(y)


def test_a_bounded_gp_keeps_the_nearest_points_and_covers_the_rest():
    X = np.random.default_rng(0).random((3000, 2))
    centres = np.array([[0.1, 0.1], [0.9, 0.2]])
    rows = choose_rows(X, np.arange(3000), centres, np.ones(2), 140, 21)
    assert len(set(rows)) == 140
    for centre in centres:
        assert set(np.linalg.norm(X - centre, axis=1).argsort()[:30]) <= set(rows)
    assert np.linalg.norm(X[:, None] - X[rows], axis=2).min(1).max() < 0.25


def test_the_liar_makes_running_points_certain_and_disappointing():
    gp = follow(lambda X: np.sin(6 * X).sum(1), 40, 6).gp
    running = np.random.default_rng(5).random((3, 6))
    mean, sigma = gp.predict(running)
    lied_mean, lied_sigma = with_unobserved(gp, running).predict(running)
    assert np.all((mean < lied_mean) & (lied_mean < mean + sigma))
    assert np.all(lied_sigma < sigma / 2)


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e290])
def test_a_constraint_keeps_its_sign_and_order_and_loses_its_tails(scale):
    values = np.array([0, np.nan, 1, -1, 2, -1e9, 0.1, 3, 1e12, -4, 5, 2, 1e-9])
    tamed, known = with_short_tails(scale * values), ~np.isnan(values)
    assert np.array_equal(np.sign(tamed), np.sign(values), equal_nan=True)
    assert np.array_equal(tamed[known].argsort(kind="stable"), values[known].argsort(kind="stable"))
    assert tamed[6] == pytest.approx(0.1 / 4, rel=1e-3)
    assert np.nanmax(np.abs(tamed)) < 30
    assert np.array_equal(with_short_tails(scale * values[:12]), tamed[:12], equal_nan=True)
