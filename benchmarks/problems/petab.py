"""Four published fits to measured data, from the PEtab collection, with their own ranges.

The equations are solved here for many points at once. A test compares them with the collection's
own simulations.
"""

from __future__ import annotations

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.problems.base import Array
from benchmarks.problems.data import UnavailableError
from benchmarks.problems.data_fit import Fit, runge_kutta
from benchmarks.problems.practical.job import Axis

Rows = list[dict[str, str]]


def table(folder: Path, prefix: str) -> Rows:
    with next(folder.glob(f"{prefix}*.tsv")).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def column(rows: Rows, name: str) -> Array:
    return np.array([float(row[name]) for row in rows])


def _parameters(folder: Path, with_noise: bool = False) -> tuple[list[Axis], list[float]]:
    """Those that are estimated, and their best known values. The noise levels come last."""
    rows = [row for row in table(folder, "parameters") if row["estimate"] == "1"]
    levels = [row for row in rows if row["parameterId"].startswith("sd_")]
    rows = [row for row in rows if row not in levels] + levels * with_noise
    ends = zip(column(rows, "lowerBound"), column(rows, "upperBound"), strict=True)
    return [Axis(low, high, True) for low, high in ends], column(rows, "nominalValue").tolist()


def decayed(first: Array, second: Array, t: Array) -> Array:
    """The integral of exp(-first s - second (t - s)) over s from 0 to t."""
    gap = np.abs(first - second) * t + 1e-300
    return t * np.exp(-np.minimum(first, second) * t) * -np.expm1(-gap) / gap


def viral_load(t: Array, clearance: Array, death: Array) -> Array:
    virus, cells, infection, burst = 1.86e6, 15061.32075, 3.9e-7 * 11000, 480
    # The formula divides by the rates' difference.
    death = np.where(np.isclose(death, clearance, 1e-6, 0), clearance * (1 + 1e-6), death)
    once = decayed(death, clearance, t)
    twice = (t * np.exp(-clearance * t) - once) / (death - clearance)
    made = death * burst * (cells * once + infection * virus * twice)
    return virus * np.exp(-clearance * t) + made


def perelson(folder: Path) -> Fit:
    rows, (axes, best) = table(folder, "measurement"), _parameters(folder)
    t, seen = column(rows, "time"), column(rows, "measurement")
    return Fit(axes, lambda *p: {"virus": np.log10(viral_load(t, *p) / seen + 1e-300)}, best)


def infected(people: float, r0: Array, recovery: Array, first: Array) -> Array:
    def slope(state: Array) -> Array:
        new = r0 * recovery * state[0] * state[1] / people
        return np.array([-new, new - recovery * state[1]])

    return runge_kutta(slope, np.array([people - first, first]), 11, 2)[1]


def bertozzi(folder: Path, with_noise: bool = False) -> Fit:
    california, new_york = np.split(column(table(folder, "measurement"), "measurement"), 2)

    def residuals(*p: Array) -> dict[str, Array]:
        levels = p[6:] or (1.0, 1.0)
        return {
            "New York": (infected(19.54e6, *p[:3]) - new_york) / levels[0],
            "California": (infected(39.56e6, *p[3:6]) - california) / levels[1],
        }

    axes, best = _parameters(folder, with_noise)
    return Fit(axes, residuals, best, with_noise)


def carotenoids(t: Array, *p: Array) -> Array:
    """Eleven series of seven times, of six experiments with first-order reactions."""
    b10, bcar1, bcar2, bcry, ohb10, zea, k5, kb1, kb2, kc1, kc2, kc4, scale = p

    def left(first: Array, rate: Array) -> Callable[[Array], Array]:
        return lambda t: first * np.exp(-rate * t)

    def made(first: Array, rate: Array, spent: Array, lost: Array) -> Callable[[Array], Array]:
        return lambda t: first * rate * decayed(spent, lost, t)

    series = [
        left(b10, kb2),
        left(bcar1, kb1),
        made(bcar1, kb1, kb1, kb2),
        left(bcar2, scale * kb1),
        made(bcar2, scale * kb1, scale * kb1, scale * kb2),
        left(bcry, kc1 + kc2),
        made(bcry, kc1, kc1 + kc2, kb2),
        made(bcry, kc2, kc1 + kc2, kc4),
        left(ohb10, kc4),
        made(zea, scale * k5, scale * k5, scale * kc4),
        left(zea, scale * k5),
    ]
    return np.hstack([f(own) for f, own in zip(series, t.reshape(11, 7), strict=True)])


def bruno(folder: Path) -> Fit:
    rows, (axes, best) = table(folder, "measurement"), _parameters(folder)
    t, seen, errors = (column(rows, name) for name in ("time", "measurement", "noiseParameters"))
    return Fit(axes, lambda *p: {"all": (carotenoids(t, *p) - seen) / errors}, best)


def prevalence(*p: Array) -> Array:
    normal, moderate, weak, treatment, worsen, worsen_more, improve, improve_weak, caution = p
    deaths = np.array([0.0288, 0.0888, 0.1368, 0.3108, 0.0408, 0.0528, 0.1752])[:, None, None]

    def slope(state: Array) -> Array:
        s, a, b, c, _, treated_b, treated_c = state
        people = state.sum(0)
        spreading = normal * a + b + weak * c + 0.04 * state[4:].sum(0)
        new = s * moderate * spreading / people * np.exp(-caution * (people - s))
        flows = [
            1032672 - new,
            new - worsen * a,
            worsen * a - worsen_more * b,
            worsen_more * b - treatment * c,
            improve * treated_b,
            improve_weak * treated_c - improve * treated_b,
            treatment * c - improve_weak * treated_c,
        ]
        return np.array(flows) - deaths * state

    first = np.array([17.94e6, 16300, 9000, 11000, 0, 0, 0])[:, None, None] + 0 * normal
    states = runge_kutta(slope, first, 23, 2)
    return 100 * (1 - states[0] / states.sum(0))


def rahman(folder: Path) -> Fit:
    seen, (axes, best) = column(table(folder, "measurement"), "measurement"), _parameters(folder)
    return Fit(axes, lambda *p: {"prevalence": prevalence(*p) - seen}, best)


# Each fit's reader, folder and number of parameters.
FITS: dict[str, tuple[Callable[[Path], Fit], str, int]] = {
    "Perelson": (perelson, "Perelson_Science1996", 2),
    "Bertozzi": (bertozzi, "Bertozzi_PNAS2020", 6),
    "Bertozzi, levels fitted": (partial(bertozzi, with_noise=True), "Bertozzi_PNAS2020", 8),
    "Rahman": (rahman, "Rahman_MBS2016", 9),
    "Bruno": (bruno, "Bruno_JExpBot2016", 13),
}


def load(name: str, data_dir: Path) -> Fit:
    read, folder, _ = FITS[name]
    if not (path := data_dir / "petab" / folder).is_dir():
        raise UnavailableError(
            f"{path} is missing (see --data-dir). It is a folder of "
            "https://github.com/Benchmarking-Initiative/Benchmark-Models-PEtab (commit 4d20850)."
        )
    return read(path)
