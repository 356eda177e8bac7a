"""The noise-free BBOB functions from ioh, on the unit cube, as regrets."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from benchmarks.problems.base import FIRST_REPORTED_SEED, CubeFunction, cube_problem


def instance(seed: int) -> int:
    """Tuning seeds go through instances 1 to 5. A reported seed has an instance to itself."""
    return 1 + (seed if seed >= FIRST_REPORTED_SEED else seed % 5)


def regret(function_id: int, dim: int, seed: int, data_dir: Path) -> CubeFunction:
    import ioh

    function = ioh.get_problem(function_id, instance=instance(seed), dimension=dim)
    return lambda u: float(function((10 * u - 5).tolist()) - function.optimum.y)


PROBLEMS = [
    *(
        cube_problem(f"bbob_f{number:02d}_{dim}", dim, 500, partial(regret, number, dim))
        for dim in (10, 20)
        for number in range(1, 25)
    ),
    # In few dimensions a study has time for several of Gallagher's peaks.
    *(
        cube_problem(f"peaks_{count}_{dim}", dim, 160, partial(regret, function_id, dim))
        for count, function_id in ((101, 21), (21, 22))
        for dim in (3, 4, 5)
    ),
]
