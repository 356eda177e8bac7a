"""Evaluation sets whose examples pass or fail. A failure scores 1."""

from __future__ import annotations

from functools import cache

import numpy as np
from optuna import Trial
from scipy import ndimage, signal
from sklearn.datasets import load_digits

from benchmarks.problems.base import Array
from benchmarks.problems.means.problem import Params, of_numbered_cases

_TEMPLATES = 100


@cache
def _digits() -> tuple[Array, Array]:
    """Clean templates, and then images with noise, specks and a grey background."""
    rng, (images, labels) = np.random.default_rng(0), load_digits(return_X_y=True)
    images, shape = images.reshape(-1, 8, 8) / 16, (len(labels), 8, 8)
    spoilt = images * rng.uniform(0.5, 1, (len(labels), 1, 1)) + rng.normal(0.2, 0.2, shape)
    spoilt += 2 * (rng.random(shape) < 0.04)
    return np.concatenate([images[:_TEMPLATES], spoilt[_TEMPLATES:]]), labels


def _suggest_reader(trial: Trial) -> Params:
    return {
        "floor": trial.suggest_float("floor", -0.5, 0.8),
        "ceiling": trial.suggest_float("ceiling", 0.85, 3),
        "blur": trial.suggest_float("blur", 0.01, 1, log=True),
        "gain": trial.suggest_float("gain", 0.2, 5, log=True),
        "power": trial.suggest_float("power", 0.3, 4, log=True),
        "votes": trial.suggest_int("votes", 1, 30, log=True),
    }


def _misreads(params: Params, i: int, rng: np.random.Generator) -> float:
    images, labels = _digits()
    image = images[_TEMPLATES + i].clip(params["floor"], params["ceiling"]) - params["floor"]
    blur = params["blur"] ** np.square(np.arange(8) - np.arange(8)[:, None])
    blur /= blur.sum(1)[:, None]
    gaps = np.abs(params["gain"] * blur @ image @ blur.T - images[:_TEMPLATES])
    nearest = (gaps ** params["power"]).sum((1, 2)).argsort()[: params["votes"]]
    votes = np.bincount(labels[nearest], 1 / np.arange(2, len(nearest) + 2))
    return float(votes.argmax() != labels[_TEMPLATES + i])


@cache
def _spectrum(i: int) -> tuple[Array, int]:
    """Peaks of unequal height and width on a drifting baseline, and their number."""
    rng, x = np.random.default_rng([1, i]), np.arange(200)
    places = rng.choice(np.arange(20, 190, 18), count := rng.integers(1, 6), replace=False)
    peaks = np.exp(-0.5 * np.square((x[:, None] - places) / rng.uniform(1.5, 4.5, count)))
    drift = rng.uniform(0, 1.5) * np.sin(x / rng.uniform(15, 50) + rng.uniform(0, 6))
    noise = rng.normal(0, rng.uniform(0.05, 0.4), len(x))
    return peaks @ rng.uniform(0.6, 2, count) + drift + noise, count


def _suggest_detector(trial: Trial) -> Params:
    return {
        "smoothing": trial.suggest_float("smoothing", 0.3, 8, log=True),
        "baseline": trial.suggest_float("baseline", 3, 60, log=True),
        "height": trial.suggest_float("height", 0.01, 1, log=True),
        "prominence": trial.suggest_float("prominence", 0.01, 1.5, log=True),
        "by_noise": trial.suggest_float("by_noise", 0, 2),
        "distance": trial.suggest_int("distance", 1, 30),
    }


def _miscounts(params: Params, i: int, rng: np.random.Generator) -> float:
    values, count = _spectrum(i)
    smooth, base = (ndimage.gaussian_filter1d(values, params[k]) for k in ("smoothing", "baseline"))
    prominence = params["prominence"] + params["by_noise"] * np.abs(np.diff(values)).mean()
    found, _ = signal.find_peaks(
        smooth - base, params["height"], distance=params["distance"], prominence=prominence
    )
    return float(len(found) != count)


TUNING = [of_numbered_cases("examples_digits", _suggest_reader, 150, _misreads)]
REPORTED = [of_numbered_cases("examples_peaks", _suggest_detector, 200, _miscounts)]
