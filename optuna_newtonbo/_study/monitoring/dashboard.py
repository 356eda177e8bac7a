"""A callback that keeps our figures current in optuna-dashboard."""

from __future__ import annotations

import math
import time
import warnings
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.monitoring.extras import require
from optuna_newtonbo._study.monitoring.plots import regions_figure, relevance_figure
from optuna_newtonbo._study.samplers import arguments, isolation
from optuna_newtonbo._study.storage import labels, old_pickles
from optuna_newtonbo._study.trials.reader import read_study

# Drawing waits at least this many times as long as it last took.
_REST_FACTOR = 10


class DashboardCallback:
    """Callback that shows the trust regions on the study's page in optuna-dashboard.

    It stores the figures of :func:`plot_trust_regions` and :func:`plot_param_relevances` in the
    study, each overwriting its last version. With it, :class:`NewtonBOSampler` also gives each
    trial the user attributes ``newtonbo_kind``, ``newtonbo_region`` and ``newtonbo_radius``, from
    the second trial on: Optuna calls a callback only when a trial can no longer be changed.

    Example:

        .. testcode::

            callback = DashboardCallback()
            study.optimize(objective, n_trials=100, callbacks=[callback])
            callback.refresh(study)

    Args:
        min_interval:
            The fewest seconds between two updates. The pause grows if drawing would take more
            than a tenth of the time.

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
        labels.wanted.add(study.study_name)
        with isolation.exclusive():
            if time.time() < self._due.get(study.study_name, 0):
                return
            started = time.time()
            try:
                self.refresh(study)
            except Exception as error:
                # A figure is not worth an expensive study. Two workers can collide in saving it.
                if not self._warned:
                    self._warned = True
                    message = f"The dashboard's figures were not updated: {error!r}."
                    warnings.warn(message, RuntimeWarning, stacklevel=2)
            rest = _REST_FACTOR * (time.time() - started) if self._min_interval else 0
            self._due[study.study_name] = time.time() + max(self._min_interval, rest)

    def refresh(self, study: Study) -> None:
        """Update the figures now. Call it after ``optimize`` to include the last trials.

        Args:
            study:
                The study whose figures are stored.
        """
        save = require("optuna_dashboard", "optuna-dashboard").save_plotly_graph_object
        reader = read_study(study)
        save(study, regions_figure(reader, study.metric_names), graph_object_id="newtonbo-regions")
        save(study, relevance_figure(reader), graph_object_id="newtonbo-relevances")
