"""Generated scripts that are edited, crash, reject points and have unlucky runs.

`python -m tests.study.trials.mishaps 300` runs so many beside TPE, and compares them by kind.
"""

import contextlib
import math
import sys
import warnings
from collections import defaultdict

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

from optuna_newtonbo import NewtonBOSampler
from tests.study.trials.test_generated_scripts import Script, chance

KINDS = ["added", "removed", "moved", "crashes", "interrupts", "rejected", "unlucky"]


class Troubled:
    """A generated script, with one kind of trouble. An edit comes after half of the trials."""

    def __init__(self, seed, kind, n_trials):
        self.script, self.kind, self.n_trials = Script(seed, finite=False), kind, n_trials
        self.rng, self.wanted = np.random.default_rng(seed), chance(seed, "wanted")
        self.constant = chance(seed, "constant")
        # The true values of the trials that today's script could give.
        self.scores = [math.inf]

    def __call__(self, trial):
        kind, edited = self.kind, trial.number >= self.n_trials // 2
        left = [self.rng.integers(6) if self.rng.random() < 0.08 else -1]

        def ask(name, distribution):
            if kind in ("crashes", "interrupts") and not left[0]:
                raise OSError if kind == "crashes" else KeyboardInterrupt
            left[0] -= 1
            return trial._suggest(name, distribution)

        for statement in self.script.block:
            statement(ask)
        value = self.script.value(trial.params)
        u, span = self.constant, (0.4, 1.6) if kind == "moved" and edited else (0, 1)
        if kind != ("removed" if edited else "added"):
            u = ask("u", FloatDistribution(*span))
        if kind == "rejected" and abs(u - ask("v", FloatDistribution(0, 1))) > 0.1:
            raise optuna.TrialPruned
        value += 2 * (u - self.wanted) ** 2
        if kind == "unlucky" and self.rng.random() < 0.2:
            return value + self.rng.uniform(2, 4)
        if edited or kind not in ("added", "removed", "moved"):
            self.scores.append(value)
        return value

    def run(self, make_sampler):
        """As a user would: a new process after each interrupt, and after the edit."""
        study = optuna.create_study()
        for end in (self.n_trials // 2, self.n_trials):
            while n_left := end - len(study.get_trials(deepcopy=False)):
                study.sampler = make_sampler()
                with contextlib.suppress(KeyboardInterrupt):
                    study.optimize(self, n_trials=n_left, catch=(OSError, ZeroDivisionError))
        return study


def compare(n_scripts, n_trials=60):
    outcomes = defaultdict(list)
    for seed in range(n_scripts):
        kind = KINDS[seed % len(KINDS)]
        ours, tpe = Troubled(seed, kind, n_trials), Troubled(seed, kind, n_trials)
        ours.run(lambda seed=seed: NewtonBOSampler(seed=seed))
        tpe.run(lambda: optuna.samplers.TPESampler(seed=int(tpe.rng.integers(2**31))))  # noqa: B023
        outcomes[kind].append(min(ours.scores) - min(tpe.scores))
    for kind, gaps in outcomes.items():
        ahead, behind = (int(np.sum(sign * np.array(gaps) > 0.01)) for sign in (-1, 1))
        print(f"{kind}: ahead in {ahead}, behind in {behind} of {len(gaps)}")


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", category=RuntimeWarning, module="optuna_newtonbo")
    compare(int(sys.argv[1]))
