import numpy as np
import pytest
from scipy import optimize, stats

from optuna_newtonbo._core.solvers.lbfgs import minimise_in_box
from optuna_newtonbo._core.solvers.quadratic import (
    Quadratic,
    draw_lambda,
    solve_by_cma,
    solve_by_descent,
    solve_exactly,
)


def random_matrix(rng, eigenvalues):
    axes = np.linalg.qr(rng.normal(size=(len(eigenvalues),) * 2))[0]
    return axes * eigenvalues @ axes.T


def convex_program(rng, dim, scale=1.0, least=0.1):
    """Built backwards from an optimum that meets the KKT conditions."""
    B = scale * random_matrix(rng, np.geomspace(least, 10, dim))
    low, high = -rng.uniform(0.1, 1, dim), rng.uniform(0.1, 1, dim)
    side = rng.integers(-1, 2, dim)
    optimum = np.select([side < 0, side > 0], [low, high], rng.uniform(low, high))
    gradient = -B @ optimum - scale * side * rng.random(dim)
    return Quadratic(gradient, lambda v: v @ B), low, high, optimum


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("dim", [1, 2, 10, 60])
def test_fast_solver_reaches_the_known_optimum_of_convex_programs(dim, scale):
    rng = np.random.default_rng(dim)
    for _ in range(5):
        model, low, high, optimum = convex_program(rng, dim, scale)
        step = solve_by_descent(model, low, high, rng, max_evaluations=400)
        assert step == pytest.approx(optimum, abs=1e-5)
        brief = solve_by_descent(model, low, high, rng)
        assert model.value(brief) <= 0.95 * model.value(optimum)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("dim", [1, 10, 60])
def test_the_exact_solver_reaches_the_known_optimum_of_ill_conditioned_programs(dim, scale):
    rng = np.random.default_rng(dim)
    for _ in range(5):
        model, low, high, optimum = convex_program(rng, dim, scale, least=1e-5)
        step = solve_exactly(model, low, high, rng)
        assert model.value(step) == pytest.approx(model.value(optimum), rel=1e-6)


def test_the_exact_solver_leads_away_from_a_saddle_and_respects_a_fixed_coordinate():
    model, high = Quadratic(np.full(3, 0.1), lambda v: v * [1, -1, 1]), np.array([1.0, 1, 0])
    step = solve_exactly(model, -high, high, np.random.default_rng(0))
    assert step == pytest.approx([-0.1, -0.1, 0])


@pytest.mark.parametrize("dim", [1, 6])
def test_cma_reaches_the_known_optimum_of_convex_programs(dim):
    rng = np.random.default_rng(dim)
    model, low, high, optimum = convex_program(rng, dim)
    assert solve_by_cma(model, low, high, rng) == pytest.approx(optimum, abs=1e-3)


def solve_by_reference(model, low, high, rng):
    """Hansen's own CMA-ES with its own handling of bounds, and as many evaluations as ours."""
    import cma

    options = {"bounds": [0, 1], "popsize": 32, "maxiter": 100, "seed": 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.full(len(low), 0.5), 0.3, options)
    for _ in range(100):
        points = strategy.ask()
        strategy.tell(points, model.value(low + (high - low) * np.array(points)).tolist())
    return low + (high - low) * strategy.result.xbest


@pytest.mark.parametrize(
    ("solver", "reference", "dims"),
    [
        (solve_by_descent, solve_by_cma, [3, 5, 10, 10, 20, 20, 40, 40, 40]),
        (solve_by_cma, solve_by_reference, [3, 10, 20, 40]),
    ],
    ids=["the fast one beside the paper's", "the paper's beside the package cma"],
)
def test_a_solver_is_close_to_its_reference_on_indefinite_programs(solver, reference, dims):
    rng, shares = np.random.default_rng(0), []
    for dim in dims:
        B = random_matrix(rng, np.r_[-1, rng.normal(size=dim - 1)])
        model = Quadratic(rng.normal(size=dim), lambda v, B=B: v @ B)
        low, high = -rng.uniform(0.1, 1, dim), rng.uniform(0.1, 1, dim)
        steps = [solve(model, low, high, rng) for solve in (solver, reference)]
        assert np.all((low - 1e-12 <= steps) & (steps <= high + 1e-12))
        shares.append(model.value(steps[0]) / model.value(steps[1]))
    assert np.median(shares) > 0.95
    assert min(shares) > 0.7


def test_fast_solver_leaves_a_saddle():
    model = Quadratic(np.zeros(2), lambda v: v * [1, -1])
    step = solve_by_descent(model, -np.ones(2), np.ones(2), np.random.default_rng(0))
    assert model.value(step) == pytest.approx(-0.5, abs=0.01)


def test_descent_agrees_with_scipy_and_respects_a_fixed_coordinate():
    low, high = np.array([-2, -2, 0.3, -2, -2.0]), np.array([0.7, 2, 0.3, 2, 2.0])
    start = np.array([-1, 0.5, 0.3, 1, 1.0])

    def function(x):
        return optimize.rosen(x), optimize.rosen_der(x)

    expected = optimize.minimize(function, start, jac=True, bounds=optimize.Bounds(low, high))
    assert minimise_in_box(function, start, low, high, 500) == pytest.approx(expected.x, abs=1e-3)


def test_lambda_is_a_truncated_standard_normal():
    rng = np.random.default_rng(0)
    draws = [draw_lambda(1.0, rng) for _ in range(20_000)]
    assert stats.kstest(draws, stats.truncnorm(-1, 1).cdf).pvalue > 0.01
    assert draw_lambda(0.0, rng) == 0
