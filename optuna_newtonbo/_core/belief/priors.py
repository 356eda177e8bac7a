"""The priors of the published method's model, and of the default's fine and coarse ones."""

from __future__ import annotations

import math

from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, ROUGH, TREND, Term
from optuna_newtonbo._core.model.scale import WARPED
from optuna_newtonbo._core.model.tie import FixedTie, LearnedTie

# The noise of a deterministic objective: far below the jitter, and held there.
NO_NOISE = Normal(-30.0, 1e-3)

# LogNormal(sqrt 2 + ln(D) / 2, sqrt 3) and LogNormal(-4, 1). The authors maximise the density of
# the variable and not of its logarithm, which lowers each mean by its variance.
PUBLISHED = Prior(
    terms=(Term(RBF),),
    common=Normal(math.sqrt(2) - 3, 1e-3),
    tie=FixedTie(math.sqrt(3)),
    noise=Normal(-4.0 - 1, 1.0),
    noise_floor=1e-4,
    refit_growth=0.07,
)

FINE = Prior(
    terms=(Term(RBF), Term(MATERN_52, sharpness=16.0, name=ROUGH)),
    weights={ROUGH: Normal(-5.0, 2.0), TREND: Normal(-4.0, 3.0)},
    common=Normal(-1.0, 0.7),
    tie=LearnedTie(0.5),
    noise=Normal(-6.5, 3.0),
    scale=WARPED,
    steps_after_few=1,
    max_points=500,
    points_per_column=20,
)

# It looks past the bumps that the fine one follows. It has no warp, which would flatten the poor
# values among which a restart must find its way.
COARSE = Prior(
    terms=(Term(MATERN_52),),
    common=Normal(-1.0, 0.1),
    tie=FixedTie(0.3),
    # With more noise, a narrow good basin among poor values is explained away as luck.
    noise=Normal(-5.0, 1.0, ceiling=-2.0),
    max_points=500,
    points_per_column=20,
)
