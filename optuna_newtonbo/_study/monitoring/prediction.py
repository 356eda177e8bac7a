"""``predict``: what settings would score, without running them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Study

from optuna_newtonbo._study.monitoring.study_model import StudyModel, required_model
from optuna_newtonbo._study.monitoring.user_params import point_of
from optuna_newtonbo._study.samplers import isolation


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """Each field is a float, or with several objectives a list with one for each."""

    value: Any
    std: Any
    mean_std: Any


class Predictions(list[Prediction]):
    """A list that also gives each field of all its entries."""

    @property
    def value(self) -> list[Any]:
        return [prediction.value for prediction in self]

    @property
    def std(self) -> list[Any]:
        return [prediction.std for prediction in self]

    @property
    def mean_std(self) -> list[Any]:
        return [prediction.mean_std for prediction in self]


def predict(
    study: Study, params: Mapping[str, Any] | Iterable[Mapping[str, Any]]
) -> Prediction | Predictions:
    """Predict what an evaluation of these parameters would return.

    The deviations are scaled to the model's errors on trials that it had not seen. The model is
    fitted again only when a trial has finished. Failures and constraints are not predicted.

    Args:
        study:
            Any study in which three trials have a value.
        params:
            A dict of parameters, as in ``study.best_params``, or a list of them. They may lie
            outside the study's ranges.

    Returns:
        An object with ``value``, in the objective's units and direction; ``std``, how far one
        evaluation may lie from that, noise included; and ``mean_std``, how far the mean of many
        may. With several objectives, each is a list. A list of dicts gives a list of such objects.

    Raises:
        TypeError: If ``study`` is no study, or ``params`` no dict or list of them.
        ValueError: If the study has too few results, or a name is missing or unknown, or has a
            value that it cannot take.
    """
    reader, model = required_model(study, "predict")
    if isinstance(params, str | Mapping) or not isinstance(params, Iterable):
        return _predictions(model, reader.signs, [params])[0]
    return _predictions(model, reader.signs, params)


def _predictions(model: StudyModel, signs: list[float], settings: Iterable[Any]) -> Predictions:
    X = np.reshape([point_of(model, params) for params in settings], (-1, model.space.cube.dim))
    with isolation.numerics():
        found = np.array([predictor.predict(X) for predictor in model.predictors]).T
    found[:, 0] *= signs
    rows = (found[..., 0] if len(signs) == 1 else found).tolist()
    return Predictions(Prediction(value=v, std=std, mean_std=of_mean) for v, std, of_mean in rows)
