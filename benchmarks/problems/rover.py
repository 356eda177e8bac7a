"""Rover trajectory planning (Wang, Gehring, Kohli and Jegelka, 2018)."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.problems.base import Array, CubeFunction, cube_problem
from benchmarks.problems.data import ROVER_OBSTACLES

_START, _GOAL = 0.05, 0.95
_OBSTACLE_HALF_WIDTH = 0.025
_SAMPLE_POWERS = np.vander(np.linspace(0, 1, 1000), 4)


def _path(waypoints: Array) -> Array:
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(waypoints, axis=0), axis=1))]
    if travelled[-1] == 0:
        return np.tile(waypoints[0], (len(_SAMPLE_POWERS), 1))
    cubic = np.linalg.lstsq(np.vander(travelled / travelled[-1], 4), waypoints, rcond=None)[0]
    return _SAMPLE_POWERS @ cubic


def rover(seed: int, data_dir: Path, jitter: float = 1e-4) -> CubeFunction:
    centres = np.loadtxt(io.BytesIO(ROVER_OBSTACLES.read(data_dir)), delimiter=",", skiprows=1)
    obstacles = KDTree(centres)
    rng = np.random.default_rng([seed, 60])

    def cost(u: Array) -> float:
        path = _path((-0.1 + 1.2 * u + jitter * rng.normal(size=60)).reshape(30, 2))
        clearance, _ = obstacles.query(path, p=np.inf, distance_upper_bound=_OBSTACLE_HALF_WIDTH)
        blocked = np.isfinite(clearance) | ((path < 0) | (path >= 1)).any(axis=1)
        rate = 0.05 + 20 * blocked
        travel = np.linalg.norm(np.diff(path, axis=0), axis=1) @ (rate[:-1] + rate[1:]) / 2
        miss = np.abs(path[0] - _START).sum() + np.abs(path[-1] - _GOAL).sum()
        return float(travel + 10 * miss - 5)

    return cost


PROBLEMS = [cube_problem("rover", 60, 250, rover)]
