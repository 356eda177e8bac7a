"""Plotly figures of a study's regions and of its parameters' relevance."""

from __future__ import annotations

import html
import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.monitoring.extras import require
from optuna_newtonbo._study.monitoring.front_panels import add_front
from optuna_newtonbo._study.monitoring.inspection import relevances
from optuna_newtonbo._study.monitoring.recommendation import NoRecommendationError, recommendation
from optuna_newtonbo._study.monitoring.study_model import StudyModel, current_model
from optuna_newtonbo._study.trials.reader import TrialReader, read_study

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
else:
    # Plotly is optional, and annotations must still resolve.
    Figure = Any

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_GREY = "#999999"
# Of the kinds that belong to no region. The last three are in studies of earlier releases.
_SYMBOLS = {
    "global": "diamond",
    "mutation": "x",
    "rank": "triangle-down",
    "coarse": "square",
    "probe": "cross",
    "redraw": "triangle-up",
}
_NAMED_PARAMETERS = 20
# With fewer, the model has seen little of the ranges' far ends.
_TRIALS_A_PARAMETER = 4
# Keeps the figure that the dashboard stores at a bounded size.
MAX_POINTS = 2000
# Positive values that span more than this factor get a logarithmic axis.
_LOG_SPAN = 100
# In decades. Each side of a single value then reaches one of the ticks at 1, 2 and 5.
_AXIS_MARGIN, _MAX_TICKS = 0.41, 4
# Plotly's own templates would add 7 kB to every stored figure.
_AXIS = {"gridcolor": "#ebf0f8", "zerolinecolor": "#ebf0f8", "automargin": True}
_TEMPLATE = {"layout": {"xaxis": _AXIS, "yaxis": _AXIS, "title": {"x": 0.05}}}


def plot_trust_regions(study: Study) -> Figure:
    """Plot the values by trial, coloured by region, above the radii.

    Stars mark restarts. Global steps and mutations have a symbol each.

    A study of several objectives gets one panel for each, the hypervolume by trial as a share of
    today's, and the front in its first two objectives. Beyond 2000 trials the points are thinned
    evenly, but for the best.

    Args:
        study:
            A study that :class:`NewtonBOSampler` has worked on.

    Returns:
        A :class:`plotly.graph_objects.Figure`.

    Raises:
        ImportError: If Plotly is not installed.
    """
    return regions_figure(read_study(study), study.metric_names)


def plot_param_relevances(study: Study) -> Figure:
    """Plot how much each parameter moves the objective, in the objective's units.

    A bar is the highest less the lowest value that a Gaussian process predicts as the parameter
    crosses its tried range, with the others held at good trials. The 20 largest are named; with
    more, a curve shows all by rank. The title gives the value of :func:`recommend`.

    Args:
        study:
            Any study. The figure is empty until three trials have a value.

    Returns:
        A :class:`plotly.graph_objects.Figure`.

    Raises:
        ImportError: If Plotly is not installed.
    """
    return relevance_figure(*current_model(study, "plot_param_relevances"), study.metric_names)


def _subplots(**layout: Any) -> Figure:
    figure = require("plotly.subplots", "plotly").make_subplots(**layout)
    # Assigned, because an update would be merged into the default.
    figure.layout.template = _TEMPLATE
    return figure


def _groups(reader: TrialReader) -> dict[tuple[int, str], list[FrozenTrial]]:
    """By region, or for the trials of none by -1 and their kind."""
    scores = {n: score for n, score in reader.replay.results.items() if score is not None}
    best = min(scores, key=scores.__getitem__, default=None)
    stride = math.ceil(len(reader.trials) / MAX_POINTS)
    groups, counts = defaultdict(list), defaultdict[tuple[tuple[int, str], bool], int](int)
    for trial in reader.trials:
        placement, kind = (
            reader.replay.placements.get(trial.number),
            reader.replay.kinds.get(trial.number),
        )
        group = (placement.region, "") if placement else (-1, kind if kind in _SYMBOLS else "")
        # Counted by group, so that thinning cannot fall in step with the regions' turns.
        counted = group, placement is not None and placement.centre is None
        if counts[counted] % stride == 0 or trial.number == best:
            groups[group].append(trial)
        counts[counted] += 1
    return dict(sorted(groups.items()))


def objective_titles(reader: TrialReader, metric_names: list[str] | None) -> list[str]:
    numbered = [f"Objective {i}" for i in range(len(reader.signs))]
    return metric_names or (numbered if len(numbered) > 1 else ["Objective Value"])


