"""Fit an epidemic model to case counts with three samplers, and check the fit's intervals."""

import argparse

import numpy as np
import optuna

from optuna_newtonbo import NewtonBOSampler, posterior, report_residuals

POPULATION, DAYS = 100_000, 120
TRUTH = {"contacts": 0.6, "ill_days": 5.0, "first_cases": 20.0, "measures_day": 32.0, "kept": 0.3}
# Each parameter's range, and whether its scale is logarithmic.
RANGES = {
    "contacts": (0.2, 1.5, True),
    "ill_days": (2, 14, True),
    "first_cases": (1, 100, True),
    "measures_day": (10, 70, False),
    "kept": (0.05, 1, False),
}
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
    return 2 * (np.sqrt(simulate(**params) + 1 / 4) - np.sqrt(COUNTS + 3 / 8))


def objective(trial, reports=True):
    residuals = residuals_of(
        {name: trial.suggest_float(name, a, b, log=log) for name, (a, b, log) in RANGES.items()}
    )
    if reports:
        report_residuals(trial, residuals)
    return float(residuals @ residuals)


def reference(start, steps, chains=200):
    """Draws by Metropolis on the simulator itself, with the exact Poisson likelihood."""
    rng, (low, high, log) = (
        np.random.default_rng(0),
        map(np.array, zip(*RANGES.values(), strict=True)),
    )

    def values(x):
        return np.where(log, np.exp(x), x)

    def log_density(x):
        means = simulate(*values(x).clip(low, high).T)
        inside = ((low < values(x)) & (values(x) < high)).all(1)
        return np.where(inside, COUNTS @ np.log(means) - means.sum(0), -np.inf)

    x = np.array([start[name] for name in RANGES]) * rng.normal(1, 0.002, (chains, len(RANGES)))
    x = np.where(log, np.log(x), x)
    logs, draws = log_density(x), []
    for _ in range(steps):
        new = x + rng.uniform(0, 1, (chains, 1)) * (rng.permutation(x) - rng.permutation(x))
        taken = logs - (new_logs := log_density(new)) < rng.exponential(size=chains)
        x[taken], logs[taken] = new[taken], new_logs[taken]
        draws.append(values(x))
    return np.vstack(draws[steps // 2 :]), steps * chains


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300, help="the most for each sampler")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=3000, help="of the reference's chains")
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
    study = studies[0]
    study.optimize(objective, n_trials=80)
    intervals = posterior(study).intervals
    draws, runs = reference(study.best_params, max(args.steps, 1))
    heading = f"ours, {len(study.trials)} runs"
    print(f"\n{'95% intervals':<16}{'truth':<8}{heading:<20}MCMC, {runs:,} runs")
    for name, ends in zip(RANGES, np.quantile(draws, [0.025, 0.975], axis=0).T, strict=True):
        ours, theirs = (f"{a:.3g} to {b:.3g}" for a, b in (intervals[name], ends))
        print(f"  {name:<14}{TRUTH[name]:<8g}{ours:<20}{theirs}")


if __name__ == "__main__":
    main()
