"""Every benchmark problem, by name."""

from benchmarks.problems import lasso, rover, structured, synthetic, tuning

PROBLEMS = {
    problem.name: problem
    for module in (synthetic, lasso, rover, tuning, structured)
    for problem in module.PROBLEMS
}
