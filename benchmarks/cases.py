"""A case is a problem with a budget and a way to hand out its trials."""

from __future__ import annotations

import re
from dataclasses import dataclass

from benchmarks.problems import PROBLEMS
from benchmarks.problems.base import Problem

PAPER_START_POINTS = 50
PAPER_BATCH = 5
PRUNERS = ("median", "hyperband")
FORM = f"problem[:trials][:wWORKERS][:paper] or problem[:trials]:{'|'.join(PRUNERS)}"


@dataclass(frozen=True)
class Case:
    problem: Problem
    trials: int
    workers: int = 1
    paper_protocol: bool = False
    # With a pruner, the budget is the epochs of `trials` whole trainings.
    pruner: str | None = None

    @property
    def epochs(self) -> int:
        assert self.problem.training
        return self.trials * self.problem.training.epochs

    @classmethod
    def parse(cls, name: str) -> Case:
        """Read a name of the FORM, for example ``rover:1000`` or ``lcbench_34539:20:median``."""
        handing_out = rf"(?::w([1-9]\d*))?(:paper)?|:({'|'.join(PRUNERS)})"
        match = re.fullmatch(rf"(\w+)(?::([1-9]\d*))?(?:{handing_out})", name)
        if match is None or match[1] not in PROBLEMS:
            raise ValueError(
                f"{name!r} is not of the form {FORM}. The problems are {', '.join(PROBLEMS)}."
            )
        problem = PROBLEMS[match[1]]
        if match[5] and problem.training is None:
            raise ValueError(f"{problem.name} has no learning curves for a pruner.")
        workers = PAPER_BATCH if match[4] else int(match[3] or 1)
        return cls(problem, int(match[2] or problem.trials), workers, bool(match[4]), match[5])
