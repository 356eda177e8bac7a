"""A diagnosis as HTML. It is built as a tree, so users' text stays text."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np

from optuna_newtonbo._study.display.charts import Axis, Chart, Marks, child, svg
from optuna_newtonbo._study.display.formatting import shown, shown_values
from optuna_newtonbo._study.reports.answer import CannotTellError
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.space.ranges import Range

# A parameter's effect is drawn if it is among so many, and has this share of the largest.
_EFFECTS, _RELEVANT = 12, 0.02
_SHOWN_CHOICES = 8
_STYLE = """
.newtonbo {font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 68em;
  margin: auto; padding: 1em; overflow-wrap: anywhere}
.newtonbo h1 {font-size: 1.4em} .newtonbo h2 {font-size: 1.1em; margin: 1.2em 0 .2em}
.newtonbo p {margin: .2em 0}
.newtonbo figure {display: inline-block; vertical-align: top; width: 330px; margin: .5em .4em 0 0}
.newtonbo figcaption {text-align: center}
.newtonbo table {border-collapse: collapse}
.newtonbo td, .newtonbo th {text-align: left; padding: .15em 1.2em .15em 0;
  border-bottom: 1px solid #ddd}
"""


class Content(NamedTuple):
    title: str
    # Sentences and pictures, under their headings.
    findings: list[tuple[str, list[str]]]
    pictures: list[tuple[str, list[Chart]]]
    # Of all parameters, with the header first.
    table: list[list[str]]


def _progress(subject: Subject) -> Iterator[Chart]:
    scores = {n: score for n, score in sorted(subject.reader.replay.results.items()) if score}
    if not scores:
        return
    numbers, Y = np.array(list(scores), float), np.array([s.values for s in scores.values()])
    feasible = np.array([not score.violation for score in scores.values()])
    for title, sign, y in zip(subject.titles, subject.signs, Y.T, strict=True):
        marks = [
            Marks("faint", numbers, sign * y),
            Marks("steps", numbers[feasible], sign * np.minimum.accumulate(y[feasible])),
        ]
        yield Chart(
            "Each trial, and the best so far", Axis("Trial"), Axis.fitting(title, sign * y), marks
        )
    if len(subject.signs) > 1 and subject.has_model:
        table, (x, y) = subject.model.table, (Y * subject.signs).T[:2]
        marks = [
            Marks("faint", x, y),
            Marks("dots", *(table.Y[table.front] * subject.signs).T[:2]),
        ]
        yield Chart(
            "The front",
            Axis.fitting(subject.titles[0], x),
            Axis.fitting(subject.titles[1], y),
            marks,
        )


def _predicted_against_observed(subject: Subject) -> Iterator[Chart]:
    model = subject.model
    for i, predictor in enumerate(model.belief.predictors):
        if predictor.is_tested:
            seen = subject.signs[i] * model.table.Y[predictor.tests.rows, i]
            predicted = subject.signs[i] * predictor.tests.values
            both, ends = np.append(seen, predicted), np.array([seen.min(), seen.max()])
            marks = [Marks("line", ends, ends), Marks("dots", seen, predicted)]
            axes = Axis.fitting("Observed", both), Axis.fitting("Predicted", both)
            yield Chart(subject.titles[i], axes[0], axes[1], marks)


def _effects(subject: Subject) -> Iterator[Chart]:
    space = subject.model.space
    for i, (title, sizes) in enumerate(zip(subject.titles, subject.relevances, strict=True)):
        profiles, least = subject.profiles(i), _RELEVANT * max(sizes.values())
        relevant = [j for j in profiles if sizes[space.names[j]] >= least]
        for j in sorted(relevant, key=lambda j: -sizes[space.names[j]])[:_EFFECTS]:
            profile, parameter = profiles[j], space.parameters[j]
            levels, y = [own[j] for own in space.values(profile.points)], profile.values
            if isinstance(d := parameter.distribution, Range):
                moves = parameter.kind == "dependent"
                axis = Axis("Position in its range" if moves else "", d.log and not moves)
                x, kept, kinds = np.array(levels, float), np.arange(len(y)), ("band", "line")
            else:
                kept = np.union1d(y.argsort()[: _SHOWN_CHOICES - 1], profile.own)
                axis = Axis("", labels=[str(levels[k]) for k in kept])
                x, kinds = np.arange(len(kept), dtype=float), ("bars", "dots")
            y, own = subject.signs[i] * y[kept], kept == profile.own
            marks = [
                Marks(kinds[0], x, y, 2 * profile.stds[kept]),
                Marks(kinds[1], x, y),
                Marks("chosen", x[own], y[own]),
            ]
            yield Chart(parameter.name, axis, Axis(title), marks)


def _table(data: Mapping[str, Any]) -> list[list[str]]:
    point = data.get("recommendation")
    columns = {
        "take": {name: shown(value) for name, value in (point.params if point else {}).items()},
        "relevance": {
            name: ", ".join(f"{size:.2g}" for size in np.atleast_1d(sizes))
            for name, sizes in data.get("relevances", {}).items()
        },
    }
    for header, name in (
        ("little loss", "leeway"),
        ("95% interval", "intervals"),
        ("widen to", "widen"),
    ):
        columns[header] = {n: shown_values(own) for n, own in data.get(name, {}).items()}
    names = columns["relevance"] | columns["take"]
    columns = {header: cells for header, cells in columns.items() if cells}
    rows = [[name, *(cells.get(name, "") for cells in columns.values())] for name in names]
    return [["parameter", *columns], *rows] if rows else []


def content(
    title: str, findings: list[tuple[str, list[str]]], subject: Subject, data: Mapping[str, Any]
) -> Content:
    pictures = []
    for heading, charts in (
        ("Progress", _progress),
        ("Predictions of trials that the model had not seen", _predicted_against_observed),
        ("Effects around the marked point, within two standard deviations", _effects),
    ):
        with contextlib.suppress(CannotTellError):
            pictures.append((heading, list(charts(subject))))
    return Content(title, findings, [own for own in pictures if own[1]], _table(data))


def _report(content: Content) -> Element:
    report = Element("div", {"class": "newtonbo"})
    child(report, "style", _STYLE)
    child(report, "h1", content.title)
    for heading, sentences in content.findings:
        child(report, "h2", heading)
        for sentence in sentences:
            child(report, "p", sentence)
    for heading, charts in content.pictures:
        child(report, "h2", heading)
        for chart in charts:
            child(figure := child(report, "figure"), "figcaption", chart.title)
            figure.append(svg(chart))
    if content.table:
        child(report, "h2", "All parameters")
        table = child(report, "table")
        for i, cells in enumerate(content.table):
            row = child(table, "tr")
            for cell in cells:
                child(row, "td" if i else "th", cell)
    return report


def fragment(content: Content) -> str:
    return tostring(_report(content), "unicode", "html")


def document(content: Content) -> str:
    root = Element("html", lang="en")
    head = child(root, "head")
    child(head, "meta", charset="utf-8")
    child(head, "meta", name="viewport", content="width=device-width")
    child(head, "title", content.title)
    child(root, "body").append(_report(content))
    return "<!doctype html>\n" + tostring(root, "unicode", "html")
