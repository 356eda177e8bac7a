"""Evaluate trials on a Dask cluster. Only this process needs Optuna and the sampler."""

import argparse

import optuna
from dask.distributed import Client, Future, as_completed

from optuna_newtonbo import NewtonBOSampler

SPACE = {f"x{i}": optuna.distributions.FloatDistribution(-5, 5) for i in range(20)}


def evaluate(params: dict[str, float]) -> float:
    return sum(abs(value - i / 5) ** 1.5 for i, value in enumerate(params.values()))


def optimize(study: optuna.Study, client: Client, n_trials: int, n_workers: int) -> None:
    trials: dict[Future, optuna.Trial] = {}
    finished = as_completed()

    def submit() -> None:
        trial = study.ask(SPACE)
        future = client.submit(evaluate, trial.params, pure=False)
        trials[future] = trial
        finished.add(future)

    for _ in range(min(n_workers, n_trials)):
        submit()
    for n_done, future in enumerate(finished, 1):
        trial = trials.pop(future)
        if future.status == "finished":
            study.tell(trial, future.result())
        else:
            print(f"Trial {trial.number} ended as {future.status}")
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
        if n_done + len(trials) < n_trials:
            submit()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", help="such as tcp://host:8786; by default a local cluster")
    parser.add_argument("--workers", type=int, default=4, help="trials that run at one time")
    parser.add_argument("--trials", type=int, default=80)
    args = parser.parse_args()

    local = {"n_workers": args.workers, "threads_per_worker": 1, "dashboard_address": None}
    study = optuna.create_study(sampler=NewtonBOSampler())
    with Client(args.scheduler) if args.scheduler else Client(**local) as client:
        optimize(study, client, args.trials, args.workers)
    print(f"Best value {study.best_value:.3g} after {len(study.trials)} trials")
