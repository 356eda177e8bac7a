import itertools
import logging
import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.search_space import Parameter
from optuna_newtonbo._study.trials import arrays, reader
from tests.helpers import assert_distinct, bowl, kinds, new_study, points, run

DISTRIBUTIONS = [
    FloatDistribution(-3, 7),
    FloatDistribution(1e-300, 10, log=True),
    FloatDistribution(0.1, 10, log=True),
    FloatDistribution(-1e308, 1e308),
    FloatDistribution(1, 1 + 1e-13),
    FloatDistribution(-10.2, 10.2, step=0.1),
    FloatDistribution(2, 2),
    IntDistribution(0, 1),
    IntDistribution(-9, 9, step=3),
    IntDistribution(1, 1000, log=True),
    IntDistribution(0, 2**62),
    CategoricalDistribution([True, False]),
    CategoricalDistribution([None, "a", 1.5, 7]),
    CategoricalDistribution(["only"]),
]
HOSTILE = {
    "constant": lambda rng: 1.0,
    "plateaus": lambda rng: float(rng.integers(2)),
    "extreme": lambda rng: rng.choice([1e300, -1e300, 1e-300, 0.0, 1.7e308, -1.7e308]),
    "tiny": lambda rng: rng.choice([5e-324, 0.0, 1e-320]),
    "infinite": lambda rng: rng.choice([math.inf, -math.inf, rng.normal(), 0.0]),
    "failing": lambda rng: rng.choice([math.nan, rng.normal()]),
}


class Forbidden(optuna.samplers.RandomSampler):
    def sample_independent(self, study, trial, param_name, param_distribution):
        raise AssertionError(f"{param_name} was out of range, off its grid or not modelled")


