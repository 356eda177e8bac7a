"""Tables of the hyperparameter tasks, in normalised regret.

On each task, 0 is the best value that any compared run found, and 1 is the best of ten random
trials, on average. A seed does not change a task, so every method counts with all of its seeds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import rankdata

from benchmarks.problems.base import Array
from benchmarks.reporting.tables import Runs, label, markdown, number
from benchmarks.suites import yardstick

BUDGETS = (25, 50, 100)
# We are level with a peer whose mean regret is lower by no more than this.
LEVEL_MARGIN = 0.05
_RESAMPLES = 1000

# For one task: each method's regrets, a row for each seed and a column for each budget.
Regrets = dict[str, Array]


def regrets(runs: Runs, case: str, methods: Sequence[str], budgets: Sequence[int]) -> Regrets:
    """Empty without the runs that set the scale."""
    unit_runs = runs.finals(yardstick(case), "random")
    present = runs.methods(case, methods)
    if not len(unit_runs) or not present:
        return {}
    best = min(unit_runs.min(), *(runs.finals(case, method).min() for method in present))
    # Where ten random trials always find the best value, there is nothing to scale by.
    unit = unit_runs.mean() - best or 1.0
    columns = np.subtract(budgets, 1)
    values = {
        method: np.array([c.by_trial(max(budgets))[columns] for c in runs.curves(case, method)])
        for method in present
    }
    return {method: (value - best) / unit for method, value in values.items()}


def _means(tasks: Sequence[Regrets], methods: Sequence[str]) -> Array:
    """Over the seeds. The axes are task, method and budget."""
    return np.array([[task[method].mean(0) for method in methods] for task in tasks])


def _resampled_means(tasks: Sequence[Regrets], methods: Sequence[str]) -> Array:
    """As `_means`, behind an axis of bootstrap draws of the tasks and then of their seeds."""
    rng = np.random.default_rng(0)
    picks = rng.integers(len(tasks), size=(_RESAMPLES, len(tasks)))
    means = np.empty((*picks.shape, *_means(tasks, methods).shape[1:]))
    for index, task in enumerate(tasks):
        picked = picks == index
        for column, method in enumerate(methods):
            seeds = rng.integers(len(task[method]), size=(picked.sum(), len(task[method])))
            means[picked, column] = task[method][seeds].mean(1)
    return means


def _with_intervals(
    tasks: Sequence[Regrets], methods: Sequence[str], statistic: Callable[[Array], Array]
) -> list[list[str]]:
    """The mean over the tasks [95% interval]: a row for each method, a cell for each budget."""
    middle = statistic(_means(tasks, methods)).mean(-3)
    draws = statistic(_resampled_means(tasks, methods)).mean(-3)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return [
        [f"{m:.2f} [{a:.2f}, {b:.2f}]" for m, a, b in zip(*rows, strict=True)]
        for rows in zip(middle, low, high, strict=True)
    ]


def _seeds(tasks: Sequence[Regrets], method: str) -> str:
    counts = [len(task[method]) for task in tasks]
    return str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


def _summary(
    runs: Runs,
    cases: Sequence[str],
    methods: Sequence[str],
    statistic: Callable[[Array], Array],
) -> str:
    """A method that lacks tasks joins a further group of rows, on the tasks that it has."""
    tasks = [regrets(runs, case, methods, BUDGETS) for case in cases]
    coverage = {method: {i for i, task in enumerate(tasks) if method in task} for method in methods}
    groups = dict.fromkeys(tuple(sorted(covered)) for covered in coverage.values() if covered)
    rows = []
    for indices in sorted(groups, key=len, reverse=True):
        shared = [tasks[index] for index in indices]
        compared = [method for method in methods if coverage[method].issuperset(indices)]
        cells = _with_intervals(shared, compared, statistic)
        rows += [
            [str(len(shared)), label(method), _seeds(shared, method), *row]
            for method, row in zip(compared, cells, strict=True)
        ]
    return markdown(["tasks", "sampler", "seeds", *(f"{b} trials" for b in BUDGETS)], rows)


def mean_regrets(runs: Runs, cases: Sequence[str], methods: Sequence[str]) -> str:
    return _summary(runs, cases, methods, lambda means: means)


def mean_ranks(runs: Runs, cases: Sequence[str], methods: Sequence[str]) -> str:
    """On each task, the methods are ranked by their means over the seeds."""
    return _summary(runs, cases, methods, lambda means: rankdata(means.round(9), axis=-2))


def _cpu_ratio(runs: Runs, cases: Sequence[str], method: str, other: str) -> float:
    seconds = [
        [np.mean([c.sampler_seconds[-1] for c in runs.curves(case, m)]) for m in (method, other)]
        for case in cases
        if len(runs.methods(case, [method, other])) == 2
    ]
    return float(np.divide(*np.sum(seconds, axis=0))) if seconds else np.nan


def targets(runs: Runs, cases: Sequence[str], peers: Sequence[str]) -> str:
    """Our mean against that of each task's best peer at 100 trials."""
    gaps = []
    for case in cases:
        task = regrets(runs, case, ["default", *peers], (50, 100))
        if (ours := task.pop("default", None)) is not None and task:
            gaps.append(ours.mean(0) - min(peer[:, -1].mean() for peer in task.values()))
    halfway, final = np.reshape(gaps, (-1, 2)).round(9).T
    counts = {
        "first at 100 trials": final < 0,
        f"first or level (within a regret of {LEVEL_MARGIN}) at 100 trials": final <= LEVEL_MARGIN,
        "at the best peer's 100-trial value within 50 trials": halfway <= 0,
    }
    rows = [[name, f"{met.sum()} of {len(met)} tasks"] for name, met in counts.items()]
    rows.append(["our CPU time / TPE's", number(_cpu_ratio(runs, cases, "default", "tpe-default"))])
    return markdown(["measure", "value"], rows)


def by_task(runs: Runs, cases: Sequence[str], methods: Sequence[str]) -> str:
    """The mean regret at 100 trials (seeds)."""
    tasks = {case: regrets(runs, case, methods, BUDGETS) for case in cases}
    methods = [method for method in methods if any(method in task for task in tasks.values())]
    rows = []
    for case, task in tasks.items():
        means = {method: values[:, -1].mean() for method, values in task.items()}
        cells = dict.fromkeys(methods, "not run")
        for method, mean in means.items():
            text = f"**{mean:.2f}**" if mean == min(means.values()) else f"{mean:.2f}"
            cells[method] = f"{text} ({len(task[method])})"
        rows += [[f"`{case}`", *cells.values()]] if task else []
    return markdown(["task", *map(label, methods)], rows)
