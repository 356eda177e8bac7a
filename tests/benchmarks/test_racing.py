import pytest

from benchmarks.advice import racing
from benchmarks.cases import Case
from benchmarks.running.racing import SCRIPTS, run_raced_study
from optuna_newtonbo import NewtonBOSampler


@pytest.mark.parametrize("script", sorted(SCRIPTS.keys() - {"one-case"}))
def test_a_raced_run_keeps_its_budget_and_is_scored_by_whole_means(script):
    case = Case.parse("instances_knapsack_30:3:cases")
    curve = run_raced_study(case, NewtonBOSampler(seed=0), script, 0)
    counts, scores = zip(*curve.changes, strict=True)
    assert counts[0] == 30 <= counts[-1] <= case.budget == 90
    assert list(scores) == sorted(scores, reverse=True)


def test_the_claims_about_a_raced_study_are_made_and_true():
    made = [row for row in racing.audit(18) if row["true"] is not None]
    assert len({row["claim"] for row in made}) == 4
    assert all(row["true"] for row in made)
