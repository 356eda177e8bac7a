"""Predictive entropy search over the whole cube, as published."""

from __future__ import annotations

from collections.abc import Iterator

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn


class EntropySearch(Generator):
    kind = "pes"

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        yield Proposal(self.kind, most_informative(turn))


def most_informative(turn: Turn) -> Array:
    information = turn.goals.information(turn.number)
    return information.maximise(turn.goals.risk, turn.allowed, pes.THOROUGH, turn.rng)
