"""The public surface. Later releases may add to these signatures, and never take away."""

import dataclasses
import inspect
import math
import operator
import typing

import pytest

import optuna_newtonbo
from optuna_newtonbo import NewtonBOSampler, PESSampler

SAMPLER_ARGUMENTS = (
    "*, seed=None, n_startup_trials=None, n_trust_regions=None, initial_radius=None, "
    "min_radius=None, max_radius=None, radius_rule='streak', restart_sampler=None, "
    "independent_sampler=None, warn_independent_sampling=True, constant_liar=True, "
    "deterministic_objective=False, constraints_func=None, is_valid=None, cost_func=None, "
    "earlier_studies=None"
)
SIGNATURES = {
    "ConvergenceCallback": "*, min_gain",
    "ConvergenceCallback.should_stop": "self, study",
    "DashboardCallback": "*, min_interval=5.0",
    "DashboardCallback.refresh": "self, study",
    "NewtonBOPruner": "",
    "NewtonBOSampler": SAMPLER_ARGUMENTS,
    "NewtonBOSampler.paper": SAMPLER_ARGUMENTS,
    "PESSampler": (
        "*, seed=None, n_startup_trials=10, independent_sampler=None, "
        "warn_independent_sampling=True"
    ),
    "Recommendation": "*, params, value, std",
    "TrustRegion": (
        "*, index, center, center_trial_number, best_value, center_values, radius, n_restarts"
    ),
    "diagnose": "study",
    "plot_param_relevances": "study",
    "plot_trust_regions": "study",
    "posterior": "study",
    "predict": "study, params",
    "race": "trial, cases, score",
    "recommend": "study",
    "report_residuals": "trial, residuals",
    "to_botorch": "study",
    "trust_regions": "study",
}


def test_the_public_names_are_pinned():
    public = {name for name in dir(optuna_newtonbo) if not name.startswith("_")}
    assert public == set(optuna_newtonbo.__all__) == {name.split(".")[0] for name in SIGNATURES}


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_signature_is_pinned_and_documented(name):
    target = operator.attrgetter(name)(optuna_newtonbo)
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(target).parameters.values()
    ]
    assert str(inspect.Signature(parameters)) == f"({SIGNATURES[name]})"
    documented = NewtonBOSampler if name == "NewtonBOSampler.paper" else target
    assert all(f"{p.name}:" in documented.__doc__ for p in parameters if p.name != "self")
    assert not dataclasses.is_dataclass(target) or target.__dataclass_params__.frozen


@pytest.mark.parametrize("make", [NewtonBOSampler, NewtonBOSampler.paper])
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"seed": -1}, ValueError, "seed must be an integer of at least 0"),
        ({"seed": 1.5}, TypeError, "seed must be an integer"),
        ({"n_startup_trials": -1}, ValueError, "n_startup_trials must be an integer from 0"),
        ({"n_startup_trials": True}, TypeError, "n_startup_trials"),
        ({"n_trust_regions": 0}, ValueError, "n_trust_regions must be an integer from 1 to 1000"),
        ({"initial_radius": math.nan}, ValueError, "initial_radius must be a number from"),
        ({"max_radius": 2}, ValueError, "max_radius must be a number from 1e-12 to 1.0"),
        ({"min_radius": "0.1"}, TypeError, "min_radius"),
        ({"min_radius": 0.3, "initial_radius": 0.1}, ValueError, "min_radius <= initial_radius"),
        ({"radius_rule": "other"}, ValueError, "radius_rule must be 'streak' or 'ratio'"),
        ({"restart_sampler": PESSampler}, TypeError, "restart_sampler must be an instance"),
        ({"independent_sampler": "tpe"}, TypeError, "independent_sampler"),
        ({"constant_liar": "no"}, TypeError, "constant_liar must be True or False"),
        ({"deterministic_objective": None}, TypeError, "deterministic_objective"),
        ({"constraints_func": [0]}, TypeError, "constraints_func must be a function"),
        ({"is_valid": True}, TypeError, "is_valid must be a function"),
        ({"cost_func": "seconds"}, ValueError, "cost_func must be a function, 'duration' or None"),
        ({"cost_func": 3}, TypeError, "cost_func must be a function"),
        ({"earlier_studies": ["name"]}, TypeError, "earlier_studies must be a list of Optuna"),
        ({"multivariate": True}, TypeError, "Remove `multivariate`: all parameters are always"),
        ({"group": True, "gamma": len}, TypeError, "Remove `group`.*Remove `gamma`"),
        ({"sead": 0}, TypeError, "unexpected keyword argument 'sead'"),
        ({"warn_independent_sampling": 1}, TypeError, "warn_independent_sampling"),
    ],
)
def test_a_wrong_argument_is_named_with_its_range(make, arguments, error, message):
    with pytest.raises(error, match=message):
        make(**arguments)


@pytest.mark.parametrize(
    "given", [{"max_radius": 1e-4}, {"min_radius": 0.9}, {"initial_radius": 1e-6}]
)
def test_radii_that_are_not_given_yield_to_those_that_are(given):
    rules = NewtonBOSampler(**given)._search.regions
    assert rules.radius.min_radius <= rules.initial_radius <= rules.radius.max_radius


@pytest.mark.parametrize("name", SIGNATURES)
def test_source_and_type_hints_can_be_read(name):
    target = operator.attrgetter(name)(optuna_newtonbo)
    assert name.split(".")[-1] in inspect.getsource(target)
    for part in (target, *filter(inspect.isfunction, vars(target).values())):
        assert typing.get_type_hints(part).keys() >= getattr(part, "__annotations__", {}).keys()
