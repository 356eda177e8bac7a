"""Several processes tune one study through a shared storage. Run it again to continue."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import optuna

from optuna_newtonbo import NewtonBOSampler, trust_regions


def objective(trial: optuna.Trial) -> float:
    return sum(abs(trial.suggest_float(f"x{i}", -5, 5) - i / 5) ** 1.5 for i in range(20))


def work(url: str, n_trials: int) -> None:
    # With a heartbeat, the trial of a worker that died is marked as failed.
    storage = optuna.storages.RDBStorage(url, heartbeat_interval=60)
    study = optuna.load_study(study_name="parallel", storage=storage, sampler=NewtonBOSampler())
    study.optimize(objective, n_trials=n_trials)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--storage", default="sqlite:///parallel.db", help="a database URL")
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--trials", type=int, default=20, help="for each worker")
    args = parser.parse_args()

    study = optuna.create_study(study_name="parallel", storage=args.storage, load_if_exists=True)
    with ProcessPoolExecutor(args.workers) as pool:
        for future in [pool.submit(work, args.storage, args.trials) for _ in range(args.workers)]:
            future.result()

    print(f"Best value {study.best_value:.3g} after {len(study.trials)} trials")
    for region in trust_regions(study):
        print(f"Region {region.index}: best {region.best_value}, radius {region.radius}")
