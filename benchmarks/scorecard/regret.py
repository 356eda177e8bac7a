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

SHARES = (0.25, 0.5, 1.0)
COLUMNS = ("a quarter of the budget", "half", "all")
# Below this, digits of a logarithmic score are of no use to anyone.
_PRECISION = 1e-6
# The regret of a run that has finished no training yet.
_WITHOUT_A_RESULT = 5.0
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
            scores = curve.by_trial(budget)[[round(share * budget) - 1 for share in SHARES]]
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

    def compare(self, keys: Iterable[RunKey], other: str) -> Comparison | None:
        """These runs against another method's on the same seeds. Every case weighs the same.

        The interval resamples each case's seeds. None if no run has a partner.
        """
        seeds: dict[tuple[str, str], set[int]] = defaultdict(set)
        for case, method, seed in keys:
            seeds[case, method].add(seed)
        rng, means, resampled, n_runs = np.random.default_rng(0), [], [], 0
        for (case, method), wanted in seeds.items():
            if not self._scores[case].get("random"):
                continue
            ours, theirs = self.of(case, method), self.of(case, other)
            if shared := sorted(wanted & ours.keys() & theirs.keys()):
                pairs = np.array([(ours[seed], theirs[seed]) for seed in shared])
                n_runs += len(shared)
                means.append(pairs.mean(0))
                # One seed fewer, or the spread of a few would come out too small.
                drawn = rng.integers(len(shared), size=(_RESAMPLES, max(len(shared) - 1, 1)))
                resampled.append((pairs[:, 0] - pairs[:, 1])[drawn].mean(1))
        if not means:
            return None
        low, high = np.quantile(np.mean(resampled, 0), [0.025, 0.975], axis=0)
        return Comparison(*np.mean(means, 0), low, high, n_runs)


def cells(comparison: Comparison) -> list[str]:
    """Bold where the interval leaves out 0."""
    shown = []
    for ours, theirs, low, high in zip(*comparison[:4], strict=True):
        change = f"{ours - theirs:+.3f}"
        change = f"**{change}**" if low > 0 or high < 0 else change
        shown.append(f"{ours:.3f}, {change} [{low:+.3f}, {high:+.3f}]")
    return shown
