"""Tune one Lasso penalty per feature, and compare with LassoCV and with TPE."""

import argparse
import bz2
import gzip
import io
import lzma
import shlex
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
import optuna
from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes, load_svmlight_file
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import KFold, train_test_split
from sklearn.preprocessing import PolynomialFeatures, StandardScaler, scale

from optuna_newtonbo import DashboardCallback, NewtonBOSampler

UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
MIN_ROWS, MAX_FEATURES = 20, 2000
# Each penalty ranges over this factor, up to the one that would zero every coefficient.
PENALTY_RANGE = 1000


def diabetes() -> tuple[np.ndarray, np.ndarray]:
    X, y = load_diabetes(return_X_y=True)
    expansion = PolynomialFeatures(2, include_bias=False).fit(X)
    # Feature 1 has two values, so its square adds nothing.
    return expansion.transform(scale(X))[:, expansion.powers_[:, 1] < 2], y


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


def error(
    penalties: np.ndarray, X: np.ndarray, y: np.ndarray, fit: np.ndarray, held: np.ndarray
) -> float:
    """Dividing a feature by its penalty makes a plain Lasso a weighted one."""
    model = Lasso(alpha=1.0, precompute=True).fit(X[fit] / penalties, y[fit])
    return float(np.mean((model.predict(X[held] / penalties) - y[held]) ** 2))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a LIBSVM file, plain, .gz, .bz2 or .xz")
    parser.add_argument("--trials", type=int, default=200, help="for each sampler (default 200)")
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
        X, y = read_libsvm(args.data) if args.data else diabetes()
    except (OSError, ValueError, EOFError, OverflowError, zlib.error, lzma.LZMAError) as cause:
        sys.exit(f"Cannot read {args.data} as LIBSVM data (label index:value ...): {cause}")
    try:
        storage = optuna.storages.get_storage(args.storage)
    except Exception as cause:
        sys.exit(f"Cannot open the storage {args.storage}: {str(cause).splitlines()[0]}")

    train, test = train_test_split(np.arange(len(y)), test_size=0.25, random_state=args.seed)
    X = StandardScaler().fit(X[train]).transform(X)
    splitter = KFold(5, shuffle=True, random_state=args.seed)
    folds = [(train[fit], train[held]) for fit, held in splitter.split(train)]
    largest = float(np.abs(X[train].T @ y[train]).max() / len(train)) or 1.0
    names = [f"penalty_{j}" for j in range(X.shape[1])]

    def cross_validate(penalties: np.ndarray) -> float:
        return float(np.mean([error(penalties, X, y, fit, held) for fit, held in folds]))

    def objective(trial: optuna.Trial) -> float:
        shares = [trial.suggest_float(name, 1 / PENALTY_RANGE, 1, log=True) for name in names]
        return cross_validate(largest * np.array(shares))

    print(f"{len(names)} penalties, {len(train)} training rows, {len(test)} held out")
    found = {"LassoCV": np.full(len(names), LassoCV(cv=splitter).fit(X[train], y[train]).alpha_)}
    axes = Figure(figsize=(7, 4), layout="constrained").subplots()
    axes.axhline(cross_validate(found["LassoCV"]), color="grey", linestyle="--", label="LassoCV")
    # The checksum keeps studies of different data apart in one storage.
    data_name = f"{zlib.crc32(np.c_[X, y].round(6).tobytes()):08x}"
    dashboard = DashboardCallback() if args.storage else None
    if dashboard:
        print(f"To watch: optuna-dashboard {shlex.quote(args.storage)}")

    for label, sampler, callback in [
        ("NewtonBOSampler", NewtonBOSampler(seed=args.seed), dashboard),
        ("TPESampler", optuna.samplers.TPESampler(seed=args.seed), None),
    ]:
        name = f"lasso-{data_name}-{label}-{args.seed}"
        study = optuna.create_study(
            sampler=sampler, storage=storage, study_name=name, load_if_exists=True
        )
        if not study.trials and label == "TPESampler":
            # Ours begins at the midpoint, so TPE gets that head start too.
            study.enqueue_trial(dict.fromkeys(names, PENALTY_RANGE**-0.5))
        complete = (optuna.trial.TrialState.COMPLETE,)
        print(label, flush=True)
        study.optimize(
            objective,
            n_trials=max(args.trials - len(study.get_trials(False, complete)), 0),
            callbacks=[callback] if callback else [],
            show_progress_bar=True,
        )
        if callback:
            callback.refresh(study)
        best = study.best_params
        found[label] = largest * np.array([best[name] for name in names])
        values = [trial.value for trial in study.get_trials(False, complete)]
        axes.plot(np.arange(len(values)) + 1, np.minimum.accumulate(values), label=label)

    print(f"\n{'mean squared error':<20}{'cross-validated':>16}{'held out':>12}")
    for label, penalties in found.items():
        held_out = error(penalties, X, y, train, test)
        print(f"{label:<20}{cross_validate(penalties):>16.5g}{held_out:>12.5g}")
    print("The samplers minimise the first column. With few rows, the second need not follow.")
    axes.set(xlabel="Trial", ylabel="Best cross-validated error")
    axes.legend()
    axes.figure.savefig(args.plot, dpi=120)
    print(f"Saved {args.plot}")


if __name__ == "__main__":
    main()
