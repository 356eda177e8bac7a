import numpy as np
import optuna
import pytest

from benchmarks.running.study import hypervolume
from optuna_newtonbo import NewtonBOSampler
from tests.helpers import bowl, kinds, records, run, seeds

needs_constraints = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5"
)


def cut_bowl(trial):
    value = bowl(trial)
    trial.set_constraint("sum", 1.2 - trial.params["x0"] - trial.params["x1"])
    return value


@needs_constraints
def test_the_optimum_on_a_constraint_is_found_from_feasible_centres():
    study = run(cut_bowl, 70)
    feasible = [t.number for t in study.trials if t.constraints["sum"] <= 0]
    assert study.best_value == pytest.approx(0.18, abs=2e-3)
    steps = [r for r in records(study)[feasible[0] + 1 :] if r.get("region") == 0]
    assert steps
    assert all(record["centre"] in feasible for record in steps)


@needs_constraints
@pytest.mark.parametrize("make", [NewtonBOSampler, NewtonBOSampler.paper])
def test_a_tiny_feasible_region_is_searched_for(make):
    def objective(trial):
        trial.set_constraint("ball", bowl(trial, 8, 0.8) - 0.05)
        return bowl(trial, 8)

    study = optuna.create_study(sampler=make(seed=0, n_startup_trials=5, n_trust_regions=1))
    study.optimize(objective, n_trials=40)
    violations = [trial.constraints["ball"] for trial in study.trials]
    assert min(violations[:5]) > 0 >= min(violations)


@needs_constraints
def test_a_constraint_that_levels_off_where_it_is_broken_still_leads_to_its_feasible_corner():
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(4)])
        trial.set_constraint("strength", 1 - np.exp(0.2 - 8 * np.square(x - 0.8).sum()))
        return x.sum()

    firsts = []
    for seed in seeds(6):
        feasible = [t.constraints["strength"] <= 0 for t in run(objective, 25, seed=seed).trials]
        firsts.append([*feasible, True].index(True))
    assert np.mean(firsts) < 11.5


@needs_constraints
def test_constraints_may_be_missing_from_some_trials():
    studies = [run(lambda trial: 1 + bowl(trial), 6, seed=seed) for seed in range(3)]
    for study in studies:
        study.optimize(cut_bowl, n_trials=40)
        assert "fallback" not in kinds(study)
    assert np.median([study.best_value for study in studies]) < 0.185


def concave_front(trial):
    angle, radius = trial.suggest_float("angle", 0, np.pi / 2), 1 + bowl(trial)
    return radius * np.cos(angle), -radius * np.sin(angle)


def test_the_trials_spread_along_a_concave_front():
    study = run(concave_front, 80, directions=["minimize", "maximize"])
    front = [(trial.values[0], -trial.values[1]) for trial in study.best_trials]
    assert hypervolume(front, (1.1, 1.1)) > 0.88 * (1.21 - np.pi / 4)
    assert np.ptp([trial.params["angle"] for trial in study.best_trials]) > 1.4
    assert {"step", "global"} <= set(kinds(study))


def test_running_trials_fill_different_parts_of_the_front():
    def line(trial):
        position = trial.suggest_float("position", 0, 1)
        return position + bowl(trial, 2), 1 - position + bowl(trial, 2)

    def gap_and_excess(constant_liar):
        gaps, excesses = [], []
        for seed in seeds(3):
            study = run(
                line, 20, seed=seed, directions=["minimize"] * 2, constant_liar=constant_liar
            )
            batch = np.array([line(study.ask()) for _ in range(8)])
            gaps += np.diff(np.sort(batch[:, 0] - batch[:, 1]) / 2).tolist()
            excesses += (batch.sum(1) - 1).tolist()
        return np.quantile(gaps, 0.25), np.median(excesses)

    gap, excess = gap_and_excess(constant_liar=True)
    assert gap > 0.02 > gap_and_excess(constant_liar=False)[0]
    # Random points lie as far apart, but 0.45 behind the front.
    assert excess < 0.05


def eight_branches(trial):
    size = trial.suggest_categorical("size", range(8))
    error = sum((trial.suggest_float(f"{size}_{i}", 0, 1) - 0.3) ** 2 for i in range(2))
    return (7 - size) / 8 + error, size


def test_every_branch_that_belongs_on_the_front_gets_there():
    studies = [run(eight_branches, 80, seed=s, directions=["minimize"] * 2) for s in range(3)]
    assert np.mean([len({t.params["size"] for t in s.best_trials}) for s in studies]) > 7


def test_three_objectives_approach_their_front():
    def objective(trial):
        a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)
        return np.array([a, b, 2 - a - b]) + bowl(trial)

    study = run(lambda trial: objective(trial).tolist(), 60, directions=["minimize"] * 3)
    assert np.median([sum(trial.values) - 2 for trial in study.trials[40:]]) < 0.1


@needs_constraints
def test_a_constrained_front_stays_feasible():
    def objective(trial):
        values = concave_front(trial)
        trial.set_constraint("far", 0.6 - trial.params["x0"])
        return values

    study = run(objective, 60, directions=["minimize", "maximize"])
    assert np.mean([trial.constraints["far"] <= 0 for trial in study.trials[20:]]) > 0.6
    assert np.median([trial.params["x0"] for trial in study.best_trials]) < 0.66


def test_few_trials_try_to_beat_an_objective_that_is_at_its_least_value():
    def objective(trial):
        size, *others = (trial.suggest_float(f"x{i}", 0, 1) for i in range(12))
        penalty = 1 + 9 * np.mean(others)
        return size, penalty - np.sqrt(size * penalty)

    shares = []
    for seed in range(3):
        study = run(objective, 60, seed=seed, directions=["minimize"] * 2)
        shares.append(np.mean([trial.values[0] < 1e-3 for trial in study.trials[20:]]))
    assert np.mean(shares) < 0.2
