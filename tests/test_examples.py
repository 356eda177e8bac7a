import bz2
import gzip
import re
import runpy
import sys
from functools import partial

import numpy as np
import optuna
import pytest

from tests.helpers import ROOT, python

EXAMPLES = ROOT / "examples"
ROWS = "".join(f"{i % 7} 1:{i % 7} 3:{i * i % 5}.5\n" for i in range(40))


@pytest.fixture
def example(monkeypatch, tmp_path, capsys):
    """Runs one in this process, which has already paid for the imports."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [f"{name}.py", *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    verbosity = optuna.logging.get_verbosity()
    yield run
    optuna.logging.set_verbosity(verbosity)


@pytest.fixture
def lasso(example):
    return partial(example, "weighted_lasso")


def test_the_lasso_example_compares_both_forms_and_plots(lasso, tmp_path):
    output = lasso("--trials", 20)
    rows = re.findall(r"^(\w[\w ]*?)  +(\w+) +[\d.]+ +([\d.]+)$", output, re.MULTILINE)
    held_out = {(form, tuner): float(error) for form, tuner, error in rows}
    assert output.startswith("60 penalties")
    assert len(held_out) == 5
    # The noise alone has a variance of 2.25.
    assert 2.1 < held_out["adaptive", "NewtonBOSampler"] < held_out["one for all", "LassoCV"]
    assert (tmp_path / "weighted_lasso.png").stat().st_size > 5000


def test_the_lasso_example_resumes_from_its_storage(lasso, tmp_path):
    (tmp_path / "rows").write_text(ROWS)
    url = f"sqlite:///{tmp_path}/lasso.db"
    for n_trials in (4, 6):
        output = lasso("--data", "rows", "--trials", n_trials, "--storage", url)
    assert f"optuna-dashboard {url}" in output
    assert [summary.n_trials for summary in optuna.get_all_study_summaries(url)] == [6] * 4


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(ROWS.encode()),
        bz2.compress(ROWS.encode()),
        ROWS.encode("utf-8-sig"),
        ROWS.encode("utf-16"),
        ROWS.replace("\n", "\r").encode(),
    ],
    ids=["gzip", "bzip2", "byte-order mark", "utf-16", "carriage returns"],
)
def test_libsvm_files_are_read_however_they_were_saved(content, tmp_path):
    (tmp_path / "rows").write_bytes(content)
    X, y = runpy.run_path(str(EXAMPLES / "weighted_lasso.py"))["read_libsvm"](tmp_path / "rows")
    assert X[3].tolist() == [3, 0, 4.5]
    assert np.array_equal(y, np.arange(40) % 7)


@pytest.mark.parametrize(
    "content",
    [None, b"", b"a,b\n1,2\n", gzip.compress(ROWS.encode())[:30], ROWS.encode() + b"1 1:nan\n"],
    ids=["missing", "empty", "csv", "cut short", "nan"],
)
def test_a_bad_data_file_gets_one_line(content, lasso, tmp_path):
    if content is not None:
        (tmp_path / "rows").write_bytes(content)
    with pytest.raises(SystemExit, match=r"\ACannot read rows as LIBSVM data.*: .+\Z"):
        lasso("--data", "rows")


@pytest.mark.parametrize(
    ("name", "arguments", "limit"),
    [
        ("quickstart", [], 2.0),
        ("mixed_with_pruning", [], 0.2),
        ("parallel_workers", ["--workers", 2, "--trials", 20], 55),
        ("dask_cluster", ["--workers", 2, "--trials", 50], 45),
    ],
)
def test_an_example_runs_and_improves(name, arguments, limit, example, tmp_path):
    if name == "dask_cluster":
        pytest.importorskip("distributed", reason="needs the extra `dask`")
    if "--workers" in arguments:
        output = python(EXAMPLES / f"{name}.py", *arguments, cwd=tmp_path).stdout
    else:
        output = example(name, *arguments)
    assert float(re.search(r"(?:to|value|loss) ([\d.e-]+)", output)[1]) < limit


def test_the_boosting_example_tunes_three_studies(example):
    output = example("boosting_under_a_timeout", "--timeout", 0.5)
    errors = re.findall(r"at first, ([\d.]+) after", output)
    # Predicting the mean would give 5.
    assert [float(error) < 3.5 for error in errors] == [True] * 3


def test_the_calibration_example_needs_fewest_runs_with_residuals(example):
    output = example("calibration", "--trials", 50, "--steps", 800)
    assert int(re.search(r"with residuals +(\d+)", output)[1]) < 50
    assert len(re.findall(r"(without|TPE) +over 50", output)) == 2
    rows = re.findall(r"([\d.]+) to ([\d.]+) +([\d.]+) to ([\d.]+)", output)
    assert len(rows) == 5
    for low, high, *reference in ([*map(float, row)] for row in rows):
        assert [low, high] == pytest.approx(reference, abs=0.3 * (high - low))


def test_the_cross_validation_example_races_more_trials_in_the_same_fits(example):
    output = example("cross_validation", "--fits", 40, "--seeds", 1)
    raced, whole = map(int, re.findall(r"needed +\d+ fits .* after (\d+) trials", output))
    assert raced > whole == 4
