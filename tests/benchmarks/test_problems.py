import gzip
import json
import sys
from functools import partial

import numpy as np
import pytest

from benchmarks.problems import (
    PROBLEMS,
    control,
    corners,
    lasso,
    mopta,
    rover,
    synthetic,
    wide_fits,
)
from benchmarks.problems.data import DNA, UnavailableError
from benchmarks.running.study import midpoint

# Noise is off, as in the reference values.
REFERENCED = {
    "lasso_dna": lasso.dna,
    "lasso_synt_high": lasso.synt_high,
    "rover": partial(rover.rover, jitter=0),
    "push": partial(control.push, noise=0),
    "hopper": partial(control.locomotion, "Hopper-v4"),
    "walker2d": partial(control.locomotion, "Walker2d-v4"),
}


def reference_point(point, dim):
    if point["kind"] == "constant":
        return np.full(dim, point["level"], float)
    if point["kind"] == "explicit":
        return np.array(point["u"])
    if point["kind"] == "ramp":
        return np.linspace(point["low"], point["high"], dim)
    return np.random.default_rng(point["seed"]).uniform(point["low"], point["high"], dim)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", REFERENCED)
def test_values_agree_with_the_original_benchmarks(name, data_dir):
    reference = json.loads((data_dir / "reference_values.json").read_text())["problems"][name]
    assert reference["dim"] == PROBLEMS[name].dim
    for point in reference["points"]:
        try:
            function = REFERENCED[name](0, data_dir)
        except UnavailableError as error:
            pytest.skip(str(error))
        assert function(reference_point(point, reference["dim"])) == pytest.approx(
            point.get("converged_value", point["value"]),
            rel=reference.get("converged_rtol", reference["rtol"]),
            abs=point.get("atol", reference["atol"]),
        )


@pytest.mark.parametrize(
    ("function", "u", "value"),
    [
        (synthetic.ackley, [0.5] * 50, 10.219789),
        (synthetic.ackley, [1 / 3] * 50, 0),
        (synthetic.griewank, [0.5] * 50, 282.25),
        (synthetic.griewank, [0.5] * 100, 563.5),
        (synthetic.branin_regret, [(np.pi + 5) / 15, 2.275 / 15], 0),
        (synthetic.hartmann_regret, [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], 0),
        (synthetic.styblinski_tang_regret, [0.2096466] * 3, 0),
    ],
)
def test_closed_forms_have_their_known_values(function, u, value):
    assert function(np.array(u)) == pytest.approx(value, abs=1e-6)


DEFINE_AND_RUN = {name for name, problem in PROBLEMS.items() if problem.suggest is None}
NEED_DATA = {*REFERENCED, "mopta08", "errors_lasso_dna", *(p.name for p in wide_fits.REPORTED)}


@pytest.mark.parametrize("name", sorted(DEFINE_AND_RUN - NEED_DATA))
def test_a_problem_is_fixed_by_its_seed(name, tmp_path):
    problem = PROBLEMS[name]
    params = {key: midpoint(distribution) for key, distribution in problem.space.items()}
    first, second = (problem.build(1, tmp_path)(params) for _ in range(2))
    assert first == second
    assert np.isfinite(first.values).sum() == len(problem.reference_point or [0])


@pytest.mark.parametrize("problem", corners.PROBLEMS, ids=lambda problem: problem.name)
def test_a_corner_problem_scores_its_known_optimum_as_zero(problem, tmp_path, monkeypatch):
    original = pytest.importorskip("pymoo.problems").get_problem(f"g{int(problem.name[5:7])}")
    monkeypatch.setattr(corners, "warped_axes", lambda *_: lambda point: point)
    optimum = (np.atleast_2d(original.pareto_set())[0] - original.xl) / (original.xu - original.xl)
    outcome = problem.build(0, tmp_path)(dict(zip(problem.space, optimum, strict=True)))
    assert outcome.noise_free == pytest.approx((0,), abs=1e-6)
    assert outcome.values == pytest.approx(original.pareto_front().ravel(), rel=1e-5)
    assert max(outcome.constraints) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "missing.*LIBSVM"), (gzip.compress(b"1 1:1"), "checksum"), (b"\x1f\x8bx", "unpacked")],
    ids=["missing", "other", "cut short"],
)
def test_a_missing_or_wrong_data_file_is_explained(content, message, tmp_path):
    if content:
        (tmp_path / DNA.name).write_bytes(content)
    with pytest.raises(UnavailableError, match=message):
        DNA.read(tmp_path)


def stand_in(folder, body):
    program = folder / "mopta08"
    program.write_text(f"#!{sys.executable}\nx = [*map(float, open('input.txt'))]\n{body}")
    program.chmod(0o755)
    return mopta.mopta08(0, folder)


def test_the_mopta_adapter_adds_the_penalty_to_the_mass(tmp_path):
    body = "print(sum(x), '', x[0], ' 0.25 ', *[-1] * 66, sep='\\n', file=open('output.txt', 'w'))"
    assert stand_in(tmp_path, body)(np.full(124, 0.5)) == 62 + 10 * 0.75


@pytest.mark.parametrize(
    ("body", "message"),
    [("", "no readable output"), ("print(1, file=open('output.txt', 'w'))", "1 numbers, not 69")],
)
def test_the_mopta_adapter_reports_a_bad_output(body, message, tmp_path):
    with pytest.raises(UnavailableError, match="not executable"):
        mopta.mopta08(0, tmp_path)
    with pytest.raises(ValueError, match=message):
        stand_in(tmp_path, body)(np.zeros(124))
