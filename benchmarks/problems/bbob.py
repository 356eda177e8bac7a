"""The noise-free BBOB functions from ioh, on the unit cube, as regrets."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from benchmarks.problems.base import FIRST_REPORTED_SEED, CubeFunction, cube_problem

TITLES = {
    1: "sphere",
    2: "separable ellipsoid",
    3: "separable Rastrigin",
    4: "Büche-Rastrigin",
    5: "linear slope",
    6: "attractive sector",
    7: "step ellipsoid",
    8: "Rosenbrock",
    9: "rotated Rosenbrock",
    10: "rotated ellipsoid",
    11: "discus",
    12: "bent cigar",
    13: "sharp ridge",
    14: "different powers",
    15: "rotated Rastrigin",
    16: "Weierstrass",
    17: "Schaffer F7",
    18: "ill-conditioned Schaffer F7",
    19: "Griewank-Rosenbrock",
    20: "Schwefel",
    21: "Gallagher, 101 peaks",
    22: "Gallagher, 21 peaks",
    23: "Katsuura",
    24: "Lunacek bi-Rastrigin",
}

# Short studies on one function from each of the five groups, in their order.
NAMED_FUNCTIONS = {"ellipsoid": 2, "rosenbrock": 8, "ridge": 13, "rastrigin": 15, "gallagher": 21}
NAMED_TRIALS = {10: 100, 20: 120, 40: 150}


def numbered(function_id: int, dim: int) -> str:
    return f"bbob_f{function_id:02d}_{dim}"


# Longer studies on every function, and at D = 40 on one from each group that is not separable.
NUMBERED = {
    numbered(function_id, dim): (function_id, dim)
    for dim, function_ids in {10: TITLES, 20: TITLES, 40: (8, 10, 15, 21)}.items()
    for function_id in function_ids
}
NUMBERED_TRIALS = 500


def instance(seed: int) -> int:
    """Tuning seeds go through instances 1 to 5. A reported seed has an instance to itself."""
    return 1 + (seed if seed >= FIRST_REPORTED_SEED else seed % 5)


def regret(function_id: int, dim: int, seed: int, data_dir: Path) -> CubeFunction:
    import ioh

    function = ioh.get_problem(function_id, instance=instance(seed), dimension=dim)
    return lambda u: float(function((10 * u - 5).tolist()) - function.optimum.y)


PROBLEMS = [
    *(
        cube_problem(f"bbob_{name}_{dim}", dim, trials, partial(regret, function_id, dim))
        for dim, trials in NAMED_TRIALS.items()
        for name, function_id in NAMED_FUNCTIONS.items()
    ),
    *(
        cube_problem(name, dim, NUMBERED_TRIALS, partial(regret, function_id, dim))
        for name, (function_id, dim) in NUMBERED.items()
    ),
    # In few dimensions a study has time for several of Gallagher's peaks.
    *(
        cube_problem(f"peaks_{count}_{dim}", dim, 160, partial(regret, function_id, dim))
        for count, function_id in ((101, 21), (21, 22))
        for dim in (3, 4, 5)
    ),
]
