"""Pickles that name private modules which are gone: all of version 0.1, and reports of 0.4."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from types import ModuleType, SimpleNamespace
from typing import Any


class _Tuple(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> _Tuple:
        return super().__new__(cls, fields)


# None stands for today's public object of that name. An old function is read as its name.
_MODULES: dict[str, dict[str, Any]] = {
    "_study.sampler": {"NewtonBOSampler": None},
    "_study.pes_sampler": {"PESSampler": None},
    "_study.dashboard": {"DashboardCallback": None},
    "_study.inspection": {"TrustRegion": None, "trust_regions": None},
    "_study.plots": {"plot_param_relevances": None, "plot_trust_regions": None},
    "_core.settings": {"Settings": SimpleNamespace},
    "_core.fit": {"Prior": SimpleNamespace, "Normal": _Tuple},
    "_core.kernels": {"Term": _Tuple, "Profile": _Tuple}
    | {name: name for name in ("_rbf", "_rbf_curvature", "_matern", "_matern_curvature")},
    "_core.pes": {"Effort": _Tuple},
    "_core.regions": {"RadiusRule": _Tuple},
    "_core.quadratic": {name: name for name in ("solve_by_cma", "solve_by_descent")},
    "_core.schedules": {name: name for name in ("in_turn", "leader_and_scouts")},
    "_study.reports.page": {"Content": _Tuple},
    "_study.reports.charts": {"Chart": _Tuple, "Axis": _Tuple, "Marks": _Tuple},
}
# The defaults of version 0.1. These values are read as None, and so become today's defaults.
_DEFAULTS = {"n_startup_trials": 10, "min_radius": 1e-3, "initial_radius": 0.2, "max_radius": 0.8}
_NO_NOISE = -30.0


def register_modules(public: Mapping[str, Any]) -> None:
    for path, names in _MODULES.items():
        # Where a package of today has an old module's name, it only gains the old names.
        qualified = f"optuna_newtonbo.{path}"
        module = sys.modules.setdefault(qualified, ModuleType(qualified))
        vars(module).update({name: value or public[name] for name, value in names.items()})


def sampler_state(state: dict[str, Any]) -> dict[str, Any]:
    """A sampler's pickled state of any release, in today's form."""
    if "_views" not in state:
        return state
    rest = dict(state)
    settings, seed, _ = rest.pop("_settings"), rest.pop("_seed"), rest.pop("_views")
    given = {
        "seed": seed if rest.pop("_seeded") else None,
        "n_startup_trials": settings.n_startup_trials,
        "independent_sampler": rest.pop("_independent"),
        "warn_independent_sampling": rest.pop("_warn_independent"),
    }
    if "_restart_sampler" in rest:
        n_regions = settings.n_regions
        given |= {
            "paper": settings.schedule == "in_turn",
            "n_trust_regions": n_regions if n_regions == settings.n_regions_on_a_front else None,
            "initial_radius": settings.initial_radius,
            "min_radius": settings.rule[0],
            "max_radius": settings.rule[1],
            "radius_rule": "ratio" if settings.ratio_rule else "streak",
            "restart_sampler": rest.pop("_restart_sampler"),
            "constant_liar": settings.constant_liar,
            "deterministic_objective": settings.prior.noise[0] == _NO_NOISE,
        }
        if not given["paper"]:
            given |= {name: None for name, value in _DEFAULTS.items() if given[name] == value}
    return {"arguments": given, "seed": seed, "attributes": rest}


def callback_state(state: dict[str, Any]) -> dict[str, Any]:
    """A DashboardCallback's pickled state of any release, in today's form."""
    renamed = {"_min_interval": "min_interval"}
    return {renamed.get(k, k): v for k, v in state.items() if k not in ("_due", "_warned")}
