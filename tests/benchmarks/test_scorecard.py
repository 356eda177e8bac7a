import numpy as np
import pytest

from benchmarks import results
from benchmarks.cases import Case
from benchmarks.problems import PROBLEMS, practical
from benchmarks.results import Curve, RunKey
from benchmarks.running.methods import BASELINE, METHODS, RELEASES
from benchmarks.running.study import first_point
from benchmarks.scorecard.__main__ import KEPT
from benchmarks.scorecard.families import FAMILIES, keys_of
from benchmarks.scorecard.regret import Regrets, cells, needed


def scored(ours, theirs, cases=("rover", "hartmann_6")):
    finals = {"random": [12, 10], "default": ours, BASELINE: theirs}
    runs = {
        RunKey(case, method, seed): Curve([(1, 21), (Case.parse(case).budget - 1, value)])
        for case in cases
        for method, values in finals.items()
        for seed, value in enumerate(values)
    }
    return Regrets(runs), [key for key in runs if key.method == "default"]


def compared(*arguments):
    regrets, keys = scored(*arguments)
    return regrets.compare(keys, BASELINE)


def test_regret_runs_from_the_best_seen_to_random_search_and_is_paired():
    found = compared([1, 5, 9], [2, 7, 9, 99])
    assert found.ours == pytest.approx([2, 2, 0.4])
    assert found.theirs == pytest.approx([2, 2, 0.5])


def test_only_a_gain_on_several_problems_and_seeds_that_cannot_be_luck_is_marked():
    assert cells(compared([1, 5, 9], [2, 7, 12]))[2].startswith("0.400, **-0.200** [-0.")
    for unsure in ([1, 9, 2, 6], [6, 2, 9, 3]), ([1], [2]), ([1, 5, 9], [2, 7, 12], ["rover"]):
        assert "**" not in cells(compared(*unsure))[2]


def test_a_problem_that_is_clearly_worse_is_named():
    regrets, keys = scored([3, 4.1, 5, 6.1], [1, 2, 3, 4], ["rover"])
    assert list(regrets.clearly_worse(keys, BASELINE)) == [("rover", pytest.approx(0.205))]
    regrets, keys = scored([9, 1, 5, 6], [1, 2, 3, 4])
    assert not list(regrets.clearly_worse(keys, BASELINE))


def test_the_budget_that_is_needed_to_match_a_rival_may_be_more_than_its_own():
    falling, level = np.linspace(0.99, 0, 100), np.full(100, 0.305)
    assert needed([np.array([(level, falling)] * 3)], 200) == "140 (140 to 140)"
    assert needed([np.array([(falling, level)] * 3)], 200).startswith("over 200")


def test_no_problem_but_rover_and_no_seed_is_both_tuned_on_and_reported():
    tuned_on, reported = (
        [key for family in FAMILIES.values() for key in keys_of(family, split, "default")]
        for split in (False, True)
    )
    names = [{Case.parse(key.case).problem.name for key in keys} for keys in (tuned_on, reported)]
    assert names[0] & names[1] == {"rover"}
    assert not {key.seed for key in tuned_on} & {key.seed for key in reported}


def test_a_release_is_stored_for_every_run_and_the_latest_for_every_reported_one():
    stored = results.load(KEPT).keys()
    for family in FAMILIES.values():
        assert set(keys_of(family, True, BASELINE)) <= stored
        for split in (False, True):
            assert set(keys_of(family, split, "random")) <= stored
            assert any(set(keys_of(family, split, release)) <= stored for release in RELEASES)


def test_a_family_is_judged_against_its_best_release_and_families_weigh_the_same():
    finals = {"random": [11, 11], "default": [3, 3], "older": [1, 1], "newer": [4, 4]}
    runs = {
        RunKey(case, method, seed): Curve([(1, value)])
        for case in ("rover", "hartmann_6", "push")
        for method, values in finals.items()
        for seed, value in enumerate(values)
    }
    regrets, keys = Regrets(runs), [key for key in runs if key.method == "default"]
    assert regrets.strongest(keys, ["older", "newer", "unknown"]) == "older"
    both = regrets.compare_all([(keys[:2], "older"), (keys[2:], "newer")])
    assert both.ours - both.theirs == pytest.approx([(0.2 - 0.1) / 2] * 3)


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
