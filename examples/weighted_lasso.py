"""Tune Lasso penalties, one per feature and then adaptively, beside LassoCV and TPE."""

import argparse
import bz2
import gzip
import io
import lzma
import shlex
import sys
import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import optuna
from matplotlib.figure import Figure
from optuna.samplers import TPESampler
from optuna.trial import BaseTrial
from sklearn.datasets import load_svmlight_file
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import KFold, train_test_split
from sklearn.preprocessing import StandardScaler

from optuna_newtonbo import DashboardCallback, NewtonBOSampler, report_residuals

UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
MIN_ROWS, MAX_FEATURES, SYNTHETIC_ROWS = 20, 2000, 150
# Each penalty ranges over this factor, up to the one that would zero every coefficient.
PENALTY_RANGE = 1000


def synthetic(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Six of 60 features matter. Rows are free, so the held-out error can be nearly exact."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(SYNTHETIC_ROWS + 5000, 60))
    return X, X[:, :6] @ np.linspace(2, 1, 6) + 1.5 * rng.normal(size=len(X))


def read_libsvm(path: Path) -> tuple[np.ndarray, np.ndarray]:
    content = path.read_bytes()
    for magic, unpack in UNPACKERS.items():
        if content.startswith(magic):
            content = unpack(content)
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    X, y = load_svmlight_file(io.BytesIO("\n".join(text.splitlines()).encode()))
    if len(y) < MIN_ROWS or not X.nnz or X.shape[1] > MAX_FEATURES:
        raise ValueError(
            f"it has {len(y)} rows of {X.shape[1] if X.nnz else 0} features, and the example needs "
            f"at least {MIN_ROWS} rows of 1 to {MAX_FEATURES} features"
        )
    if not (np.isfinite(X.data).all() and np.isfinite(y).all()):
        raise ValueError("it holds NaN or infinite values")
    if y.min() == y.max():
        raise ValueError("every row has the same target")
    return X.toarray(), y


def residuals(
    penalties: np.ndarray, X: np.ndarray, y: np.ndarray, fit: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """Dividing a feature by its penalty makes a plain Lasso a weighted one."""
    model = Lasso(alpha=1.0, precompute=True).fit(X[fit] / penalties, y[fit])
    return model.predict(X[held] / penalties) - y[held]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a LIBSVM file, plain, .gz, .bz2 or .xz")
    parser.add_argument("--trials", type=int, default=200, help="default 200; adaptive: at most 40")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--storage", help="a database URL such as sqlite:///lasso.db; resumes")
    parser.add_argument("--plot", type=Path, default=Path("weighted_lasso.png"))
    args = parser.parse_args()
    if args.trials < 1 or not 0 <= args.seed < 2**32:
        parser.error("--trials must be at least 1, and --seed from 0 to 2**32 - 1")
    if not args.plot.parent.is_dir():
        parser.error(f"--plot: the folder {args.plot.parent} does not exist")
    return args


def main() -> None:
    args = parse_arguments()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore", ConvergenceWarning)
    try:
        X, y = read_libsvm(args.data) if args.data else synthetic(args.seed)
    except (OSError, ValueError, EOFError, OverflowError, zlib.error, lzma.LZMAError) as cause:
        sys.exit(f"Cannot read {args.data} as LIBSVM data (label index:value ...): {cause}")
    try:
        storage = optuna.storages.get_storage(args.storage)
    except Exception as cause:
        sys.exit(f"Cannot open the storage {args.storage}: {str(cause).splitlines()[0]}")

    size = None if args.data else SYNTHETIC_ROWS  # None holds out a quarter.
    train, test = train_test_split(np.arange(len(y)), train_size=size, random_state=args.seed)
    X = StandardScaler().fit(X[train]).transform(X)
    splitter = KFold(5, shuffle=True, random_state=args.seed)
    splits = [(train[fit], train[held]) for fit, held in splitter.split(train)] + [(train, test)]
    largest = float(np.abs(X[train].T @ y[train]).max() / len(train)) or 1.0
    names = [f"penalty_{j}" for j in range(X.shape[1])]
    alpha = LassoCV(cv=splitter).fit(X[train], y[train]).alpha_
    # Each split has its own first fit, which must not see the rows that will judge it.
    pilots = [np.abs(Lasso(alpha).fit(X[fit], y[fit]).coef_) / largest for fit, _ in splits]

    def per_feature(trial: BaseTrial) -> list[np.ndarray]:
        shares = [trial.suggest_float(name, 1 / PENALTY_RANGE, 1, log=True) for name in names]
        return [largest * np.array(shares)] * len(splits)

    def adaptive(trial: BaseTrial) -> list[np.ndarray]:
        """The larger a feature's first coefficient, the smaller its penalty."""
        scale = trial.suggest_float("scale", 1 / PENALTY_RANGE, 1, log=True)
        floor = trial.suggest_float("floor", 1e-3, 1, log=True)
        power = trial.suggest_float("power", 0, 2)
        return [largest * scale * (pilot + floor) ** -power for pilot in pilots]

    def cross_validate(penalties: list[np.ndarray], trial: BaseTrial | None = None) -> float:
        folds = [residuals(penalties[i], X, y, *splits[i]) for i in range(5)]
        if trial is not None:
            report_residuals(trial, np.concatenate(folds))
        return float(np.mean([np.mean(fold**2) for fold in folds]))

    print(f"{len(names)} penalties, {len(train)} training rows, {len(test)} held out")
    found = {("one for all", "LassoCV"): [np.full(len(names), alpha)] * len(splits)}
    axes = Figure(figsize=(7, 4), layout="constrained").subplots()
    axes.axhline(cross_validate(*found.values()), color="grey", linestyle="--", label="LassoCV")
    # The checksum keeps studies of different data apart in one storage.
    data_name = f"{zlib.crc32(np.c_[X, y].round(6).tobytes()):08x}"
    if args.storage:
        print(f"To watch: optuna-dashboard {shlex.quote(args.storage)}")

    forms = [
        ("per feature", per_feature, args.trials),
        ("adaptive", adaptive, min(args.trials, 40)),
    ]
    for (form, suggest, n_trials), sampler in product(forms, [NewtonBOSampler, TPESampler]):
        label = sampler.__name__
        name = f"lasso-{data_name}-{label}-{args.seed}" + "-adaptive" * (suggest is adaptive)
        study = optuna.create_study(
            sampler=sampler(seed=args.seed), storage=storage, study_name=name, load_if_exists=True
        )
        if not study.trials and sampler is TPESampler and suggest is per_feature:
            # Ours begins at the midpoint, so TPE gets that head start too.
            study.enqueue_trial(dict.fromkeys(names, PENALTY_RANGE**-0.5))
        callbacks = [DashboardCallback()] if args.storage and sampler is NewtonBOSampler else []
        complete = (optuna.trial.TrialState.COMPLETE,)
        print(f"{form}, {label}", flush=True)
        study.optimize(
            lambda trial, suggest=suggest: cross_validate(suggest(trial), trial),
            n_trials=max(n_trials - len(study.get_trials(False, complete)), 0),
            callbacks=callbacks,
            show_progress_bar=True,
        )
        for callback in callbacks:
            callback.refresh(study)
        found[form, label] = suggest(study.best_trial)
        best = np.minimum.accumulate([trial.value for trial in study.get_trials(False, complete)])
        axes.plot(np.arange(len(best)) + 1, best, label=f"{form}, {label}")

    print(f"\nMean squared error\n{'penalties':<13}{'tuned by':<17}cross-validated    held out")
    for (form, label), penalties in found.items():
        held_out = np.mean(residuals(penalties[-1], X, y, train, test) ** 2)
        print(f"{form:<13}{label:<17}{cross_validate(penalties):>15.4g}{held_out:>12.4g}")
    print("\nJudge a sampler by the cross-validated error, which is all that it sees.")
    print("Judge a model by the held-out error. Many free penalties can overfit the folds, and")
    print("a better search then overfits more. The adaptive form tunes only three numbers.")
    axes.set(xlabel="Trial", ylabel="Best cross-validated error")
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.5 * axes.lines[0].get_ydata()[0]))
    axes.legend()
    axes.figure.savefig(args.plot, dpi=120)
    print(f"Saved {args.plot}")


if __name__ == "__main__":
    main()
