"""``predict`` on the trials of another sampler, relevances under pruning, and the time taken."""

from __future__ import annotations

import contextlib
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import optuna
from scipy.stats import spearmanr

from benchmarks.advice.monitoring import print_table, sphere
from benchmarks.advice.studies import seeds, subjects, with_error
from optuna_newtonbo import diagnose, predict


def _scores(study: optuna.Study, other: optuna.Study) -> tuple[float, float]:
    """The share of the other's trials within two std, and the rank correlation."""
    found = []
    for trial in other.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
        # The study may never have entered this trial's branch.
        with contextlib.suppress(ValueError):
            prediction = predict(study, trial.params)
            found.append((trial.value, prediction.value, prediction.std))
    seen, values, stds = np.array(found).T
    return float(np.mean(np.abs(seen - values) <= 2 * stds)), spearmanr(seen, values)[0]


def _agreement(reference: dict[str, float], other: dict[str, float]) -> tuple[float, float]:
    """The correlation of two sets of relevances, and their ratio in the reference's largest."""
    pairs = np.array([(size, other.get(name, 0)) for name, size in reference.items()])
    return np.corrcoef(pairs.T)[0, 1], pairs[0, 1] / pairs[0, 0]


def report(reported: bool, data_dir: Path) -> None:
    by_kind, by_verdict, agreements = defaultdict(list), defaultdict(list), defaultdict(list)
    for subject in subjects(reported, data_dir):
        studies = [subject.ours(seed) for seed in seeds(reported, 2)]
        for seed, study in zip(seeds(reported, 2), studies, strict=True):
            by_kind[subject.kind].append(scores := _scores(study, subject.anothers(seed + 50)))
            by_verdict[f"all that are {'' if diagnose(study).trusted else 'not '}trusted"].append(
                scores
            )
        if subject.kind == "after pruning":
            whole = [diagnose(subject.ours(s, prunes=False)).relevances for s in seeds(reported, 2)]
            for own, another, study in zip(whole, whole[::-1], studies, strict=True):
                agreements["with pruning"].append(_agreement(own, diagnose(study).relevances))
                agreements["another seed"].append(_agreement(own, another))
    rows = []
    for kind, found in (by_kind | by_verdict).items():
        covered, ranked = zip(*found, strict=True)
        rows.append([kind, len(found), with_error(covered, ".1%"), with_error(ranked)])
    print_table(["studies", "number", "within two std", "rank correlation"], rows)
    rows = []
    for kind, found in agreements.items():
        correlations, ratios = zip(*found, strict=True)
        quartiles = "{:.2f} [{:.2f}, {:.2f}]".format(*np.quantile(ratios, [0.5, 0.25, 0.75]))
        rows.append([kind, with_error(correlations), quartiles])
    print_table(["relevances", "correlation", "ratio of the largest [quartiles]"], rows)


def report_speed(reported: bool, data_dir: Path) -> None:
    function, rng, rows = sphere(50, 0), np.random.default_rng(0), []
    space = {f"u{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(50)}
    for n_trials in (1000, 10_000):
        study = optuna.create_study()
        for u in rng.random((n_trials, 50)):
            params, value = dict(zip(space, u, strict=True)), function(u) + 0.01 * rng.normal()
            study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
        started = time.process_time()
        diagnose(study)
        rows.append([n_trials, f"{time.process_time() - started:.1f}"])
    print_table(["trials of 50 parameters", "seconds for diagnose"], rows)
