"""Plotly figures of a study's regions and of its parameters' relevance."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import pairwise, zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.regions.region import NO_REGION
from optuna_newtonbo._study.display import charts
from optuna_newtonbo._study.display.charts import COLOURS, GREY, MAX_POINTS, Axis, plain
from optuna_newtonbo._study.display.formatting import shown_size
from optuna_newtonbo._study.monitoring.front_panels import Front, hypervolume_by_trial
from optuna_newtonbo._study.monitoring.relevances import effects
from optuna_newtonbo._study.monitoring.study_model import StudyModel, current_model
from optuna_newtonbo._study.trials.reader import TrialReader, read_study

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
else:
    # Plotly is imported on first use, and annotations must still resolve.
    Figure = Any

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
# In decades. Each side of a single value then reaches one of the ticks at 1, 2 and 5.
_AXIS_MARGIN, _MAX_TICKS = 0.41, 4
# Letters in a line of an axis's title, where two panels stand side by side.
_PANEL_LETTERS = 24
# In pixels, with several objectives.
_PANEL_HEIGHT = 130


def plot_trust_regions(study: Study) -> Figure:
    """Plot the values by trial, coloured by region, above the radii.

    Stars mark restarts. Global steps and mutations have a symbol each.

    A study of several objectives gets one panel for each, the hypervolume by trial as a share of
    today's, and the front in each objective against the first. Beyond 2000 trials the points
    are thinned evenly, but for the best.

    Args:
        study:
            A study that :class:`NewtonBOSampler` has worked on.

    Returns:
        A :class:`plotly.graph_objects.Figure`.
    """
    return regions_figure(read_study(study), study.metric_names)


def plot_param_relevances(study: Study) -> Figure:
    """Plot how much each parameter moves the objective, in the objective's units.

    A bar is the highest less the lowest value that a Gaussian process predicts as the parameter
    crosses its tried range, with the others held at good trials. The 20 largest are named; with
    more, a curve shows all by rank.

    Args:
        study:
            Any study. The figure is empty until three trials have a value.

    Returns:
        A :class:`plotly.graph_objects.Figure`.
    """
    return relevance_figure(*current_model(study, "plot_param_relevances"), study.metric_names)


def _subplots(**layout: Any) -> Figure:
    from plotly.subplots import make_subplots

    figure = make_subplots(**layout)
    # Assigned, because an update would be merged into the default.
    figure.layout.template = charts.TEMPLATE
    return figure


def _groups(reader: TrialReader) -> dict[tuple[int, str], list[FrozenTrial]]:
    """By region, or for the trials of none by NO_REGION and their kind."""
    scores = {n: score for n, score in reader.replay.results.items() if score is not None}
    best = min(scores, key=scores.__getitem__, default=None)
    stride = math.ceil(len(reader.trials) / MAX_POINTS)
    groups, counts = defaultdict(list), defaultdict[tuple[tuple[int, str], bool], int](int)
    for trial in reader.trials:
        placement, kind = (
            reader.replay.placements.get(trial.number),
            reader.replay.kinds.get(trial.number),
        )
        group = (
            (placement.region, "") if placement else (NO_REGION, kind if kind in _SYMBOLS else "")
        )
        # Counted by group, so that thinning cannot fall in step with the regions' turns.
        counted = group, placement is not None and placement.centre is None
        if counts[counted] % stride == 0 or trial.number == best:
            groups[group].append(trial)
        counts[counted] += 1
    return dict(sorted(groups.items()))


def objective_titles(reader: TrialReader, metric_names: list[str] | None) -> list[str]:
    numbered = [f"Objective {i}" for i in range(len(reader.signs))]
    return metric_names or (numbered if len(numbered) > 1 else ["Objective Value"])


def regions_figure(
    reader: TrialReader, metric_names: list[str] | None, on_a_card: bool = False
) -> Figure:
    """The dashboard's card has no room for several objectives, whose front gets its own cards."""
    n_objectives, titles = len(reader.signs), objective_titles(reader, metric_names)
    several = n_objectives > 1
    panels, beside = [] if several and on_a_card else titles, several and not on_a_card
    last = len(panels) + several + 1
    specs: list[list[dict[str, int] | None]] = [[{}, *[None] * beside] for _ in range(last)]
    front_rows = [last * i // (n_objectives - 1) for i in range(n_objectives)] if beside else []
    for first, end in pairwise(front_rows):
        specs[first][1] = {"rowspan": end - first}
    figure = _subplots(
        rows=last,
        cols=1 + beside,
        specs=specs,
        vertical_spacing=min(0.3 / last, 0.07),
        horizontal_spacing=0.14,
        row_heights=[1] * last if several else [2, 1],
    )
    placements, results = reader.replay.placements, reader.replay.results
    restarts = {number for number, placement in placements.items() if placement.centre is None}
    for (index, kind), trials in _groups(reader).items():
        name = f"Region {index}" if index >= 0 else kind.capitalize() or "Start and other trials"
        colour = COLOURS[index % len(COLOURS)] if index >= 0 else GREY
        valued = [trial for trial in trials if results.get(trial.number)]
        style = {"name": name, "legendgroup": name, "marker_color": colour}
        for row in range(len(panels)):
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
            x=numbers, y=radii, mode="lines", line=line, showlegend=not panels, **below, **style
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
    for row in range(len(panels)):
        values = reader.signs[row] * np.array([s.values[row] for s in results.values() if s])
        figure.update_yaxes(
            row=row + 1, col=1, **charts.scale(Axis.fitting("", values).log, values)
        )
    ticks = _ticks([placement.radius for placement in placements.values()])
    figure.update_yaxes(row=last, col=1, **ticks)
    _name_panels(figure, [*panels, *["Hypervolume"] * several, "Radius"])
    if several:
        _add_hypervolume(figure, reader, last - 1)
        _add_front(figure, Front(reader), titles, front_rows[:-1])
    # The legend grows downwards from below the axis, so it never covers a panel.
    legend = {"yref": "container", "y": 0, "x": 0, "traceorder": "normal"}
    margin = {"l": 10, "r": 20, "t": 60, "b": 10}
    height = _PANEL_HEIGHT * (last + 1) if beside else None
    return figure.update_layout(title="Trust Regions", legend=legend, margin=margin, height=height)


def _name_panels(figure: Figure, titles: list[str]) -> None:
    """Panels are too low for a title along their axis, so each gets its title on top."""
    for row, title in enumerate(titles, 1):
        corner = {"x": 0, "y": 1, "xref": "x domain", "yref": "y domain", "yanchor": "bottom"}
        figure.add_annotation(
            text=plain(title),
            showarrow=False,
            xanchor="left",
            borderpad=0,
            row=row,
            col=1,
            **corner,
        )
        figure.update_xaxes(
            matches="x" if row > 1 else None, showticklabels=row == len(titles), row=row, col=1
        )
    figure.update_xaxes(title="Trial", row=len(titles), col=1)


def _add_hypervolume(figure: Figure, reader: TrialReader, row: int) -> None:
    below = {"row": row, "col": 1}
    figure.update_yaxes(tickformat=".0%", **below)
    if not any(score and not score.violation for score in reader.replay.results.values()):
        return
    numbers, shares = hypervolume_by_trial(reader)
    figure.add_scatter(
        x=[*numbers[charts.thinned(len(numbers))].tolist(), max(reader.replay.results)],
        y=[*shares[charts.thinned(len(numbers))].round(4).tolist(), 1],
        mode="lines",
        line={"shape": "hv", "color": GREY},
        name="Hypervolume",
        showlegend=False,
        **below,
    )


def _add_front(figure: Figure, front: Front, titles: list[str], rows: list[int]) -> None:
    """In the second column, with a chart from each of these rows on."""
    for objective, row in enumerate(rows if len(front.numbers) else (), 1):
        chart, place = front.chart(titles, 0, objective), {"row": row + 1, "col": 2}
        members = next(own for own in charts.traces(chart) if own["name"] == "Front")
        figure.add_trace(members | {"showlegend": False}, **place)
        figure.update_xaxes(**charts.scale(chart.x.log, front.values[:, 0]), **place)
        figure.update_yaxes(**charts.scale(chart.y.log, front.values[:, objective]), **place)
        figure.update_yaxes(title=plain(chart.y.title, _PANEL_LETTERS), **place)
        if row == rows[-1]:
            figure.update_xaxes(title=plain(chart.x.title, _PANEL_LETTERS), **place)


def _ticks(values: list[float]) -> dict[str, Any]:
    """A logarithmic axis with at least two numbers, however narrow or wide the values are."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = math.log10(min(positive)) - _AXIS_MARGIN, math.log10(max(positive)) + _AXIS_MARGIN
    powers = range(math.floor(low), math.ceil(high), math.ceil((high - low) / _MAX_TICKS))
    digits = (1, 2, 5) if high - low < 2 else (1,)
    ticks = [float(f"{digit}e{power}") for power in powers for digit in digits]
    labels = [f"{tick:g}" for tick in ticks]
    return {"type": "log", "range": [low, high], "tickvals": ticks, "ticktext": labels}


def relevance_figure(
    reader: TrialReader, model: StudyModel | None, metric_names: list[str] | None
) -> Figure:
    many = model is not None and len(model.space.indices) > _NAMED_PARAMETERS
    titles = objective_titles(reader, metric_names)
    # The objectives stand side by side, so that each parameter's name has a line to itself.
    figure = _subplots(
        cols=len(titles) + (ranked := many and len(titles) == 1), shared_yaxes=not ranked
    )
    found = [effects(model, i) for i in range(len(titles))]
    by_rank = (name for names in zip_longest(*found) for name in names if name is not None)
    named = list(dict.fromkeys(by_rank))[:_NAMED_PARAMETERS]
    for col, (title, sizes) in enumerate(zip(titles, found, strict=True), 1):
        own = [name for name in named if name in sizes]
        figure.add_bar(
            x=[float(shown_size(sizes[name].size)) for name in own],
            error_x={"array": [2 * sizes[name].std for name in own], "color": GREY, "thickness": 1},
            y=list(map(plain, own)),
            orientation="h",
            marker_color=COLOURS[0],
            name="",
            row=1,
            col=col,
        )
        figure.update_yaxes(type="category", autorange="reversed", dtick=1, row=1, col=col)
        change = plain(f"Change in {title}", _PANEL_LETTERS * 2 // max(len(titles), 1 + ranked) - 4)
        figure.update_xaxes(
            title={"text": change, "font_size": 12}, rangemode="nonnegative", col=col
        )
    if ranked:
        values, names = (
            [float(shown_size(own.size)) for own in found[0].values()],
            map(plain, found[0]),
        )
        marker = {"color": COLOURS[0], "size": 4}
        figure.add_scatter(
            x0=1, y=values, text=list(names), mode="markers", marker=marker, name="", row=1, col=2
        )
        figure.update_xaxes(title={"text": f"All {len(values)}, by rank", "font_size": 12}, col=2)
        figure.update_yaxes(rangemode="tozero", col=2)
    note = "Predicted across its range, with the others held."
    if model is not None and len(model.trials) < _TRIALS_A_PARAMETER * len(model.columns):
        note += f" Rough: only {len(model.trials)} trials."
    return figure.update_layout(
        title=f"How much each parameter matters<br><sub>{note}</sub>",
        showlegend=False,
        margin={"l": 10, "r": 20, "t": 70, "b": 10},
    )
