"""Whether racing over repeated folds beats five plain ones on held-out rows, for the same fits."""

from __future__ import annotations

import argparse

import numpy as np
import optuna

from benchmarks.cases import Case
from benchmarks.problems.means.folds import cross_validation
from benchmarks.reporting.tables import markdown
from benchmarks.running.racing import run_raced_study
from benchmarks.scorecard.regret import percent_change
from optuna_newtonbo import NewtonBOSampler

# The scorecard's reported cross-validations whose fits are quickest.
_TASKS = [
    ("kernel", "votes"),
    ("kernel", "breast_cancer"),
    ("features", "digits"),
    ("neighbours", "votes"),
]
_FOLDS, _FITS, _FIRST_SEED = 5, 150, 5000
# The repeats of the folds, and the script.
_PLAIN = 1, "none"
_RACED = {"five folds, raced": (1, "own"), "five folds repeated five times, raced": (5, "own")}


def _held_out(task: tuple[str, str], n_repeats: int, script: str, seed: int) -> float:
    """Each seed draws its own rows, since one lucky split would decide every run."""
    problem = cross_validation(*task, _FOLDS, n_repeats, seed)
    case = Case(problem, _FITS // (_FOLDS * n_repeats), setting="cases")
    loss = run_raced_study(case, NewtonBOSampler(seed=seed), script, seed).held_out
    assert loss
    return loss


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.repeated_folds", description=__doc__
    )
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(_FIRST_SEED, _FIRST_SEED + parser.parse_args().seeds)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    arms = [_PLAIN, *_RACED.values()]
    logs = np.log([[[_held_out(task, *arm, s) for arm in arms] for s in seeds] for task in _TASKS])
    changes = percent_change(list(logs[..., 1:] - logs[..., :1]))
    rows = [list(row) for row in zip(_RACED, changes, strict=True)]
    print(markdown([f"with {_FITS} fits", "held-out loss beside five plain folds"], rows))


if __name__ == "__main__":
    main()