def regions_figure(reader: TrialReader, metric_names: list[str] | None) -> Figure:
    n_objectives, titles = len(reader.signs), objective_titles(reader, metric_names)
    several = n_objectives > 1
    last = n_objectives + several + 1
    beside = {
        "cols": 2,
        "column_widths": [3, 2],
        "specs": [[{}, None if row else {"rowspan": last}] for row in range(last)],
    }
    figure = _subplots(
        rows=last,
        shared_xaxes=True,
        vertical_spacing=0.04,
        row_heights=[2] * (last - 1) + [1],
        **(beside if several else {}),
    )
    placements, results = reader.replay.placements, reader.replay.results
    restarts = {number for number, placement in placements.items() if placement.centre is None}
    for (index, kind), trials in _groups(reader).items():
        name = f"Region {index}" if index >= 0 else kind.capitalize() or "Start and other trials"
        colour = _COLOURS[index % len(_COLOURS)] if index >= 0 else _GREY
        valued = [trial for trial in trials if results.get(trial.number)]
        style = {"name": name, "legendgroup": name, "marker_color": colour}
        for row in range(n_objectives):
            figure.add_scatter(
                x=[trial.number for trial in valued],
                y=[trial.values[row] for trial in valued],
                mode="markers",
                marker_symbol=_SYMBOLS.get(kind, "circle"),
                showlegend=row == 0,
                row=row + 1,
                col=1,
                **style,
            )
        if index < 0:
            continue
        numbers = [trial.number for trial in trials]
        below = {"row": last, "col": 1}
        radii = [placements[number].radius for number in numbers]
        line = {"shape": "hv", "color": colour}
        figure.add_scatter(
            x=numbers, y=radii, mode="lines", line=line, showlegend=False, **below, **style
        )
        if own := [number for number in numbers if number in restarts]:
            figure.add_scatter(
                x=own,
                y=[placements[number].radius for number in own],
                mode="markers",
                marker={"symbol": "star", "size": 12},
                **below,
                **(style | {"name": f"Restart of region {index}"}),
            )
    for row, title in enumerate(titles):
        values = [reader.signs[row] * score.values[row] for score in results.values() if score]
        wide = bool(values) and 0 < _LOG_SPAN * min(values) < max(values)
        figure.update_yaxes(title=title, type="log" if wide else "linear", row=row + 1, col=1)
    if several:
        add_front(figure, reader, titles, last - 1, MAX_POINTS)
    ticks = _ticks([placement.radius for placement in placements.values()])
    figure.update_yaxes(title="Radius", row=last, col=1, **ticks)
    figure.update_xaxes(title="Trial", row=last, col=1)
    legend = {"orientation": "h", "y": 1.0, "yanchor": "bottom"}
    # The legend grows upwards, so the title keeps to the top.
    heading = {"text": "Trust Regions", "y": 0.97, "yanchor": "top"}
    return figure.update_layout(title=heading, legend=legend)


def _ticks(values: list[float]) -> dict[str, Any]:
    """A logarithmic axis with at least two numbers, however narrow or wide the values are."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = math.log10(min(positive)) - _AXIS_MARGIN, math.log10(max(positive)) + _AXIS_MARGIN
    powers = range(math.floor(low), math.ceil(high), math.ceil((high - low) / _MAX_TICKS))
    digits = (1, 2, 5) if high - low < 2 else (1,)
    ticks = [float(f"{digit}e{power}") for power in powers for digit in digits]
    labels = [f"{tick:g}" for tick in ticks]
    return {"type": "log", "range": [low, high], "tickvals": ticks, "ticktext": labels}


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else html.escape(str(value)[:30], quote=False)


def _advice(reader: TrialReader, model: StudyModel | None) -> tuple[str, dict[str, Any]]:
    """A line about the recommended point, and its parameters."""
    try:
        point = recommendation(reader, model)
    except NoRecommendationError:
        return "No recommended point" + (" yet" if len(reader.signs) == 1 else ""), {}
    line = f"Recommended point: predicted value {point.value:.5g}, std {point.std:.2g}"
    return line, point.params


def relevance_figure(
    reader: TrialReader, model: StudyModel | None, metric_names: list[str] | None
) -> Figure:
    require("plotly", "plotly")
    advice, params = _advice(reader, model)
    many = model is not None and len(model.space.indices) > _NAMED_PARAMETERS
    figure = _subplots(rows=len(reader.signs), cols=1 + many, horizontal_spacing=0.16)
    for row, title in enumerate(objective_titles(reader, metric_names), 1):
        found = relevances(model, row - 1)
        names = [html.escape(name, quote=False) for name in found]
        values = [float(f"{value:.3g}") for value in found.values()]
        notes = [f"recommended: {_shown(params[n])}" if n in params else "" for n in found]
        figure.add_bar(
            x=values[:_NAMED_PARAMETERS],
            y=names[:_NAMED_PARAMETERS],
            hovertext=notes[:_NAMED_PARAMETERS],
            orientation="h",
            marker_color=_COLOURS[0],
            name="",
            row=row,
            col=1,
        )
        figure.update_yaxes(type="category", autorange="reversed", dtick=1, row=row, col=1)
        figure.update_xaxes(title=f"Change in {title}", rangemode="tozero", row=row, col=1)
        if many:
            marker = {"color": _COLOURS[0], "size": 4}
            figure.add_scatter(
                x0=1, y=values, text=names, mode="markers", marker=marker, name="", row=row, col=2
            )
            figure.update_xaxes(title=f"All {len(names)} parameters, by rank", row=row, col=2)
            figure.update_yaxes(title=f"Change in {title}", rangemode="tozero", row=row, col=2)
    note = "Predicted across its range, with the others held."
    if model is not None and len(model.trials) < _TRIALS_A_PARAMETER * len(model.columns):
        note += f" Rough: only {len(model.trials)} trials."
    title = (
        f"How much each parameter moves the objective<br><sub>{note}</sub><br><sub>{advice}</sub>"
    )
    return figure.update_layout(
        title={"text": title, "y": 0.95, "yanchor": "top"}, showlegend=False
    )
