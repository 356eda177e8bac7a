"""What both samplers do with a study, around the choice of the next point."""

from __future__ import annotations

import abc
import secrets
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array, point_key
from optuna_newtonbo._core.beliefs import Surrogates
from optuna_newtonbo._core.domain import Domain
from optuna_newtonbo._core.search import Proposal, Request
from optuna_newtonbo._core.settings import Settings
from optuna_newtonbo._study import arguments, guest, labels, record, storage
from optuna_newtonbo._study.design import latin_hypercube_row
from optuna_newtonbo._study.ledger import Ledger
from optuna_newtonbo._study.space import Distributions, Space
from optuna_newtonbo._study.table import Table

_logger = optuna.logging.get_logger("optuna.newtonbo")

_CACHED_STUDIES = 4
_MAX_ATTEMPTS = 8
# Two proposals made at the same moment clash if no coordinate differs by more than this.
_CLASH_DISTANCE = 1e-3
_FALLBACK_SPREAD = 0.1
_MIN_DESIGN_SIZE = 2


@dataclass
class _Cache:
    """What a sampler remembers of one study. All of it can be rebuilt from the trials."""

    ledger: Ledger
    table: Table | None = None
    surrogates: Surrogates | None = None
    reported: set[str] = field(default_factory=set)

    def first_report(self, subject: str) -> bool:
        is_first = subject not in self.reported
        self.reported.add(subject)
        return is_first


