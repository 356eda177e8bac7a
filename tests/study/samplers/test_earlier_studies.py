"""Starting from studies of a like objective."""

import pickle
from functools import cache, partial

import numpy as np
import optuna
import pytest

from optuna_newtonbo import NewtonBOSampler
from tests.helpers import bowl, kinds, new_study, points, records, run

TODAY = partial(bowl, dim=8, bottom=0.2)


def earlier(objective, n_trials=40, seed=0, **options):
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), **options)
    study.optimize(objective, n_trials=n_trials)
    return study


@cache
def sisters(direction="maximize"):
    """On another scale, and the other way round."""
    return [
        earlier(lambda t, b=b: -1e4 * bowl(t, 8, b), seed=seed, direction=direction)
        for seed, b in enumerate([0.15, 0.2, 0.25])
    ]


def median_best(n_trials, **arguments):
    return np.median([run(TODAY, n_trials, seed=s, **arguments).best_value for s in range(5)])


def test_the_first_trials_are_good_and_the_studies_are_only_read():
    before = [study.trials for study in sisters()]
    assert median_best(3, earlier_studies=sisters()) < median_best(8) / 2
    assert [study.trials for study in sisters()] == before


def test_misleading_studies_do_not_hold_the_search():
    assert median_best(45, earlier_studies=sisters("minimize")) < 0.01


def test_spaces_may_differ():
    def then(trial):
        kind = trial.suggest_categorical("kind", ["gone", "a", "b"])
        extra = trial.suggest_int("extra", 0, 3) + 0 * trial.suggest_categorical(
            "n", ["x", "y"]
        ).count("x")
        return (trial.suggest_float("x", -4, 4) + 3) ** 2 + 5 * (kind != "b") + extra

    def now(trial):
        kind = trial.suggest_categorical("kind", ["new", "b", "a"])
        return (
            trial.suggest_float("x", 0.1, 4, log=True)
            + (kind != "b")
            + bowl(trial, 1)
            + trial.suggest_int("n", 0, 2)
        )

    study = run(now, 25, earlier_studies=[earlier(then, 60)])
    assert study.trials[0].params["kind"] == "b"
    assert study.trials[0].params["x"] == pytest.approx(0.1, abs=1e-3)
    assert study.best_value < 0.12
    assert not [record for record in records(study) if "error" in record]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: earlier(bowl, 0, study_name="old"), "no complete, feasible trial"),
        (lambda: earlier(lambda t: t.suggest_int("other", 0, 9), 5, study_name="old"), "in common"),
        (
            lambda: earlier(
                lambda t: (bowl(t), 0), 5, study_name="old", directions=["minimize"] * 2
            ),
            "it has 2 objectives and this study 1",
        ),
    ],
)
def test_a_study_that_cannot_serve_gets_one_message(make, cause):
    with pytest.warns(UserWarning, match=f"'old' is left out: .*{cause}") as caught:
        study = run(bowl, 25, earlier_studies=[make()])
    assert len(caught) == 1
    assert study.best_value < 1e-2


def test_objectives_are_matched_by_position_or_by_name():
    both = earlier(lambda t: (-bowl(t, 2, 0.1), bowl(t, 2, 0.1)), directions=["minimize"] * 2)
    front = run(
        lambda t: (bowl(t, 2), bowl(t, 2, 0.6)),
        15,
        directions=["minimize"] * 2,
        earlier_studies=[both],
    )
    assert "step" in kinds(front)
    assert "fallback" not in kinds(front)
    both.set_metric_names(["size", "error"])
    study = new_study(earlier_studies=[both], pruner=optuna.pruners.HyperbandPruner())
    study.set_metric_names(["error"])
    assert bowl(study.ask(), 2, 0.1) < 0.1


def test_objectives_of_other_names_get_one_warning():
    def objective(trial):
        return bowl(trial, 2), trial.params["x0"]

    old = earlier(objective, 8, directions=["minimize"] * 2, study_name="old")
    old.set_metric_names(["latency", "memory"])
    study = new_study(earlier_studies=[old], directions=["minimize"] * 2)
    study.set_metric_names(["error", "latency"])
    with pytest.warns(UserWarning, match="'old'.*error") as caught:
        study.optimize(objective, n_trials=8)
    assert len(caught) == 1


def test_a_pickle_is_small_needs_no_database_and_gives_the_same_trials(tmp_path):
    stored = earlier(TODAY, 12, storage=f"sqlite:///{tmp_path}/old.db")
    sampler = NewtonBOSampler(seed=0, earlier_studies=[stored, *sisters()])
    (tmp_path / "old.db").unlink()
    pickled = pickle.dumps(sampler)
    assert len(pickled) < 30_000
    assert b"sqlite" not in pickled
    studies = [optuna.create_study(sampler=own) for own in (sampler, pickle.loads(pickled))]
    for study in studies:
        study.optimize(TODAY, n_trials=8)
    assert points(studies[0]) == points(studies[1])


def test_workers_and_resumed_studies_share_out_one_start():
    alone, storage = run(TODAY, 4, earlier_studies=sisters()), optuna.storages.InMemoryStorage()
    for seed in range(4):
        shared = new_study(seed=seed, storage=storage, name="s", earlier_studies=sisters())
        TODAY(shared.ask())
    inherited = np.delete(points(shared), 2, 0)
    assert inherited == pytest.approx(np.delete(points(alone), 2, 0), abs=1e-6)
    assert points(shared)[2] == pytest.approx([0.5] * 8, abs=0.03)
    winners = [tuple(study.best_params.values()) for study in sisters()]
    assert np.array(sorted(inherited.tolist())) == pytest.approx(
        np.array(sorted(winners)), abs=1e-6
    )


def test_studies_of_one_trial_or_of_one_value_do_no_harm():
    study = run(bowl, 25, earlier_studies=[earlier(bowl, 1), earlier(lambda t: 0 * bowl(t), 5)])
    assert "fallback" not in kinds(study)
    assert study.best_value < 1e-2


@pytest.mark.parametrize(("direction", "n_inherited"), [("maximize", 3), ("minimize", 2)])
def test_the_middle_is_third_and_ends_the_inheritance_if_it_wins(direction, n_inherited):
    found = np.array(points(run(TODAY, 6, earlier_studies=sisters(direction))))
    theirs = np.vstack([points(study) for study in sisters(direction)])
    assert found[2] == pytest.approx([0.5] * 8, abs=0.03)
    assert (np.abs(found[:, None] - theirs).max(2).min(1) < 1e-6).sum() == n_inherited


def test_five_winners_are_tried_around_the_middle():
    studies = [earlier(partial(bowl, dim=8, bottom=b), seed=1) for b in np.linspace(0.1, 0.3, 5)]
    found = np.array(points(run(TODAY, 7, earlier_studies=studies)))
    theirs = np.vstack([points(study) for study in studies])
    inherited = np.abs(found[:, None] - theirs).max(2).min(1) < 1e-6
    assert np.flatnonzero(inherited).tolist() == [0, 1, 3, 4, 5]
    assert found[2] == pytest.approx([0.5] * 8, abs=0.03)
