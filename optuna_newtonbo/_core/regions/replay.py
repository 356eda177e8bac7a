"""The regions of a study, replayed from its records."""

from __future__ import annotations

from collections.abc import Mapping

from optuna_newtonbo._core.regions.region import BEST_REGION, Placement, Region, Score, advance


class Replay:
    """The regions after every trial, in the order of their numbers.

    The order of arrival plays no part, so every process gets the same regions. A late result
    costs only the replay from its own trial on.
    """

    def __init__(self) -> None:
        self.placements: dict[int, Placement] = {}
        self.results: dict[int, Score | None] = {}
        self.kinds: dict[int, str] = {}
        self.pruned: set[int] = set()
        self._after: list[dict[int, Region]] = []
        self._n_trials = 0

    def place(self, number: int, placement: Placement | None) -> None:
        """A worker that clashes with another proposes anew, perhaps outside any region."""
        if self.placements.get(number) == placement:
            return
        if placement is None:
            del self.placements[number]
        else:
            self.placements[number] = placement
            self._n_trials = max(self._n_trials, number + 1)
        del self._after[number:]

    def finish(self, number: int, score: Score | None, pruned: bool = False) -> None:
        """``pruned`` is for a trial that was stopped with a finite report."""
        if pruned:
            self.pruned.add(number)
        self.results[number] = score
        del self._after[number:]

    def minima(self) -> list[int | None]:
        """The best trial of each life in which a restarted region has got beyond its start."""
        self.regions()
        bests = {
            region.opened: region.best
            for regions in self._after
            for index, region in regions.items()
            if index != BEST_REGION
        }
        return [best for opened, best in bests.items() if best != opened]

    def centres(self) -> list[int | None]:
        return [region.centre for region in self.regions().values()]

    def regions(self) -> Mapping[int, Region]:
        n_trials = self._n_trials
        for number in range(len(self._after), n_trials):
            regions = self._after[-1] if self._after else {}
            if (placement := self.placements.get(number)) is not None:
                region = advance(
                    regions.get(placement.region),
                    number,
                    placement,
                    self.results,
                    number in self.pruned,
                )
                regions = {**regions, placement.region: region}
            self._after.append(regions)
        return self._after[n_trials - 1] if n_trials else {}
