"""BoTorch's engineering designs and test fronts, scored by the feasible hypervolume."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.base import Objective, Outcome, Problem, as_vector, unit_cube
from benchmarks.problems.data import require
from benchmarks.problems.practical.job import warped_axes

TRIALS = 80


def _problem(
    name: str,
    of_botorch: str,
    size: int,
    reference: tuple[float, ...],
    noise: tuple[float, ...] = (),
    **arguments: int,
) -> Problem:
    """Its axes are warped and mirrored, since several have their front at the middle."""

    def build(seed: int, data_dir: Path) -> Objective:
        torch = require("torch")
        module = "multi_objective" if len(reference) > 1 else "synthetic"
        function = getattr(require(f"botorch.test_functions.{module}"), of_botorch)(**arguments)
        low, high = function.bounds.numpy()
        warp, rng = warped_axes(size, seed), np.random.default_rng([seed, 8])

        def objective(params: dict[str, Any]) -> Outcome:
            u = warp(as_vector(params))
            x = torch.tensor(np.clip(low + u * (high - low), low, high))[None]
            true = function.evaluate_true(x).numpy().ravel()
            slack = getattr(function, "evaluate_slack_true", lambda x: x[:, :0])(x).numpy().ravel()
            # BoTorch 0.18 has this one's constraints the wrong way round.
            slack = -slack if of_botorch == "WeldedBeam" else slack
            seen = true + rng.normal(0, noise) if noise else true
            return Outcome(tuple(seen.tolist()), tuple((-slack).tolist()), tuple(true.tolist()))

        return objective

    return Problem(name, unit_cube(size), TRIALS, build, reference, random_start=True)


# The reference points are BoTorch's, or else far enough out that random search scores above 0.
TUNING = [
    _problem("vehicle_5", "VehicleSafety", 5, (1864.72, 11.82, 0.29)),
    _problem("brake_4", "DiscBrake", 4, (5.78, 3.97)),
    _problem("osy_6", "OSY", 6, (0.0, 100.0)),
    _problem("zdt3_20", "ZDT3", 20, (1.1, 4.0), dim=20),
    _problem("sphere_30", "DTLZ2", 30, (3.0, 3.0), dim=30),
    _problem("noisy_sphere_8", "DTLZ2", 8, (1.3,) * 3, (0.03,) * 3, dim=8, num_objectives=3),
]
REPORTED = [
    _problem("side_impact_7", "CarSideImpact", 7, (45.49, 4.51, 13.34, 10.39)),
    _problem("beam_4", "WeldedBeam", 4, (40.0, 0.015)),
    _problem("c2dtlz2_12", "C2DTLZ2", 12, (1.1, 1.1), dim=12),
    _problem("dtlz7_10", "DTLZ7", 10, (1.1, 1.1, 15.0), dim=10, num_objectives=3),
    _problem("zdt2_50", "ZDT2", 50, (1.1, 6.0), dim=50),
    _problem("noisy_zdt1_6", "ZDT1", 6, (1.1, 3.0), (0.02, 0.1), dim=6),
]
# The first two are the reported functions at other sizes.
TUNING_LARGE = [
    _problem("zdt1_32", "ZDT1", 32, (1.1, 5.0), dim=32),
    _problem("dtlz7_24", "DTLZ7", 24, (1.1, 14.0), dim=24),
    _problem("sphere_40", "DTLZ2", 40, (4.0, 4.0), dim=40),
]
LARGE = [
    _problem("zdt1_40", "ZDT1", 40, (1.1, 5.0), dim=40),
    _problem("dtlz7_30", "DTLZ7", 30, (1.1, 14.0), dim=30),
]
# One objective, with constraints. The score is how far the best feasible value is below the limit.
TUNING_DESIGNS = [
    _problem("vessel_4", "PressureVessel", 4, (30000.0,)),
    _problem("limited_hartmann_6", "ConstrainedHartmann", 6, (0.0,)),
]
REPORTED_DESIGNS = [
    _problem("weld_4", "WeldedBeamSO", 4, (10.0,)),
    _problem("spring_3", "TensionCompressionString", 3, (0.1,)),
    _problem("reducer_7", "SpeedReducer", 7, (4000.0,)),
]
PROBLEMS = [*TUNING, *REPORTED, *TUNING_LARGE, *LARGE, *TUNING_DESIGNS, *REPORTED_DESIGNS]
