"""A callback that keeps our figures current in optuna-dashboard."""

from __future__ import annotations

import html
import math
import textwrap
import time
import warnings
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.monitoring.extras import require
from optuna_newtonbo._study.monitoring.plots import MAX_POINTS, regions_figure, relevance_figure
from optuna_newtonbo._study.monitoring.study_model import current_model
from optuna_newtonbo._study.reports.diagnosis import diagnose
from optuna_newtonbo._study.samplers import arguments, isolation
from optuna_newtonbo._study.storage import labels, old_pickles, optuna_private
from optuna_newtonbo._study.trials.reader import read_study

# Drawing waits at least this many times as long as it last took.
_REST_FACTOR = 10
# Bytes in a journal, roughly: of a trial and each parameter, and of the figures and each point
# or parameter in them.
_TRIAL_BYTES, _PARAMETER_BYTES = 700, 250
_FIGURE_BYTES, _POINT_BYTES = 8500, 40
# The figures may add this share to what the trials write.
_JOURNAL_SHARE = 0.5
# The findings must fit one card: letters in a row, and pixels of one row's font and of all.
_COLUMNS, _LARGEST_FONT, _TEXT_HEIGHT = 85, 12, 305


def _journal_has_room(trial: FrozenTrial) -> bool:
    """True for every 2nd, 4th, 8th... trial. By number, so that workers share one allowance."""
    count, n_params = trial.number + 1, len(trial.params)
    size = _FIGURE_BYTES + _POINT_BYTES * (min(count, MAX_POINTS) + n_params)
    trials_to_pay = size / (_JOURNAL_SHARE * (_TRIAL_BYTES + _PARAMETER_BYTES * n_params))
    return count % 2 ** max(math.ceil(math.log2(trials_to_pay)), 0) == 0


def _findings_figure(study: Study) -> Any:
    """The dashboard shows figures alone, and its note is the user's own."""
    rows = []
    for title, sentences in diagnose(study)._content.findings:
        wrapped = textwrap.wrap(" ".join(sentences), _COLUMNS)
        rows += [f"<b>{title}</b>", *(html.escape(row, quote=False) for row in wrapped)]
    text = {"text": "<br>".join(rows), "align": "left", "showarrow": False}
    place = {"x": 0, "y": 1, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "top"}
    size = min(_LARGEST_FONT, _TEXT_HEIGHT / len(rows))
    layout = {
        "title": {"text": "Findings", "x": 0.05},
        "annotations": [text | place | {"font": {"size": size}}],
        "margin": {"l": 20, "r": 10, "t": 45, "b": 0},
        "template": {"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}},
    }
    return require("plotly.graph_objects", "plotly").Figure(layout=layout)


class DashboardCallback:
    """Callback that shows what we know of a study on its page in optuna-dashboard.

    It stores the findings of :func:`diagnose`, and the figures of :func:`plot_trust_regions` and
    :func:`plot_param_relevances`, in the study. Each overwrites its last version. Once a study has
    them, :class:`NewtonBOSampler` gives each new trial the user attributes ``newtonbo_kind``,
    ``newtonbo_region`` and ``newtonbo_radius``. Call :meth:`refresh` before the first trial to
    label that one too, or to label a study driven by ``ask`` and ``tell``.

    Example:

        .. testcode::

            callback = DashboardCallback()
            study.optimize(objective, n_trials=100, callbacks=[callback])
            callback.refresh(study)

    Args:
        min_interval:
            The fewest seconds between two updates. The pause grows if drawing would take more
            than a tenth of the time. A journal keeps every version, so there updates also wait
            until the trials have written more than the figures will.

    Raises:
        ImportError: If Plotly or optuna-dashboard is not installed.
    """

    def __init__(self, *, min_interval: float = 5.0) -> None:
        self._min_interval = arguments.real("min_interval", min_interval, 0, math.inf)
        require("plotly", "plotly")
        require("optuna_dashboard", "optuna-dashboard")
        self._due: dict[str, float] = {}
        self._warned = False

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_min_interval", "_due", "_warned")
        of_a_subclass = {k: v for k, v in vars(self).items() if k not in rebuilt}
        return {"min_interval": self._min_interval, **of_a_subclass}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = old_pickles.callback_state(state)
        DashboardCallback.__init__(self, min_interval=state.pop("min_interval"))
        vars(self).update(state)

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        labels.switch_on(study)
        if not (optuna_private.overwrites(study) or _journal_has_room(trial)):
            return
        with isolation.exclusive():
            if time.time() < self._due.get(study.study_name, 0):
                return
            started = time.time()
            try:
                self.refresh(study)
            except Exception as error:
                if isolation.raised_by_the_host(error, any_class=True):
                    raise
                # A figure is not worth an expensive study. Two workers can collide in saving it.
                if not self._warned:
                    self._warned = True
                    message = f"The dashboard's figures were not updated: {error!r}."
                    warnings.warn(message, RuntimeWarning, stacklevel=2)
            rest = _REST_FACTOR * (time.time() - started) if self._min_interval else 0
            self._due[study.study_name] = time.time() + max(self._min_interval, rest)

    def refresh(self, study: Study) -> None:
        """Update the figures now. It also turns the labels on for this study's next trials.

        Args:
            study:
                The study whose figures are stored.
        """
        save = require("optuna_dashboard", "optuna-dashboard").save_plotly_graph_object
        labels.switch_on(study)
        (reader, model), names = current_model(study, "DashboardCallback"), study.metric_names
        save(study, regions_figure(read_study(study), names), graph_object_id=labels.REGIONS_FIGURE)
        save(study, relevance_figure(reader, model, names), graph_object_id="newtonbo-relevances")
        save(study, _findings_figure(study), graph_object_id="newtonbo-findings")
