"""Racing over cases, through real studies."""

import itertools
import json
import math
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler, TPESampler
from optuna.trial import FixedTrial, TrialState

from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler, diagnose, race, recommend
from optuna_newtonbo._study.storage import case_scores
from tests.helpers import bowl, new_study, records, seeds, table_of
from tests.study.storage.workers import open_storage

N = 24
_rng = np.random.default_rng(0)
DIFFICULTY, OPTIMA, LUCK = _rng.normal(0, 3, N), _rng.uniform(0, 1, N), _rng.normal(size=(99, N))
# From a setting between 0 and 1 to its losses on all cases.
KINDS = {
    "unequal difficulty": lambda x: DIFFICULTY + (x - 0.3) ** 2 * (1 + OPTIMA),
    "pass or fail": lambda x: 1.0 * (0.2 + abs(x - 0.3) > OPTIMA),
    "unequal scale": lambda x: np.geomspace(1e-3, 1e6, N) * (0.1 + (x - OPTIMA) ** 2),
    "noisy": lambda x: DIFFICULTY + abs(x - 0.3) + 0.1 * LUCK[int(x * 1e6) % 99],
    "the first ones mislead": lambda x: (x - np.sort(OPTIMA)) ** 2,
    "terrible on a few": lambda x: x + 30 * (x < 0.5) * (np.arange(N) % 12 == 7),
    "tiny": lambda x: 1e-200 * (DIFFICULTY + abs(x - 0.3)),
    "huge": lambda x: 1e200 * (DIFFICULTY + abs(x - 0.3)),
}
PLAIN = KINDS["unequal difficulty"]


class Script:
    """Keeps each trial's true mean, and counts the cases that were scored."""

    def __init__(self, losses=PLAIN, mean=race, result=lambda mean, x: mean):
        self.losses, self.mean, self.result = losses, mean, result
        self.truths, self.scored, self.saved = [], 0, 0

    def __call__(self, trial):
        losses = self.losses(x := trial.suggest_float("x", 0, 1))
        self.truths.append(self.result(losses.mean(0), x))

        def score(i):
            self.scored += 1
            return losses[i]

        return self.result(self.mean(trial, range(len(losses)), score), x)

    def run(self, n_trials=40, seed=0, sampler=RandomSampler, **options):
        self.study = optuna.create_study(sampler=sampler(seed=seed), **options)
        self.study.optimize(self, n_trials)
        return self

    @property
    def share(self):
        return self.scored / (N * len(self.truths))

    @property
    def rank(self):
        sign = 1 if self.study.direction.name == "MINIMIZE" else -1
        truths = sign * np.array(self.truths)
        return np.count_nonzero(truths < truths[self.study.best_trial.number])


def stopped(study):
    return study.get_trials(deepcopy=False, states=[TrialState.PRUNED])


@pytest.mark.parametrize("kind", KINDS)
def test_it_saves_most_cases_and_keeps_one_of_the_best_with_its_whole_mean(kind):
    runs = [Script(KINDS[kind]).run(30, seed) for seed in seeds(3)]
    assert np.median([run.share for run in runs]) < 0.5
    assert np.median([run.rank for run in runs]) <= 1
    for run in runs:
        for trial in run.study.get_trials(states=[TrialState.COMPLETE]):
            assert trial.value == run.truths[trial.number]


@pytest.mark.parametrize(
    ("result", "direction", "most"),
    [
        (lambda mean, x: -mean, "maximize", 0.4),
        (lambda mean, x: 1 - 100 * mean, "minimize", 0.4),
        (lambda mean, x: math.exp(mean), "minimize", 0.5),
        (lambda mean, x: mean + 2 * math.sin(40 * x), "minimize", 1),
    ],
    ids=["negated", "reversed", "curved", "with a penalty"],
)
def test_it_follows_what_the_script_makes_of_the_mean(result, direction, most):
    runs = [Script(result=result).run(25, seed, direction=direction) for seed in seeds(3)]
    assert np.median([run.rank for run in runs]) == 0
    assert np.median([run.share for run in runs]) <= most


