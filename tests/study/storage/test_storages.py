"""Real storages, and separate processes that all have one seed."""

import multiprocessing
import os
import socket
import subprocess
import sys
import time
import uuid

import optuna
import pytest
import sqlalchemy
from optuna.trial import TrialState

from benchmarks import crashes
from optuna_newtonbo import trust_regions
from tests.helpers import (
    ROOT,
    SEARCHED,
    assert_distinct,
    bowl,
    kinds,
    new_study,
    points,
    python,
    records,
    run,
    wait_for_port,
)
from tests.study.samplers.test_curvature import discus
from tests.study.storage.workers import open_storage, wave_fit, work


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/study.db"


@pytest.fixture
def journal(tmp_path):
    return f"journal:{tmp_path}/study.log"


@pytest.fixture
def postgresql():
    if "NEWTONBO_POSTGRES_URL" not in os.environ:
        pytest.skip("no PostgreSQL server: set NEWTONBO_POSTGRES_URL")
    return os.environ["NEWTONBO_POSTGRES_URL"]


@pytest.fixture
def mysql():
    if "NEWTONBO_MYSQL_URL" not in os.environ:
        pytest.skip("no MySQL or MariaDB server: set NEWTONBO_MYSQL_URL")
    return os.environ["NEWTONBO_MYSQL_URL"]


@pytest.fixture
def grpc(sqlite):
    pytest.importorskip("grpc", reason="needs grpcio")
    if not hasattr(optuna.storages, "GrpcStorageProxy"):
        pytest.skip("needs Optuna 4.2")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    code = (
        "from optuna.storages import RDBStorage, run_grpc_proxy_server; "
        f"run_grpc_proxy_server(RDBStorage({sqlite!r}), host='127.0.0.1', port={port})"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as server:
        try:
            wait_for_port(port)
            yield f"grpc:{port}"
        finally:
            server.kill()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("kind", "start"),
    [
        ("sqlite", "fork"),
        ("sqlite", "spawn"),
        ("journal", "fork"),
        ("grpc", "spawn"),
        ("postgresql", "fork"),
        ("postgresql", "spawn"),
        ("mysql", "fork"),
    ],
)
def test_processes_share_a_study_and_repeat_no_point(kind, start, request):
    if start not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {start}")
    address, name = request.getfixturevalue(kind), uuid.uuid4().hex
    study = optuna.create_study(storage=open_storage(address), study_name=name)
    context = multiprocessing.get_context(start)
    workers = [context.Process(target=work, args=(address, name, 12)) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(120)
    assert [worker.exitcode for worker in workers] == [0, 0, 0]
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 36
    assert_distinct(points(study))
    assert set(kinds(study)) <= {"start", *SEARCHED}
    assert study.best_value < study.trials[0].value / 2


def test_a_study_reopened_in_a_new_process_continues_its_regions(sqlite):
    study = run(lambda trial: bowl(trial, 8), 15, storage=sqlite, name="s")
    study.enqueue_trial({f"x{i}": 0.3 for i in range(8)})
    while len(study.trials) < 17 or kinds(study)[-1] != "step":
        study.optimize(lambda trial: bowl(trial, 8), n_trials=1)
    n_before = len(study.trials)
    before, opened = trust_regions(study)[0], records(study)[-1]["opened"]
    python("-c", f"from tests.study.storage.workers import work; work({sqlite!r}, 's', 10)")
    resumed = next(record for record in records(study)[n_before:] if record.get("region") == 0)
    assert (resumed["opened"], resumed["radius"]) == (opened, before.radius)
    assert resumed["kind"] == "step"
    assert len(study.trials) == n_before + 10
    assert_distinct(points(study))


@pytest.mark.parametrize("kind", ["sqlite", "journal", "postgresql", "mysql"])
def test_a_new_sampler_goes_on_from_stored_residuals(kind, request):
    address, name = request.getfixturevalue(kind), uuid.uuid4().hex
    sampler = optuna.samplers.RandomSampler(0)
    study = optuna.create_study(storage=open_storage(address), study_name=name, sampler=sampler)
    study.optimize(wave_fit, n_trials=10)
    before = study.best_value
    assert run(wave_fit, 5, storage=open_storage(address), name=name).best_value < before / 30


def test_a_study_resumed_within_its_start_design_does_not_replay_it(sqlite):
    run(bowl, 3, storage=sqlite, name="s")
    assert points(run(bowl, 2, storage=sqlite, name="s")) == points(run(bowl, 5))


def test_a_killed_trial_is_failed_by_the_heartbeat_and_retried(sqlite):
    pytest.importorskip("optuna", minversion="4.9")
    run(bowl, 8, storage=sqlite, name="s")
    code = f"""
import os, time, optuna
from tests.helpers import SEARCHED, bowl, new_study
storage = optuna.storages.RDBStorage({sqlite!r}, heartbeat_interval=1)
new_study(storage=storage, name="s").optimize(
    lambda trial: (bowl(trial), time.sleep(0.5), os.kill(os.getpid(), 9))
)
"""
    assert python("-c", code, cwd=ROOT, check=False).returncode != 0
    time.sleep(2.1)
    retry = optuna.storages.RetryHeartbeatStaleTrialCallback()
    storage = optuna.storages.RDBStorage(
        sqlite, heartbeat_interval=1, grace_period=1, heartbeat_stale_trial_callback=retry
    )
    study = run(bowl, 12, storage=storage, name="s")
    assert [trial.state for trial in study.trials[8:10]] == [TrialState.FAIL, TrialState.COMPLETE]
    assert points(study)[8] == points(study)[9]
    assert_distinct(points(study)[9:])
    assert set(kinds(study)[10:]) <= SEARCHED


def test_the_number_of_queries_does_not_grow_with_the_study(sqlite):
    storage, queries, counts = optuna.storages.RDBStorage(sqlite), [], []
    sqlalchemy.event.listen(storage.engine, "before_cursor_execute", lambda *_: queries.append(1))
    study = new_study(storage=storage)
    study.optimize(bowl, n_trials=40, callbacks=[lambda *_: counts.append(len(queries))])
    assert counts[39] - counts[29] == counts[19] - counts[9] > 0


def test_killed_workers_lose_only_their_own_trials(postgresql):
    found = crashes.run(postgresql, 4, 60, trials_between_kills=10)
    assert [found[fault] for fault in crashes.FAULTS] == [0, 0, 0, 0]
    assert found["left running"] <= found["kills"]
    assert found["kills"] >= 4
    assert found["complete"] >= 60


def test_a_valley_and_many_choices_fit_into_mysql(mysql):
    def objective(trial):
        trial.suggest_categorical("backbone", range(120))
        return discus(trial)

    study = run(objective, 100, storage=mysql, name=uuid.uuid4().hex, seed=1)
    assert any("metric" in record for record in records(study))
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 100
