import numpy as np
import pytest

from optuna_newtonbo._core.acquisition.cost import Costs, penalty
from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.model.kernels import RBF, Kernel, Term
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.scale import STANDARDISED
from tests.helpers import finite_differences

X = np.random.default_rng(0).random((40, 3))
PAID, ALL = np.exp(X @ [4, -2, 0]), np.ones(40, bool)


def slopes(paid=PAID, whole=ALL, foreign=~ALL):
    found = penalty(X, Costs(paid, whole, foreign))
    return 4 * found / found[0]


def test_the_slopes_of_the_log_cost_are_found_and_fade_with_what_is_spent():
    assert slopes() == pytest.approx([4, -2, 0], abs=0.05)
    early = penalty(X[:15], Costs(PAID[:15], ALL[:15], ~ALL[:15]))
    assert 1 < penalty(X, Costs(PAID, ALL, ~ALL))[0] < early[0] < 4


def test_a_trial_cut_short_never_makes_its_place_look_cheap_but_may_make_it_dear():
    whole = X[:, 2] < 0.6
    assert slopes(np.where(whole, PAID, PAID / 50), whole)[2] == pytest.approx(0, abs=0.1)
    assert slopes(np.where(whole, PAID, PAID * 50), whole)[2] > 2


def test_trials_on_another_scale_or_without_a_cost_do_no_harm():
    foreign = X[:, 2] > 0.5
    for paid in (np.where(foreign, 1e3 * PAID, PAID), np.where(foreign, np.nan, PAID)):
        assert slopes(paid, foreign=foreign) == pytest.approx([4, -2, 0], abs=0.1)


def test_the_penalty_enters_the_loss_and_its_gradient():
    kernel = Kernel(X[0], np.ones(3), (Term(RBF),))
    bounds = [Bound(Likelihood(kernel, 0.01, X[:5], STANDARDISED).posterior(X[:5, 0]), 0.3)]
    free, priced = (Acquisition(bounds, [], 1.0, own) for own in (None, np.array([4.0, -2, 0])))
    assert priced.loss(X) - free.loss(X) == pytest.approx(np.log(PAID))
    loss, gradient = priced.loss_and_gradient(X[9])
    assert loss == pytest.approx(priced.loss(X[[9]])[0])
    slope = finite_differences(lambda x: priced.loss(x[None])[0], X[9])
    assert gradient == pytest.approx(slope, rel=1e-4)
