import numpy as np
import pytest

from benchmarks.problems import petab, wide_fits


@pytest.mark.parametrize(
    ("name", "folder", "model"),
    [
        # This one was simulated at the optimum, and not at the table's nominal values.
        ("Perelson", "Perelson_Science1996", lambda t, *p: [petab.viral_load(t, 1.8639, 0.6579)]),
        ("Bruno", "Bruno_JExpBot2016", petab.carotenoids),
        ("Rahman", "Rahman_MBS2016", lambda t, *p: petab.prevalence(*p)),
        (
            "Bertozzi",
            "Bertozzi_PNAS2020",
            lambda t, *p: np.hstack(
                [petab.infected(39.56e6, *p[3:]), petab.infected(19.54e6, *p[:3])]
            ),
        ),
    ],
)
def test_our_solutions_are_the_collections_own(name, folder, model, data_dir):
    rows = petab.table(data_dir / "petab" / folder, "simulat")
    best = np.array(petab.load(name, data_dir).best)[:, None, None]
    found = model(petab.column(rows, "time"), *best)[0]
    assert found == pytest.approx(petab.column(rows, "simulation"), rel=2e-3)


@pytest.mark.parametrize("name", [name for name in petab.FITS if name != "Perelson"])
def test_a_problem_counts_as_solved_at_the_published_values_and_not_in_the_middle(name, data_dir):
    problem, fit = wide_fits.measured(name), petab.load(name, data_dir)
    objective, best = problem.build(0, data_dir), fit.to_cube(np.array(fit.best))
    at_best = objective(dict(zip(problem.space, best, strict=True)))
    in_the_middle = objective(dict.fromkeys(problem.space, 0.45))
    assert at_best.values < in_the_middle.values
    assert at_best.noise_free[0] == problem.floor < in_the_middle.noise_free[0]
