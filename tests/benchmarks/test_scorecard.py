import numpy as np
import pytest

from benchmarks import results
from benchmarks.cases import Case
from benchmarks.problems import PROBLEMS, practical
from benchmarks.results import Curve, RunKey
from benchmarks.running.methods import BASELINE, METHODS
from benchmarks.running.study import first_point
from benchmarks.scorecard.__main__ import KEPT
from benchmarks.scorecard.families import FAMILIES, keys_of
from benchmarks.scorecard.regret import Regrets, cells, saving


def compared(ours, theirs):
    finals = {"random": [12, 10], "default": ours, BASELINE: theirs}
    runs = {
        RunKey("rover", method, seed): Curve([(1, 21), (200, value)])
        for method, values in finals.items()
        for seed, value in enumerate(values)
    }
    return Regrets(runs).compare([key for key in runs if key.method == "default"], BASELINE)


def test_regret_runs_from_the_best_seen_to_random_search_and_is_paired():
    found = compared([1, 5, 9], [2, 6, 10, 99])
    assert found.ours == pytest.approx([2, 2, 0.4])
    assert found.theirs == pytest.approx([2, 2, 0.5])
    assert cells(found)[2] == "0.400, **-0.100** [-0.100, -0.100]"


def test_a_gain_that_could_be_luck_is_not_marked():
    assert "**" not in cells(compared([1, 9, 2, 6], [6, 2, 9, 3]))[2]


def test_a_saving_is_negative_and_not_bold_where_the_rival_needs_less():
    rival, ours = np.linspace(0.99, 0, 100), np.full(100, 0.305)
    assert saving([np.array([(rival, ours)] * 3)]) == "-30% [-30, -30]"


def test_no_problem_but_rover_and_no_seed_is_both_tuned_on_and_reported():
    tuned_on, reported = (
        [key for family in FAMILIES.values() for key in keys_of(family, split, "default")]
        for split in (False, True)
    )
    names = [{Case.parse(key.case).problem.name for key in keys} for keys in (tuned_on, reported)]
    assert names[0] & names[1] == {"rover"}
    assert not {key.seed for key in tuned_on} & {key.seed for key in reported}


def test_the_baseline_is_stored_for_every_run():
    stored = results.load(KEPT).keys()
    for family in FAMILIES.values():
        for split in (False, True):
            assert {*keys_of(family, split, BASELINE), *keys_of(family, split, "random")} <= stored


def test_todays_package_cannot_pass_for_the_baseline():
    with pytest.raises(RuntimeError, match="that commit's package"):
        METHODS[BASELINE](Case.parse("hartmann_6"), 0)


@pytest.mark.parametrize("name", [problem.name for problem in practical.PROBLEMS])
def test_a_practical_job_is_finite_and_starts_and_bends_by_its_seed(name):
    problem = PROBLEMS[name]
    starts = [first_point(problem, seed) for seed in (0, 1)]
    values = [problem.build(seed, None)(point).values[0] for seed in (0, 1) for point in starts]
    assert 5 <= problem.dim <= 60
    assert np.isfinite(values).all()
    assert len(set(values)) > 2
