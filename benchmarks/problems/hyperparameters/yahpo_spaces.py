"""The search spaces of YAHPO Gym's scenarios, as a user would write them."""

from __future__ import annotations

from math import exp
from typing import Any

from optuna import Trial

IMPUTER = "num.impute.selected.cpo"
_IMPUTERS = ["impute.mean", "impute.median", "impute.hist"]


def suggest_network(trial: Trial) -> dict[str, Any]:
    return {
        "batch_size": trial.suggest_int("batch_size", 16, 512, log=True),
        "learning_rate": trial.suggest_float("learning_rate", 1e-4, 0.1, log=True),
        "momentum": trial.suggest_float("momentum", 0.1, 0.99),
        "weight_decay": trial.suggest_float("weight_decay", 1e-5, 0.1),
        "num_layers": trial.suggest_int("num_layers", 1, 5),
        "max_units": trial.suggest_int("max_units", 64, 1024, log=True),
        "max_dropout": trial.suggest_float("max_dropout", 0.0, 1.0),
    }


def suggest_tree(trial: Trial) -> dict[str, Any]:
    return {
        IMPUTER: trial.suggest_categorical(IMPUTER, _IMPUTERS),
        "cp": trial.suggest_float("cp", exp(-7), 1.0, log=True),
        "maxdepth": trial.suggest_int("maxdepth", 1, 30),
        "minbucket": trial.suggest_int("minbucket", 1, 100),
        "minsplit": trial.suggest_int("minsplit", 1, 100),
    }


def suggest_xgboost(trial: Trial) -> dict[str, Any]:
    params = {
        "booster": trial.suggest_categorical("booster", ["gblinear", "gbtree", "dart"]),
        IMPUTER: trial.suggest_categorical(IMPUTER, _IMPUTERS),
        "nrounds": trial.suggest_int("nrounds", 7, 2981, log=True),
        "lambda": trial.suggest_float("lambda", exp(-7), exp(7), log=True),
        "alpha": trial.suggest_float("alpha", exp(-7), exp(7), log=True),
        "subsample": trial.suggest_float("subsample", 0.1, 1.0),
    }
    return params | _boosted_trees(trial, params["booster"], exp(-7), (exp(-10), exp(2)))


def _boosted_trees(
    trial: Trial, booster: str, least_eta: float, gammas: tuple[float, float]
) -> dict[str, Any]:
    params: dict[str, Any] = {}
    if booster != "gblinear":
        params["eta"] = trial.suggest_float("eta", least_eta, 1.0, log=True)
        params["gamma"] = trial.suggest_float("gamma", *gammas, log=True)
        params["max_depth"] = trial.suggest_int("max_depth", 1, 15)
        params["min_child_weight"] = trial.suggest_float(
            "min_child_weight", exp(1), exp(5), log=True
        )
        params["colsample_bytree"] = trial.suggest_float("colsample_bytree", 0.01, 1.0)
        params["colsample_bylevel"] = trial.suggest_float("colsample_bylevel", 0.01, 1.0)
    if booster == "dart":
        params["rate_drop"] = trial.suggest_float("rate_drop", 0.0, 1.0)
        params["skip_drop"] = trial.suggest_float("skip_drop", 0.0, 1.0)
    return params


class _Prefixed:
    """A trial whose names belong to one learner."""

    def __init__(self, trial: Trial, learner: str) -> None:
        self._trial, self._learner = trial, learner

    def __getattr__(self, method: str) -> Any:
        def suggest(name: str, *arguments: Any, **options: Any) -> Any:
            return getattr(self._trial, method)(_named(self._learner, name), *arguments, **options)

        return suggest


def _named(learner: str, name: str) -> str:
    return name if name == IMPUTER else f"{learner}.{name}"


def _svm(trial: Trial) -> dict[str, Any]:
    params = {
        IMPUTER: trial.suggest_categorical(IMPUTER, _IMPUTERS),
        "kernel": trial.suggest_categorical("kernel", ["linear", "polynomial", "radial"]),
        "cost": trial.suggest_float("cost", exp(-10), exp(10), log=True),
        "tolerance": trial.suggest_float("tolerance", exp(-10), 2.0, log=True),
    }
    if params["kernel"] == "polynomial":
        params["degree"] = trial.suggest_int("degree", 2, 5)
    if params["kernel"] == "radial":
        params["gamma"] = trial.suggest_float("gamma", exp(-10), exp(10), log=True)
    return params


def _elastic_net(trial: Trial) -> dict[str, Any]:
    return {
        IMPUTER: trial.suggest_categorical(IMPUTER, _IMPUTERS),
        "alpha": trial.suggest_float("alpha", 0.0, 1.0),
        "s": trial.suggest_float("s", exp(-7), exp(7), log=True),
    }


def _neighbours(trial: Trial) -> dict[str, Any]:
    return {
        IMPUTER: trial.suggest_categorical(IMPUTER, _IMPUTERS),
        "distance": trial.suggest_categorical("distance", ["l2", "cosine", "ip"]),
        "k": trial.suggest_int("k", 1, 50),
        "M": trial.suggest_int("M", 18, 50),
        "ef": trial.suggest_int("ef", 7, 403, log=True),
        "ef_construction": trial.suggest_int("ef_construction", 7, 1097, log=True),
    }


def _ranger(trial: Trial) -> dict[str, Any]:
    factors = "respect.unordered.factors"
    params = {
        factors: trial.suggest_categorical(factors, ["ignore", "order", "partition"]),
        "splitrule": trial.suggest_categorical("splitrule", ["gini", "extratrees"]),
        "num.trees": trial.suggest_int("num.trees", 1, 2000),
        "sample.fraction": trial.suggest_float("sample.fraction", 0.1, 1.0),
        "min.node.size": trial.suggest_int("min.node.size", 1, 100),
    }
    if params["splitrule"] == "extratrees":
        params["num.random.splits"] = trial.suggest_int("num.random.splits", 1, 100)
    return params | {
        IMPUTER: trial.suggest_categorical(IMPUTER, _IMPUTERS),
        "mtry.power": trial.suggest_int("mtry.power", 0, 1),
    }


_LEARNERS = {
    "aknn": _neighbours,
    "glmnet": _elastic_net,
    "ranger": _ranger,
    "rpart": suggest_tree,
    "svm": _svm,
    "xgboost": suggest_xgboost,
}


def suggest_learner(trial: Trial, learner: str | None = None) -> dict[str, Any]:
    learner = learner or trial.suggest_categorical("learner", list(_LEARNERS))
    own = _LEARNERS[learner](_Prefixed(trial, learner))
    return {"learner": learner} | {_named(learner, name): value for name, value in own.items()}


def suggest_small_xgboost(trial: Trial) -> dict[str, Any]:
    """The ranges of the scenario iaml_xgboost."""
    params = {
        "booster": trial.suggest_categorical("booster", ["gblinear", "gbtree", "dart"]),
        "nrounds": trial.suggest_int("nrounds", 3, 2000, log=True),
        "lambda": trial.suggest_float("lambda", 1e-4, 1e3, log=True),
        "alpha": trial.suggest_float("alpha", 1e-4, 1e3, log=True),
        "subsample": trial.suggest_float("subsample", 0.1, 1.0),
    }
    return params | _boosted_trees(trial, params["booster"], 1e-4, (1e-4, 7.0))
