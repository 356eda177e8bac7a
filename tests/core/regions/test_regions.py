import numpy as np
import pytest

from optuna_newtonbo._core.regions.region import Expectation, Placement, RadiusRule, Score, advance
from optuna_newtonbo._core.regions.replay import Replay
from optuna_newtonbo._study.storage.record import _clear_result

RULE = RadiusRule(min_radius=0.05, max_radius=0.8, successes_to_grow=3, failures_to_shrink=3)


def score(value, violation=0.0):
    return Score(violation, (value,))


def step(radius, target=0.0, opened=1, forecast=None, region=0):
    return Placement(region, opened, radius, RULE, 0, score(target), forecast)


@pytest.mark.parametrize(
    ("outcomes", "radius", "collapsed"),
    [
        ("++", 0.4, False),
        ("+++", 0.8, False),
        ("++++++", 0.8, False),
        ("++-+", 0.4, False),
        ("--+--", 0.4, False),
        ("---", 0.2, False),
        ("-x-", 0.2, False),
        ("-" * 9, 0.05, False),
        ("-" * 12, 0.025, True),
    ],
)
def test_streaks_double_and_halve_the_radius(outcomes, radius, collapsed):
    region, results = None, {0: score(0)}
    for number, outcome in enumerate(outcomes, 1):
        results[number] = {"+": score(-number), "-": score(1), "x": None}[outcome]
        region = advance(region, number, step(region.radius if region else 0.4), results)
    assert (region.radius, region.collapsed) == (radius, collapsed)
    assert region.best == outcomes.rfind("+") + 1


@pytest.mark.parametrize(
    ("value", "gradient_norm", "radius"),
    [(-0.9, 1, 0.4), (-0.9, 0.03, 0.3), (-0.5, 1, 0.2), (-0.05, 1, 0.1), (2, 1, 0.1)],
)
def test_ratio_rule_compares_the_decrease_with_the_forecast(value, gradient_norm, radius):
    placement = step(0.2, forecast=Expectation(1.0, gradient_norm))
    region = advance(None, 1, placement, {0: score(0), 1: score(value)})
    assert region.radius == pytest.approx(radius)


def test_feasibility_comes_before_the_value():
    assert score(9).beats(score(0, violation=0.1))
    assert not score(-9, violation=0.1).beats(score(0))
    assert not Score(0, (0, 2)).beats(Score(0, (1, 1)))


def test_a_batch_of_failures_at_one_radius_halves_it_once():
    region, results = None, {0: score(0)} | dict.fromkeys(range(1, 10), score(1))
    for number in range(1, 10):
        region = advance(region, number, step(0.4), results)
    assert region.radius == 0.2


def test_a_result_from_an_earlier_life_leaves_the_region_alone():
    results = {0: score(0), 5: score(7), 6: score(-100)}
    restarted = advance(None, 5, Placement(0, 5, 0.4, RULE), results)
    assert (restarted.centre, restarted.restarts) == (5, 1)
    assert advance(restarted, 6, step(0.4, opened=1), results) == restarted


def test_a_failed_restart_leaves_the_region_collapsed():
    assert advance(None, 5, Placement(0, 5, 0.4, RULE), {5: None}).collapsed


@pytest.mark.parametrize("seed", range(5))
def test_replay_does_not_depend_on_the_order_of_arrival(seed):
    rng, n = np.random.default_rng(seed), 60
    placements = [step(rng.choice([0.4, 0.2]), opened=i // 20, region=i % 2) for i in range(n)]
    results = [score(rng.normal(0.5)) for _ in range(n)]
    whole, piecemeal = Replay(), Replay()
    for number in range(n):
        whole.place(number, placements[number])
        whole.finish(number, results[number])
    for number in rng.permutation(n).tolist():
        piecemeal.place(number, placements[number])
        piecemeal.regions()
        piecemeal.finish(number, results[number])
        piecemeal.regions()
    assert len(whole.regions()) == 2
    assert piecemeal.regions() == whole.regions()


@pytest.mark.parametrize(
    ("values", "length", "radius"),
    [([2.0] * 4, 1.0, 0.1), ([1.05] * 4, 1.0, 0.2), ([0.0], 0.01, 0.14), ([0.95], 0.01, 0.2)],
    ids=["clear failures", "failures by noise", "a short clear success", "a success by noise"],
)
def test_steps_with_a_resolution_move_the_radius_sooner_if_clear_of_noise(values, length, radius):
    rule, target, region = RadiusRule(1e-6, 0.8, 2, 8), Score(0.0, (1.0,)), None
    for number, value in enumerate(values, 1):
        placement = Placement(0, 1, 0.2, rule, 0, target, if_clear=_clear_result(length, 0.1))
        region = advance(region, number, placement, {number: Score(0.0, (value,))})
    assert region.radius == pytest.approx(radius)


@pytest.mark.parametrize(("pruned", "n_to_shrink"), [(False, 2), (True, 8)])
def test_a_pruned_step_counts_as_the_part_of_a_failure_that_its_rule_says(pruned, n_to_shrink):
    placement = Placement(0, 0, 0.4, RadiusRule(0.01, 0.8, 2, 2, 0.25), 99, Score(0, (1.0,)))
    replay, radii = Replay(), []
    for number in range(n_to_shrink):
        replay.place(number, placement)
        replay.finish(number, None, pruned)
        radii.append(replay.regions()[0].radius)
    assert radii == [0.4] * (n_to_shrink - 1) + [0.2]


def test_the_minima_are_the_best_trials_of_the_lives_in_which_a_restarted_region_has_moved():
    replay = Replay()
    lives = [(0, 0, 1.0), (1, 1, 5.0), (1, 1, 3.0), (1, 1, 4.0), (1, 4, 9.0), (2, 5, 7.0)]
    lives += [(2, 5, 8.0), (1, 4, 2.0)]
    for number, (region, opened, value) in enumerate(lives):
        replay.place(number, Placement(region, opened, 0.2, RULE))
        replay.finish(number, score(value))
    assert replay.minima() == [2, 7]


def test_a_step_that_is_withdrawn_after_a_clash_leaves_no_trace():
    saw_it, came_later = Replay(), Replay()
    for replay in (saw_it, came_later):
        replay.place(0, Placement(0, 0, 0.2, RULE))
    saw_it.place(1, Placement(1, 1, 0.2, RULE))
    assert saw_it.regions() != came_later.regions()
    for replay in (saw_it, came_later):
        replay.place(1, None)
    assert saw_it.regions() == came_later.regions()
