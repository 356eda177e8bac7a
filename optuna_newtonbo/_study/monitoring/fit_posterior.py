"""``posterior``: how well the data fix the parameters of a fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.distributions import IntDistribution

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.posterior import summaries
from optuna_newtonbo._core.posterior.inference import Inference, infer
from optuna_newtonbo._core.posterior.noise import IN_RUNS, LEAST_FOR_A_PATTERN, patterns
from optuna_newtonbo._core.posterior.runs import NoPosteriorError, Runs, Support, runs_of
from optuna_newtonbo._core.space.conditions import unused_columns
from optuna_newtonbo._study.monitoring.study_model import StudyModel, argument_of, required_model
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.samplers.validity import holds_for
from optuna_newtonbo._study.space.ranges import Range
from optuna_newtonbo._study.storage import record, residuals
from optuna_newtonbo._study.storage.data_sets import DataSet, put_together

# Another choice fits about as well if its log likelihood is lower by less than this.
_ABOUT_AS_WELL = 3.0


class _Band(NamedTuple):
    """Each draw's residuals are its coefficients times the basis."""

    coefficients: Array
    basis: Array
    sets: tuple[DataSet, ...]
    # The entries that a fitted noise level divides, and each draw's factor on them.
    scalings: list[tuple[Indices, Array]]

    def residuals(self) -> Any:
        rows = self.coefficients @ self.basis
        for places, factors in self.scalings:
            rows[:, places] *= factors
        return put_together(self.sets, rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """What :func:`posterior` returns. docs/api.md has each field's meaning."""

    draws: dict[str, np.ndarray[Any, Any]] = field(repr=False)
    intervals: dict[str, tuple[float, float]]
    correlations: dict[str, dict[str, float]] = field(repr=False)
    confounded: list[tuple[str, str]]
    held: dict[str, Any]
    optima: list[int]
    noise: dict[str, dict[str, float]]
    check: dict[str, float]
    notes: list[str]
    _band: _Band | None = field(repr=False)

    @cached_property
    def residuals(self) -> Any:
        """The predicted residuals of each draw, along the first axis of the reported shapes."""
        if self._band is None:
            raise ValueError(
                f"Residuals are predicted only for trials that report up to {residuals.LONGEST} "
                "numbers, or up to 1024 if release 0.4 stored them."
            )
        return self._band.residuals()


def posterior(study: Study) -> Posterior:
    """Draw from the posterior of a fit's parameters, without running the objective again.

    The trials must call :func:`report_residuals`. The prior is flat within each range, on that
    parameter's scale. The noise is normal, and its level and its correlation along each series are
    learned from the residuals.

    Args:
        study:
            A study of one objective, filled by any sampler. It is not changed.

    Raises:
        TypeError: If ``study`` is no study.
        ValueError: If the trials cannot back a posterior. The message says what is missing.
    """
    _, model = required_model(study, "posterior")
    try:
        with isolation.numerics():
            return posterior_of(model, study)
    except NoPosteriorError as reason:
        raise ValueError(f"The trials cannot back a posterior: {reason}.") from None


def fit_runs(model: StudyModel) -> Runs:
    table, cube = model.table, model.space.cube
    if table.Y.shape[1] > 1:
        raise NoPosteriorError("residuals count only in a study of one objective")
    best = table.best_row(table.may_be_centre)
    unused = unused_columns(model.conditions, cube, table.X[[best]])[0]
    return runs_of(table, cube, ~unused & ~cube.per_column(model.absent[best]))


def posterior_of(model: StudyModel, study: Study) -> Posterior:
    runs, space = fit_runs(model), model.space
    best = model.trials[runs.rows[runs.best]]
    for j in runs.columns.tolist():
        if space.parameters[j].kind == "dependent":
            raise NoPosteriorError(
                f"the range of {space.names[j]!r} depends on other parameters, so the prior is not "
                "known. Give it one range, and state the limit with is_valid"
            )
    point, constraints = model.table.X[runs.rows[runs.best]], model.belief.constraints
    varying = [*runs.columns.tolist(), *(level.column for level in runs.levels)]
    is_valid = _validity(model, study, varying, best.params)
    support = Support(space.cube, point, runs.columns, constraints, is_valid)
    found = infer(runs, support, np.random.default_rng(0))

    columns, draws = np.sort(found.columns), found.draws[:, found.columns.argsort()]
    support = support._replace(columns=columns)
    names = [space.names[j] for j in columns.tolist()]
    ranges = [space.parameters[j].distribution for j in columns.tolist()]
    numbers = space.cube.decode(support.whole(draws))
    ends = summaries.intervals(draws, space.cube.continuous[columns])
    end_values = space.values(support.whole(ends))
    intervals = {}
    for i, (j, d) in enumerate(zip(columns.tolist(), ranges, strict=True)):
        assert isinstance(d, Range)
        low, high = end_values[0][j], end_values[1][j]
        intervals[names[i]] = d.low if ends[0, i] == 0 else low, d.high if ends[1, i] == 1 else high
    correlations = summaries.correlations(draws)
    held = {name: value for name, value in best.params.items() if name not in names}
    return Posterior(
        draws={
            name: own.round().astype(int) if isinstance(d, IntDistribution) else own
            for name, d, own in zip(names, ranges, numbers.T[columns], strict=True)
        },
        intervals=intervals,
        correlations={
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, correlations.tolist(), strict=True)
        },
        confounded=[(names[i], names[j]) for i, j in summaries.confounded(correlations).tolist()],
        held=held,
        optima=model.table.numbers[
            [*runs.rows[found.optima], *_other_choices(model, runs)]
        ].tolist(),
        noise=_noise(found),
        check=found.check._asdict(),
        notes=_notes(found, [name for name in held if not best.distributions[name].single()]),
        _band=_band(model, found, numbers),
    )


