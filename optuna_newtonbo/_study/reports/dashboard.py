"""A callback that keeps our figures current in optuna-dashboard."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.display import cards
from optuna_newtonbo._study.display.charts import MAX_POINTS
from optuna_newtonbo._study.monitoring.extras import require
from optuna_newtonbo._study.monitoring.plots import (
    regions_figure,
    relevance_figure,
)
from optuna_newtonbo._study.monitoring.study_model import current_model
from optuna_newtonbo._study.reports.diagnosis import diagnose
from optuna_newtonbo._study.reports.pictures import FRONT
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


def _journal_has_room(trial: FrozenTrial, n_objectives: int) -> bool:
    """True for every 2nd, 4th, 8th... trial. By number, so that workers share one allowance."""
    count, n_params = trial.number + 1, len(trial.params)
    size = _FIGURE_BYTES + _POINT_BYTES * (min(count, MAX_POINTS) + n_params)
    # A front has a figure for each pair of objectives.
    size *= 1 + 2 * math.comb(n_objectives, 2)
    trials_to_pay = size / (_JOURNAL_SHARE * (_TRIAL_BYTES + _PARAMETER_BYTES * n_params))
    return count % 2 ** max(math.ceil(math.log2(trials_to_pay)), 0) == 0


class DashboardCallback:
    """Callback that shows what we know of a study on its page in optuna-dashboard.

    It stores the findings, the table and the front of :func:`diagnose`, and the figures of
    :func:`plot_trust_regions` and :func:`plot_param_relevances`, in the study. Each overwrites its
    last version. Once a study has them,
    :class:`NewtonBOSampler` gives each new trial the user attributes ``newtonbo_kind``,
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
        ImportError: If optuna-dashboard is not installed.
    """

    def __init__(self, *, min_interval: float = 5.0) -> None:
        self._min_interval = arguments.real("min_interval", min_interval, 0, math.inf)
        require("optuna_dashboard", extra="dashboard")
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
        if not (
            optuna_private.overwrites(study) or _journal_has_room(trial, len(study.directions))
        ):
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
        save = require("optuna_dashboard", extra="dashboard").save_plotly_graph_object
        labels.switch_on(study)
        (reader, model), names = current_model(study, "DashboardCallback"), study.metric_names
        content = diagnose(study)._content
        figures = {
            "newtonbo-findings": cards.findings(content),
            labels.REGIONS_FIGURE: regions_figure(read_study(study), names, on_a_card=True),
            "newtonbo-relevances": relevance_figure(reader, model, names),
        }
        if content.tables:
            figures["newtonbo-table"] = cards.table(content.tables[0])
        fronts = (chart for own in content.pictures if own.title == FRONT for chart in own.charts)
        figures |= {f"newtonbo-front-{i}": cards.chart(own) for i, own in enumerate(fronts)}
        for name, figure in figures.items():
            save(study, figure, graph_object_id=name)