class StudySampler(BaseSampler):
    def __init__(
        self,
        settings: Settings,
        seed: int | None,
        independent_sampler: BaseSampler | None,
        warn_independent_sampling: bool,
    ) -> None:
        self._settings = settings
        self._seeded = seed is not None
        self._seed = secrets.randbits(64) if seed is None else arguments.integer("seed", seed, 0)
        self._independent = arguments.optional_sampler("independent_sampler", independent_sampler)
        self._warn_independent = arguments.flag(
            "warn_independent_sampling", warn_independent_sampling
        )
        self._caches: dict[str, _Cache] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_caches": {}}

    @abc.abstractmethod
    def _search(self, request: Request, study: Study, trial: FrozenTrial, space: Space) -> Proposal:
        """The next point, once the start design is done."""

    def _check_study(self, study: Study) -> None:
        """Raise if the sampler cannot serve this study."""

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        with guest.exclusive():
            return dict(self._read(study).ledger.space())

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        with guest.numerics():
            cache = self._read(study)
            if not search_space:
                if not cache.ledger.has_results:
                    self._publish(study, trial, record.Record(trial.number, "start"))
                return {}
            table = self._table(cache, search_space)
            space = table.space
            for _ in range(_MAX_ATTEMPTS):
                request = self._request(cache, table, trial, search_space)
                kind, point, placement = self._propose(cache, request, study, trial, space)
                point = request.domain.untried_near(point, request.rng)
                packed = record.pack(point)
                own = record.Record(trial.number, kind, placement, space.fingerprint, packed)
                self._publish(study, trial, own)
                if not self._clashes(study, cache, table, request, point):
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
        with guest.numerics():
            cache = self._caches.get(study.study_name) or self._read(study)
            if not cache.ledger.has_results:
                space = Space({param_name: param_distribution})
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

    def _read(self, study: Study) -> _Cache:
        self._check_study(study)
        trials = storage.all_trials(study)
        # Taken out while it changes, so that an interrupt leaves no half-read cache behind.
        cache = self._caches.pop(study.study_name, None)
        if cache is None or not cache.ledger.continues_into(trials):
            cache = _Cache(Ledger(study))
        cache.ledger.read(trials)
        self._caches[study.study_name] = cache
        if len(self._caches) > _CACHED_STUDIES:
            del self._caches[next(iter(self._caches))]
        return cache

    def _table(self, cache: _Cache, search_space: Distributions) -> Table:
        # Parameters that PartialFixedSampler took out still explain the earlier values.
        distributions = {**cache.ledger.space(), **search_space}
        if cache.table is None or cache.table.space.distributions != distributions:
            cache.table, cache.surrogates = Table(cache.ledger, Space(distributions)), None
        return cache.table

    def _request(
        self, cache: _Cache, table: Table, trial: FrozenTrial, search_space: Distributions
    ) -> Request:
        ledger, space = cache.ledger, table.space
        running, points = table.running(apart_from=trial.number)
        history = table.history(running, points)
        fixed = {**storage.enqueued_params(trial), **trial.params}
        for name in space.distributions.keys() - search_space.keys() - fixed.keys():
            # The value that PartialFixedSampler will give is most likely the one that it last gave.
            fixed[name] = next(t.params[name] for t in reversed(ledger.trials) if name in t.params)
        domain = Domain(
            space.cube,
            space.numbers([fixed])[0],
            table.tried,
            set(map(point_key, points)),
            table.conditions(),
        )
        cache.surrogates = cache.surrogates or Surrogates(self._settings.prior)
        rng = np.random.default_rng([self._seed, trial.number, len(running)])
        regions, placements = ledger.regions(), ledger.replay.placements
        return Request(trial.number, history, regions, placements, domain, cache.surrogates, rng)

    def _propose(
        self, cache: _Cache, request: Request, study: Study, trial: FrozenTrial, space: Space
    ) -> Proposal:
        history = request.history
        n_results = np.count_nonzero(~history.failed)
        if not n_results or n_results + len(history.running) < self._settings.n_startup_trials:
            midpoint = self._takes_midpoint(cache.ledger, request)
            return Proposal("start", self._start_point(study, trial, space, midpoint))
        # Taken out while in use: models that failed or were interrupted are built anew.
        cache.surrogates = None
        try:
            proposal = self._search(request, study, trial, space)
            if not np.isfinite(proposal.point).all():
                raise FloatingPointError("the proposed point is not finite")
        except Exception as error:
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
            return Proposal("fallback", request.rng.normal(best, _FALLBACK_SPREAD))
        cache.surrogates = request.surrogates
        return proposal

    def _takes_midpoint(self, ledger: Ledger, request: Request) -> bool:
        """True for the first trial that the sampler chooses, unless the midpoint is known."""
        known = np.vstack([request.history.X, request.history.running])
        offsets = np.abs(known[:, : request.domain.cube.n_ordered] - 0.5)
        return (
            self._settings.midpoint_first
            and not (offsets < 0.1).all(1).any()
            and all(
                t.number not in ledger.records
                and (t.state.is_finished() or storage.enqueued_params(t))
                for t in ledger.trials[: request.number]
            )
        )

    def _start_point(self, study: Study, trial: FrozenTrial, space: Space, midpoint: bool) -> Array:
        if midpoint:
            kinds = (space.distributions[name] for name in space.names)
            quantiles = np.array(
                [0.0 if isinstance(d, CategoricalDistribution) else 0.5 for d in kinds]
            )
        else:
            # Workers without a seed agree on the design through the study's name.
            seed = self._seed if self._seeded else zlib.crc32(study.study_name.encode())
            size = max(self._settings.n_startup_trials, _MIN_DESIGN_SIZE)
            quantiles = latin_hypercube_row(space.names, trial.number, size, seed)
        return space.cube.from_quantiles(quantiles[None])[0]

    def _publish(self, study: Study, trial: FrozenTrial, own: record.Record) -> None:
        storage.set_system_attr(study, trial, record.KEY, own.to_json())
        labels.write(study, trial, own)

    def _clashes(
        self, study: Study, cache: _Cache, table: Table, request: Request, point: Array
    ) -> bool:
        """Whether another worker took this point while it was being chosen.

        Each worker publishes before it looks, so of two that clash at least one sees the other.
        """
        n_finished = len(cache.ledger.finished)
        if self._read(study) is not cache:
            return False
        newcomers = [t for t in cache.ledger.running() if t.number != request.number]
        newcomers += cache.ledger.finished[n_finished:]
        if not newcomers:
            return False
        X, known, _ = table.locate(newcomers)
        near = X[known & (np.abs(X - point).max(1) < _CLASH_DISTANCE)]
        return bool(request.domain.is_new(near).any())
