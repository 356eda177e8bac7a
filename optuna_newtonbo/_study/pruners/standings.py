"""The whole trials that a running one races against. All of it can be rebuilt from the study."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.pruning.racing import PEERS, Estimate, Race, Scored
from optuna_newtonbo._core.pruning.value_link import fit_link
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.recent import Recent
from optuna_newtonbo._study.trials.arrays import TrialArrays, caught_up
from optuna_newtonbo._study.trials.cases import CaseScores, Layout
from optuna_newtonbo._study.trials.reader import TrialReader

# Of a larger front, so many of the latest members are rivals.
_MAX_RIVALS = 32
# Stopped trials teach little, so they renew the model only once there are so many new ones.
_TRIALS_TO_RENEW = 5
# A trial is judged each time its scored cases have grown by this factor, and by one at least.
_JUDGED_AT = 1.1


def next_look(n_scored: int) -> int:
    return math.ceil(_JUDGED_AT * n_scored)


class Referee(NamedTuple):
    """A race, in the terms of the user's scores and values."""

    race: Race
    # From scores to values that are minimised, and from those to the study's.
    offsets: Array
    slopes: Array
    signs: Array
    # The numbers of the feasible whole trials by their first objective, and its lowest value.
    ranking: list[int]
    best: float

    def judge(self, trial: FrozenTrial, cases: Indices, scores: Array) -> Estimate | None:
        """The trial's estimate, if it should stop."""
        with np.errstate(all="ignore"):
            losses = self.offsets + self.slopes * scores
            estimate, is_beaten = self.race.judge(Scored(cases, losses))
        # A trial that has broken a constraint cannot win, but one case shows too little of it.
        if len(cases) > 1 and any(c > 0 for c in optuna_private.constraints(trial).values()):
            is_beaten = True
        if not (is_beaten and np.isfinite(estimate).all()):
            return None
        return Estimate(self.signs * estimate.mean, estimate.std)


def _rivals_and_peers(table: Observations, rows: Indices) -> tuple[Indices, Indices]:
    """The feasible rows that no other dominates, and others that are good or recent."""
    feasible = rows[table.violations[rows] == 0]
    leaders = feasible[table.Y[feasible].argsort(0, kind="stable")[: PEERS + 1]]
    candidates = np.union1d(leaders, np.intersect1d(feasible, table.front)[-_MAX_RIVALS:])
    Y = table.Y[candidates]
    rivals = candidates[~((Y[:, None] >= Y).all(2) & (Y[:, None] > Y).any(2)).any(1)]
    return rivals, np.setdiff1d(np.union1d(candidates, rows[-PEERS:]), rivals)


class Standings:
    def __init__(self, reader: TrialReader) -> None:
        self.reader, self.scores = reader, CaseScores(len(reader.signs))
        self._arrays: TrialArrays | None = None
        self._n_read = 0
        self._referee: Referee | None = None
        # What that referee was made from, and how many trials had finished by then.
        self._made_from: tuple[object, ...] = ()
        self._made_at = 0
        self.catch_up()

    def catch_up(self) -> None:
        for trial in self.reader.finished[self._n_read :]:
            self.scores.add(trial)
        self._n_read = len(self.reader.finished)

    def referee(self, layout: Layout) -> Referee | None:
        """None until a feasible trial of today's script has scored all of these cases."""
        space = self.reader.space()
        if layout.n_cases < 2 or not self.scores.whole.get(layout) or not space:
            return None
        made_from = layout, self.scores.n_whole, space
        if made_from != self._made_from or self._n_read >= self._made_at + _TRIALS_TO_RENEW:
            self._arrays = caught_up(self.reader, self._arrays)
            table = self._arrays.table([], np.empty((0, self._arrays.space.cube.dim)))
            self._referee = self._new_referee(table, layout)
            self._made_from, self._made_at = made_from, self._n_read
        return self._referee

    def _new_referee(self, table: Observations, layout: Layout) -> Referee | None:
        whole, signs = self.scores.whole[layout], self.reader.signs
        is_whole = np.isin(table.numbers, list(whole))
        rows = np.flatnonzero(is_whole & table.measured & table.reachable)
        rivals, peers = _rivals_and_peers(table, rows)
        if not len(rivals):
            return None
        means = np.array([whole[number] for number in table.numbers[rows].tolist()])
        links = [fit_link(*each) for each in zip(means.T, table.Y[rows].T, signs, strict=True)]
        if None in links:
            return None
        offsets, slopes, doubts = np.array(links).T
        kept = np.concatenate([rivals, peers])
        numbers = table.numbers[kept].tolist()
        scores = np.array([self.scores.of(self.reader.trials[n], layout) for n in numbers])
        losses = offsets + slopes * scores
        # What a trial's value holds beside its scores, such as a penalty, counts in every case.
        losses += (doubts > 0) * (table.Y[kept] - losses.mean(1))[:, None]
        stopped = [Scored(c, offsets + slopes * s) for c, s in self.scores.stopped[layout.n_cases]]
        race = Race(losses, len(rivals), stopped, doubts)
        ranked = rows[table.Y[rows, 0].argsort(kind="stable")]
        ranking = table.numbers[ranked[table.violations[ranked] == 0]].tolist()
        return Referee(race, offsets, slopes, np.array(signs), ranking, table.Y[rivals, 0].min())


_recent = Recent[Standings]()


def standings_of(study: Study, trials: list[FrozenTrial]) -> Standings:
    """Threads share the result, so call this and use it within ``isolation.numerics``."""
    storage, study_id = optuna_private.identity(study)
    standings = _recent.take(key := (id(storage), study_id))
    if standings is None or not standings.reader.continues_into(trials):
        standings = Standings(TrialReader(study))
    standings.reader.read(trials)
    standings.catch_up()
    _recent.put(key, standings)
    return standings
