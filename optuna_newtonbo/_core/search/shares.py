"""The share of the trials that each kind of step takes from the regions, by what it has gained."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.search.regions import Kind, Replay
from optuna_newtonbo._core.search.schedules import LEADER
from optuna_newtonbo._core.space.history import History

# Far trials are judged by so many of their latest, and halve their share after so many in vain.
_MEMORY, _HALVING = 10, 20
# From here on a far point teaches too little to be worth a gaining leader's trial.
_MANY_DIMENSIONS = 40
_GLOBAL_SHARE, _GLOBAL_DIMENSIONS = 0.7, 10
_REDRAW_SHARE, _STALLED_REDRAW_SHARE, _REDRAW_DIMENSIONS = 0.15, 0.6, 20
# Before this many results, the lengthscales do not tell which parameters are idle.
_RESULTS_BEFORE_REDRAWS = 40
# A redraw is meant to lose next to nothing, and so to beat this quantile of the values.
_HARMLESS = 0.2
_FIRST_COARSE_SHARE, _COARSE_HALVING, _LEAST_COARSE_SHARE = 0.95, 130, 0.25

# Before this many results, steps gain more than probes.
_RESULTS_BEFORE_PROBES, _RESULTS_PER_COLUMN = 60, 4
# The share while one of the latest probes has gained.
_GAINING_PROBE_SHARE, _PROBE_MEMORY = 0.75, 12
# Else it begins at this, halves with so many probes, and is larger by this while the leader stalls.
_FIRST_PROBE_SHARE, _PROBE_HALVING, _STALLED = 0.15, 10, 3
# A gain counts from this share of the usual probe's harm, so that noise earns nothing.
_MIN_PROBE_GAIN = 0.1

# In fewer dimensions, global steps can cover the cube.
_RANK_DIMENSIONS = 20
# The objective is erratic once this share of the leader's short steps were setbacks. That is judged
# from so many short steps on, and among its first steps only: later ones shrink until none is.
_SETBACKS, _SHORT, _MIN_SHORT_STEPS, _JUDGED_STEPS = 0.4, 0.6, 10, 100
# A poor value is the median of the long moves among so many first results.
_FIRST_RESULTS = 20
_RANK_SHARE = 0.88
# The share while one of the leader's latest steps has gained this part of all that was gained.
_RANK_SHARE_WHILE_LEADER_GAINS, _LEADER_MEMORY, _MIN_LEADER_GAIN = 0.5, 6, 0.01


def _moves(history: History, rows: Indices) -> Array:
    """How far each of these trials lies from the best one before it."""
    origins = history.new_bests[history.new_bests.searchsorted(rows) - 1]
    return np.linalg.norm(history.X[rows] - history.X[origins], axis=1)


@dataclass(frozen=True)
class Shares:
    """Each is the chance that its kind takes a trial which the kinds before it have left."""

    history: History
    replay: Replay
    # The parameters that can move at the best point.
    dim: int
    # Whether the leader is stalled, and whether its model finds the objective rugged.
    stalled: bool
    rugged: bool

    def draw(self, rng: np.random.Generator) -> Kind | None:
        """None leaves the trial to the regions."""
        shares: dict[Kind, Callable[[], float]] = {
            "rank": self.of_rank_steps,
            "redraw": self.of_redraws,
            "coarse": self.of_coarse_steps,
            "probe": self.of_probes,
            "global": self.of_global_steps,
        }
        return next((kind for kind, share in shares.items() if rng.random() < share()), None)

    def _rows(self, kind: Kind) -> Indices:
        return self.history.rows_of(self.replay.by_kind[kind])

    def _fading(self, rows: Indices, few_dimensions: int) -> float:
        """With the dimension, and with each of these far trials since one found a new best."""
        if self.dim >= _MANY_DIMENSIONS and not self.stalled:
            return 0.0
        fruitful = np.flatnonzero(self.history.costs[rows] < self.history.best_before[rows])
        fruitless = len(rows) - 1 - int(fruitful.max(initial=-1))
        return min(1.0, (few_dimensions / max(self.dim, 1)) ** 2) / (1 + fruitless / _HALVING)

    def _earned(self, rows: Indices, quantile: float) -> float:
        """By the latest of these trials that beat this quantile of all values."""
        y, rows = self.history.costs, rows[-_MEMORY:]
        rank = int(quantile * len(y))
        bar = np.partition(y, rank)[rank]
        return min(1.0, (2 * int(np.count_nonzero(y[rows] < bar)) + 1) / (len(rows) + 1))

    def of_global_steps(self) -> float:
        rows = self._rows("global")
        share = _GLOBAL_SHARE * self._fading(rows, _GLOBAL_DIMENSIONS)
        return share if self.stalled or not share else share * self._earned(rows, 0.5)

    def of_redraws(self) -> float:
        if len(self.history.X) < _RESULTS_BEFORE_REDRAWS:
            return 0.0
        rows = self._rows("redraw")
        share = _STALLED_REDRAW_SHARE if self.stalled else _REDRAW_SHARE
        return share * self._fading(rows, _REDRAW_DIMENSIONS) * self._earned(rows, _HARMLESS)

    def of_coarse_steps(self) -> float:
        """They find the basin. Many short steps early on would hold them in the first dip."""
        if not self.rugged:
            return 0.0
        n_earlier = len(self.replay.by_kind["coarse"])
        fading = _FIRST_COARSE_SHARE / (1 + (n_earlier / _COARSE_HALVING) ** 3)
        return max(fading, _LEAST_COARSE_SHARE)

    def of_probes(self) -> float:
        history = self.history
        needed = _RESULTS_BEFORE_PROBES + _RESULTS_PER_COLUMN * history.X.shape[1]
        if np.count_nonzero(history.reachable) < needed:
            return 0.0
        rows = self._rows("probe")
        changes = (history.costs - history.best_before)[rows[-_PROBE_MEMORY:]]
        if len(rows) and changes.min() < -_MIN_PROBE_GAIN * np.median(np.abs(changes)):
            return _GAINING_PROBE_SHARE
        return _FIRST_PROBE_SHARE * _STALLED**self.stalled / (1 + len(rows) / _PROBE_HALVING)

    def of_rank_steps(self) -> float:
        """A setback lands nearer to the poor values than to the best.

        Where short steps often do so, the objective changes too fast for any smooth model.
        """
        if self.dim < _RANK_DIMENSIONS:
            return 0.0
        history = self.history
        compared = np.flatnonzero(np.isfinite(history.costs) & np.isfinite(history.best_before))
        rows = np.intersect1d(history.rows_of(self.replay.by_region[LEADER]), compared, True)
        first = compared[:_FIRST_RESULTS]
        far = first[_moves(history, first) >= _SHORT]
        if len(rows) < _MIN_SHORT_STEPS or not len(far):
            return 0.0
        y, best = history.costs[rows], history.best_before[rows]
        poor = np.median(history.costs[far])
        short = _moves(history, rows[:_JUDGED_STEPS]) < _SHORT
        setbacks = (y > best / 2 + poor / 2)[:_JUDGED_STEPS][short].cumsum()
        rates = setbacks / np.arange(1, len(setbacks) + 1)
        if rates[_MIN_SHORT_STEPS - 1 :].max(initial=0) < _SETBACKS:
            return 0.0
        gains = (best - y > _MIN_LEADER_GAIN * (poor - best))[-_LEADER_MEMORY:].any()
        return _RANK_SHARE_WHILE_LEADER_GAINS if gains else _RANK_SHARE
