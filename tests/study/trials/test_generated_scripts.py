"""Random define-by-run scripts: branches, loops, moving ranges, early ends and fixed values."""

import math
import zlib

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_newtonbo import NewtonBOSampler, trust_regions
from tests.helpers import records

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def chance(*facts):
    return zlib.crc32(repr(facts).encode()) % 1000 / 1000


def random_block(rng, prefix, finite, depth=0):
    """A list of statements. Each is a function of ``ask``, which takes a name and a range."""
    return [
        random_statement(rng, f"{prefix}{i}", finite, depth)
        for i in range(rng.integers(1, 3) if finite or depth else rng.integers(2, 5))
    ]


def random_statement(rng, name, finite, depth):
    leaves = [
        IntDistribution(0, 2),
        IntDistribution(1, 3, log=True),
        FloatDistribution(0.1, 0.3, step=0.1),
        CategoricalDistribution(["a", None, "a"]),
        IntDistribution(4, 4),
    ]
    if not finite:
        leaves += [FloatDistribution(-1, 1), FloatDistribution(1e-4, 1, log=True)] * 3
    leaf = leaves[rng.integers(len(leaves))]
    kind = rng.choice(["leaf", "branch", "loop", "dependent", "by branch", "exit"][: 6 - 2 * depth])
    if kind == "leaf" or depth > 1:
        return lambda ask: ask(name, leaf)
    if kind == "branch":
        blocks = [random_block(rng, f"{name}_{k}_", finite, depth + 1) for k in range(2)] + [[]]
        return lambda ask: [s(ask) for s in blocks[ask(name, CategoricalDistribution([0, 1, 2]))]]
    if kind == "loop":
        return lambda ask: [ask(f"{name}_{i}", leaf) for i in range(ask(name, leaves[0]))]
    if kind == "dependent" and (finite or rng.random() < 0.5):
        return lambda ask: ask(f"{name}_above", IntDistribution(ask(name, leaves[1]), 3))
    if kind == "dependent":
        return lambda ask: ask(f"{name}_below", FloatDistribution(-2, ask(name, leaves[5])))
    if kind == "by branch":
        ranges = IntDistribution(0, 1), IntDistribution(5, 7)
        flag = CategoricalDistribution([False, True])
        return lambda ask: ask(f"{name}_own", ranges[ask(name, flag)])
    error = optuna.TrialPruned if rng.random() < 0.5 else ZeroDivisionError

    def leave_early(ask):
        if ask(name, leaves[0]) == 1 and ask(f"{name}_and", IntDistribution(0, 1)):
            raise error

    return leave_early


class Script:
    def __init__(self, seed, finite):
        rng = np.random.default_rng([seed, finite])
        self.block = random_block(rng, "p", finite) + random_block(rng, "q", finite)

    def __call__(self, trial):
        for statement in self.block:
            statement(trial._suggest)
        if chance(trial.params) < 0.1:
            return math.nan
        return self.value(trial.params)

    def value(self, params):
        return sum(
            (value - chance(name)) ** 2 if type(value) is float else chance(name, value)
            for name, value in params.items()
        )


def key(trial):
    return repr(
        sorted((n, round(v, 12) if type(v) is float else v) for n, v in trial.params.items())
    )


def count_points(script, limit):
    """At least this many exist."""
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(script, n_trials=limit, catch=ZeroDivisionError)
    return len(set(map(key, study.trials)))


def check(study, fixed=()):
    assert [record for record in records(study) if "error" in record] == []
    for trial in study.trials:
        for name, d in trial.distributions.items():
            value = trial.params[name]
            assert d._contains(d.to_internal_repr(value))
            if isinstance(d, FloatDistribution) and not d.step and name not in fixed:
                assert value not in (d.low, (d.low + d.high) / 2, d.high)
    resumed = optuna.load_study(study_name=study.study_name, storage=study._storage)
    assert trust_regions(resumed) == trust_regions(study)
    with study.sampler._cache(study) as cache:
        live = {index: region.radius for index, region in cache.reader.regions().items()}
    assert live == {region.index: region.radius for region in trust_regions(resumed)}


@pytest.mark.parametrize("seed", range(12))
def test_a_finite_script_repeats_no_point_while_one_is_untried(seed):
    script, study = Script(seed, finite=True), optuna.create_study()
    n_points = min(count_points(script, 150), 30)
    for n_trials in (n_points // 2, n_points - n_points // 2 + 3):
        study.sampler = NewtonBOSampler(seed=seed, n_startup_trials=4)
        study.optimize(script, n_trials=n_trials, catch=ZeroDivisionError)
    check(study)
    assert len(set(map(key, study.trials[:n_points]))) == n_points


@pytest.mark.parametrize("seed", range(12))
def test_a_script_with_floats_fixed_values_and_workers_runs_without_a_fall_back(seed):
    script, rng = Script(seed, finite=False), np.random.default_rng(seed)
    study, running, fixed = optuna.create_study(sampler=NewtonBOSampler(seed=seed)), [], set()
    for number in range(30):
        if number > 5 and rng.random() < 0.2:
            name = next(iter(study.trials[0].params))
            study.enqueue_trial({name: study.trials[rng.integers(5)].params[name]})
            fixed.add(name)
        trial = study.ask()
        try:
            running.append((trial, script(trial), None))
        except (optuna.TrialPruned, ZeroDivisionError) as error:
            state = "FAIL" if isinstance(error, ZeroDivisionError) else "PRUNED"
            running.append((trial, None, optuna.trial.TrialState[state]))
        while len(running) > rng.integers(1 + seed % 3):
            study.tell(*running.pop(0))
    check(study, fixed)
    free = [key(trial) for trial in study.trials if "fixed_params" not in trial.system_attrs]
    assert len(set(free)) >= min(len(free), count_points(script, 60))
