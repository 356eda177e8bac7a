"""A small seeded part of the audit of the answers."""

from dataclasses import replace

import pytest

from benchmarks.advice import claims
from benchmarks.advice.case import Case
from benchmarks.advice.traits import generate

pytest.importorskip("optuna", minversion="5")

# Between them they have real training, noise, failures, a constraint, choices and other samplers.
SEEDS = (1002, 1004, 1009, 1034, 1047, 1048)


@pytest.fixture(scope="module")
def cases():
    return [Case(generate(seed, reported=False)) for seed in SEEDS]


def test_the_claims_about_generated_studies_are_made_and_true(cases):
    parts = [own for name, own in claims.CLAIMS.items() if name != "stop"]
    scores = [score for case in cases for part in parts for score in part(case)]
    made = [score for score in scores if score.true is not None]
    assert {"take", "expect", "as printed", "widen", "leeway", "matter most", "will not help"} <= {
        score.claim for score in made
    }
    assert sum(score.true for score in made) > 0.93 * len(made)


def test_the_audit_catches_false_claims(cases):
    case = Case(cases[4].problem)
    case._kept, found, space = cases[4]._kept, cases[4].found, case.problem.space
    point = found.recommendation
    inside = next(name for name in space if 0.1 < space[name].share(case.optimum[name]) < 0.9)
    case.found = replace(
        found,
        recommendation=replace(point, value=point.value + case.problem.spread),
        widen={inside: (space[inside].low, space[inside].value(2))},
        leeway={name: own[:2] for name, own in space.items()},
        possible_gain=0.0,
    )
    parts = claims.recommendation, claims.widen, claims.leeway, claims.more_trials
    false = {s.claim for part in parts for s in part(case) if s.true is not None and not s.true}
    assert false == {"expect", "widen", "leeway", "possible gain"}