def _validity(
    model: StudyModel, study: Study, columns: list[int], params: dict[str, Any]
) -> Callable[[Array], Mask] | None:
    if (is_valid := argument_of(study.sampler, "is_valid")) is None:
        if any(record.VALID_KEY in trial.system_attrs for trial in model.trials):
            raise NoPosteriorError(
                "the study was run with is_valid, which is not stored. Load it with "
                "sampler=NewtonBOSampler(is_valid=...)"
            )
        return None
    names = {j: model.space.names[j] for j in columns}

    def holds(X: Array) -> Mask:
        changes = ({name: row[j] for j, name in names.items()} for row in model.space.values(X))
        return np.array([holds_for(is_valid, params | own) for own in changes], bool)

    return holds


def _noise(found: Inference) -> dict[str, dict[str, float]]:
    """Of a stochastic simulator's data, no level is told apart from its scatter."""
    if found.emulator.is_stochastic:
        return {}
    levels, correlations = np.median(found.noise.levels_and_correlations(), axis=1)
    return {
        series.name: {"level": float(level), "correlation": float(correlation)}
        for series, level, correlation in zip(found.runs.series, levels, correlations, strict=True)
    }


def _other_choices(model: StudyModel, runs: Runs) -> list[int]:
    """For each other set of choices that fits about as well, the row of its best trial."""
    table, best = model.table, runs.rows[runs.best]
    assert table.residuals is not None
    norms, choices = table.residuals.norms, table.X[:, model.space.cube.n_ordered :]
    falls = (runs.n_data - len(runs.columns)) * np.log(norms / norms[best])
    rows = np.flatnonzero(
        (falls < _ABOUT_AS_WELL) & np.isfinite(table.losses) & table.may_be_centre
    )
    rows = rows[(choices[rows] != choices[best]).any(1) & ~table.outdated[rows]]
    rows = rows[table.losses[rows].argsort()]
    return rows[np.sort(np.unique(choices[rows], axis=0, return_index=True)[1])].tolist()


def _notes(found: Inference, held: list[str]) -> list[str]:
    notes, series = [], found.runs.series
    if held:
        notes.append(f"It holds {', '.join(held)} as in the best trial.")
    if len(found.optima) > 1:
        notes.append(
            "The draws and the intervals span several optima. To see one, narrow the ranges to it."
        )
    if found.runs.n_data < LEAST_FOR_A_PATTERN and not found.emulator.is_stochastic:
        notes.append(
            f"With fewer than {LEAST_FOR_A_PATTERN} residuals, their noise is taken to be "
            "independent."
        )
    if found.emulator.is_stochastic:
        notes.append(
            "The simulator is stochastic. The data count as one more of its runs, plus noise."
        )
    elif any(IN_RUNS in own for own in patterns(found.runs)):
        notes.append(
            "The residuals come in runs of one sign, which is taken for correlated noise. If the "
            "model misses something, or a better optimum is yet to be found, these intervals are "
            "not those of the true parameters."
        )
    if found.emulator.held:
        notes.append(
            "The value holds more than the squares, such as a penalty. That part counts as a "
            "prior, and is weighed against the noise of the best fit."
        )
    if not series[0].is_ordered:
        notes.append(
            "Release 0.4 stored these residuals without their order, so their noise is taken to be "
            "independent. New trials keep the order."
        )
    elif any(own.n_numbers > len(own.places) for own in series):
        notes.append(
            f"There are more than {residuals.LONGEST} residuals, so neighbours are averaged. Where "
            "neighbours are not alike, that widens the intervals."
        )
    return notes


def _band(model: StudyModel, found: Inference, numbers: Array) -> _Band | None:
    """``numbers`` has each draw's values."""
    runs, emulator = found.runs, found.emulator
    reported = residuals.read(model.trials[runs.rows[-1]])
    if reported is None or reported.blocks or not runs.series[0].is_ordered:
        return None
    gaps = np.zeros(runs.R.shape[1], bool) if reported.gaps is None else reported.gaps
    basis = np.full((len(emulator.basis), len(gaps)), np.nan)
    basis[:, ~gaps] = emulator.basis
    sets = reported.sets or (DataSet("", gaps.shape),)
    scalings = []
    for column, series, best in runs.levels:
        places = np.concatenate([runs.series[i].places for i in series])
        scalings.append((np.flatnonzero(~gaps)[places], best / numbers[:, [column]]))
    coefficients = emulator.predict(found.draws[:, : len(runs.columns)]).coefficients
    return _Band(coefficients, basis, sets, scalings)
