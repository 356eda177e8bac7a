"""Plotly figures of a study's regions and of its parameters' relevance."""

from __future__ import annotations

import html
import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.monitoring.extras import require
from optuna_newtonbo._study.monitoring.inspection import relevances
from optuna_newtonbo._study.trials.reader import TrialReader, read_study

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_GREY = "#999999"
_NAMED_PARAMETERS = 20
# Keeps the figure that the dashboard stores at a bounded size.
_MAX_POINTS = 2000
# Positive values that span more than this factor get a logarithmic axis.
_LOG_SPAN = 100


def plot_trust_regions(study: Study) -> Figure:
    """Plot the values by trial, coloured by region, above the radii. Stars mark restarts.

    A study of several objectives gets one panel for each. Beyond 2000 trials the points are
    thinned evenly, but for the best.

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
    """Plot which parameters the model finds relevant.

    Relevance is a parameter's share of the inverse squared lengthscales of a Gaussian process
    fitted to the trials. The 20 most relevant are named; with more, a curve shows all by rank.

    Args:
        study:
            Any study. The figure is empty until three trials have a value.

    Returns:
        A :class:`plotly.graph_objects.Figure`.

    Raises:
        ImportError: If Plotly is not installed.
    """
    return relevance_figure(read_study(study))


def _subplots(**layout: Any) -> Figure:
    return require("plotly.subplots", "plotly").make_subplots(**layout)


def _trials_by_region(reader: TrialReader) -> dict[int, list[FrozenTrial]]:
    """-1 holds the trials of no region."""
    scores = {n: score for n, score in reader.replay.results.items() if score is not None}
    best = min(scores, key=scores.__getitem__, default=None)
    stride = math.ceil(len(reader.trials) / _MAX_POINTS)
    groups, counts = defaultdict(list), defaultdict[tuple[int, bool], int](int)
    for trial in reader.trials:
        placement = reader.replay.placements.get(trial.number)
        # Counted by group, so that thinning cannot fall in step with the regions' turns.
        group = (placement.region, placement.centre is None) if placement else (-1, False)
        if counts[group] % stride == 0 or trial.number == best:
            groups[group[0]].append(trial)
        counts[group] += 1
    return dict(sorted(groups.items()))


def regions_figure(reader: TrialReader, metric_names: list[str] | None) -> Figure:
    n_objectives = len(reader.signs)
    numbered = [f"Objective {i}" for i in range(n_objectives)]
    titles = metric_names or (numbered if n_objectives > 1 else ["Objective Value"])
    figure = _subplots(
        rows=n_objectives + 1,
        shared_xaxes=True,
        vertical_spacing=0.04,
        row_heights=[2] * n_objectives + [1],
    )
    placements, results = reader.replay.placements, reader.replay.results
    restarts = {number for number, placement in placements.items() if placement.centre is None}
    for index, trials in _trials_by_region(reader).items():
        name = f"Region {index}" if index >= 0 else "Start and other trials"
        colour = _COLOURS[index % len(_COLOURS)] if index >= 0 else _GREY
        valued = [trial for trial in trials if results.get(trial.number)]
        style = {"name": name, "legendgroup": name, "marker_color": colour}
        for row in range(n_objectives):
            figure.add_scatter(
                x=[trial.number for trial in valued],
                y=[trial.values[row] for trial in valued],
                mode="markers",
                showlegend=row == 0,
                row=row + 1,
                col=1,
                **style,
            )
        if index < 0:
            continue
        numbers = [trial.number for trial in trials]
        below = {"row": n_objectives + 1, "col": 1}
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
        figure.update_yaxes(title=title, type="log" if wide else "linear", row=row + 1)
    figure.update_yaxes(title="Radius", type="log", dtick=1, row=n_objectives + 1)
    figure.update_xaxes(title="Trial", row=n_objectives + 1)
    legend = {"orientation": "h", "y": 1.0, "yanchor": "bottom"}
    return figure.update_layout(title="Trust Regions", template="plotly_white", legend=legend)


def relevance_figure(reader: TrialReader) -> Figure:
    require("plotly", "plotly")
    shares = relevances(reader)
    names, values = [html.escape(name) for name in shares], list(shares.values())
    many = len(names) > _NAMED_PARAMETERS
    figure = _subplots(cols=1 + many, horizontal_spacing=0.12)
    figure.add_bar(
        x=values[:_NAMED_PARAMETERS],
        y=names[:_NAMED_PARAMETERS],
        orientation="h",
        marker_color=_COLOURS[0],
        name="Relevance",
    )
    figure.update_yaxes(type="category", autorange="reversed", dtick=1, col=1)
    figure.update_xaxes(title="Share of 1 / lengthscale²", tickformat=".1%", col=1)
    if many:
        figure.add_scatter(
            x=list(range(1, len(names) + 1)),
            y=[float(f"{value:.3g}") for value in values],
            text=names,
            mode="markers",
            marker={"color": _COLOURS[0], "size": 4},
            name="Relevance",
            row=1,
            col=2,
        )
        figure.update_xaxes(title=f"All {len(names)} parameters, by rank", col=2)
        figure.update_yaxes(type="log", exponentformat="power", dtick=1, col=2)
    return figure.update_layout(
        title="Parameter Relevances", template="plotly_white", showlegend=False
    )