def test_a_trial_that_is_better_on_every_case_or_enqueued_is_never_stopped():
    study = optuna.create_study(direction="maximize")
    study.optimize(lambda t: race(t, DIFFICULTY, lambda d: d + 0 * bowl(t) + 1e-9 * t.number), 8)
    study.enqueue_trial({"x0": 0.5})
    study.optimize(lambda t: race(t, DIFFICULTY, lambda d: d - 1 - bowl(t)), 2)
    assert [trial.number for trial in stopped(study)] == [9]


def test_ties_with_the_best_trial_are_stopped_too():
    run = Script(lambda x: 1.0 * (0.1 * round(5 * x) + 0.3 > OPTIMA)).run()
    ties = [t for t in run.study.trials if run.truths[t.number] == run.study.best_value]
    assert sum(t.state == TrialState.PRUNED for t in ties) >= len(ties) / 2 > 1


def test_estimates_enter_the_table_with_errors_that_cover_the_truth():
    run = Script(lambda x: -KINDS["noisy"](x)).run(60, direction="maximize")
    table, rows = table_of(run.study), [trial.number for trial in stopped(run.study)]
    misses = np.abs(table.Y[rows, 0] + np.array(run.truths)[rows])
    assert np.mean(misses < 2 * table.std[rows, 0]) > 0.85
    assert np.median(table.std[rows]) < np.std(run.truths)
    assert not table.measured[rows].any()
    assert table.trained.mean() == pytest.approx(run.share)
    assert [trial.value for trial in stopped(run.study)] == (-table.Y[rows, 0]).tolist()


def spread_bowl(trial, count=N):
    x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(4)])
    return np.resize(DIFFICULTY + np.square(x - 0.2).sum() * (1 + OPTIMA), count)


def test_the_sampler_learns_from_stopped_trials_and_beats_whole_ones_for_the_same_cases():
    def regret(mean, seed):
        study, calls = new_study(seed=seed), []
        while len(calls) < 12 * N:
            study.optimize(lambda t: mean(t, spread_bowl(t), lambda v: calls.append(v) or v), 1)
        assert not [record for record in records(study) if "error" in record]
        return study.best_value - DIFFICULTY.mean()

    def whole(trial, cases, score):
        return np.mean(list(map(score, cases)))

    raced, plain = (np.median([regret(mean, s) for s in seeds(3)]) for mean in (race, whole))
    assert raced < plain / 3


def test_with_several_objectives_dominated_trials_stop_and_the_front_stays():
    def objective(trial):
        x, waste = trial.suggest_float("x", 0, 1), trial.suggest_float("waste", 0, 1)
        size = round(4 * x)
        losses = DIFFICULTY + (1 - x + waste) * (1 + OPTIMA)
        truths.append((losses.mean(), size))
        return race(trial, losses, lambda loss: (loss, -size))

    truths = []
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=RandomSampler(0))
    study.optimize(objective, 60)
    Y = np.array(truths)
    front = ~((Y[:, None] >= Y).all(2) & (Y[:, None] > Y).any(2)).any(1)
    assert [trial.number for trial in study.best_trials] == np.flatnonzero(front).tolist()
    assert len(rows := [trial.number for trial in stopped(study)]) > 30
    table = table_of(study)
    assert table.Y[rows, 1] == pytest.approx(Y[rows, 1])
    assert (np.abs(table.Y - Y)[rows, 0] < 3 * table.std[rows, 0]).all()
    study.sampler = NewtonBOSampler(seed=0)
    study.optimize(objective, 5)
    assert not [record for record in records(study) if "error" in record]


def test_an_infeasible_trial_sets_no_bar_and_is_stopped_once_there_is_a_feasible_one():
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("least", 0.5 - x)
        return race(trial, DIFFICULTY, lambda difficulty: difficulty + x)

    study = optuna.create_study(sampler=RandomSampler(0))
    study.enqueue_trial({"x": 0.0})
    study.optimize(objective, 30)
    assert study.best_params["x"] == min(x for t in study.trials if (x := t.params["x"]) >= 0.5)
    assert {t.state.name for t in study.trials[2:] if t.params["x"] < 0.5} == {"PRUNED"}


def test_a_constraint_that_is_measured_after_the_race_is_unknown_for_a_stopped_trial():
    def objective(trial):
        value = race(trial, spread_bowl(trial), float)
        trial.set_user_attr("excess", 0.4 - trial.params["x0"])
        return value

    study = new_study(constraints_func=lambda trial: [trial.user_attrs["excess"]])
    study.optimize(objective, 30)
    assert stopped(study)
    assert recommend(study).params["x0"] >= 0.4


