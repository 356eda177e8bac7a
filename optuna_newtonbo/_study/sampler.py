"""NewtonBOSampler: its arguments, and the way from them to the search."""

from __future__ import annotations

from functools import partial
from typing import Literal

from optuna import Study
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.search import Proposal, Request, propose
from optuna_newtonbo._core.settings import DEFAULT, PAPER
from optuna_newtonbo._study import arguments
from optuna_newtonbo._study.base_sampler import StudySampler
from optuna_newtonbo._study.space import Space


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
            Size of the space-filling start design, which begins at the midpoint. Trials that the
            study already has count towards it. By default 10.
        n_trust_regions:
            Number of regions. By default 2: one at the best point, and one that explores when
            that stalls. With several objectives, by default 5, spread along the Pareto front.
        initial_radius:
            Half the side of a new region's box, as a share of each range. By default 0.2.
        min_radius:
            A region that shrinks below this radius restarts, or reopens if it holds the best
            point. By default 0.001.
        max_radius:
            The largest radius, at most 1. By default 0.8.
        radius_rule:
            ``"streak"`` doubles or halves the radius after a run of successes or failures.
            ``"ratio"`` compares each step's decrease with the predicted one, as in the paper's
            appendix; it needs one objective and no constraints, and is ``"streak"`` otherwise.
        restart_sampler:
            Sampler that chooses the centre of a restarted region. By default it is the search of
            :class:`PESSampler`, on this sampler's own model.
        independent_sampler:
            Sampler for parameters that the model does not cover, such as those of a rarely taken
            branch. By default a :class:`~optuna.samplers.TPESampler`.
        warn_independent_sampling:
            If :obj:`True`, log a warning the first time that a parameter goes to
            ``independent_sampler``.
        constant_liar:
            If :obj:`True`, running trials count as slightly disappointing results, so that
            parallel workers try different points.
        deterministic_objective:
            If :obj:`True`, the model assumes no noise, and the best value seen is trusted.
            Leave it off for a rugged objective, whose bumps are better treated as noise.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If an argument is out of range.
    """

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
    ) -> None:
        settings = arguments.configure(
            DEFAULT,
            n_startup_trials,
            n_trust_regions,
            (min_radius, initial_radius, max_radius),
            radius_rule,
            constant_liar,
            deterministic_objective,
        )
        super().__init__(settings, seed, independent_sampler, warn_independent_sampling)
        self._restart_sampler = arguments.optional_sampler("restart_sampler", restart_sampler)

    @classmethod
    def paper(
        cls,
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
    ) -> NewtonBOSampler:
        """Create the sampler with the settings of Chen et al. (ECAI 2025).

        Equal regions take bare Newton steps in turn, and the start design has no midpoint. Use it
        to compare with the paper; the default finds better values. The arguments are those of
        :class:`NewtonBOSampler`, and :obj:`None` takes the paper's value: 50 start trials, 5
        regions, and radii from 0.05 through 0.4 to 0.8. The paper raises ``min_radius`` to 0.1 or
        0.2 on some problems.

        Returns:
            A sampler that follows the published method.
        """
        sampler = cls(
            seed=seed,
            restart_sampler=restart_sampler,
            independent_sampler=independent_sampler,
            warn_independent_sampling=warn_independent_sampling,
        )
        sampler._settings = arguments.configure(
            PAPER,
            n_startup_trials,
            n_trust_regions,
            (min_radius, initial_radius, max_radius),
            radius_rule,
            constant_liar,
            deterministic_objective,
        )
        return sampler

    def _inner_samplers(self) -> list[BaseSampler]:
        others = super()._inner_samplers()
        restart = self._restart_sampler
        return others if restart is None or restart in others else [*others, restart]

    def _search(self, request: Request, study: Study, trial: FrozenTrial, space: Space) -> Proposal:
        sampler = self._restart_sampler
        restart = partial(_ask, sampler, study, trial, space) if sampler else None
        return propose(request, self._settings, restart)


def _ask(sampler: BaseSampler, study: Study, trial: FrozenTrial, space: Space) -> Array:
    params = sampler.sample_relative(
        study, trial, sampler.infer_relative_search_space(study, trial)
    )
    params = {
        name: params[name] if name in params else sampler.sample_independent(study, trial, name, d)
        for name, d in space.distributions.items()
    }
    return space.cube.encode(space.numbers([params]))[0]
