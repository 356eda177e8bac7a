"""The sampler inside somebody else's program."""

import copy
import pickle
import weakref

import numpy as np
import optuna
import pytest
import threadpoolctl

from optuna_newtonbo import NewtonBOSampler, PESSampler
from optuna_newtonbo._study.samplers import base
from tests.helpers import ROOT, bowl, points, python, run

# In a new process, so that the first import of cmaes happens inside the study.
HOST = """
import contextlib, os, pickle, random, sys, warnings
sys.path.insert(0, {root!r})
import numpy as np, optuna, threadpoolctl, torch
from optuna_newtonbo import NewtonBOSampler
from tests.helpers import bowl, kinds, terraces

optuna.logging.set_verbosity(optuna.logging.WARNING)
torch.set_num_threads(2)
threadpoolctl.threadpool_limits(2)
torch.set_default_dtype(torch.{dtype})
torch.set_default_device({device!r})

def state():
    return (
        pickle.dumps((np.random.get_state(), random.getstate(), np.geterr())),
        torch.get_rng_state().tolist(),
        (torch.get_num_threads(), torch.get_default_dtype(), torch.get_default_device()),
        (torch.is_grad_enabled(), torch.is_inference_mode_enabled()),
        {{pool["num_threads"] for pool in threadpoolctl.threadpool_info()}},
        list(warnings.filters),
        os.listdir(),
    )

with torch.{mode}():
    before = state()
    sampler = NewtonBOSampler.paper(seed=0, n_startup_trials=5, n_trust_regions=1, min_radius=0.3)
    study = optuna.create_study(sampler=sampler)
    study.optimize(terraces, n_trials=14)
    assert set(kinds(study)) == {{"start", "step", "restart"}}, kinds(study)
    wide = optuna.create_study(sampler=NewtonBOSampler.paper(seed=0, n_startup_trials=2))
    wide.optimize(lambda trial: bowl(trial, 300), n_trials=3)
    assert not {{"botorch", "gpytorch", "matplotlib"}} & set(sys.modules)
    for was, now in zip(before, state()):
        assert was == now, (was, now)
"""


def test_it_changes_no_global_state_prints_nothing_and_writes_no_file(tmp_path):
    pytest.importorskip("torch", reason="needs torch, of the extra `benchmarks`")
    code = HOST.format(root=str(ROOT), mode="inference_mode", dtype="half", device="meta")
    result = python("-c", code, cwd=tmp_path)
    assert result.stdout + result.stderr == ""


def test_blas_has_one_thread_during_a_suggestion(monkeypatch):
    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    seen, goals = [], base.Goals
    monkeypatch.setattr(base, "Goals", lambda *given: seen.append(threads()) or goals(*given))
    with threadpoolctl.threadpool_limits(2):
        run(bowl, 7)
        assert threads() == {2}
    assert seen == [{1}, {1}]


def test_it_works_when_numpy_raises_on_every_floating_point_event():
    with np.errstate(all="raise"):
        assert run(bowl, 30).best_value < 1e-2


@pytest.mark.parametrize("make", [NewtonBOSampler, NewtonBOSampler.paper, PESSampler])
def test_a_used_sampler_pickles_small_and_goes_on(make):
    study = optuna.create_study(sampler=make(seed=0, n_startup_trials=4))
    study.optimize(bowl, n_trials=6)
    assert len(pickle.dumps(study.sampler)) < 3000
    twins = [pickle.loads(pickle.dumps(study)), copy.deepcopy(study)]
    for twin in twins:
        twin.optimize(bowl, n_trials=2)
    assert points(twins[0]) == points(twins[1])


def test_a_collected_study_runs_no_code_in_which_a_timeout_would_be_lost():
    storage = optuna.storages.InMemoryStorage()
    run(bowl, 2, storage=storage)
    assert [ref.__callback__ for ref in weakref.getweakrefs(storage)] == [None]
