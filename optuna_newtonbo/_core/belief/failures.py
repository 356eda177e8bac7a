"""Where trials fail, as one more constraint."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Mask
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.surrogate import Model

# Labels of success and failure jump, and some failures have nothing to do with the parameters.
FAILURE_NOISE = Normal(-4.0, 1.5)
# The place is to blame once the half of the trials that looks safer has fewer of the failures than
# chance would give it this often.
_SIGNIFICANCE = 0.02
# Where most trials fail, there are few successes to judge by, and the place is the likelier cause.
_SIGNIFICANCE_OF_FEW = 0.13
# The search keeps to where the modelled share of failures is below this, or this far above the
# share that fails by chance.
_TOLERATED_RISK, _TOLERATED_RISK_BY_CHANCE = 0.13, 0.35
# At a border, the gain that lies beyond outweighs any small chance of success. So each failure
# among the latest trials, after the first, raises that chance to this power, up to so many times.
_CAUTION, _MAX_RAISES = 5.0, 9


def strikes_by_chance(gp: GaussianProcess, hit: Mask) -> bool:
    """Whether a GP of these labels cannot tell, from the other points, which ones were hit."""
    safer, riskier = np.array_split(hit[gp.left_out()[0].argsort()], [len(hit) // 2])
    # The rarer outcome is the one that can show a pattern.
    if 2 * hit.sum() <= len(hit):
        return bool(bdtr(safer.sum(), hit.sum(), 0.5) > _SIGNIFICANCE)
    return bool(bdtr((~riskier).sum(), (~hit).sum(), 0.5) > _SIGNIFICANCE_OF_FEW)


@dataclass(frozen=True)
class FailureModel:
    # A failure makes the search more cautious for this many trials.
    memory: int
    noise_floor: float

    def prior(self, fine: Prior) -> Prior:
        return replace(fine.without(TREND), noise=FAILURE_NOISE, noise_floor=self.noise_floor)

    def bound(self, model: Model, failed: Mask) -> Bound:
        """Caution helps only where the place is to blame. Else it would halt the search."""
        gp, warp, rows = model
        # The labels are 0 and 1, so a share lies between their warped values in proportion.
        success, failure = warp(np.array([0.0, 1.0])).tolist()
        if strikes_by_chance(gp, failed[rows]):
            tolerated = 1 - (1 - _TOLERATED_RISK_BY_CHANCE) * (1 - failed[rows].mean())
            return Bound(gp, success + tolerated * (failure - success))
        raises = min(max(int(np.count_nonzero(failed[-self.memory :])) - 1, 0), _MAX_RAISES)
        return Bound(gp, success + _TOLERATED_RISK * (failure - success), _CAUTION**raises)


# With less noise, trials on both sides of a border blow up sigma everywhere else.
DEFAULT = FailureModel(memory=30, noise_floor=math.exp(FAILURE_NOISE.mean))
