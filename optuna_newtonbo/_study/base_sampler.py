"""What both samplers do with a study, around the choice of the next point."""

from __future__ import annotations

import abc
import secrets
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.search import Proposal, Request
from optuna_newtonbo._core.settings import Settings
from optuna_newtonbo._study import arguments, design, guest, labels, record, storage
from optuna_newtonbo._study.record import Record
from optuna_newtonbo._study.space import Distributions, Space
from optuna_newtonbo._study.view import StudyView

_logger = optuna.logging.get_logger("optuna.newtonbo")

_CACHED_STUDIES = 4
_MAX_ATTEMPTS = 8
_FALLBACK_SPREAD = 0.1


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
        self._views: dict[str, StudyView] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_views": {}}

    @abc.abstractmethod
    def _search(self, request: Request, study: Study, trial: FrozenTrial, space: Space) -> Proposal:
        """The next point, once the start design is done."""

    def _check_study(self, study: Study) -> None:
        """Raise if the sampler cannot serve this study."""

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        with guest.exclusive(), self._view(study) as view:
            return dict(view.ledger.space())

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        with guest.numerics(), self._view(study) as view:
            if not search_space:
                if not view.ledger.has_results:
                    _publish(study, trial, Record(trial.number, "start"))
                return {}
            for _ in range(_MAX_ATTEMPTS):
                request = view.request(trial, search_space, self._seed)
                kind, point, placement = self._propose(view, request, study, trial)
                point = request.domain.untried_near(point, request.rng)
                space = view.space
                own = Record(trial.number, kind, placement, space.fingerprint, record.pack(point))
                _publish(study, trial, own)
                if not view.clashes(study, request, point):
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
        with guest.numerics(), self._view(study, refresh=False) as view:
            if not view.ledger.has_results:
                space = Space({param_name: param_distribution})
                midpoint = self._settings.midpoint_first and trial.number == 0
                return space.params(self._start_point(study, trial, space, midpoint))[param_name]
            if self._warn_independent and view.first_report(f"parameter {param_name}"):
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
    def _view(self, study: Study, refresh: bool = True) -> Iterator[StudyView]:
        self._check_study(study)
        # Taken out while in use, so that an error or an interrupt leaves nothing half updated.
        view = self._views.pop(study.study_name, None)
        if view is None or refresh:
            trials = storage.all_trials(study)
            if view is None or not view.ledger.continues_into(trials):
                view = StudyView(study, self._settings.prior)
            view.ledger.read(trials)
        yield view
        self._views[study.study_name] = view
        if len(self._views) > _CACHED_STUDIES:
            del self._views[next(iter(self._views))]

    def _propose(
        self, view: StudyView, request: Request, study: Study, trial: FrozenTrial
    ) -> Proposal:
        history, settings = request.history, self._settings
        n_results = np.count_nonzero(~history.failed)
        if not n_results or n_results + len(history.running) < settings.n_startup_trials:
            midpoint = settings.midpoint_first and design.midpoint_is_due(view.ledger, request)
            return Proposal("start", self._start_point(study, trial, view.space, midpoint))
        try:
            proposal = self._search(request, study, trial, view.space)
            if not np.isfinite(proposal.point).all():
                raise FloatingPointError("the proposed point is not finite")
        except Exception as error:
            view.forget_models()
            if view.first_report("fallback"):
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
        return proposal

    def _start_point(self, study: Study, trial: FrozenTrial, space: Space, midpoint: bool) -> Array:
        if midpoint:
            return design.midpoint(space)
        # Workers without a seed agree on the design through the study's name.
        seed = self._seed if self._seeded else zlib.crc32(study.study_name.encode())
        return design.latin_hypercube_point(
            space, trial.number, self._settings.n_startup_trials, seed
        )


def _publish(study: Study, trial: FrozenTrial, own: Record) -> None:
    storage.set_system_attr(study, trial, record.KEY, own.to_json())
    labels.write(study, trial, own)
