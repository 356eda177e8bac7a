"""A case is a problem with a budget and a way to hand out its trials."""

from __future__ import annotations

import re
from dataclasses import dataclass

from benchmarks.problems import PROBLEMS
from benchmarks.problems.base import Problem

PAPER_START_POINTS = 50
PAPER_BATCH = 5


@dataclass(frozen=True)
class Case:
    problem: Problem
    trials: int
    workers: int = 1
    paper_protocol: bool = False

    @classmethod
    def parse(cls, name: str) -> Case:
        """Read ``problem[:trials][:wWORKERS][:paper]``, for example ``rover:1000``."""
        match = re.fullmatch(r"(\w+)(?::([1-9]\d*))?(?::w([1-9]\d*))?(:paper)?", name)
        if match is None or match[1] not in PROBLEMS:
            raise ValueError(
                f"{name!r} is not of the form problem[:trials][:wWORKERS][:paper]. "
                f"The problems are {', '.join(PROBLEMS)}."
            )
        problem = PROBLEMS[match[1]]
        workers = PAPER_BATCH if match[4] else int(match[3] or 1)
        return cls(problem, int(match[2] or problem.trials), workers, bool(match[4]))
