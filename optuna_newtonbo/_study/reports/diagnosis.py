"""``diagnose``: the answers to what users ask after a study."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from optuna import Study

from optuna_newtonbo._study.display import page, text
from optuna_newtonbo._study.display.content import Content, Section, Table
from optuna_newtonbo._study.monitoring.recommendation import Recommendation
from optuna_newtonbo._study.reports import about_cases, about_fit, about_parameters, about_trials
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError
from optuna_newtonbo._study.reports.pictures import pictures
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.reports.summary import Summary
from optuna_newtonbo._study.samplers import isolation

_STATES = {"COMPLETE": "complete", "PRUNED": "pruned", "FAIL": "failed"}
# Each question's title, its field, and who answers it. That gives None if it does not arise.
_QUESTIONS: list[tuple[str, str, Callable[[Subject], Answer | None]]] = [
    ("Was the best trial lucky?", "recommendation", about_trials.best_point),
    ("Can the predictions be trusted?", "trusted", about_trials.trust),
    ("Is a range too narrow?", "widen", about_parameters.narrow_ranges),
    ("Which parameters matter", "relevances", about_parameters.what_matters),
    ("How exactly to set them", "leeway", about_parameters.leeway),
    ("Is the fit good?", "misfits", about_fit.goodness),
    ("How well the data fix the parameters", "intervals", about_fit.intervals),
    ("Would more trials help?", "more_trials_help", about_trials.more_trials),
    ("Failures", "failing", about_trials.failures),
    ("Constraints", "infeasible", about_trials.broken_constraints),
    ("Pruning", "pruning_saved", about_trials.pruning),
    ("Racing", "racing_saved", about_cases.savings),
    ("Is the winner's lead more than scatter?", "leads", about_cases.leads),
]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Diagnosis:
    """What :func:`diagnose` returns. docs/api.md has each field's meaning."""

    recommendation: Recommendation | None = None
    luck: float | None = None
    trusted: bool | None = None
    rank_correlation: Any = None
    widen: dict[str, tuple[float, float]] = field(default_factory=dict)
    relevances: dict[str, Any] = field(default_factory=dict)
    relevance_stds: dict[str, Any] = field(default_factory=dict)
    important: list[str] = field(default_factory=list)
    leeway: dict[str, Any] = field(default_factory=dict)
    tolerance: float | None = None
    chi2_per_dof: float | None = None
    misfits: dict[str, dict[str, Any]] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    medians: dict[str, float] = field(default_factory=dict)
    correlations: dict[str, dict[str, float]] = field(default_factory=dict)
    confounded: list[tuple[str, str]] = field(default_factory=list)
    more_trials_help: bool | None = None
    possible_gain: float | None = None
    failing: dict[str, Any] = field(default_factory=dict)
    infeasible: dict[str, Any] = field(default_factory=dict)
    pruning_saved: float | None = None
    racing_saved: float | None = None
    leads: dict[int, tuple[float, float]] = field(default_factory=dict)
    clear_leads: list[int] = field(default_factory=list)
    unanswered: dict[str, str]
    _content: Content

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of release 0.4 lacks the later fields, and its charts cannot be drawn."""
        if not isinstance(content := state["_content"], Content):
            title, findings, _, rows = content
            tables = [Table(rows[0], rows[1:])] if rows else []
            content = Content(title, [], tables, [Section(*own) for own in findings], [])
        vars(self).update(vars(Diagnosis(unanswered={}, _content=content)), **state)
        vars(self)["_content"] = content

    def __repr__(self) -> str:
        return text.as_text(self._content)

    def _repr_html_(self) -> str:
        return page.fragment(self._content)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report and its pictures as one file, which opens without a network."""
        Path(path).write_text(page.document(self._content), "utf-8", "backslashreplace")


def diagnose(study: Study) -> Diagnosis:
    """Say what a study has found, how far to believe it, and what to do next.

    Print the result, show it in a notebook, or call its ``to_html(path)``. Its fields hold the
    same as data. Where the trials cannot tell, a field is ``None`` or empty, and ``unanswered``
    has the reason.

    Args:
        study:
            Any study, filled by any sampler. It is not changed.

    Raises:
        TypeError: If ``study`` is no study.
    """
    subject, unanswered = Subject(study), {}
    answers, findings = list[Answer](), list[Section]()
    with isolation.numerics():
        for title, name, question in _QUESTIONS:
            try:
                answer = question(subject)
            except CannotTellError as reason:
                unanswered[name] = str(reason)
                # The verdict itself says why it recommends nothing.
                if name != "recommendation":
                    findings.append(Section(title, [f"The trials cannot tell: {reason}."]))
                continue
            if answer:
                answers.append(answer)
                unanswered |= {name: answer.withheld} if answer.withheld else {}
                findings.append(Section(title, answer.lines, answer.tables, answer.charts))
        states = Counter(_STATES[trial.state.name] for trial in subject.reader.finished)
        counts = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
        summary = Summary(subject, answers)
        content = Content(
            f"Study {study.study_name}: {counts or 'no finished trials'}",
            summary.verdict(unanswered),
            summary.tables(),
            [section for section in findings if any(section[1:])],
            pictures(subject, summary),
        )
    return Diagnosis(**summary.data, unanswered=unanswered, _content=content)
