"""What both samplers do with a study, around the choice of the next point."""

from __future__ import annotations

import abc
import secrets
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.generators.generator import Proposal, Turn
from optuna_newtonbo._core.goals.goals import Goals
from optuna_newtonbo._core.search import bandit
from optuna_newtonbo._core.search.presets import Search
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.samplers import arguments, isolation, start_points, validity, veto
from optuna_newtonbo._study.samplers.start_design import LatinHypercube
from optuna_newtonbo._study.space.plan import Plan
from optuna_newtonbo._study.space.search_space import Distributions
from optuna_newtonbo._study.storage import labels, old_pickles, optuna_private, record
from optuna_newtonbo._study.storage.recent import Recent
from optuna_newtonbo._study.storage.record import Record
from optuna_newtonbo._study.trials.cache import StudyCache
from optuna_newtonbo._study.trials.earlier_studies import EarlierStudies, value_in

logger = optuna.logging.get_logger("optuna.newtonbo")

_REBUILT = {
    "_given",
    "_search",
    "_design",
    "_seed",
    "_independent",
    "_warn_independent",
    "_caches",
    "_left_out",
}
_MAX_ATTEMPTS = 8
_FALLBACK_SPREAD = 0.1


class StudySampler(BaseSampler):
    def _configure(self, given: dict[str, Any], search: Search, design: LatinHypercube) -> None:
        """``given`` holds the constructor's arguments, by name."""
        self._given, self._search = given, search
        seed = given["seed"]
        self._seed = secrets.randbits(64) if seed is None else arguments.integer("seed", seed, 0)
        design = arguments.resized(design, given["n_startup_trials"])
        self._design = replace(design, seed=None if seed is None else self._seed)
        self._independent = arguments.optional_sampler(given, "independent_sampler")
        self._warn_independent = arguments.flag(given, "warn_independent_sampling")
        self._caches = Recent[StudyCache]()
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

    def _restart_sources(
        self, study: Study, trial: FrozenTrial, cache: StudyCache
    ) -> dict[str, Callable[[], Array]]:
        """Functions that are asked for a restarted region's centre before PES is, by name."""
        return {}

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
                proposal, plan, allowed = self._suggest(study, trial, cache, search_space)
                cache.keep(number, plan)
                metric = cache.metric_to_store() or metric
                space, planned = cache.space, proposal._replace(point=plan.point)
                own = record.of(number, planned, space.fingerprint, space.cube, metric)
                _publish(study, trial, own)
                if not cache.clashes(study, number, allowed, allowed.snap(plan.point[None])[0]):
                    break
        return {name: v for name, v in plan.steady_values().items() if name in search_space}

    def _suggest(
        self, study: Study, trial: FrozenTrial, cache: StudyCache, search_space: Distributions
    ) -> tuple[Proposal, Plan, AllowedPoints]:
        """One suggestion: trials, arrays, belief, goal, generator, plan."""
        number, search, replay = trial.number, self._search, cache.reader.replay
        table, allowed, repeats = cache.prepare(study, trial, search_space)
        if (is_valid := self._given.get("is_valid")) is not None:
            limits = validity.Validity(is_valid, cache, allowed, table.X)
            allowed = replace(allowed, limits=limits)
        # A second attempt, after a clash, sees one more running trial and so draws anew.
        rng = np.random.default_rng([self._seed, number, repeats.n_running])
        errors: list[str] = []

        proposal = self._design.propose(cache, table, allowed, number, rng)
        if proposal is None:
            new_centre = partial(self._new_centre, study, trial, cache, rng, errors)
            try:
                goals = Goals(Belief(cache.surrogates, table, replay.centres()), rng)
                turn = Turn(
                    number, goals, replay, search.regions, allowed, rng, search.constant_liar,
                    new_centre,
                )  # fmt: skip
                proposals = bandit.proposals(search.first, search.generators, turn)
                proposal = veto.first_new(proposals, allowed)
                point = search.finish(turn, proposal.point)
                proposal = proposal._replace(point=point, error="".join(errors[:1]))
            except Exception as error:
                if isolation.raised_by_the_host(error):
                    raise
                proposal = self._fall_back(trial, cache, table, error, rng)

        plan = veto.open_plan(proposal, number, cache, table, allowed, repeats, rng)
        return proposal, plan, allowed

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
            params = start_points.inherited(cache, trial.number)
            if inherited := value_in(params, name, distribution):
                return inherited[0]
            starting = cache.reader.n_results < max(self._design.size, 1)
            if not starting and self._warn_independent and cache.first_report(f"name {name}"):
                logger.warning(
                    f"{self} has no results for `{name}` yet, so in trial {trial.number} it comes "
                    f"from {self._independent or 'the start design'}. Set "
                    "`warn_independent_sampling=False` to silence this."
                )
            quantile = float(self._design.quantiles(cache, [name], trial.number)[0])
        if self._independent is not None and not starting:
            return self._independent.sample_independent(study, trial, name, distribution)
        return self._design.value(trial, distribution, quantile)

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
        cache = self._caches.take(key)
        if cache is None or is_stale(cache):
            trials = optuna_private.all_trials(study)
            if cache is None or not cache.reader.continues_into(trials):
                earlier = EarlierStudies(
                    self._given.get("earlier_studies") or (), study, self._left_out
                )
                cache = StudyCache(
                    study, self._search.belief_parts, self._given.get("cost_func"), earlier
                )
            cache.reader.read(trials)
        yield cache
        self._caches.put(key, cache)

    def _new_centre(
        self,
        study: Study,
        trial: FrozenTrial,
        cache: StudyCache,
        rng: np.random.Generator,
        errors: list[str],
        by_pes: Callable[[], Array],
    ) -> Array:
        """The centre from the first source that works. Each failure is added to ``errors``."""
        for name, source in (self._restart_sources(study, trial, cache) | {"PES": by_pes}).items():
            try:
                return source()
            except Exception as error:
                if isolation.raised_by_the_host(error, any_class=name != "PES"):
                    raise
                remedy = "restarts at a random point" if name == "PES" else "restarts by PES"
                errors.append(self._report(cache, trial, name, error, remedy))
        return cache.space.cube.random(1, rng)[0]

    def _fall_back(
        self,
        trial: FrozenTrial,
        cache: StudyCache,
        table: Observations,
        error: Exception,
        rng: np.random.Generator,
    ) -> Proposal:
        cache.forget_models()
        remedy = "takes a random point near the best one and rebuilds the model"
        cause = self._report(cache, trial, "its model", error, remedy)
        best = table.X[table.best_row(table.may_be_centre)]
        return Proposal("fallback", rng.normal(best, _FALLBACK_SPREAD), error=cause)

    def _report(
        self, cache: StudyCache, trial: FrozenTrial, part: str, error: Exception, remedy: str
    ) -> str:
        """Warns once for each part, and returns the error's name for the trial's record."""
        if cache.first_report(part):
            warnings.warn(
                f"{self} could not use {part} for trial {trial.number} "
                f"({type(error).__name__}: {error}). It {remedy}. The records of such trials name "
                "the error; further ones are not reported.",
                RuntimeWarning,
                stacklevel=2,
            )
        return type(error).__name__


def _publish(study: Study, trial: FrozenTrial, own: Record) -> None:
    optuna_private.set_system_attr(study, trial, record.KEY, own.to_json())
    labels.write(study, trial, own)
