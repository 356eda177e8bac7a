"""What the sampler is doing, read from a study alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from optuna import Study

from optuna_newtonbo._core.acquisition.outcomes import Surrogates
from optuna_newtonbo._core.search.settings import DEFAULT
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.trials.arrays import TrialArrays
from optuna_newtonbo._study.trials.encoding import Encoding
from optuna_newtonbo._study.trials.reader import TrialReader, read_study

_MIN_RESULTS = 3


@dataclass(frozen=True, kw_only=True)
class TrustRegion:
    """The state of one trust region, as :func:`trust_regions` returns it.

    Attributes:
        index:
            The region's number. With the default settings and one objective, region 0 follows
            the best point.
        center:
            Parameters of the trial at the centre. :obj:`None` while a restart has no result.
        center_trial_number:
            That trial's number, or :obj:`None`.
        best_value:
            The best value since the region last opened, feasible trials first. :obj:`None` if it
            has none yet, or if the study has several objectives.
        center_values:
            The centre's value in each objective, or :obj:`None`.
        radius:
            Half the side of the box, as a share of each range, before the sides are stretched by
            the model's lengthscales.
        n_restarts:
            How often the region has moved to a point from the restart sampler.
    """

    index: int
    center: dict[str, Any] | None
    center_trial_number: int | None
    best_value: float | None
    center_values: list[float] | None
    radius: float
    n_restarts: int


def trust_regions(study: Study) -> list[TrustRegion]:
    """Return the trust regions of a study.

    The study may be a loaded one, with any sampler.

    Args:
        study:
            A study that :class:`NewtonBOSampler` has worked on.

    Returns:
        The regions by index. The list is empty until the start design is done.
    """
    reader = read_study(study)
    trials, found = dict(enumerate(reader.trials)), []
    for index, region in sorted(reader.regions().items()):
        centre = None if region.centre is None else trials.get(region.centre)
        best = None if region.best is None or len(reader.signs) > 1 else trials[region.best]
        found.append(
            TrustRegion(
                index=index,
                center=dict(centre.params) if centre else None,
                center_trial_number=centre.number if centre else None,
                best_value=best.value if best else None,
                center_values=list(centre.values) if centre and centre.values else None,
                radius=region.radius,
                n_restarts=region.restarts,
            )
        )
    return found


def relevances(reader: TrialReader) -> dict[str, float]:
    """Each parameter's share of the inverse squared lengthscales, largest first.

    Several objectives count equally. Empty while there are too few results.
    """
    if not reader.space():
        return {}
    with isolation.numerics():
        space = Encoding(reader.space())
        arrays = TrialArrays(reader, space)
        history = arrays.history([], np.empty((0, space.cube.dim)))
        if np.count_nonzero(~history.failed) < _MIN_RESULTS:
            return {}
        shares = np.zeros(len(space.names))
        # The coarse model ties its lengthscales too tightly to rank them.
        surrogates = Surrogates(replace(DEFAULT.prior, coarse=None))
        for model in surrogates.update(history).objectives:
            squares = space.cube.per_parameter(model.gp.kernel.axis_lengthscales**-2)
            shares += squares / squares.sum()
    ranked = sorted(
        zip(space.names, (shares / shares.sum()).tolist(), strict=True), key=lambda p: -p[1]
    )
    return dict(ranked)
