"""``to_botorch``: a study's model and its encoding, for BoTorch's acquisition functions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna import Study

from optuna_newtonbo._core.space.conditions import unused_columns
from optuna_newtonbo._core.space.cube import CHOSEN
from optuna_newtonbo._study.monitoring.extras import require
from optuna_newtonbo._study.monitoring.study_model import StudyModel, required_model
from optuna_newtonbo._study.monitoring.user_params import point_of
from optuna_newtonbo._study.space.plan import Plan


class StudyInBoTorch:
    """What :func:`to_botorch` returns."""

    def __init__(self, fitted: StudyModel) -> None:
        import torch

        from optuna_newtonbo._study.monitoring.botorch_model import as_botorch

        self._fitted, self._space, self._cube = fitted, fitted.space, fitted.space.cube
        # A chosen category's column is 1 here, so that all bounds are the same.
        self._units = np.where(self._cube.ordered, 1, CHOSEN)
        self.model = as_botorch(fitted.predictors, self._units)
        self.bounds = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, self._cube.dim)

    def encode(self, params: Mapping[str, Any]) -> Any:
        """One row of the model's input, for a trial's parameters."""
        return self.bounds.new_tensor(point_of(self._fitted, params) / self._units)

    def decode(self, row: Any) -> dict[str, Any]:
        """The nearest parameters that can be evaluated, without those of other branches."""
        x = np.array(row.tolist() if hasattr(row, "tolist") else row, float)
        if x.shape not in ((self._cube.dim,), (1, self._cube.dim)) or not np.isfinite(x).all():
            raise ValueError(
                f"decode takes one row of {self._cube.dim} finite numbers, got {row!r} of shape "
                f"{x.shape}."
            )
        x = self._cube.snap(x.reshape(1, -1) * self._units)[0]
        unused = unused_columns(self._fitted.conditions, self._cube, x[None])[0]
        plan, unused = Plan(self._space, x, {}), unused[self._cube.first_columns]
        return {
            p.name: plan.value(p.name, p.distribution)
            for p, is_unused in zip(self._space.parameters, unused, strict=True)
            if not is_unused
        }


def to_botorch(study: Study) -> StudyInBoTorch:
    """Return the Gaussian process behind :func:`predict` as a BoTorch model.

    The result has ``model``, its ``bounds`` (the unit cube), ``encode(params)``, which gives one
    row of its input, and ``decode(row)``, which gives parameters for ``study.enqueue_trial``.

    There is one output for each objective, and higher is better, so a minimised one is negated.
    Its posterior has the ``value`` and the ``mean_std`` of :func:`predict` at every point.

    Args:
        study:
            Any study. Its constraints and failures are not modelled.

    Raises:
        ImportError: If BoTorch is not installed.
        ValueError: If fewer than three trials have a value, or no parameter varies.
    """
    require("botorch", extra="botorch")
    return StudyInBoTorch(required_model(study, "to_botorch")[1])
