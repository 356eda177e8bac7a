import importlib
import itertools
from pathlib import Path

import numpy as np
import pytest

from benchmarks import report, results, run, suites
from benchmarks.cases import Case
from benchmarks.problems.base import Outcome
from benchmarks.reporting import tables
from benchmarks.results import Curve, RunKey
from benchmarks.running.methods import METHODS
from benchmarks.running.pool import METHOD_NAMES, _run_sampler
from benchmarks.running.study import hypervolume, run_study, score
from benchmarks.scorecard.families import FAMILIES, FIRST_SEED
from tests.helpers import ROOT


def test_the_smoke_suite_runs_resumes_survives_a_failure_and_reports(tmp_path, monkeypatch, capfd):
    common = ["--results", str(tmp_path), "--data-dir", str(tmp_path), "--jobs", "1"]
    some = ["--cases", "rover", "branin_2:14", "--seeds", "1"]
    monkeypatch.setattr("sys.argv", ["run", *common, *some])
    assert run.main() == 1
    assert "rover_obstacles.csv is missing" in capfd.readouterr().out
    with (tmp_path / "default.jsonl").open("a") as file:
        file.write('{"case":"cut short by a kill')

    monkeypatch.setattr("sys.argv", ["run", *common, "smoke"])
    assert not run.main()
    assert "1 of 4 runs are done already" in capfd.readouterr().out
    assert set(results.load(tmp_path)) == set(suites.expand(suites.SUITES["smoke"]))


def test_the_first_seed_is_the_suites_unless_it_is_given(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(run, "run_all", lambda keys, *_: asked.append([key.seed for key in keys]))
    common = ["run", "parallel", "--cases", "ackley_50:250"]
    for options in [[], ["--first-seed", "0"], ["--first-seed", "103", "--seeds", "2"]]:
        monkeypatch.setattr("sys.argv", [*common, "--results", str(tmp_path), *options])
        run.main()
    assert asked == [[*range(FIRST_SEED, FIRST_SEED + 5)], [*range(5)], [103, 104]]


def test_the_report_fills_the_pages_and_draws(tmp_path, monkeypatch):
    results.append(tmp_path, RunKey("ackley_50:paper", "paper", 0), Curve([(1, 7.0)]))
    # Ours has TPE's result after 10 of 60 trials, and GPSampler's after 40.
    curves = {"default": [(1, 9), (10, 3), (40, 1)], "tpe-default": [(1, 3)], "gp": [(1, 2)]}
    for method, changes in (curves | {"random": [(1, 5)]}).items():
        key = RunKey("train_svm_travel", method, FAMILIES["training"].first_seed)
        results.append(tmp_path / "scorecard", key, Curve(changes, held_out=1.0))
    page = tmp_path / "README.md"
    page.write_text(
        "<!-- table: published -->\nold\n<!-- end --><!-- table: summary -->\n<!-- end -->"
    )
    monkeypatch.setattr("sys.argv", ["report", "--results", str(tmp_path), "--root", str(tmp_path)])
    report.main()
    assert "| 150 | 7.00 [7.00, 7.00] | not run |" in page.read_text()
    assert "| TPE, 60 trials | 10 (10 to 10) |" in page.read_text()
    assert "| GPSampler, 60 trials | 40 (40 to 40) |" in page.read_text()
    assert (tmp_path / "docs" / "figures" / "summary.png").stat().st_size > 5000


def test_every_suite_names_real_cases_and_methods():
    for key in suites.expand([block for suite in suites.SUITES.values() for block in suite]):
        assert Case.parse(key.case).trials > 0
        assert key.method in METHOD_NAMES


def test_a_score_ignores_failures_infeasible_points_and_luck():
    outcomes = [Outcome(()), Outcome((-9,), (0.1,)), Outcome((1,), noise_free=(3,)), Outcome((2,))]
    assert score(outcomes[:2], None) == np.inf
    assert score(outcomes, None) == 3
    assert hypervolume([(1, 2), (2, 1), (2, 2), (0, 9)], (3, 3)) == 3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", [m for m in tables.LABELS if not m.startswith("paper")])
def test_every_method_starts_at_the_midpoint_and_takes_batches(method):
    case = Case.parse("styblinski_tang_12:24:w2" if method != "gp" else "branin_2:12")
    curve = run_study(case, METHODS[method](case, 0), 0, Path())
    at_midpoint = 12 * 39.1661657 if method != "gp" else 23.732077
    assert curve.by_trial(case.trials)[1] <= at_midpoint * 1.00001
    assert len(curve.sampler_seconds) == -(-case.trials // 10)


def test_message_passing_finds_the_minimum_on_a_forest():
    from benchmarks.baselines.rducb import minimise_on_forest

    rng = np.random.default_rng(0)
    costs = rng.random((6, 3))
    edges = {edge: rng.random((3, 3)) for edge in [(1, 2), (0, 1), (3, 1), (4, 3)]}

    def total(choice):
        pairs = sum(table[choice[a], choice[b]] for (a, b), table in edges.items())
        return pairs + costs[range(6), choice].sum()

    best = min(itertools.product(range(3), repeat=6), key=total)
    assert tuple(minimise_on_forest(costs, edges)) == best


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("benchmarks/[a-z]*.py")))
def test_each_command_imports(name):
    if name == "starsim_fit":
        pytest.importorskip("starsim", reason="needs starsim, of the extra `integrations`")
    assert importlib.import_module(f"benchmarks.{name}").__doc__


@pytest.mark.parametrize("case", ["train_svm_travel:1", "train_boosting_diabetes:1:epochs"])
def test_a_peer_starts_a_define_by_run_study_at_our_first_point(case, tmp_path):
    ours, tpe, random = (
        _run_sampler(Case.parse(case), RunKey(case, method, 3), tmp_path).final
        for method in ("default", "tpe-default", "random")
    )
    assert ours == tpe != random
