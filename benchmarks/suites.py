"""The runs beside the scorecard: the paper's claims, parallel workers, and Ax."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.results import RunKey
from benchmarks.scorecard.families import FIRST_SEED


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


PARALLEL = [f"ackley_50:250{workers}" for workers in ("", ":w8", ":w32")]
# Ax takes seconds for each trial, so these budgets are shorter than the scorecard's.
BESIDE_AX = [
    "noisy_hartmann_6:40",
    "train_boosting_diabetes:30",
    "train_annealed_network_digits:30",
]
EMBEDDINGS, ADDITIVE = ["rembo", "alebo", "sir", "ksir"], ["add-gp", "rducb"]
PUBLISHED = ["paper", "paper-random", "pes", "turbo"]
OTHER_BASELINES = ["cmaes", "sobol", "gibo", *EMBEDDINGS, *ADDITIVE]
PAPER_SYNTHETIC = [f"{name}_{dim}:paper" for dim in (50, 100) for name in ("ackley", "griewank")]
_REAL = ["lasso_dna", "lasso_synt_high", "rover:550", "push", "hopper", "walker2d"]
PAPER_CASES = [*PAPER_SYNTHETIC, *(f"{case}:paper" for case in _REAL)]

SUITES: dict[str, list[Block]] = {
    "smoke": [Block(["branin_2:14", "hartmann_6:14:w3"], ["default", "tpe-default"], 1)],
    "parallel": [Block(PARALLEL, ["default"], 5, FIRST_SEED)],
    "ax": [Block(BESIDE_AX, ["default", "ax", "tpe-default"], 3, FIRST_SEED)],
    "assumptions": [
        Block(["embedded_branin_30"], ["sobol", *EMBEDDINGS], 10),
        Block(["styblinski_tang_12"], ["sobol", *ADDITIVE], 3),
        Block(["bowl_10:100"], ["sobol", "gibo"], 3),
    ],
    "paper": [
        Block(PAPER_CASES, PUBLISHED, 3),
        Block(PAPER_SYNTHETIC, OTHER_BASELINES, 3),
        Block(PAPER_SYNTHETIC[:2], ["vanilla"], 3),
    ],
}
