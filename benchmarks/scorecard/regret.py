"""Normalised regret: 1 is random search with the whole budget, and 0 the best run seen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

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
# One of a hundred problems is called worse only with this confidence, and from this lag on.
_SURE, _LEAST_LAG = 0.995, 0.01


class Comparison(NamedTuple):
    """Mean regrets, and a 95% interval of their difference. Each has an entry for each share."""

    ours: Array
    theirs: Array
    low: Array
    high: Array
    n_runs: int
    # Whether it rests on several problems, each with several seeds.
    is_broad: bool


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
        return self.compare_all([(keys, other)])

    def compare_all(self, groups: Iterable[tuple[Iterable[RunKey], str]]) -> Comparison | None:
        """Each group of runs has its own other method, and weighs the same."""
        paired = [[own[..., _SHOWN] for own in self.pairs(*group)] for group in groups]
        if not (paired := [pairs for pairs in paired if pairs]):
            return None
        each = (mean_and_resampled(pairs, seed) for seed, pairs in enumerate(paired))
        means, resampled = (np.mean(own, 0) for own in zip(*each, strict=True))
        low, high = np.quantile(resampled[:, 0] - resampled[:, 1], [0.025, 0.975], axis=0)
        n_seeds = [len(own) for pairs in paired for own in pairs]
        return Comparison(*means, low, high, sum(n_seeds), len(n_seeds) > 1 and min(n_seeds) > 1)

    def strongest(self, keys: list[RunKey], others: Iterable[str]) -> str:
        """The method that ends furthest ahead of these runs, of those that have the most."""
        found = {other: self.compare(keys, other) for other in others}
        leads = {
            m: (c.n_runs, c.ours[-1] - c.theirs[-1]) if c else (0, 0) for m, c in found.items()
        }
        return max(leads, key=leads.__getitem__)

    def clearly_worse(self, keys: Iterable[RunKey], other: str) -> Iterator[tuple[str, float]]:
        """The cases that end behind, and by how much. A family's mean would hide them."""
        for case, own in groupby(sorted(keys), lambda key: key.case):
            for pair in self.pairs(own, other):
                lags, n = pair[:, 0, -1] - pair[:, 1, -1], len(pair)
                margin = stdtrit(n - 1, _SURE) * lags.std(ddof=1) / n**0.5 if n > 1 else np.inf
                if lags.mean() > max(margin, _LEAST_LAG):
                    yield case, float(lags.mean())


def mean_and_resampled(pairs: list[Array], seed: int = 0) -> tuple[Array, Array]:
    """Every case weighs the same. The second result resamples each case's seeds."""
    rng = np.random.default_rng(seed)
    # One seed fewer, or the spread of a few would come out too small.
    drawn = (p[rng.integers(len(p), size=(_RESAMPLES, max(len(p) - 1, 1)))] for p in pairs)
    return np.mean([p.mean(0) for p in pairs], 0), sum(p.mean(1) for p in drawn) / len(pairs)


def percent_change(log_ratios: list[Array]) -> list[str]:
    """Each case has a row for each seed. Gives each column's mean change and its 95% interval."""
    means, resampled = mean_and_resampled(log_ratios)
    changes = np.expm1([means, *np.quantile(resampled, [0.025, 0.975], axis=0)]).T
    return ["{:+.1%} [{:+.1%}, {:+.1%}]".format(*change) for change in changes]


def needed(pairs: list[Array], budget: int) -> str:
    """What the second method needs of the budget to reach the first one's mean result."""

    def percent(rival: Array, ours: Array) -> float:
        return _PERCENTS[ours <= rival[-1]].min(initial=101)

    means, resampled = mean_and_resampled(pairs)
    ends = np.quantile([percent(*pair) for pair in resampled], [0.025, 0.975], method="nearest")
    shown = (
        f"over {budget}" if p > 100 else max(p * budget // 100, 1) for p in (percent(*means), *ends)
    )
    return "{} ({} to {})".format(*shown)


def differences(comparison: Comparison, digits: int = 3) -> list[str]:
    """Bold where the comparison is broad, and its interval leaves out 0."""
    shown = []
    for ours, theirs, low, high in zip(*comparison[:4], strict=True):
        change = f"{ours - theirs:+.{digits}f}"
        if comparison.is_broad and low < high and (low > 0 or high < 0):
            change = f"**{change}**"
        shown.append(f"{change} [{low:+.{digits}f}, {high:+.{digits}f}]" if low < high else change)
    return shown


def cells(comparison: Comparison) -> list[str]:
    pairs = zip(comparison.ours, differences(comparison), strict=True)
    return [f"{ours:.3f}, {difference}" for ours, difference in pairs]
