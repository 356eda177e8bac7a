"""What the sampler is doing, read from a study alone."""

from dataclasses import dataclass
from typing import Any

from optuna import Study

from optuna_newtonbo._study.trials.reader import read_study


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
        The regions by index. The list is empty until the first step.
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
