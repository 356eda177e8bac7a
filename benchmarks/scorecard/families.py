"""The scorecard's problems. Each family has some for tuning, and others for reports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from benchmarks.cases import Case
from benchmarks.problems import corners, fits, fronts, means, practical, wide_fits
from benchmarks.problems.base import Problem
from benchmarks.problems.hyperparameters import real_training, taskset, trade_offs, yahpo
from benchmarks.results import RunKey

# Random search sets the unit of regret, and needs no more seeds than this.
_RANDOM_SEEDS = 8
_RIVAL_SEEDS = 5
# Of the reported runs. Seeds below 5000 are for tuning.
FIRST_SEED = 7000
# Families whose rivals are slow keep theirs. Those in the README take new ones for each release.
_EARLIER_SEED, _HEADLINE_SEED = 5000, 9300
# Sixteen workers get twice the runs of one.
ON_A_CLUSTER = f":{2 * wide_fits.TRIALS}:w16"


class Family(NamedTuple):
    # The number of seeds of each case.
    tuning: Mapping[str, int]
    reported: Mapping[str, int]
    # The methods that it is compared with. A slow one runs on every nth problem only.
    rivals: Mapping[str, int]
    first_seed: int = FIRST_SEED
    rivals_take_all_seeds: bool = False

    def cases(self, reported: bool) -> Mapping[str, int]:
        return self.reported if reported else self.tuning

    @property
    def setting(self) -> str | None:
        return Case.parse(next(iter(self.reported))).setting


def _each(n_seeds: int, cases: Sequence[str]) -> dict[str, int]:
    return dict.fromkeys(cases, n_seeds)


def _named(problems: Sequence[Problem], setting: str = "") -> list[str]:
    return [problem.name + setting for problem in problems]


def _alone_and_on_a_cluster(problems: Sequence[Problem]) -> list[str]:
    return [*_named(problems), *_named(problems, ON_A_CLUSTER)]


def _tasks(first: int, scenarios: Sequence[yahpo.Scenario]) -> list[str]:
    # On task 458 random search already reaches an error of 0.
    return [s.case(task) for s in scenarios for task in s.tasks[first::2] if task != 458]


def _split(
    n_seeds: tuple[int, int],
    scenarios: Sequence[yahpo.Scenario],
    setting: str,
    rivals: Sequence[str],
    others: Sequence[str] = (),
) -> Family:
    halves = ([*_tasks(first, scenarios), *others[first::2]] for first in (0, 1))
    tuning, reported = (
        _each(n, [task + setting for task in tasks if n])
        for n, tasks in zip(n_seeds, halves, strict=True)
    )
    return Family(tuning, reported, _each(1, rivals), _EARLIER_SEED)


_PRUNED = ["tpe-default+hyperband", "dehb", "default+none"]
_FOR_FRONTS = _each(1, ["tpe-default", "gp", "nsga2"])
_TUNED = [*yahpo.SCENARIOS, yahpo.SUPER, yahpo.SVM, yahpo.SMALL_XGBOOST]

FAMILIES = {
    "paper": Family(
        {"ackley_50": 8, "griewank_100": 4, "lasso_synt_high": 4},
        {"griewank_50": 16, "ackley_100": 8, "lasso_dna": 6},
        {"tpe-default": 1, "gp": 3, "cmaes": 1},
        _HEADLINE_SEED,
    ),
    "valleys": Family(
        _each(6, [*(f"bbob_f{f:02d}_10:300" for f in (8, 10, 12, 13)), "bbob_f11_20:400"]),
        _each(10, [*(f"bbob_f{f:02d}_10:300" for f in (9, 11, 14)), "bbob_f09_20", "bbob_f10_20"]),
        {"tpe-default": 1, "cobyqa": 1, "lq-cmaes": 1},
    ),
    "tuning": Family(
        _each(8, _tasks(0, _TUNED)), _each(14, _tasks(1, _TUNED)), {"tpe-default": 1, "gp": 8}
    ),
    "rugged": Family(
        {"rover": 20}
        | _each(8, [f"bbob_f{f:02d}_10:200" for f in (3, 15, 21)])
        | _each(8, ["jackpots_22", "bumpy_slope_16", "noisy_bowl_20"]),
        {"rover": 60}
        | _each(12, [f"bbob_f{f:02d}_10:200" for f in (4, 17, 22)])
        | _each(12, ["jackpots_32", "bumpy_slope_30", "noisy_hartmann_6", "push:200"]),
        {"tpe-default": 1, "cmaes": 1},
    ),
    "basins": Family(
        _each(20, ["peaks_101_4", "peaks_21_3", "peaks_21_5"]),
        _each(70, ["peaks_21_4", "peaks_101_3", "peaks_101_5"]),
        {"tpe-default": 1, "gp": 1},
    ),
    "practical": Family(
        _each(8, practical.TUNING_JOBS),
        _each(14, practical.REPORTED_JOBS),
        {"tpe-default": 1, "cmaes": 1},
        _HEADLINE_SEED,
    ),
    "fronts": Family(
        _each(4, _named([*fronts.TUNING, *trade_offs.TUNING])),
        _each(6, _named([*fronts.REPORTED, *trade_offs.REPORTED])),
        _FOR_FRONTS,
        _EARLIER_SEED,
    ),
    "large-fronts": Family(
        _each(6, _named(fronts.TUNING_LARGE, ":300")),
        _each(16, _named(fronts.LARGE, ":300")),
        _FOR_FRONTS,
        _EARLIER_SEED,
    ),
    "designs": Family(
        _each(8, _named(fronts.TUNING_DESIGNS, ":60")),
        _each(30, _named(fronts.REPORTED_DESIGNS, ":60")),
        {"tpe-default": 1, "gp": 1},
        6000,
    ),
    "corners": Family(
        _each(4, _named(corners.TUNING)),
        _each(12, _named(corners.REPORTED)),
        {"tpe-default": 1},
    ),
    "curves": _split(
        (12, 20),
        [yahpo.LCBENCH],
        ":20:epochs",
        [*_PRUNED, "default+median", "default+halving"],
        taskset.TASKS,
    ),
    "long-curves": _split((0, 5), [yahpo.LCBENCH], ":50:epochs", _PRUNED, taskset.TASKS),
    "training": Family(
        _each(8, _named(real_training.TUNING)),
        _each(12, _named(real_training.REPORTED)),
        {"tpe-default": 1, "gp": 1, "default+guess": 1},
        _HEADLINE_SEED,
        rivals_take_all_seeds=True,
    ),
    "training-curves": Family(
        _each(12, _named([p for p in real_training.TUNING if p.training], ":20:epochs")),
        _each(20, _named([p for p in real_training.REPORTED if p.training], ":20:epochs")),
        _each(1, ["tpe-default+hyperband", "default+none"]),
        _HEADLINE_SEED,
    ),
    "racing": Family(
        _each(2, _named(means.TUNING, ":30:cases")),
        _each(6, _named(means.REPORTED, ":30:cases")),
        _each(1, ["tpe-default+wilcoxon", "default+none", "default+one-case", "default+reports"]),
        _EARLIER_SEED,
    ),
    "calibration": Family(
        _each(6, _named(fits.TUNING)),
        _each(10, _named(fits.REPORTED)),
        _each(1, ["tpe-default", "dfols", "dfols-noisy", "least-squares", "default+none"]),
        _HEADLINE_SEED,
        rivals_take_all_seeds=True,
    ),
    "wide-fits": Family(
        _each(3, _alone_and_on_a_cluster(wide_fits.TUNING)),
        _each(6, _alone_and_on_a_cluster(wide_fits.REPORTED)),
        {},
    ),
    "hard-residuals": Family(
        _each(6, _named(fits.HARD_TUNING)),
        _each(10, _named(fits.HARD_REPORTED)),
        {"default+none": 1},
        rivals_take_all_seeds=True,
    ),
    "costs": _split(
        (6, 8),
        [yahpo.LCBENCH, yahpo.XGBOOST, yahpo.SMALL_XGBOOST],
        ":40:seconds",
        ["tpe-default", "blendsearch", "default+none"],
    ),
    "earlier": _split(
        (8, 12), yahpo.SCENARIOS, ":40:earlier", ["tpe-default+winners", "default+winners"]
    ),
    "misled": _split((6, 8), yahpo.SCENARIOS, ":40:misled", ["default+none"]),
}


def is_logarithmic(case: str) -> bool:
    """Whether the optimum is 0, and runs end orders of magnitude apart."""
    return case.startswith(("bbob", "griewank", "cec", "fit_"))


def keys_of(family: Family, reported: bool, method: str, most: int | None = None) -> list[RunKey]:
    cases = list(family.cases(reported).items())[:: family.rivals.get(method, 1)]
    if method == "random":
        cases = [(case, _RANDOM_SEEDS) for case, _ in cases]
    elif method in family.rivals and not (family.setting or family.rivals_take_all_seeds):
        cases = [(case, _RIVAL_SEEDS) for case, _ in cases]
    first = family.first_seed if reported else 0
    return [RunKey(case, method, first + i) for case, n in cases for i in range(n)[:most]]
