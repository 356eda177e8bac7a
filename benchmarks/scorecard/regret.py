"""Normalised regret: 1 is random search with the whole budget, and 0 the best run seen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Case
from benchmarks.problems.base import Array
from benchmarks.results import Curve, RunKey
from benchmarks.scorecard.families import is_logarithmic

# A run is scored at each percent of its budget. The columns show these.
_PERCENTS, _SHOWN = np.arange(1, 101), [24, 49, 99]
COLUMNS = ("a quarter of the budget", "half", "all")
# Below this, digits of a logarithmic score are of no use to anyone.
_PRECISION = 1e-6
# The regret of a run that has finished no training yet.
_WITHOUT_A_RESULT = 5.0
# Random search seldom finds a feasible point of a CEC problem, and must still set the unit.
_GAP_IF_INFEASIBLE = 10.0
_RESAMPLES = 2000


class Comparison(NamedTuple):
    """Mean regrets, and a 95% interval of their difference. Each has an entry for each share."""

    ours: Array
    theirs: Array
    low: Array
    high: Array
    n_runs: int


class Regrets:
    def __init__(self, runs: Mapping[RunKey, Curve]) -> None:
        self._scores: dict[str, dict[str, dict[int, Array]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        for (case, method, seed), curve in runs.items():
            budget = Case.parse(case).budget
            scores = curve.by_trial(budget)[np.maximum(_PERCENTS * budget // 100, 1) - 1]
            if case.startswith("cec"):
                scores = np.minimum(scores, _GAP_IF_INFEASIBLE)
            scores = np.log(np.maximum(scores, _PRECISION)) if is_logarithmic(case) else scores
            self._scores[case][method][seed] = scores

    def of(self, case: str, method: str) -> dict[int, Array]:
        """By seed."""
        by_method = self._scores[case]
        best = min(scores[-1] for runs in by_method.values() for scores in runs.values())
        unit = np.mean([scores[-1] for scores in by_method["random"].values()]) - best
        return {
            seed: np.where(np.isfinite(scores), (scores - best) / unit, _WITHOUT_A_RESULT)
            for seed, scores in by_method[method].items()
        }

    def pairs(self, keys: Iterable[RunKey], other: str) -> list[Array]:
        """For each case, the regrets of these runs and of the other method's on the same seeds."""
        seeds: dict[tuple[str, str], set[int]] = defaultdict(set)
        for case, method, seed in keys:
            seeds[case, method].add(seed)
        found = []
        for (case, method), wanted in seeds.items():
            if self._scores[case].get("random"):
                ours, theirs = self.of(case, method), self.of(case, other)
                if shared := sorted(wanted & ours.keys() & theirs.keys()):
                    found.append(np.array([(ours[seed], theirs[seed]) for seed in shared]))
        return found

    def compare(self, keys: Iterable[RunKey], other: str) -> Comparison | None:
        """None if no run has a partner."""
        if not (pairs := [own[..., _SHOWN] for own in self.pairs(keys, other)]):
            return None
        means, resampled = _means(pairs)
        low, high = np.quantile(resampled[:, 0] - resampled[:, 1], [0.025, 0.975], axis=0)
        return Comparison(*means, low, high, sum(map(len, pairs)))


def _means(pairs: list[Array]) -> tuple[Array, Array]:
    """Every case weighs the same. The second result resamples each case's seeds."""
    rng = np.random.default_rng(0)
    # One seed fewer, or the spread of a few would come out too small.
    drawn = (p[rng.integers(len(p), size=(_RESAMPLES, max(len(p) - 1, 1)))] for p in pairs)
    return np.mean([p.mean(0) for p in pairs], 0), sum(p.mean(1) for p in drawn) / len(pairs)


def _saved(rival: Array, ours: Array) -> int:
    """The percent of its budget that the one who ends ahead needs no more, to end level."""
    if ours[-1] > rival[-1]:
        return -_saved(ours, rival)
    return 100 - int(_PERCENTS[np.argmax(ours <= rival[-1])])


def saving(pairs: list[Array]) -> str:
    """Of the second method. Bold where the interval is above 0."""
    means, resampled = _means(pairs)
    low, high = np.quantile([_saved(*pair) for pair in resampled], [0.025, 0.975]).round() + 0
    saved = f"**{_saved(*means)}%**" if low > 0 else f"{_saved(*means)}%"
    return f"{saved} [{low:.0f}, {high:.0f}]"


def cells(comparison: Comparison) -> list[str]:
    """Bold where the interval leaves out 0."""
    shown = []
    for ours, theirs, low, high in zip(*comparison[:4], strict=True):
        change = f"{ours - theirs:+.3f}"
        change = f"**{change}**" if low > 0 or high < 0 else change
        shown.append(f"{ours:.3f}, {change} [{low:+.3f}, {high:+.3f}]")
    return shown
