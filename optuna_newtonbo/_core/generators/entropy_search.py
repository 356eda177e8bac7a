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
    belief = turn.belief
    # PES looks for one objective's minimum, so the trials share them out.
    model = belief.fine[turn.number % len(belief.fine)]
    return pes.maximise_pes(
        model, belief.constraints, turn.allowed, turn.table, pes.THOROUGH, turn.rng
    )
