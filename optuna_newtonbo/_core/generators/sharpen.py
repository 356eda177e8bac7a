"""Once a fit has converged, a run within its posterior, so that this can be told more exactly."""

from __future__ import annotations

from collections.abc import Iterator

from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn


class Sharpen(Generator):
    kind = "sharpen"

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        allowed = turn.allowed
        points = turn.goals.sharpening(allowed)
        if len(points) and (point := allowed.first_open(allowed.snap(points))) is not None:
            yield Proposal(self.kind, point)
