"""One run whose budget, and the counts in whose curve, are epochs."""

from __future__ import annotations

import math
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna import pruners
from optuna.trial import TrialState

import optuna_newtonbo
from benchmarks.cases import Case
from benchmarks.results import Curve

# The value after an epoch, and with the last one what the script returns.
Epoch = tuple[float, float | None]
# Each takes the epochs of a whole training.
PRUNERS: dict[str, Callable[[int], pruners.BasePruner]] = {
    "own": lambda epochs: optuna_newtonbo.NewtonBOPruner(),
    "none": lambda epochs: pruners.NopPruner(),
    "median": lambda epochs: pruners.MedianPruner(),
    "halving": lambda epochs: pruners.SuccessiveHalvingPruner(),
    "hyperband": lambda epochs: pruners.HyperbandPruner(max_resource=epochs),
}


class Trainings:
    """Charges each epoch, and scores the true final value of the whole training that looks best."""

    def __init__(self, case: Case, seed: int, data_dir: Path) -> None:
        assert case.problem.training
        self._training, self._seed, self._budget = case.problem.training, seed, case.budget
        self._learning_curve = self._training.build(data_dir)
        self._best_seen, self.spent, self.curve = math.inf, 0, Curve()
        self._paused: dict[str, tuple[Iterator[Epoch], list[float]]] = {}

    @property
    def exhausted(self) -> bool:
        return self.spent >= self._budget

    def train(self, params: dict[str, Any]) -> Iterator[Epoch]:
        """Ends early when the budget does."""
        rng = np.random.default_rng([self._seed, zlib.crc32(repr(params).encode())])
        values = iter(self._learning_curve(params))
        curve, patience = [], self._training.patience
        while not self.exhausted:
            started = time.process_time()
            true = float(next(values))
            self.curve.objective_seconds += time.process_time() - started
            self.spent, seen = self.spent + 1, true + self._training.jitter * rng.normal()
            curve.append((seen, true))
            taken = curve.index(min(curve)) if patience else len(curve) - 1
            ended = len(curve) == self._training.epochs or 0 < patience < len(curve) - taken
            if ended and curve[taken][0] < self._best_seen:
                self._best_seen = curve[taken][0]
                self.curve.add(self.spent, curve[taken][1])
            yield seen, curve[taken][0] if ended else None
            if ended:
                return

    def resume(self, params: dict[str, Any], epochs: int) -> float:
        """The value after so many epochs, of which only the new ones are charged."""
        training, seen = self._paused.setdefault(repr(params), (self.train(params), []))
        seen += (value for value, _ in islice(training, max(epochs - len(seen), 0)))
        return min(seen[:epochs][-1], 1e9)


def run_pruned_study(
    case: Case,
    sampler: optuna.samplers.BaseSampler,
    pruner: str,
    seed: int,
    data_dir: Path,
    enqueued: Sequence[dict[str, Any]] = (),
) -> Curve:
    suggest, training = case.problem.suggest, case.problem.training
    assert suggest and training
    # Hyperband draws a trial's bracket from the study's name.
    study = optuna.create_study(
        study_name=f"seed {seed}", sampler=sampler, pruner=PRUNERS[pruner](training.epochs)
    )
    for params in enqueued:
        study.enqueue_trial(params)
    trainings, started = Trainings(case, seed, data_dir), time.process_time()
    while not trainings.exhausted:
        trial = study.ask()
        for epoch, (value, result) in enumerate(trainings.train(suggest(trial)), 1):
            trial.report(value, epoch)
            if result is not None:
                study.tell(trial, result)
            elif trial.should_prune():
                study.tell(trial, state=TrialState.PRUNED)
                break
    return trainings.curve.timed(time.process_time() - started)
