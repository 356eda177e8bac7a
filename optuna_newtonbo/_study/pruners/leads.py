"""How much the other trials of a race scatter around its winner, from case to case."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.pruning.racing import Scored
from optuna_newtonbo._study.pruners.standings import Referee, Standings
from optuna_newtonbo._study.storage import case_scores
from optuna_newtonbo._study.trials.cases import Layout
from optuna_newtonbo._study.trials.reader import TrialReader

RUNNERS_UP = 3
# If all of a lead's standard error were noise, the best of many trials would hold this much luck.
_LUCK = 1.4


class Finish(NamedTuple):
    standings: Standings
    layout: Layout
    referee: Referee

    def whole(self, number: int) -> Scored:
        scores = self.standings.scores.of(self.standings.reader.trials[number], self.layout)
        return Scored(np.arange(len(scores)), scores)

    def _differences(self, other: Scored) -> Array:
        differences = other.scores - self.whole(self.referee.ranking[0]).scores[other.cases]
        return self.referee.slopes * differences

    def error(self, other: Scored) -> Array:
        """The standard error of the winner's lead over all cases, in each objective."""
        return self._differences(other).std(0, ddof=1) / self.layout.n_cases**0.5

    def widened_error(self, other: Scored) -> float:
        """Two of these cover the true lead in the first objective.

        The error is itself in doubt if the cases are few, or a few of them outweigh the rest. So
        Student's t gets its degrees of freedom from their kurtosis.
        """
        differences, ranking = self._differences(other)[:, 0], self.referee.ranking
        if not differences.any():
            # One more case might have parted the two, as far as any other trial was parted.
            largest = max(np.abs(self._differences(self.whole(n))[:, 0]).max() for n in ranking)
            differences = np.append(differences[1:], largest)
        squares, n = np.square(differences - differences.mean()), len(differences)
        excess = (squares / squares.mean()).var() if squares.any() else 0.0
        # The winner was chosen on these cases. Whole trials are alike, so they count by their root.
        covered = 1 - ndtr(-2) / len(ranking) ** 0.5
        factor = stdtrit(1 / max(1 / (n - 1), excess / (2 * n)), covered) / 2
        return float(factor * np.sqrt(squares.mean() / (n - 1)))


def final_standings(reader: TrialReader) -> Standings | None:
    """None for a study in which nothing has raced."""
    raced = any(case_scores.KEY in trial.system_attrs for trial in reader.finished)
    return Standings(reader) if raced else None


def finish_of(standings: Standings) -> Finish | None:
    """None until a feasible trial has scored all of two cases or more."""
    if (layout := standings.scores.latest) and (referee := standings.referee(layout)):
        return Finish(standings, layout, referee)
    return None


def possible_luck(reader: TrialReader) -> Array:
    """In each objective. Noise shows in every lead, so the steadiest one limits it."""
    if (standings := final_standings(reader)) and (finish := finish_of(standings)):
        stopped = (s for s in standings.scores.stopped[finish.layout.n_cases] if len(s.cases) > 1)
        furthest = sorted(stopped, key=lambda own: len(own.cases))[-1:]
        if others := [*map(finish.whole, finish.referee.ranking[1 : 1 + RUNNERS_UP])] or furthest:
            return _LUCK * np.min([finish.error(other) for other in others], 0)
    return np.zeros(len(reader.signs))
