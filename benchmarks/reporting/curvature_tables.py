"""Tables of the default against the derivative-free solvers that learn a Hessian."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.problems import bbob
from benchmarks.reporting.tables import SOLVED, Runs, label, markdown, number

BUDGETS = (150, 500)
# A median within this factor of the best rival's is level.
LEVEL_FACTOR = 1.25
FAR_FACTOR = 10


class Standing(NamedTuple):
    """Median regrets at one budget, on shared seeds, raised to SOLVED."""

    ours: float
    best_rival: float
    rival: str

    @property
    def level_or_ahead(self) -> bool:
        return self.ours <= LEVEL_FACTOR * self.best_rival

    @property
    def far_behind(self) -> bool:
        return self.ours >= FAR_FACTOR * self.best_rival

    @property
    def far_ahead(self) -> bool:
        return FAR_FACTOR * self.ours <= self.best_rival


def standings(
    runs: Runs, cases: Sequence[str], rivals: Sequence[str], budget: int
) -> dict[str, Standing]:
    """Each rival meets us on the seeds that we share with it, and the worst match counts."""

    def median(case: str, method: str, other: str) -> float:
        return max(float(np.median(runs.by_trial(case, method, [other])[:, budget - 1])), SOLVED)

    found = {}
    for case in cases:
        matches = [
            Standing(median(case, "default", rival), median(case, rival, "default"), rival)
            for rival in runs.methods(case, rivals)
            if runs.curves(case, "default", [rival])
        ]
        if matches:
            found[case] = max(matches, key=lambda match: match.ours / match.best_rival)
    return found


def targets(runs: Runs, cases: Sequence[str], rivals: Sequence[str]) -> str:
    rows = []
    for budget in BUDGETS:
        if found := standings(runs, cases, rivals, budget):
            level = sum(standing.level_or_ahead for standing in found.values())
            behind = [f"`{case}`" for case, standing in found.items() if standing.far_behind]
            rows.append(
                [
                    str(budget),
                    f"{level} of {len(found)} ({level / len(found):.0%})",
                    str(sum(standing.far_ahead for standing in found.values())),
                    f"{len(behind)}: {', '.join(behind)}" if behind else "0",
                ]
            )
    level_header = f"level (within {LEVEL_FACTOR} times) or ahead"
    return markdown(["trials", level_header, "ten times ahead", "ten times behind"], rows)


def _cell(standing: Standing | None) -> str:
    if standing is None:
        return ""
    ours, best = ("0" if value == SOLVED else number(value) for value in standing[:2])
    ours = f"**{ours}**" if standing.level_or_ahead else ours
    return f"{ours} / {best} {label(standing.rival)[0].upper()}"


def by_function(runs: Runs, cases: Sequence[str], rivals: Sequence[str]) -> str:
    """Ours / the best rival's and its initial. Bold is level or ahead, and 0 is solved.

    A row holds a function at D = 10 and 20. The cases of other sizes follow in a second table.
    """
    found = [standings(runs, cases, rivals, budget) for budget in BUDGETS]

    def cells(*row_cases: str) -> list[str]:
        return [_cell(at_budget.get(case)) for case in row_cases for at_budget in found]

    dims = (10, 20)
    pairs = {
        f"{function_id} {title}": [bbob.numbered(function_id, dim) for dim in dims]
        for function_id, title in bbob.TITLES.items()
    }
    paired = {case for pair in pairs.values() for case in pair}
    header = ["function", *(f"D = {dim}, {budget} trials" for dim in dims for budget in BUDGETS)]
    rows = [[title, *cells(*pair)] for title, pair in pairs.items() if any(cells(*pair))]
    others = [[f"`{case}`", *cells(case)] for case in found[0] if case not in paired]
    other_header = ["case", *(f"{budget} trials" for budget in BUDGETS)]
    return f"{markdown(header, rows)}\n\n{markdown(other_header, others)}"