@pytest.mark.parametrize("count", [N - 9, N + 9])
def test_another_number_of_cases_is_an_edit_of_the_script(count):
    study = new_study()
    study.optimize(lambda trial: race(trial, spread_bowl(trial), float), 15)
    study.optimize(lambda trial: race(trial, spread_bowl(trial, count) + 10, float), 15)
    assert study.trials[15].state == TrialState.COMPLETE
    assert any(trial.number > 15 for trial in stopped(study))
    assert table_of(study).outdated.tolist() == [True] * 15 + [False] * 15
    assert recommend(study).value > 5


def test_a_best_trial_outside_a_narrowed_range_sets_no_bar():
    def objective(low):
        return lambda t: race(t, DIFFICULTY + t.suggest_float("x", low, 1), float)

    study = optuna.create_study(sampler=RandomSampler(0))
    study.optimize(objective(0), 15)
    study.optimize(objective(0.5), 30)
    assert min(study.trials[15:], key=lambda t: t.params["x"]).state == TrialState.COMPLETE


def test_a_trial_races_against_one_that_another_worker_finishes_meanwhile():
    study, scored = optuna.create_study(), []
    slow, quick = (study.ask({"x": optuna.distributions.FloatDistribution(0, 1)}) for _ in "ab")

    def score(difficulty):
        scored.append(difficulty)
        if len(scored) == 3:
            study.tell(quick, race(quick, DIFFICULTY, float))
        return difficulty + 10

    with pytest.raises(optuna.TrialPruned, match="after 4 of 24 cases"):
        race(slow, DIFFICULTY, score)


def test_threads_share_a_study_and_a_seed_repeats_one():
    study = new_study()
    study.optimize(lambda trial: race(trial, spread_bowl(trial), float), 20, n_jobs=3)
    assert len(stopped(study)) > 3
    first, second = (Script().run(10, sampler=NewtonBOSampler).study.trials for _ in range(2))
    assert [trial.value for trial in first] == [trial.value for trial in second]


def test_tpe_learns_from_the_estimates():
    run = Script().run(60, sampler=TPESampler)
    assert np.median([abs(t.params["x"] - 0.3) for t in run.study.trials[30:]]) < 0.15


def test_many_cases_take_few_writes_that_fit_mysql_and_a_resumed_study_races_on(tmp_path):
    address = f"sqlite:///{tmp_path}/s.db"
    losses = np.random.default_rng(0).random(10_000)
    for lag in (0, 1):
        study = new_study(storage=open_storage(address), name="s")
        study.optimize(lambda t, lag=lag: race(t, losses + lag + 0 * bowl(t), float), 1)
    whole, raced = study.trials
    assert case_scores.read(whole, 10_000, 1)[:, 0].tolist() == losses.tolist()
    assert len(whole.system_attrs) <= 3
    assert max(len(json.dumps(value)) for value in whole.system_attrs.values()) < 65_535
    assert raced.system_attrs[case_scores.KEY]["scored"] < 20


def test_a_study_stored_in_format_1_goes_on(tmp_path):
    fixture = Path(__file__).parents[1] / "storage" / "fixtures" / "race_1.journal"
    study = new_study(storage=open_storage(f"journal:{shutil.copy(fixture, tmp_path)}"), name="s")
    for trial in study.trials:
        scores = case_scores.read(trial, N, 1)[:, 0]
        known = ~np.isnan(scores)
        assert scores[known] == pytest.approx(PLAIN(trial.params["x"])[known])
        assert known.all() == (trial.state == TrialState.COMPLETE)
    table = table_of(study)
    assert table.Y[:, 0].tolist() == [trial.value for trial in study.trials]
    assert ((table.std[:, 0] > 0) == ~table.measured).all()
    study.optimize(lambda trial: race(trial, PLAIN(trial.suggest_float("x", 0, 1)) + 1, float), 1)
    assert study.trials[-1].state == TrialState.PRUNED


