import json
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest

from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler, report_residuals, trust_regions
from optuna_newtonbo._core.generators.generator import Proposal
from optuna_newtonbo._core.model.metric import Metric, can_be_learned
from optuna_newtonbo._core.space.cube import Cube
from optuna_newtonbo._study.space.encoding import MAX_COLUMNS
from optuna_newtonbo._study.storage import record, residuals
from tests.helpers import SEARCHED, assert_distinct, bowl, kinds, new_study, points, records, run
from tests.study.storage.workers import open_storage, wave_fit

FIXTURES = Path(__file__).parent / "fixtures"


def with_records(change):
    """A copy of a short study, with ``change`` applied to the records from the best trial on."""
    source, study = run(bowl, 12), new_study()
    for trial in source.trials:
        if trial.number >= min(source.best_trial.number, 10):
            trial.system_attrs[record.KEY] = change(trial.system_attrs[record.KEY])
        study.add_trial(trial)
    return study


@pytest.mark.parametrize(
    "damage",
    [
        lambda fields: "text",
        lambda fields: None,
        lambda fields: {"from": "another program"},
        lambda fields: fields | {"version": "1"},
        lambda fields: fields | {"trial": 99},
        lambda fields: fields | {"kind": ["step"]},
        lambda fields: fields | {"region": -1},
        lambda fields: fields | {"opened": 1.5},
        lambda fields: fields | {"radius": 0},
        lambda fields: fields | {"radius": 10**400},
        lambda fields: fields | {"rule": [1]},
        lambda fields: fields | {"target": [0]},
        lambda fields: fields | {"forecast": [1]},
        lambda fields: fields | {"resolution": [1, None]},
        lambda fields: {key: value for key, value in fields.items() if key != "centre"},
    ],
)
@pytest.mark.usefixtures("regions_only")
def test_a_damaged_record_warns_once_and_its_result_is_used(damage):
    study = with_records(damage)
    best = study.best_trial.number
    with pytest.warns(RuntimeWarning, match="passed over") as caught:
        study.optimize(bowl, n_trials=3)
    assert len(caught) == 1
    assert records(study)[12]["centre"] == best


@pytest.mark.parametrize(
    "change", [{"centre": 10**6}, {"opened": 10**6}, {"point": "?"}, {"point": "AAAA"}]
)
@pytest.mark.usefixtures("regions_only")
def test_a_record_that_points_nowhere_does_no_harm(change):
    study = with_records(lambda fields: fields | change)
    assert trust_regions(study)
    study.optimize(bowl, n_trials=3)
    assert kinds(study)[12:] == ["step"] * 3


def test_a_newer_format_says_to_upgrade():
    study = with_records(lambda fields: {"version": record.VERSION + 1})
    for use in (trust_regions, lambda study: study.optimize(bowl, n_trials=1)):
        with pytest.raises(RuntimeError, match="Upgrade optuna-newtonbo"):
            use(study)


def test_a_record_is_compact_plain_json_and_reads_back():
    for trial in run(lambda trial: bowl(trial, 100), 8, radius_rule="ratio").trials:
        fields = trial.system_attrs[record.KEY]
        text = json.dumps(fields, allow_nan=False)
        assert record.read(trial).to_json() == json.loads(text)
        assert len(text) < 900


def stored_objective(trial):
    size = trial.suggest_int("size", 1, 100, log=True)
    return bowl(trial, 2) + (size - 20) ** 2 / 1000 + trial.suggest_categorical("kind", [1, 0])


def stored_fit(trial):
    times = np.linspace(0, 3, 12)
    curve = trial.suggest_float("size", 1, 9) * np.exp(-trial.suggest_float("rate", 0, 2) * times)
    report_residuals(trial, errors := curve - 5 * np.exp(-times) - np.sin(times**3) / 5)
    return errors @ errors


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *((f"format_{version}", "default") for version in range(1, record.VERSION + 1)),
        ("format_1", "paper"),
        ("format_5", "fit"),
        ("release_0_4", "default"),
    ],
)
def test_a_stored_study_opens_whole_and_continues(file, name, tmp_path):
    """Never regenerate these fixtures: they stand for the studies that users hold."""
    storage = open_storage("journal:" + shutil.copy(FIXTURES / f"{file}.journal", tmp_path))
    make = NewtonBOSampler if name != "paper" else NewtonBOSampler.paper
    sampler = make(seed=0, n_startup_trials=5)
    study = optuna.load_study(study_name=name, storage=storage, sampler=sampler)
    expected = json.loads((FIXTURES / f"{file}_regions.json").read_text())[name]
    found = [vars(region) for region in trust_regions(study)]
    assert [{key: region[key] for key in expected[0]} for region in found] == expected
    assert all(record.read(trial) for trial in study.trials)

    n_stored = len(study.trials)
    study.optimize(stored_fit if name == "fit" else stored_objective, n_trials=5)
    assert set(kinds(study)[n_stored:]) <= SEARCHED
    assert_distinct([p for p, k in zip(points(study), kinds(study), strict=True) if k != "repeat"])
    if file == "format_5":
        assert ("sharpen" if name == "fit" else "repeat") in kinds(study)[:n_stored]


def test_stored_residuals_and_marks_of_the_pruner_mean_what_they_did(tmp_path):
    storage = open_storage("journal:" + shutil.copy(FIXTURES / "residuals_1.journal", tmp_path))
    study = new_study(storage=storage, name="default", pruner=NewtonBOPruner())
    stored, twin = study.trials, optuna.create_study(pruner=optuna.pruners.NopPruner())
    assert {t.system_attrs.get(record.PRUNER_KEY) for t in stored} == {None, "stopped", "tested"}
    # Old and new vectors compare only while they are folded alike.
    twin.enqueue_trial(stored[0].params)
    twin.optimize(wave_fit, n_trials=1)
    old, new = residuals.read(stored[0]), residuals.read(twin.trials[0])
    assert old.layout == new.layout
    assert old.vector == pytest.approx(new.vector, abs=1e-6)
    before = study.best_value
    study.optimize(wave_fit, n_trials=6)
    assert set(kinds(study)[len(stored) :]) <= SEARCHED
    assert study.best_value < before / 10


def test_the_largest_record_fits_a_column_of_mysql():
    def size(n_ordered, n_choices, n_sheared):
        ends = np.zeros(n_ordered), np.ones(n_ordered)
        cube = Cube(*ends, ends[0], ends[0] > 0, n_choices)
        metric = Metric(np.eye(n_sheared), np.ones(n_sheared)) if n_sheared else None
        proposal = Proposal("global", cube.absent_point)
        return len(json.dumps(record.of(0, proposal, "space", cube, metric).to_json()))

    widest = max(dim for dim in range(100) if can_be_learned(535, dim))
    assert size(MAX_COLUMNS, [], 0) < 60_000
    assert size(widest, [2] * ((MAX_COLUMNS - widest) // 2), widest) < 60_000


def test_a_point_with_choices_reads_back():
    cube = Cube(np.zeros(1), np.ones(1), np.zeros(1), np.zeros(1, bool), [3, 7])
    for point in cube.random(20, np.random.default_rng(0)):
        own = record.of(0, Proposal("global", point), "space", cube, None)
        assert own.point("space", cube) == pytest.approx(point)
