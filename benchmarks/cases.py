"""A case is a problem with a budget and a way to hand out its trials."""

from __future__ import annotations

import re
from dataclasses import dataclass

from benchmarks.problems import PROBLEMS
from benchmarks.problems.base import Problem

PAPER_START_POINTS = 50
PAPER_BATCH = 5
TICKS_A_TRIAL = 10
# What each setting needs of a problem, by its field and in words.
_SETTINGS = {
    "epochs": ("training", "learning curves"),
    "seconds": ("timed", "training times"),
    "cases": ("cases", "cases to race over"),
    "earlier": ("sisters", "sister tasks"),
    "misled": ("sisters", "sister tasks"),
}
FORM = f"problem[:trials][:wWORKERS][:paper] or problem[:trials]:{'|'.join(_SETTINGS)}"


@dataclass(frozen=True)
class Case:
    problem: Problem
    trials: int
    workers: int = 1
    paper_protocol: bool = False
    # epochs, seconds: the budget is that of ``trials`` whole trainings, or mean ones.
    # cases: the budget is the evaluations of ``trials`` trials that score every case.
    # earlier, misled: studies of other tasks exist, which optimised the right or the wrong way.
    setting: str | None = None

    @property
    def budget(self) -> int:
        """In the counts of this case's curves."""
        if self.setting == "epochs":
            assert self.problem.training
            return self.trials * self.problem.training.epochs
        if self.setting == "cases":
            assert self.problem.cases
            return self.trials * self.problem.cases.count
        return self.trials * (TICKS_A_TRIAL if self.setting == "seconds" else 1)

    @classmethod
    def parse(cls, name: str) -> Case:
        """Read a name of the FORM, for example ``rover:1000`` or ``lcbench_34539:20:epochs``."""
        handing_out = rf"(?::w([1-9]\d*))?(:paper)?|:({'|'.join(_SETTINGS)})"
        match = re.fullmatch(rf"(\w+)(?::([1-9]\d*))?(?:{handing_out})", name)
        if match is None or match[1] not in PROBLEMS:
            raise ValueError(
                f"{name!r} is not of the form {FORM}. The problems are {', '.join(PROBLEMS)}."
            )
        problem = PROBLEMS[match[1]]
        if match[5] and not getattr(problem, _SETTINGS[match[5]][0]):
            raise ValueError(f"{problem.name} has no {_SETTINGS[match[5]][1]}.")
        workers = PAPER_BATCH if match[4] else int(match[3] or 1)
        return cls(problem, int(match[2] or problem.trials), workers, bool(match[4]), match[5])
