"""Fit an epidemic model to case counts, and count the runs that each sampler needs."""

import argparse

import numpy as np
import optuna

from optuna_newtonbo import NewtonBOSampler, diagnose, report_residuals

POPULATION, DAYS = 100_000, 120
TRUTH = {"contacts": 0.6, "ill_days": 5.0, "first_cases": 20.0, "measures_day": 32.0, "kept": 0.3}
# A fit is good once its loss is within this factor of the true parameters' loss.
GOOD = 1.2


def simulate(contacts, ill_days, first_cases, measures_day, kept):
    """New cases each day. From about ``measures_day`` on, only a share of the contacts is kept."""
    susceptible, exposed, ill, cases = POPULATION, first_cases, 0.0, []
    for day in range(DAYS):
        rate = contacts * (kept + (1 - kept) / (1 + np.exp((day - measures_day) / 3)))
        infected = susceptible * -np.expm1(-rate * ill / POPULATION)
        cases.append(exposed / 4)
        susceptible, exposed = susceptible - infected, exposed + infected - cases[-1]
        ill += cases[-1] - ill / ill_days
    return np.array(cases)


COUNTS = np.random.default_rng(0).poisson(simulate(**TRUTH))


def residuals_of(params):
    """After this transform, every count has a variance of about 1."""
    return 2 * (np.sqrt(simulate(**params) + 3 / 8) - np.sqrt(COUNTS + 3 / 8))


def objective(trial, reports=True):
    residuals = residuals_of(
        {
            "contacts": trial.suggest_float("contacts", 0.2, 1.5, log=True),
            "ill_days": trial.suggest_float("ill_days", 2, 14, log=True),
            "first_cases": trial.suggest_float("first_cases", 1, 100, log=True),
            "measures_day": trial.suggest_float("measures_day", 10, 70),
            "kept": trial.suggest_float("kept", 0.05, 1),
        }
    )
    if reports:
        report_residuals(trial, residuals)
    return float(residuals @ residuals)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300, help="the most for each sampler")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    target, studies = GOOD * np.sum(residuals_of(TRUTH) ** 2), []
    print(f"Runs to a loss of {target:.0f}")
    for name, sampler, reports in [
        ("Newton-BO with residuals", NewtonBOSampler(seed=args.seed), True),
        ("Newton-BO without", NewtonBOSampler(seed=args.seed), False),
        ("TPE", optuna.samplers.TPESampler(seed=args.seed), False),
    ]:
        study, best = optuna.create_study(sampler=sampler, study_name=name), np.inf
        if studies:
            study.enqueue_trial(studies[0].trials[0].params)
        for _ in range(max(args.trials, 1)):
            trial = study.ask()
            if (best := min(best, study.tell(trial, objective(trial, reports)).value)) <= target:
                break
        runs = trial.number + 1 if best <= target else f"over {trial.number + 1} (loss {best:.0f})"
        print(f"  {name:<26}{runs}")
        studies.append(study)
    # A few more runs sharpen the intervals.
    studies[0].optimize(objective, n_trials=30)
    print(f"\nThe truth is {TRUTH}.\n\n{diagnose(studies[0])}")


if __name__ == "__main__":
    main()
