"""Whether a fit is good, and how well its data fix the parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtr

from optuna_newtonbo._core.posterior.noise import patterns
from optuna_newtonbo._core.posterior.runs import NoPosteriorError, Runs
from optuna_newtonbo._study.display.charts import MAX_POINTS, Axis, Chart, Marks
from optuna_newtonbo._study.display.formatting import (
    listed,
    shown,
    shown_size,
    shown_span,
    with_digits,
)
from optuna_newtonbo._study.monitoring.fit_posterior import Posterior, fit_runs, posterior_of
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError, Table
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.space.ranges import Range
from optuna_newtonbo._study.storage import residuals

# A chi-squared is as expected unless less than this share of its distribution lies beyond it.
_UNLIKELY = 0.005
# So many series get a picture, and so many parameters a whole table of correlations.
_PICTURES, _WHOLE_TABLE = 6, 8
# With more parameters, the pairs are listed whose correlation is at least this.
_STRONG = 0.7


def _is_a_fit(subject: Subject) -> bool:
    return any(map(residuals.read, subject.reader.finished))


def goodness(subject: Subject) -> Answer | None:
    if not _is_a_fit(subject):
        return None
    try:
        runs = fit_runs(subject.model)
    except NoPosteriorError as reason:
        raise CannotTellError(str(reason)) from None
    sets: dict[str, dict[str, Any]] = {
        series.name: {"count": series.n_numbers, "chi2": squares, "pattern": pattern}
        for series, squares, pattern in zip(
            runs.series, runs.squares[runs.best].tolist(), patterns(runs), strict=True
        )
    }
    freedom = sum(own["count"] for own in sets.values()) - len(runs.columns)
    chi2 = sum(own["chi2"] for own in sets.values())
    number = subject.model.table.numbers[runs.rows[runs.best]]
    lines = [f"In trial {number}, {_about_chi2(chi2, freedom)}"]
    if runs.levels:
        lines = [f"Trial {number} fits its own noise level, so its χ² says nothing about the fit."]
    patterned = [name for name, own in sets.items() if own["pattern"]]
    for name in patterned[:_PICTURES]:
        lines.append(f"The residuals{f' of {name}' if name else ''} {sets[name]['pattern']}.")
    if patterned:
        lines.append(
            "So the model misses something, the best fit is only a local optimum, or the noise has "
            "that pattern itself."
        )
    elif any(series.is_ordered for series in runs.series):
        lines.append("The residuals show no pattern.")
    rows = [
        [
            name,
            str(own["count"]),
            with_digits(own["chi2"], 3),
            with_digits((own["chi2"] / own["count"]) ** 0.5, 3),
        ]
        for name, own in sets.items()
    ]
    return Answer(
        {"chi2_per_dof": chi2 / freedom if freedom > 0 else None, "misfits": sets},
        lines,
        tables=[Table(["data set", "residuals", "χ²", "root mean square"], rows)] * (len(sets) > 1),
        charts=_pictures(runs, patterned),
    )


def _about_chi2(chi2: float, freedom: int) -> str:
    if freedom <= 0:
        return f"χ² is {with_digits(chi2, 3)}, and there are no more residuals than parameters."
    found = f"χ² is {with_digits(chi2 / freedom, 3)} for each of {freedom} degrees of freedom. "
    if _UNLIKELY < (below := chdtr(freedom, chi2)) < 1 - _UNLIKELY:
        return found + "That is as expected of residuals in units of their standard errors."
    cause = (
        "the errors are overstated"
        if below < 0.5
        else "the fit is poor or the errors are understated"
    )
    return found + f"If the residuals are in units of their standard errors, then {cause}."


def _pictures(runs: Runs, patterned: list[str]) -> list[Chart]:
    charts = []
    ordered = [series for series in runs.series if series.is_ordered and not series.is_prior]
    for series in sorted(ordered, key=lambda own: own.name not in patterned)[:_PICTURES]:
        y = runs.R[runs.best, series.places]
        # An entry of a long series is the sum of a block over the root of its size.
        size = series.n_numbers / len(y)
        x, step = np.arange(len(y), dtype=float) * size, len(y) // (MAX_POINTS // 2) + 1
        marks = [
            Marks("line", x[[0, -1]], np.zeros(2)),
            Marks("dots", x[::step], y[::step] / size**0.5),
        ]
        title = f"Residuals of {series.name}" if series.name else "Residuals"
        charts.append(
            Chart(title, Axis("Entry"), Axis("Residual" if size == 1 else "Local mean"), marks)
        )
    return charts


def intervals(subject: Subject) -> Answer | None:
    if not _is_a_fit(subject):
        return None
    try:
        found = posterior_of(subject.model, subject.study)
    except NoPosteriorError as reason:
        raise CannotTellError(str(reason)) from None
    check, medians, cells, flags = found.check, {}, {}, {}
    for name, (low, high) in found.intervals.items():
        medians[name] = np.quantile(found.draws[name], 0.5, method="lower").item()
        cells[name] = shown(medians[name], (high - low) / 4)
        d = subject.model.distributions[name]
        assert isinstance(d, Range)
        if low == d.low and high == d.high:
            flags[name] = "not fixed by the data"
        elif low == d.low or high == d.high:
            flags[name] = f"interval ends at the {'lower' if low == d.low else 'upper'} bound"
    lines = [
        "The medians and 95% intervals are of the posterior, with a flat prior in each range and "
        "noise that is learned from the residuals.",
        f"Each of {check['runs']} trials in and around it was predicted from the others, with an "
        f"error of {shown_size(check['error'])} in the log density.",
        *found.notes,
    ]
    if found.confounded:
        pairs = listed(map(" and ".join, found.confounded), "; ")
        lines.append(f"The data cannot tell apart: {pairs}.")
    verdict = ""
    if len(found.optima) > 1:
        verdict = f"Distinct optima fit about as well: trials {listed(map(str, found.optima))}."
    spans = {name: shown_span(*own) for name, own in found.intervals.items()}
    return Answer(
        {
            "intervals": found.intervals,
            "medians": medians,
            "correlations": found.correlations,
            "confounded": found.confounded,
        },
        lines,
        verdict,
        {"median": cells, "95% interval": spans},
        flags,
        _correlations(found),
    )


def _correlations(found: Posterior) -> list[Table]:
    names, of = list(found.correlations), found.correlations
    if len(names) <= _WHOLE_TABLE:
        rows = [[a, *(f"{of[a][b]:+.2f}" if b < a else "" for b in names[:-1])] for a in names[1:]]
        return [Table(["correlation", *names[:-1]], rows)] if rows else []
    pairs = [(a, b) for a in names for b in names if a < b and abs(of[a][b]) >= _STRONG]
    pairs.sort(key=lambda pair: -abs(of[pair[0]][pair[1]]))
    rows = [[f"{a} and {b}", f"{of[a][b]:+.2f}"] for a, b in pairs[: len(names)]]
    return [Table(["strongest pairs", "correlation"], rows)] if rows else []
