"""What a sampler remembers of one study. All of it can be rebuilt from the trials."""

from __future__ import annotations

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array, point_key
from optuna_newtonbo._core.beliefs import Surrogates
from optuna_newtonbo._core.domain import Domain
from optuna_newtonbo._core.fit import Prior
from optuna_newtonbo._core.search import Request
from optuna_newtonbo._study import storage
from optuna_newtonbo._study.ledger import Ledger
from optuna_newtonbo._study.space import Distributions, Space
from optuna_newtonbo._study.table import Table

# Two proposals made at the same moment clash if no coordinate differs by more than this.
_CLASH_DISTANCE = 1e-3


class StudyView:
    def __init__(self, study: Study, prior: Prior) -> None:
        self.ledger = Ledger(study)
        self._prior = prior
        self._reported: set[str] = set()
        self._table = Table(self.ledger, Space({}))
        self._surrogates = Surrogates(prior)

    @property
    def space(self) -> Space:
        """That of the latest request."""
        return self._table.space

    def first_report(self, subject: str) -> bool:
        is_first = subject not in self._reported
        self._reported.add(subject)
        return is_first

    def forget_models(self) -> None:
        self._surrogates = Surrogates(self._prior)

    def request(self, trial: FrozenTrial, search_space: Distributions, seed: int) -> Request:
        ledger = self.ledger
        # Parameters that PartialFixedSampler took out still explain the earlier values.
        distributions = {**ledger.space(), **search_space}
        if self.space.distributions != distributions:
            self._table = Table(ledger, Space(distributions))
            self.forget_models()
        fixed = {**storage.enqueued_params(trial), **trial.params}
        for name in distributions.keys() - search_space.keys() - fixed.keys():
            # It will most likely give the value that it last gave.
            fixed[name] = next(t.params[name] for t in reversed(ledger.trials) if name in t.params)

        table, space = self._table, self.space
        running, points = table.running(apart_from=trial.number)
        history = table.history(running, points)
        taken = set(map(point_key, points))
        domain = Domain(
            space.cube, space.numbers([fixed])[0], table.tried, taken, table.conditions()
        )
        # A second attempt, after a clash, sees one more running trial and so draws anew.
        rng = np.random.default_rng([seed, trial.number, len(running)])
        regions, placements = ledger.regions(), ledger.replay.placements
        return Request(trial.number, history, regions, placements, domain, self._surrogates, rng)

    def clashes(self, study: Study, request: Request, point: Array) -> bool:
        """Whether another worker took this point while it was being chosen.

        Each worker publishes before it looks, so of two that clash at least one sees the other.
        """
        ledger, n_finished = self.ledger, len(self.ledger.finished)
        ledger.read(storage.all_trials(study))
        others = [trial for trial in ledger.running() if trial.number != request.number]
        others += ledger.finished[n_finished:]
        if not others:
            return False
        X, known, _ = self._table.locate(others)
        near = X[known & (np.abs(X - point).max(1) < _CLASH_DISTANCE)]
        return bool(request.domain.is_new(near).any())
