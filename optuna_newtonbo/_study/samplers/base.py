"""What both samplers do with a study, around the choice of the next point."""

from __future__ import annotations

import abc
import secrets
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.search.settings import Settings
from optuna_newtonbo._core.search.state import Proposal
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._study.samplers import arguments, isolation, start_design, validity
from optuna_newtonbo._study.space.search_space import Distributions
from optuna_newtonbo._study.storage import labels, old_pickles, optuna_private, record
from optuna_newtonbo._study.storage.record import Record
from optuna_newtonbo._study.trials.cache import StudyCache
from optuna_newtonbo._study.trials.earlier_studies import EarlierStudies, value_in

_logger = optuna.logging.get_logger("optuna.newtonbo")

_REBUILT = {
    "_given",
    "_settings",
    "_seed",
    "_independent",
    "_warn_independent",
    "_caches",
    "_left_out",
}
_CACHED_STUDIES = 4
_MAX_ATTEMPTS = 8
_FALLBACK_SPREAD = 0.1


class StudySampler(BaseSampler):
    def _configure(self, given: dict[str, Any], settings: Settings) -> None:
        """``given`` holds the constructor's arguments, by name."""
        self._given, self._settings = given, settings
        seed = given["seed"]
        self._seed = secrets.randbits(64) if seed is None else arguments.integer("seed", seed, 0)
        self._independent = arguments.optional_sampler(given, "independent_sampler")
        self._warn_independent = arguments.flag(given, "warn_independent_sampling")
        self._caches: dict[tuple[Any, ...], StudyCache] = {}
        self._left_out: set[int] = set()

    @abc.abstractmethod
    def _set_up(self, given: dict[str, Any]) -> None:
        """Make the sampler from the constructor's arguments."""

    def __getstate__(self) -> dict[str, Any]:
        """The arguments and the seed, so that no pickle holds a private name."""
        of_a_subclass = {k: v for k, v in vars(self).items() if k not in _REBUILT}
        return {"arguments": self._given, "seed": self._seed, "attributes": of_a_subclass}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = old_pickles.sampler_state(state)
        self._set_up(state["arguments"])
        self._seed = state["seed"]
        vars(self).update(state["attributes"])

    @abc.abstractmethod
    def _search(
        self,
        study: Study,
        trial: FrozenTrial,
        cache: StudyCache,
        history: History,
        allowed: AllowedPoints,
        rng: np.random.Generator,
    ) -> Proposal:
        """The next point, once the start design is done."""

    def _check_study(self, study: Study) -> None:
        """Raise if the sampler cannot serve this study."""

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        with isolation.exclusive(), self._cache(study) as cache:
            cache.read_for = trial.number
            return cache.offer(trial.number)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        number = trial.number
        with isolation.numerics(), self._cache(study, lambda c: c.read_for != number) as cache:
            cache.read_for = None
            if not search_space:
                if not cache.reader.n_results:
                    _publish(study, trial, Record(number, "start"))
                return {}
            metric = None
            for _ in range(_MAX_ATTEMPTS):
                history, allowed, repeats = cache.prepare(study, trial, search_space)
                if (is_valid := self._given.get("is_valid")) is not None:
                    limits = validity.Validity(is_valid, cache, allowed, history.X)
                    allowed = replace(allowed, limits=limits)
                # A second attempt, after a clash, sees one more running trial and so draws anew.
                rng = np.random.default_rng([self._seed, number, repeats.n_running])
                proposal = self._propose(study, trial, cache, history, allowed, rng)
                point = validity.open_point(proposal, history, allowed, rng)
                plan = cache.plan(number, allowed, repeats, point)
                metric = cache.metric_to_store() or metric
                space, planned = cache.space, proposal._replace(point=plan.point)
                own = record.of(number, planned, space.fingerprint, space.cube, metric)
                _publish(study, trial, own)
                if not cache.clashes(study, number, allowed, allowed.snap(plan.point[None])[0]):
                    break
        return {name: v for name, v in plan.steady_values().items() if name in search_space}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        name, distribution = param_name, param_distribution
        with isolation.numerics(), self._cache(study, lambda cache: False) as cache:
            plan = cache.plans.get(trial.number)
            if plan is not None and plan.parameter(name, distribution) is not None:
                values = cache.planned_values(trial, name, distribution)
                if (is_valid := self._given.get("is_valid")) is not None:
                    values = validity.valid_values(is_valid, plan, trial, name, values)
                return next(values, plan.value(name, distribution))
            params = start_design.inherited(cache, trial.number)
            if inherited := value_in(params, name, distribution):
                return inherited[0]
            starting = cache.reader.n_results < max(self._settings.n_startup_trials, 1)
            if not starting and self._warn_independent and cache.first_report(f"name {name}"):
                _logger.warning(
                    f"{self} has no results for `{name}` yet, so in trial {trial.number} it comes "
                    f"from {self._independent or 'the start design'}. Set "
                    "`warn_independent_sampling=False` to silence this."
                )
            quantile = float(self._quantiles(cache, [name], trial.number)[0])
        if self._independent is not None and not starting:
            return self._independent.sample_independent(study, trial, name, distribution)
        if self._settings.adaptive_design and trial.number == 0:
            so_far = trial.params, trial.distributions
            return start_design.near_the_middle(distribution, quantile, *so_far)
        return start_design.value_at(distribution, quantile)

    def _inner_samplers(self) -> list[BaseSampler]:
        return [self._independent] if self._independent else []

    def reseed_rng(self) -> None:
        # Our own draws depend on the trial's number, so threads already differ.
        for sampler in self._inner_samplers():
            sampler.reseed_rng()

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        for sampler in self._inner_samplers():
            sampler.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        for sampler in self._inner_samplers():
            sampler.after_trial(study, trial, state, values)

    @contextmanager
    def _cache(
        self, study: Study, is_stale: Callable[[StudyCache], bool] = lambda cache: True
    ) -> Iterator[StudyCache]:
        self._check_study(study)
        key = study.study_name, *study.directions
        # Taken out while in use, so that an error or an interrupt leaves nothing half updated.
        cache = self._caches.pop(key, None)
        if cache is None or is_stale(cache):
            trials = optuna_private.all_trials(study)
            if cache is None or not cache.reader.continues_into(trials):
                earlier = EarlierStudies(
                    self._given.get("earlier_studies") or (), study, self._left_out
                )
                cache = StudyCache(
                    study, self._settings.prior, self._given.get("cost_func"), earlier
                )
            cache.reader.read(trials)
        yield cache
        self._caches[key] = cache
        if len(self._caches) > _CACHED_STUDIES:
            del self._caches[next(iter(self._caches))]

    def _propose(
        self,
        study: Study,
        trial: FrozenTrial,
        cache: StudyCache,
        history: History,
        allowed: AllowedPoints,
        rng: np.random.Generator,
    ) -> Proposal:
        n_results = np.count_nonzero(~history.failed)
        n_wanted = self._settings.startup_trials(len(cache.space.names))
        if n_inherited := len(cache.earlier.first_trials):
            # Earlier studies may mislead, so the middle is still tried.
            n_wanted = max(n_wanted, n_inherited + 1)
        # Where most points are rejected, the model finds valid ones sooner than the design would.
        n_done = (
            np.count_nonzero(~history.failed_by_accident)
            if self._settings.adaptive_design
            else n_results
        )
        if params := start_design.inherited(cache, trial.number):
            usual = self._start_point(cache, history, trial.number, rng)
            return Proposal("start", start_design.with_values(cache.space, usual, params))
        if not n_results or n_done + len(history.running) < n_wanted:
            return Proposal("start", self._start_point(cache, history, trial.number, rng))
        cache.earlier.report_strangers(cache.space)
        absent = cache.arrays.absent
        point = start_design.newly_allowed(cache.space, trial.number, history, absent, allowed, rng)
        if point is not None:
            return Proposal("start", point)
        try:
            proposal = self._search(study, trial, cache, history, allowed, rng)
            if not np.isfinite(proposal.point).all():
                raise FloatingPointError("the proposed point is not finite")
        except Exception as error:
            if isolation.raised_by_the_host(error):
                raise
            cache.forget_models()
            remedy = "takes a random point near the best one and rebuilds the model"
            cause = self._report(cache, trial, "its model", error, remedy)
            best = history.X[history.best_row(history.may_be_centre)]
            return Proposal("fallback", rng.normal(best, _FALLBACK_SPREAD), error=cause)
        return proposal

    def _report(
        self, cache: StudyCache, trial: FrozenTrial, part: str, error: Exception, remedy: str
    ) -> str:
        """Warns once for each part. Returns the mark for the record."""
        if cache.first_report(part):
            warnings.warn(
                f"{self} could not use {part} for trial {trial.number} "
                f"({type(error).__name__}: {error}). It {remedy}. The records of such trials name "
                "the error; further ones are not reported.",
                RuntimeWarning,
                stacklevel=2,
            )
        return type(error).__name__

    def _start_point(
        self, cache: StudyCache, history: History, number: int, rng: np.random.Generator
    ) -> Array:
        space = cache.space
        quantiles = self._quantiles(cache, space.names, number)
        adaptive_design = self._settings.adaptive_design
        if adaptive_design and start_design.middle_is_due(
            cache.reader, history, space.cube.n_ordered, number, len(cache.earlier.first_trials)
        ):
            return start_design.middle_point(space, quantiles)
        point = space.cube.from_quantiles(quantiles[None])[0]
        if history.cost_penalty is not None:
            return start_design.cheapest(point, space.cube, history.cost_penalty, rng)
        if (
            adaptive_design
            and number >= self._settings.n_startup_trials
            and not history.failed.any()
        ):
            return start_design.nearer_the_middle(point, space.cube.n_ordered)
        return point

    def _quantiles(self, cache: StudyCache, names: Sequence[str], number: int) -> Array:
        unseeded = self._given["seed"] is None
        seed = start_design.shared_seed(cache.reader) if unseeded else self._seed
        return start_design.latin_hypercube(names, number, self._settings.n_startup_trials, seed)


def _publish(study: Study, trial: FrozenTrial, own: Record) -> None:
    optuna_private.set_system_attr(study, trial, record.KEY, own.to_json())
    labels.write(study, trial, own)