@pytest.mark.parametrize("distribution", [d for d in DISTRIBUTIONS if not d.single()], ids=str)
def test_every_point_decodes_in_range_and_comes_back(distribution):
    space = Encoding([Parameter("p", distribution)])
    quantiles = np.r_[0, 1 - 1e-16, np.random.default_rng(0).random(200)][:, None]
    for point in space.cube.snap(space.cube.from_quantiles(quantiles)):
        params = {"p": space.values(point[None])[0][0]}
        assert distribution._contains(distribution.to_internal_repr(params["p"]))
        assert not isinstance(params["p"], np.generic)
        assert space.cube.encode(space.numbers(params, {})[None])[0] == pytest.approx(
            point, abs=3e-3
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("history", HOSTILE)
@pytest.mark.parametrize("seed", range(6))
def test_random_spaces_and_hostile_histories_never_raise_or_fall_back(history, seed):
    rng = np.random.default_rng([seed, len(history)])
    chosen = rng.choice(len(DISTRIBUTIONS), rng.integers(1, 7))
    space = {f"p{i}": DISTRIBUTIONS[j] for i, j in enumerate(chosen)}
    make, n_trials = (NewtonBOSampler.paper, 10) if seed == 0 else (NewtonBOSampler, 24)
    sampler = make(seed=seed, n_startup_trials=3, independent_sampler=Forbidden())
    n_objectives = 1 + (seed == 1)
    study = optuna.create_study(sampler=sampler, directions=["maximize"] * n_objectives)
    running = []
    for _ in range(n_trials):
        running.append(study.ask(space))
        if rng.random() < 0.2:
            study.enqueue_trial(running[-1].params)
        while len(running) > rng.integers(3):
            trial = running.pop(0)
            if seed == 2 and hasattr(trial, "set_constraint"):
                trial.set_constraint("c", np.nan_to_num(HOSTILE[history](rng), posinf=math.inf))
            study.tell(trial, [HOSTILE[history](rng) for _ in range(n_objectives)])
    assert "fallback" not in kinds(study)
    assert {"step", "restart", "global", "fill"} & set(kinds(study)) or all(
        d.single() for d in space.values()
    )


def test_hundreds_of_near_duplicates_do_not_break_the_model():
    study, rng = new_study(), np.random.default_rng(0)
    space = {f"x{i}": FloatDistribution(0, 1) for i in range(4)}
    for x in 0.4 + 1e-10 * rng.random((400, 4)):
        params, value = dict(zip(space, x, strict=True)), ((x - 0.3) ** 2).sum()
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    study.optimize(bowl, n_trials=40)
    assert "fallback" not in kinds(study)
    assert study.best_value < 0.02


def test_one_dimension_converges_and_goes_on_without_repeats():
    study = run(lambda trial: bowl(trial, 1), 70)
    assert study.best_value < 1e-8
    assert_distinct(points(study))
    assert "fallback" not in kinds(study)


def test_a_mixed_space_is_optimised_by_the_model():
    def objective(trial):
        cost = "abcd".index(trial.suggest_categorical("letter", list("abcd"))) != 2
        cost += not trial.suggest_categorical("switch", [False, True])
        cost += abs(math.log10(trial.suggest_int("size", 1, 1000, log=True)) - 2) ** 2
        cost += (trial.suggest_int("even", 0, 20, step=2) - 14) ** 2 / 50
        return cost + bowl(trial)

    study = run(objective, 70, independent_sampler=Forbidden())
    assert study.best_value < 0.01


def test_an_all_integer_space_is_solved_exactly():
    study = run(lambda t: sum((t.suggest_int(f"n{i}", -10, 10) - i) ** 2 for i in range(6)), 60)
    assert study.best_value == 0


def test_an_all_categorical_space_is_solved_exactly():
    def objective(trial):
        return sum(trial.suggest_categorical(f"c{i}", [0, 1, 2, 3]) != i % 4 for i in range(8))

    assert run(objective, 70).best_value == 0


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("make", [NewtonBOSampler, NewtonBOSampler.paper])
def test_a_grid_repeats_no_cell_until_it_is_exhausted(make, batch):
    space = {
        "a": IntDistribution(1, 4, log=True),
        "b": CategoricalDistribution(["x", "y"]),
        "c": FloatDistribution(0.1, 0.3, step=0.1),
    }
    study = optuna.create_study(sampler=make(seed=0, n_startup_trials=10))
    for _ in range(32 // batch):
        for trial in [study.ask(space) for _ in range(batch)]:
            study.tell(trial, trial.params["a"] + trial.params["c"])
    assert_distinct(points(study)[:24])
    assert set(points(study)[24:]) <= set(points(study)[:24])
    assert "fallback" not in kinds(study)


def test_conditional_parameters_are_tuned():
    def objective(trial):
        if trial.suggest_categorical("branch", ["a", "b"]) == "a":
            return 0.5 + trial.suggest_float("a", 0, 1)
        return bowl(trial, 5)

    assert run(objective, 80).best_value < 1e-3


def test_parameters_that_an_integer_switches_on_are_tuned():
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 4)
        return (layers - 3) ** 2 / 4 + bowl(trial, 2 * layers)

    assert run(objective, 80).best_value < 1e-3


def test_a_parameter_that_is_no_longer_used_leaves_the_model():
    study = run(lambda trial: bowl(trial, 6) + 0.1, 20)
    study.optimize(bowl, n_trials=50)
    with study.sampler._cache(study) as cache:
        (condition,) = cache.arrays.conditions
    assert condition.removed
    assert condition.parameters.tolist() == [False] * 4 + [True] * 2
    assert study.best_value < 1e-3


def test_a_range_that_depends_on_another_parameter_is_tuned():
    def objective(trial):
        limit = trial.suggest_float("limit", 1, 2)
        return (limit - 1.2) ** 2 + (trial.suggest_float("x", 0, limit) - 0.9) ** 2

    late = [trial.params["x"] for trial in run(objective, 60).trials[30:]]
    # Uniform draws would give about 0.37.
    assert np.median(np.abs(np.array(late) - 0.9)) < 0.2


@pytest.mark.parametrize(("warn", "count"), [(True, 1), (False, 0)])
def test_an_uncovered_parameter_is_reported_once(warn, count, caplog):
    study = run(bowl, 10, warn_independent_sampling=warn)
    logging.getLogger("optuna").addHandler(caplog.handler)
    try:
        study.optimize(lambda trial: bowl(trial) + trial.suggest_float("new", 0, 1), n_trials=3)
    finally:
        logging.getLogger("optuna").removeHandler(caplog.handler)
    assert len({id(r) for r in caplog.records if "`new`" in r.message}) == count


def test_a_parameter_added_later_joins_the_model():
    study = run(lambda trial: bowl(trial, 3) + 0.1, 25)
    study.optimize(bowl, n_trials=50)
    assert study.best_value < 1e-3


@pytest.mark.parametrize(("low", "high", "best"), [(-1, 2, 0), (0.2, 0.5, 0), (0.45, 1, 0.09)])
def test_a_changed_range_keeps_the_history(low, high, best, regions_only):
    def objective(trial):
        return sum((trial.suggest_float(f"x{i}", low, high) - 0.3) ** 2 for i in range(4))

    study = run(bowl, 25)
    study.optimize(objective, n_trials=10)
    # Only the newly allowed parts are tried without the model.
    assert kinds(study)[25:].count("start") <= 4 * (low < 0)
    assert min(trial.value for trial in study.trials[25:]) < best + 2e-3


def test_too_many_columns_is_a_clear_error():
    space = {"c": CategoricalDistribution(range(10_001))}
    study = new_study()
    study.tell(study.ask(space), 0)
    with pytest.raises(ValueError, match=r"10,001 .* limit is 10,000"):
        study.ask(space)


@pytest.mark.parametrize(("module", "limit"), [(reader, "MAX_TRIALS"), (arrays, "MAX_CELLS")])
def test_too_large_a_study_is_a_clear_error(module, limit, monkeypatch):
    study = run(bowl, 12)
    monkeypatch.setattr(module, limit, 10)
    study.sampler = NewtonBOSampler()
    with pytest.raises(ValueError, match=r"limit .*is 10\."):
        bowl(study.ask())
    assert len(list(itertools.takewhile(lambda t: t.value is not None, study.trials))) == 12


def test_the_limit_on_cells_holds_at_every_trial_and_growing_takes_no_copy(monkeypatch):
    monkeypatch.setattr(arrays, "MAX_CELLS", 4 * 12)
    study = run(bowl, 13)
    with pytest.raises(ValueError, match="13 trials of 4"):
        bowl(study.ask())
    monkeypatch.undo()
    study = run(bowl, 12)
    with study.sampler._cache(study) as cache:
        address = id(cache.arrays._X)
        cache.arrays._reserve(1000)
        assert (id(cache.arrays._X), len(cache.arrays._X) >= 1000) == (address, True)


def test_a_name_that_another_thread_adds_meanwhile_is_not_taken_as_fixed():
    study = run(bowl, 8)
    sampler, trial = study.sampler, study.ask()
    frozen = study.trials[trial.number]
    offered = sampler.infer_relative_search_space(study, frozen)
    study.optimize(lambda other: bowl(other, 5), n_trials=3)
    # A fixed name repeats its last value. This one is so poor that no search would.
    study.enqueue_trial({"x4": 0.99})
    study.optimize(lambda other: bowl(other, 5), n_trials=1)
    sampler.sample_relative(study, frozen, offered)
    value = sampler.sample_independent(study, frozen, "x4", study.trials[-1].distributions["x4"])
    assert value != study.trials[-1].params["x4"]
