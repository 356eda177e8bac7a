import json
import shutil
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest

from optuna_newtonbo import report_residuals
from optuna_newtonbo._study.storage import data_sets, residuals
from tests.study.storage.workers import open_storage

# Trial i of the fixture reported the i-th of these.
STORED = [
    np.ma.masked_equal([[1, -2, 9], [3, 4, 5]], 9),
    {"voltage": [1 + 2j, np.nan, 3j], "heat": {"inner": [0.5], "outer": [1.5, 2.5]}, "prior": 7},
    [np.where(np.arange(9000) % 7, np.sin(np.arange(9000) / 50), np.nan), np.ones(3)],
]


def trial_with(given):
    trial = optuna.trial.create_trial(value=0.0)
    report_residuals(trial, given)
    return trial


def read(given):
    return residuals.read(trial_with(given))


@pytest.mark.parametrize(
    ("given", "numbers", "series"),
    [
        ({"b": [3, 4], "a": [1, 2]}, [1, 2, 3, 4], ["a", "b"]),
        ([np.ones(1), pd.Series([2, 3])], [1, 2, 3], ["0", "1"]),
        (
            [np.ma.masked_equal([1, 9, 2], 9), np.ma.masked_equal([9, 3, 4], 9)],
            [1, 2, 3, 4],
            ["0", "1"],
        ),
        ({"a": [[1, np.ma.masked], [2]]}, [1, 2], ["a/0", "a/1"]),
        (np.ma.masked_equal([1 + 2j, 9, 3 + 4j], 9), [1, 2, 3, 4], ["real", "imag"]),
        ([np.array([1j, 2j]), np.array([3, 4])], [0, 1, 0, 2, 3, 4], ["0/real", "0/imag", "1"]),
        (pd.DataFrame({"x": [1, 3, 5], "y": [2, 4, 6]}), [1, 2, 3, 4, 5, 6], ["0", "1"]),
        (
            {"prior": [0.5], **{f"n{i:03}": [i] for i in range(150)}},
            [*range(150), 0.5],
            ["data", "prior"],
        ),
    ],
)
def test_data_sets_are_taken_as_users_hold_them(given, numbers, series):
    found = read(given)
    assert found.entries == pytest.approx(numbers)
    assert [own.name for own in data_sets.series_of(found.sets)] == series


def test_only_vectors_that_compare_share_a_layout():
    a, b = np.ones(2), np.ones(3)
    assert read({"a": a, "b": b}).layout == read({"b": b, "a": a}).layout
    assert read([a, a]).layout == read(np.ones(4)).layout
    different = [{"a": a, "b": b}, {"a": b, "b": a}, {"a": a, "c": b}, np.ones(5)]
    assert len({read(given).layout for given in different}) == 4


def test_names_that_clash_or_would_not_fit_are_refused():
    with pytest.raises(ValueError, match="same name"):
        read({1: [1], "1": [2]})
    with pytest.raises(ValueError, match="shorter names"):
        read({"x" * 20_000: [1]})


@pytest.mark.parametrize("size", [residuals.LONGEST // 100, 10_000])
def test_the_most_that_is_taken_fits_the_column_of_mysql(size):
    rng = np.random.default_rng(0)
    given = {f"{i:0135}": np.append(rng.normal(size=size - 1), np.nan) for i in range(100)}
    assert len(json.dumps(trial_with(given).system_attrs[residuals.KEY])) < 65_535


def test_a_finished_trial_of_a_study_is_left_as_it_is():
    study = optuna.create_study()
    study.add_trial(trial_with([1, 2]))
    report_residuals(own := study.get_trials(deepcopy=False)[0], [3, 4])
    assert residuals.read(own).vector == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "damage", [{"gaps": "/w=="}, {"sets": [["", [4], False]]}, {"entries": ""}]
)
def test_damaged_ones_are_passed_over(damage):
    trial = trial_with(STORED[0])
    trial.system_attrs[residuals.KEY] |= damage
    assert residuals.read(trial) is None


def test_format_2_means_what_it_did(tmp_path):
    path = shutil.copy(Path(__file__).parent / "fixtures" / "residuals_2.journal", tmp_path)
    study = optuna.load_study(study_name="default", storage=open_storage(f"journal:{path}"))
    for trial, given in zip(study.trials, STORED, strict=True):
        old, new = residuals.read(trial), read(given)
        assert (old.layout, old.sets) == (new.layout, new.sets)
        assert np.array_equal(old.gaps, new.gaps)
        assert old.vector == pytest.approx(new.vector, abs=1e-5)
        assert old.entries == pytest.approx(new.entries, abs=1e-5)
    assert old.blocks.squares == pytest.approx([np.nansum(STORED[2][0] ** 2), 3])
