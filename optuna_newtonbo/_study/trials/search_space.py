"""Which parameters the model covers, judged by the latest trials."""

from __future__ import annotations

from collections import deque
from itertools import chain, pairwise

from optuna_newtonbo._study.trials.encoding import Distributions

_WINDOW = 15
# A range that changed more often in the window depends on other parameters, and has no one cube.
_MAX_RANGE_CHANGES = 2


def searchable(distributions: Distributions) -> Distributions:
    return {name: d for name, d in distributions.items() if not d.single()}


class SpaceInference:
    """A parameter is covered, at its latest range, if one of the latest trials has it.

    Unlike an intersection, this takes in conditional parameters and those added to a running study,
    and it survives a changed range.
    """

    def __init__(self) -> None:
        self._recent: deque[Distributions] = deque(maxlen=_WINDOW)
        self._unchecked: deque[Distributions] = deque(maxlen=_WINDOW)
        self._space: Distributions = {}

    def observe(self, distributions: Distributions) -> None:
        self._unchecked.append(distributions)

    def space(self) -> Distributions:
        """The same object for as long as nothing changes."""
        changed = False
        while self._unchecked:
            latest = self._unchecked.popleft()
            if self._recent and latest == self._recent[-1]:
                latest = self._recent[-1]
            changed |= not self._recent or self._recent[0] is not latest
            changed |= any(other is not latest for other in self._recent)
            self._recent.append(latest)
        if changed and (space := self._infer()) != self._space:
            self._space = space
        return self._space

    def _infer(self) -> Distributions:
        space = {}
        for name in dict.fromkeys(chain.from_iterable(self._recent)):
            ranges = [
                distributions[name] for distributions in self._recent if name in distributions
            ]
            changes = sum(a is not b and a != b for a, b in pairwise(ranges))
            if changes <= _MAX_RANGE_CHANGES:
                space[name] = ranges[-1]
        return searchable(space)
