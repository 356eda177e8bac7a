"""NewtonBOSampler: its arguments, and the way from them to the search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from typing import Any, Literal

import numpy as np
from optuna import Study
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.search import presets
from optuna_newtonbo._study.samplers import arguments, isolation, start_design, validity
from optuna_newtonbo._study.samplers.base import StudySampler, logger
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.storage import optuna_private, record
from optuna_newtonbo._study.trials.cache import StudyCache
from optuna_newtonbo._study.trials.earlier_studies import summarise


class NewtonBOSampler(StudySampler):
    """Sampler that takes Newton steps in trust regions, on one global Gaussian process.

    It is made for expensive objectives with dozens to hundreds of parameters, and needs no tuning.
    All its state is in the study, so it works with parallel workers and resumed studies.

    Example:

        .. testcode::

            import optuna
            from optuna_newtonbo import NewtonBOSampler


            def objective(trial):
                return sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(20))


            study = optuna.create_study(sampler=NewtonBOSampler(seed=0))
            study.optimize(objective, n_trials=30)

    An argument left at :obj:`None` takes a value that later releases may improve.

    Args:
        seed:
            Seed for the random numbers. With one worker, one seed gives one sequence of trials.
            Parallel workers may share a seed.
        n_startup_trials:
            Size of the space-filling start design, which begins near the middle. Trials that the
            study already has count towards it. By default 5 to 10, by the number of parameters.
        n_trust_regions:
            Number of regions. By default 2: one at the best point or on the Pareto front, and
            one that restarts elsewhere.
        initial_radius:
            Half the side of a new region's box, as a share of each range. By default 0.15.
        min_radius:
            A region that shrinks below this radius restarts, or reopens if it holds the best
            point. By default 1e-6.
        max_radius:
            The largest radius, at most 1. By default 0.8.
        radius_rule:
            ``"streak"`` doubles or halves the radius after a run of successes or failures.
            ``"ratio"`` compares each step's decrease with the predicted one, as in the paper's
            appendix; it needs one objective and no constraints, and is ``"streak"`` otherwise.
        restart_sampler:
            Sampler that chooses the centre of a restarted region. By default it is predictive
            entropy search on this sampler's own model. On a rough objective, restarts take many
            of the trials.
        independent_sampler:
            Sampler for a parameter that first appears after the start design, until a trial with
            it has finished. By default the start design gives its value.
        warn_independent_sampling:
            If :obj:`True`, log a warning for each such parameter.
        constant_liar:
            If :obj:`True`, running trials count as slightly disappointing results, so that
            parallel workers try different points.
        deterministic_objective:
            If :obj:`True`, the model assumes no noise, and the best value seen is trusted.
            Leave it off for a rugged objective, whose bumps are better treated as noise.
        constraints_func:
            A function of a trial that returns its constraints' values. A trial is feasible if all
            are 0 or less. As with Optuna's samplers, the trial has its parameters and user
            attributes, but is still running and has no value. Optuna 5 deprecates this argument
            in favour of ``Trial.set_constraint``; both work here.
        is_valid:
            A cheap function of a trial's active parameters, by name. No trial goes to a point for
            which it returns :obj:`False`, unless it is asked before its parameters are known.
        cost_func:
            A function from a finished trial to its cost, or ``"duration"`` for its wall-clock
            time. The search then starts cheap, and pays for a dear trial when that is worth it.
            A cost of 0, NaN or :obj:`None` counts as unknown.
        earlier_studies:
            Studies of a like objective, from any sampler and storage. Their winners, adapted to
            today's ranges and choices, are the first trials. They are read once, here, and never
            changed.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If an argument is out of range.
    """

    @arguments.explaining_foreign
    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int | None = None,
        n_trust_regions: int | None = None,
        initial_radius: float | None = None,
        min_radius: float | None = None,
        max_radius: float | None = None,
        radius_rule: Literal["streak", "ratio"] = "streak",
        restart_sampler: BaseSampler | None = None,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
        constant_liar: bool = True,
        deterministic_objective: bool = False,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        is_valid: Callable[[dict[str, Any]], bool] | None = None,
        cost_func: Callable[[FrozenTrial], float | None] | Literal["duration"] | None = None,
        earlier_studies: Sequence[Study] | None = None,
    ) -> None:
        self._set_up(_storable(arguments.given_to(locals()), paper=False))

    @classmethod
    @arguments.same_as(__init__)
    def paper(cls, **given: Any) -> NewtonBOSampler:
        """Create the sampler with the settings of Chen et al. (ECAI 2025).

        Equal regions take bare Newton steps in turn, and the start design has no midpoint. Use it
        to compare with the paper; the default finds better values. The arguments are those of
        :class:`NewtonBOSampler`, and :obj:`None` takes the paper's value: 50 start trials, 5
        regions, and radii from 0.05 through 0.4 to 0.8. The paper raises ``min_radius`` to 0.1 or
        0.2 on some problems.

        Returns:
            A sampler that follows the published method.
        """
        # A subclass's own constructor must still run.
        sampler = cls.__new__(cls) if cls is NewtonBOSampler else cls(seed=given["seed"])
        sampler._set_up(_storable(given, paper=True))
        return sampler

    def _set_up(self, given: dict[str, Any]) -> None:
        search, design = presets.DEFAULT, start_design.DEFAULT
        if given["paper"]:
            search, design = presets.PAPER, start_design.PAPER
        self._configure(given, arguments.configure(search, given), design)
        arguments.optional_sampler(given, "restart_sampler")
        arguments.optional_function(given, "constraints_func")
        arguments.optional_function(given, "is_valid")
        arguments.optional_function(given, "cost_func", word="duration")

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        function = self._given.get("constraints_func")
        if function is not None and state in (TrialState.COMPLETE, TrialState.PRUNED):
            # A trial that was cut short lacks the attributes that its script sets at the end.
            with suppress(KeyError) if state == TrialState.PRUNED else nullcontext():
                constraints = [float(value) for value in function(trial)]
                if any(map(math.isnan, constraints)):
                    raise ValueError(f"constraints_func gave NaN for trial {trial.number}.")
                optuna_private.set_constraints(study, trial, constraints)
        if (is_valid := self._given.get("is_valid")) is not None and state == TrialState.COMPLETE:
            verdict = validity.holds_for(is_valid, trial.params)
            optuna_private.set_system_attr(study, trial, record.VALID_KEY, verdict)
            if not verdict and not optuna_private.enqueued_params(trial):
                self._report_invalid(study, trial)
        super().after_trial(study, trial, state, values)

    def _report_invalid(self, study: Study, trial: FrozenTrial) -> None:
        with isolation.exclusive(), self._cache(study, lambda cache: False) as cache:
            if cache.first_report("an invalid trial"):
                logger.warning(
                    f"Trial {trial.number} ran with values that is_valid refuses. {self} cannot "
                    "test a parameter or a range before your script has suggested it. Such trials "
                    "are never recommended, but study.best_trial may be one. Further ones are not "
                    "reported."
                )

    def _inner_samplers(self) -> list[BaseSampler]:
        others = super()._inner_samplers()
        restart = self._given["restart_sampler"]
        return others if restart is None or restart in others else [*others, restart]

    def _restart_sources(
        self, study: Study, trial: FrozenTrial, cache: StudyCache
    ) -> dict[str, Callable[[], Array]]:
        if (sampler := self._given["restart_sampler"]) is None:
            return {}
        return {"restart_sampler": lambda: _ask(sampler, study, trial, cache.space)}


def _storable(given: dict[str, Any], paper: bool) -> dict[str, Any]:
    """The arguments as a pickle holds them, with no study and so no database connection."""
    studies = given["earlier_studies"]
    return given | {
        "paper": paper,
        "earlier_studies": None if studies is None else summarise(studies),
    }


def _ask(sampler: BaseSampler, study: Study, trial: FrozenTrial, space: Encoding) -> Array:
    relative = sampler.sample_relative(
        study, trial, sampler.infer_relative_search_space(study, trial)
    )
    numbers = np.full(len(space.names), np.nan)
    for j, parameter in enumerate(space.parameters):
        name, d = parameter.name, parameter.distribution
        if parameter.pin is None:
            known = name in relative and parameter.kind != "branch"
            value = relative[name] if known else sampler.sample_independent(study, trial, name, d)
            numbers[j] = space.numbers({name: value}, {name: d})[j]
    return space.cube.encode(numbers[None])[0]
