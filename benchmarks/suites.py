"""Which methods run on which cases. The slow peers get fewer cases and seeds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.problems import bbob
from benchmarks.problems.base import FIRST_REPORTED_SEED
from benchmarks.problems.hyperparameters import model_choice, yahpo
from benchmarks.results import RunKey


class Block(NamedTuple):
    cases: Sequence[str]
    methods: Sequence[str]
    seeds: int
    first_seed: int = 0


def expand(blocks: Sequence[Block]) -> list[RunKey]:
    """Lowest seeds first, so that a suite cut short still covers every case."""
    keys = (
        RunKey(case, method, block.first_seed + index)
        for block in blocks
        for index in range(block.seeds)
        for case in block.cases
        for method in block.methods
    )
    return sorted(dict.fromkeys(keys), key=lambda key: key.seed)


SYNTHETIC_50 = ["ackley_50", "griewank_50"]
SYNTHETIC_100 = ["ackley_100", "griewank_100"]
REAL = ["lasso_dna", "lasso_synt_high", "rover"]
HEADLINE = SYNTHETIC_50 + SYNTHETIC_100 + REAL
WIDE = [
    "branin_2",
    "hartmann_6",
    "noisy_hartmann_6",
    "noisy_bowl_20",
    "hidden_hartmann_100",
    "kernel_ridge_31",
    *(f"bbob_{name}_{dim}" for dim in bbob.NAMED_TRIALS for name in bbob.NAMED_FUNCTIONS),
]
STRUCTURED = ["mixed_30", "constrained_30", "failing_20", "zdt1_30", "dtlz2_30"]
LONG = ["rover:1000", *(f"bbob_{name}_20:1000" for name in bbob.NAMED_FUNCTIONS)]
PARALLEL = [f"{c}{w}" for c in ("ackley_50:250", "lasso_dna") for w in ("", ":w8", ":w32")]
CONTROL = ["push", "hopper", "walker2d"]
EMBEDDINGS, ADDITIVE = ["rembo", "alebo", "sir", "ksir"], ["add-gp", "rducb"]
PUBLISHED = ["paper", "paper-random", "pes", "turbo"]
OTHER_BASELINES = ["cmaes", "sobol", "gibo", *EMBEDDINGS, *ADDITIVE]
PAPER_SYNTHETIC = [f"{case}:paper" for case in SYNTHETIC_50 + SYNTHETIC_100]
PAPER_CASES = [f"{case}:paper" for case in [*HEADLINE[:-1], "rover:550", *CONTROL]]
OPTUNA_PEERS = ["gp", "tpe", "cmaes", "sobol"]
CURVATURE = [*bbob.NUMBERED, "styblinski_tang_30"]
CURVATURE_RIVALS = ["bobyqa", "cobyqa", "lq-cmaes"]
VALLEYS = {"Rotated ellipsoid": "bbob_f10_20", "Rotated Rosenbrock": "bbob_f09_20"}
TUNING_TRAIN = yahpo.TUNING_TASKS
TUNING = [*yahpo.REPORTED_TASKS, *(problem.name for problem in model_choice.PROBLEMS)]
TUNING_PEERS = ["tpe-default", "gp", "smac", "hebo"]


def yardstick(case: str) -> str:
    """The case on which the mean result of random search sets this one's unit of regret."""
    return f"{case.partition(':')[0]}:10"


def _yardsticks(cases: Sequence[str], first_seed: int) -> Block:
    return Block([yardstick(case) for case in cases], ["random"], 20, first_seed)


SUITES: dict[str, list[Block]] = {
    "smoke": [Block(["branin_2:14", "zdt1_30:14:w3"], ["default", "tpe"], 1)],
    "main": [
        Block(HEADLINE, ["default"], 10, FIRST_REPORTED_SEED),
        Block(["rover"], ["default"], 60, FIRST_REPORTED_SEED),
        Block(HEADLINE, ["turbo"], 3, FIRST_REPORTED_SEED),
        Block(["rover"], ["turbo"], 10, FIRST_REPORTED_SEED),
        Block(SYNTHETIC_100, ["gp"], 3, FIRST_REPORTED_SEED),
        Block(SYNTHETIC_50, OPTUNA_PEERS, 5),
        Block(SYNTHETIC_100, ["tpe", "cmaes", "sobol"], 3),
        Block(REAL, OPTUNA_PEERS, 3),
        Block(SYNTHETIC_50, ["vanilla"], 3),
    ],
    "wide": [Block(WIDE, ["default", *OPTUNA_PEERS], 3, FIRST_REPORTED_SEED)],
    "structured": [Block(STRUCTURED, ["default", "gp", "tpe"], 3, FIRST_REPORTED_SEED)],
    "long": [
        Block(LONG, ["default", "cmaes"], 2, FIRST_REPORTED_SEED),
        Block(["rover:1000"], ["default", "cmaes"], 6, FIRST_REPORTED_SEED),
    ],
    "parallel": [
        Block(PARALLEL, ["default"], 5, FIRST_REPORTED_SEED),
        Block(PARALLEL, ["gp", "tpe"], 1),
    ],
    "assumptions": [
        Block(["embedded_branin_30"], ["sobol", *EMBEDDINGS], 10),
        Block(["styblinski_tang_12"], ["sobol", *ADDITIVE], 3),
        Block(["bowl_10:100"], ["sobol", "gibo"], 3),
    ],
    "control": [
        Block(CONTROL, ["default", "cmaes", "turbo"], 10, FIRST_REPORTED_SEED),
        Block(CONTROL, ["tpe"], 3, FIRST_REPORTED_SEED),
    ],
    "paper": [
        Block(PAPER_CASES, PUBLISHED, 3),
        Block(PAPER_SYNTHETIC, OTHER_BASELINES, 3),
        Block(PAPER_SYNTHETIC[:2], ["vanilla"], 3),
    ],
    "curvature-tuning": [
        Block(CURVATURE, ["default", "bobyqa", "lq-cmaes"], 2),
        Block(CURVATURE, ["cobyqa"], 1),
    ],
    "curvature": [
        Block(CURVATURE, ["default", *CURVATURE_RIVALS], 3, FIRST_REPORTED_SEED),
        Block([*VALLEYS.values()], ["default", "tpe", *CURVATURE_RIVALS], 7, FIRST_REPORTED_SEED),
    ],
    "tuning-train": [
        Block(TUNING_TRAIN, ["default", "tpe-default"], 10),
        Block(["lcbench_34539", "rbv2_xgboost_18"], ["gp"], 1),
        _yardsticks(TUNING_TRAIN, 0),
    ],
    "tuning": [
        Block(TUNING, ["default", "tpe-default"], 10, FIRST_REPORTED_SEED),
        Block(TUNING, ["gp", "smac"], 1, FIRST_REPORTED_SEED),
        _yardsticks(TUNING, FIRST_REPORTED_SEED),
    ],
    # Apart, because it takes several seconds a trial.
    "tuning-hebo": [Block(TUNING, ["hebo"], 1, FIRST_REPORTED_SEED)],
}
