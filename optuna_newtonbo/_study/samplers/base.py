"""What both samplers do with a study, around the choice of the next point."""

from __future__ import annotations

import abc
import secrets
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.search.propose import Proposal
from optuna_newtonbo._core.search.settings import Settings
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._study.samplers import arguments, isolation, start_design
from optuna_newtonbo._study.storage import labels, old_pickles, optuna_private, record
from optuna_newtonbo._study.storage.record import Record
from optuna_newtonbo._study.trials.cache import StudyCache
from optuna_newtonbo._study.trials.encoding import Distributions, Encoding

_logger = optuna.logging.get_logger("optuna.newtonbo")

_REBUILT = {"_given", "_settings", "_seed", "_independent", "_warn_independent", "_caches"}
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
        self._caches: dict[str, StudyCache] = {}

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
            return dict(cache.reader.space())

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        with (
            isolation.numerics(),
            self._cache(study, lambda c: c.read_for != trial.number) as cache,
        ):
            cache.read_for = None
            if not search_space:
                if not cache.reader.has_results:
                    _publish(study, trial, Record(trial.number, "start"))
                return {}
            for _ in range(_MAX_ATTEMPTS):
                history, allowed = cache.prepare(trial, search_space)
                # A second attempt, after a clash, sees one more running trial and so draws anew.
                rng = np.random.default_rng([self._seed, trial.number, len(allowed.running)])
                kind, point, placement = self._propose(study, trial, cache, history, allowed, rng)
                point = allowed.untried_near(point, rng)
                space = cache.space
                own = Record(trial.number, kind, placement, space.fingerprint, record.pack(point))
                _publish(study, trial, own)
                if not cache.clashes(study, trial.number, allowed, point):
                    break
            params = space.params(point)
        return {name: params[name] for name in search_space}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with isolation.numerics(), self._cache(study, lambda c: False) as cache:
            if not cache.reader.has_results:
                space = Encoding({param_name: param_distribution})
                midpoint = self._settings.midpoint_first and trial.number == 0
                return space.params(self._start_point(study, trial, space, midpoint))[param_name]
            if self._warn_independent and cache.first_report(f"parameter {param_name}"):
                _logger.warning(
                    f"{self} leaves `{param_name}` in trial {trial.number} to "
                    f"{self._independent or 'TPESampler'}, because it is new, rarely used, or its "
                    "range has changed. Set `warn_independent_sampling=False` to silence this."
                )
        # A new seed for each draw, so that workers and resumed runs do not repeat each other.
        seed = zlib.crc32(f"{self._seed} {trial.number} {param_name}".encode())
        sampler = self._independent or TPESampler(seed=seed, n_startup_trials=5, multivariate=False)
        return sampler.sample_independent(study, trial, param_name, param_distribution)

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
        # Taken out while in use, so that an error or an interrupt leaves nothing half updated.
        cache = self._caches.pop(study.study_name, None)
        if cache is None or is_stale(cache):
            trials = optuna_private.all_trials(study)
            if cache is None or not cache.reader.continues_into(trials):
                cache = StudyCache(study, self._settings.prior)
            cache.reader.read(trials)
        yield cache
        self._caches[study.study_name] = cache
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
        settings = self._settings
        n_results = np.count_nonzero(~history.failed)
        if not n_results or n_results + len(history.running) < settings.n_startup_trials:
            midpoint = settings.midpoint_first and start_design.midpoint_is_due(
                cache.reader, history, allowed.cube.n_ordered, trial.number
            )
            return Proposal("start", self._start_point(study, trial, cache.space, midpoint))
        try:
            proposal = self._search(study, trial, cache, history, allowed, rng)
            if not np.isfinite(proposal.point).all():
                raise FloatingPointError("the proposed point is not finite")
        except Exception as error:
            cache.forget_models()
            if cache.first_report("fallback"):
                warnings.warn(
                    f"{self} could not use its model for trial {trial.number} "
                    f"({type(error).__name__}: {error}). It takes a random point near the best "
                    "one and rebuilds the model. The records of such trials have the kind "
                    "'fallback'; further ones are not reported.",
                    RuntimeWarning,
                    stacklevel=2,
                )
            best = history.X[history.best_row(history.eligible)]
            return Proposal("fallback", rng.normal(best, _FALLBACK_SPREAD))
        return proposal

    def _start_point(
        self, study: Study, trial: FrozenTrial, space: Encoding, midpoint: bool
    ) -> Array:
        if midpoint:
            return start_design.midpoint(space)
        # Workers without a seed agree on the design through the study's name.
        seed = zlib.crc32(study.study_name.encode()) if self._given["seed"] is None else self._seed
        return start_design.latin_hypercube_point(
            space, trial.number, self._settings.n_startup_trials, seed
        )


def _publish(study: Study, trial: FrozenTrial, own: Record) -> None:
    optuna_private.set_system_attr(study, trial, record.KEY, own.to_json())
    labels.write(study, trial, own)