@pytest.mark.parametrize(
    "damage", [{"scores": "AAAA"}, {"parts": 9}, {"cases": "many"}, {"version": 2}, {"std": [None]}]
)
def test_damaged_scores_are_passed_over(damage):
    study = new_study()
    for trial in Script().run(12).study.trials:
        trial.system_attrs[case_scores.KEY] |= damage
        study.add_trial(trial)
    study.optimize(Script(), 8)
    assert any(trial.number >= 12 for trial in stopped(study))


@pytest.mark.parametrize(
    ("odd", "state"), [(math.nan, "FAIL"), (math.inf, "COMPLETE"), (MemoryError, "FAIL")]
)
@pytest.mark.filterwarnings("ignore:Trial .* failed")
def test_a_score_that_is_not_finite_or_raises_ends_the_trial_at_once(odd, state):
    def score(case):
        calls.append(case)
        if odd is MemoryError:
            raise odd
        return odd

    calls, study = [], Script().run(5, sampler=NewtonBOSampler).study
    study.optimize(
        lambda t: t.suggest_float("x", 0, 1) + race(t, range(N), score), 1, catch=MemoryError
    )
    assert (study.trials[-1].state.name, len(calls)) == (state, 1)


def test_an_infinite_objective_leaves_the_other_its_whole_mean():
    trial = optuna.create_study(directions=["minimize"] * 2).ask()
    assert race(trial, [1, 2, 6], lambda case: (case, math.inf)) == (3, math.inf)


@pytest.mark.parametrize(
    "cases",
    [[1, 2, 3], (c for c in (1, 2, 3)), {1, 2, 3}, {1: 0, 2: 0, 3: 0}, np.arange(1, 4), [2]],
)
def test_cases_may_be_any_finite_iterable(cases):
    assert race(optuna.create_study().ask(), cases, lambda case: np.array([case], np.float32)) == 2


def test_a_fixed_or_a_frozen_trial_scores_every_case():
    script = Script().run(10)
    assert script(script.study.best_trial) == script.study.best_value
    assert script(FixedTrial({"x": 1})) == PLAIN(1).mean()
    assert race(FixedTrial({}), [1, 3], lambda case: (case, True)) == (2, 1)


@pytest.mark.parametrize(
    ("cases", "score", "error", "message"),
    [
        (["a"], lambda case: "0.5", TypeError, "returned '0.5' for case 0, 'a'"),
        (["a"], lambda case: None, TypeError, "returned None for case 0, 'a'"),
        (["a"], lambda case: np.complex64(1), TypeError, "for case 0, 'a'.*real number"),
        (["a"], lambda case: {"loss": 1}, TypeError, "for case 0, 'a'"),
        (["a"], lambda case: (1, 2), ValueError, "one number for each objective, and there are 1"),
        (iter(()), float, ValueError, "used up by the first trial"),
        (itertools.count(), float, ValueError, "more than 100,000"),
        (range(10**12), float, ValueError, "more than 100,000"),
        (5, float, TypeError, "such as range"),
        ("data.csv", float, TypeError, "its letters"),
        ([1], [0.5], TypeError, "score must be a function"),
    ],
)
def test_bad_input_is_named(cases, score, error, message):
    with pytest.raises(error, match=message):
        race(optuna.create_study().ask(), cases, score)


def test_a_trial_races_once_but_its_retry_may_race_again():
    study = optuna.create_study()
    race(trial := study.ask(), [1, 2], float)
    with pytest.raises(RuntimeError, match="raced already"):
        race(trial, [3, 4], float)
    attributes = study.tell(trial, state=TrialState.FAIL).system_attrs
    study.add_trial(optuna.create_trial(state=TrialState.WAITING, system_attrs=attributes))
    assert race(study.ask(), [1, 2], float) == 1.5


def for_wilcoxon(shuffles, raises):
    def mean(trial, cases, score):
        rng, scores = np.random.default_rng(trial.number), []
        for i in rng.permutation(cases).tolist() if shuffles else cases:
            scores.append(score(i))
            trial.report(scores[-1], 10 * i + 3)
            if trial.should_prune():
                if raises:
                    raise optuna.TrialPruned
                break
        return sum(scores) / len(scores)

    return mean


