"""PESSampler: predictive entropy search on its own."""

from __future__ import annotations

from typing import Any

from optuna import Study
from optuna.samplers import BaseSampler

from optuna_newtonbo._core.search import presets
from optuna_newtonbo._study.samplers import arguments, start_design
from optuna_newtonbo._study.samplers.base import StudySampler


class PESSampler(StudySampler):
    """Sampler that picks the point that tells most about where the optimum is.

    It scores candidates by predictive entropy search, jointly with the running trials, on the
    Gaussian process of :meth:`NewtonBOSampler.paper`. It explores and does not try to improve on
    the best value, so its main use is to restart trust regions. It takes one objective, and keeps
    to points that are likely to be feasible.

    Args:
        seed:
            Seed for the random numbers.
        n_startup_trials:
            Size of the space-filling start design. Trials that the study already has count
            towards it.
        independent_sampler:
            Sampler for a parameter that first appears after the start design, until a trial with
            it has finished. By default the start design gives its value.
        warn_independent_sampling:
            If :obj:`True`, log a warning for each such parameter.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If an argument is out of range, or when the study has several objectives.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int = 10,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
    ) -> None:
        self._set_up(arguments.given_to(locals()))

    def _set_up(self, given: dict[str, Any]) -> None:
        self._configure(given, presets.PES_ALONE, start_design.PAPER)

    def _check_study(self, study: Study) -> None:
        if len(study.directions) > 1:
            raise ValueError("PESSampler takes one objective. NewtonBOSampler takes several.")
