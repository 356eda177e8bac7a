"""The user's earlier studies: a small copy of each, and that copy in today's space."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from scipy.special import ndtri

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.search.portfolio import Source, portfolio
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.search_space import steady
from optuna_newtonbo._study.storage import optuna_private

# All studies share a budget of kept trials, within these bounds for each study.
_MAX_KEPT, _MIN_KEPT, _KEPT_IN_ALL = 100, 20, 1000
_N_FIRST_TRIALS = 5


class Summary(TypedDict):
    """All that is kept of a study. Pickles hold it, so its fields must not change."""

    name: str
    metric_names: list[str] | None
    distributions: dict[str, BaseDistribution]
    params: list[dict[str, Any]]
    # For each trial, the normal score of its rank in each objective. Lower is better.
    scores: list[list[float]]


def _leave_out(name: str, cause: str, where: str = "") -> None:
    message = f"The earlier study {name!r} is left out{where}: {cause}."
    warnings.warn(message, UserWarning, stacklevel=3)


def summarise(studies: Any) -> list[Summary]:
    if not isinstance(studies, list | tuple) or not all(isinstance(s, Study) for s in studies):
        raise TypeError(
            f"earlier_studies must be a list of Optuna studies or None, got {studies!r}."
        )
    size = min(max(_KEPT_IN_ALL // max(len(studies), 1), _MIN_KEPT), _MAX_KEPT)
    return [summary for study in studies if (summary := _summary(study, size))]


def _summary(study: Study, size: int) -> Summary | None:
    trials = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.PRUNED))
    trials = [trial for trial in trials if trial.params]
    signs = [-1 if d == StudyDirection.MAXIMIZE else 1 for d in study.directions]
    Y = np.array([_losses(trial, signs) for trial in trials]).reshape(-1, len(signs))
    if not np.isfinite(Y).any():
        _leave_out(study.study_name, "it has no complete, feasible trial with parameters")
        return None
    ranks = [sum(np.sort(y).searchsorted(y, side) for side in ("left", "right")) / 2 for y in Y.T]
    scores = ndtri(np.column_stack(ranks) / len(Y))
    # Keep the best trials, and a sample of the others that thins out towards the worst.
    places = np.arange(min(size, len(Y)))
    places += ((len(Y) - len(places)) * (places / max(places[-1], 1)) ** 3).astype(int)
    rows = scores.sum(1).argsort(kind="stable")[places].tolist()
    return Summary(
        name=study.study_name,
        metric_names=study.metric_names,
        distributions={n: d for row in sorted(rows) for n, d in trials[row].distributions.items()},
        params=[dict(trials[row].params) for row in rows],
        scores=scores[rows].round(3).tolist(),
    )


def _losses(trial: FrozenTrial, signs: Sequence[int]) -> list[float]:
    """A pruned or infeasible trial ranks behind all others."""
    feasible = all(value <= 0 for value in optuna_private.constraints(trial).values())
    if (
        trial.state != TrialState.COMPLETE
        or not feasible
        or not all(map(math.isfinite, trial.values))
    ):
        return [math.inf] * len(signs)
    return [sign * value for sign, value in zip(signs, trial.values, strict=True)]


def _source(summary: Summary, scores: Array, space: Encoding) -> Source | None:
    """The study's trials in that space, or None if it shares no parameter with it."""
    numbers = np.array([space.numbers(p, summary["distributions"]) for p in summary["params"]])
    columns = space.cube.per_column(~np.isnan(numbers).all(0))
    return (
        Source(space.cube.encode(numbers).clip(-1, 2), scores, columns) if columns.any() else None
    )


class EarlierStudies:
    """The earlier studies whose objectives match those of one study."""

    def __init__(self, summaries: Sequence[Summary], study: Study, warned: set[int]) -> None:
        """``warned`` holds the indices of the studies that a warning has already named."""
        self._all, self._warned, self._n_objectives = summaries, warned, len(study.directions)
        # Each study's scores, by its index. An objective of today that it lacks is a NaN column.
        self._scores: dict[int, Array] = {}
        ours = optuna_private.metric_names(study) if summaries else None
        for i, summary in enumerate(summaries):
            scores, theirs = np.array(summary["scores"]), summary["metric_names"]
            if ours and theirs:
                columns = dict(zip(theirs, scores.T, strict=True))
                unknown = np.full(len(scores), np.nan)
                if columns.keys() & set(ours):
                    self._scores[i] = np.column_stack([columns.get(n, unknown) for n in ours])
                if lacking := [name for name in ours if name not in columns]:
                    cause = f"its objectives are named {theirs}, and this study's {ours}"
                    self._leave_out(i, cause, f" for {lacking}" * (i in self._scores))
            elif scores.shape[1] == self._n_objectives:
                self._scores[i] = scores
            else:
                self._leave_out(
                    i,
                    f"it has {scores.shape[1]} objectives and this study {self._n_objectives}, and "
                    "no metric names match them. `Study.set_metric_names` gives them names",
                )

    def _leave_out(self, index: int, cause: str, where: str = "") -> None:
        if index not in self._warned:
            self._warned.add(index)
            _leave_out(self._all[index]["name"], cause, where)

    @cached_property
    def first_trials(self) -> list[dict[str, Any]]:
        """The winners to try, chosen in their own space since today's is not yet known."""
        summaries = [self._all[i] for i in self._scores]
        space = Encoding(steady({n: d for s in summaries for n, d in s["distributions"].items()}))
        sources, params = [], []
        for summary, scores in zip(summaries, self._scores.values(), strict=True):
            if space.names and (source := _source(summary, np.nanmean(scores, 1), space)):
                sources.append(source)
                params += summary["params"]
        return [params[row] for row in portfolio(sources, _N_FIRST_TRIALS)] if sources else []

    def report_strangers(self, space: Encoding) -> None:
        """Warns of each study that shares no parameter with today's space."""
        for i in self._scores.keys() - self._warned:
            if not self._all[i]["distributions"].keys() & space.indices.keys():
                self._leave_out(i, "it has no parameter in common with this study")


def value_in(params: dict[str, Any], name: str, distribution: BaseDistribution) -> list[Any]:
    """A list of today's nearest value to an earlier trial's, or an empty list if there is none."""
    if name not in params:
        return []
    if isinstance(distribution, CategoricalDistribution):
        index = ranges.choice_index(distribution, params[name])
        return [] if index is None else [distribution.choices[index]]
    assert isinstance(distribution, ranges.Range)
    number = ranges.as_float(params[name])
    return (
        []
        if math.isnan(number)
        else [ranges.value_at(distribution, ranges.position(distribution, number))]
    )