@pytest.mark.parametrize(
    ("kind", "shuffles", "raises"),
    [
        ("unequal difficulty", True, False),
        ("the first ones mislead", True, True),
        ("pass or fail", True, False),
        ("pass or fail", False, True),
        ("unequal difficulty", False, False),
    ],
)
def test_a_script_for_the_wilcoxon_pruner_gets_the_paired_test(kind, shuffles, raises):
    run = Script(KINDS[kind], for_wilcoxon(shuffles, raises)).run(pruner=NewtonBOPruner())
    assert run.share < 0.6
    assert run.rank <= 2
    assert len(run.study.best_trial.intermediate_values) == N
    whole = [len(trial.intermediate_values) == N for trial in run.study.trials]
    assert table_of(run.study).measured.tolist() == whole
    assert not table_of(run.study).outdated.any()


@pytest.mark.parametrize("mean", [race, for_wilcoxon(True, False)], ids=["race", "reports"])
def test_diagnose_says_what_was_saved_and_which_leads_are_clear(mean):
    script = Script(KINDS["noisy"], mean)
    script.study = study = new_study(pruner=NewtonBOPruner())
    study.enqueue_trial({"x": 0.9})
    study.optimize(script, 30)
    found, winner = diagnose(study), study.best_trial
    assert found.racing_saved == pytest.approx(1 - script.share)
    assert (found.pruning_saved, found.failing) == (None, {})
    differences = KINDS["noisy"](0.9) - KINDS["noisy"](winner.params["x"])
    lead, error = found.leads[0]
    assert lead == pytest.approx(differences.mean())
    # Student's t for 23 degrees of freedom widens it by 5.7%, and the winner's choice by more.
    assert 1.15 < error / (differences.std(ddof=1) / N**0.5) < 1.4
    assert 0 in found.clear_leads
    assert all(lead > 2 * error for lead, error in map(found.leads.get, found.clear_leads))
    assert "0, enqueued" in str(found)


def test_the_errors_of_stopped_trials_do_not_pass_for_noise_of_an_exact_mean():
    phases = np.random.default_rng(0).uniform(0, 100, 30)

    def objective(trial):
        x = sum(trial.suggest_float(name, 0, 1) for name in "abc")
        return race(trial, phases, lambda phase: np.sin(9 * x + phase))

    for seed in range(3):
        (study := optuna.create_study(sampler=NewtonBOSampler(seed=seed))).optimize(objective, 40)
        assert recommend(study).value == study.best_value


def test_trials_that_tie_on_every_case_may_still_differ_on_new_ones():
    study = new_study()
    for x in (0.1, 0.9, 0.95):
        study.enqueue_trial({"x": x})
    study.optimize(Script(lambda x: 1.0 * (np.linspace(0, 0.8, N) > x)), 3)
    lead, error = diagnose(study).leads[2]
    assert lead == 0
    assert error > 1 / N


def test_the_luckiest_of_equal_settings_has_no_clear_lead():
    rng, study = np.random.default_rng(0), optuna.create_study(sampler=RandomSampler(0))
    study.enqueue_trial({"x": 0.5})
    study.optimize(Script(lambda x: rng.normal(size=N)), 60)
    found = diagnose(study)
    assert (0 in found.leads, found.clear_leads) == (True, [])
    assert "may be no more than the cases' scatter" in " ".join(str(found).split())


@pytest.mark.parametrize("raises", [False, True])
def test_misleading_first_cases_in_a_fixed_order_do_not_trap_the_search(raises):
    script = Script(
        lambda x: (x - np.where(np.arange(N) < 8, 1, 0)) ** 2, for_wilcoxon(False, raises)
    )
    runs = (script.run(20, seed, NewtonBOSampler, pruner=NewtonBOPruner()) for seed in seeds(2))
    assert [run.study.best_params["x"] for run in runs] == pytest.approx([1 / 3] * 2, abs=0.03)


def test_with_noisy_scores_the_value_to_expect_allows_for_the_winners_luck():
    rng = np.random.default_rng(0)
    script = Script(lambda x: DIFFICULTY + (x - 0.3) ** 2 + rng.normal(0, 0.1, N))
    points = [recommend(script.run(25, seed).study) for seed in seeds(3)]
    misses = [(DIFFICULTY.mean() + (p.params["x"] - 0.3) ** 2 - p.value) / p.std for p in points]
    assert np.median(np.abs(misses)) < 2
    assert all(0 < point.std < 0.1 for point in points)
