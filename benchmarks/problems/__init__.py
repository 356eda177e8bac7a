"""Every benchmark problem, by name."""

from benchmarks.problems import control, lasso, mopta, rover, structured, synthetic, tuning

PROBLEMS = {
    problem.name: problem
    for module in (synthetic, control, lasso, mopta, rover, tuning, structured, control, mopta)
    for problem in module.PROBLEMS
}
