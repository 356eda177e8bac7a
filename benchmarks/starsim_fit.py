"""A calibration through Starsim's own class. It needs the extra `integrations`."""

from __future__ import annotations

from typing import Any

import numpy as np
import optuna
import starsim as ss

from benchmarks.problems.base import Array
from benchmarks.reporting.tables import markdown, number
from benchmarks.scorecard.families import FIRST_SEED
from optuna_newtonbo import NewtonBOSampler, recommend, report_residuals

TRIALS, SEEDS, _REPLICATES = 30, 8, 8
_TRUTH = {"beta": 0.06, "init_prev": 0.02, "duration": 7.0, "p_death": 0.1}
_RANGES = {
    "beta": (0.01, 0.5),
    "init_prev": (0.002, 0.1),
    "duration": (1, 20),
    "p_death": (0.01, 0.5),
}
_SIM = ss.Sim(n_agents=3000, dur=30, networks="random", verbose=0)


def _build(sim: ss.Sim, calib_pars: dict[str, Any]) -> ss.Sim:
    beta, start, duration, deaths = (calib_pars[name]["value"] for name in _TRUTH)
    sim.pars.rand_seed = calib_pars["rand_seed"]
    sim.pars.diseases = ss.SIR(
        beta=ss.peryear(beta), init_prev=start, dur_inf=ss.years(duration), p_death=deaths
    )
    return sim


def _roots(sim: ss.Sim) -> Array:
    return np.sqrt(np.append(sim.results.sir.n_infected.values, sim.results.cum_deaths.values))


def _run(params: dict[str, float], seed: int) -> Array:
    given = {name: {"value": params[name]} for name in _TRUTH}
    return _roots(_build(_SIM.copy(), given | {"rand_seed": seed}).run())


def calibrate(data: Array, sampler: Any, reports: bool) -> optuna.Study:
    class Fit(ss.Calibration):
        def run_trial(self, trial: optuna.Trial) -> float:
            residuals = super().run_trial(trial)
            if reports:
                report_residuals(trial, residuals)
            return float(np.sum(residuals**2))

    ranges = {n: {"low": low, "high": high, "log": True} for n, (low, high) in _RANGES.items()}
    options = {"total_trials": TRIALS, "n_workers": 1, "keep_db": True, "verbose": False}
    fit = Fit(
        _SIM,
        ranges,
        build_fn=_build,
        eval_fn=lambda sim: _roots(sim) - data,
        sampler=sampler,
        **options,
    )
    return fit.calibrate().study


def main() -> None:
    data = _run(_TRUTH, 0)

    def loss(params: dict[str, float]) -> float:
        """On seeds that the calibration has not seen."""
        runs = [_run(params, 10**7 + i) for i in range(_REPLICATES)]
        return float(np.square(runs - data).sum(1).mean())

    rows = [["the true parameters", number(loss(_TRUTH))]]
    for name, make, reports in (
        ("ours, with residuals", NewtonBOSampler, True),
        ("ours, without", NewtonBOSampler, False),
        ("TPE", optuna.samplers.TPESampler, False),
    ):
        studies = (calibrate(data, make(seed=FIRST_SEED + i), reports) for i in range(SEEDS))
        quartiles = np.quantile([loss(recommend(s).params) for s in studies], [0.5, 0.25, 0.75])
        rows.append([name, "{} [{}, {}]".format(*map(number, quartiles))])
    print(markdown([f"after {TRIALS} runs", "loss of the recommendation [quartiles]"], rows))


if __name__ == "__main__":
    main()
