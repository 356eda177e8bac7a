"""Every benchmark problem, by name."""

from benchmarks.problems import (
    bbob,
    control,
    hyperparameters,
    lasso,
    mopta,
    rover,
    structured,
    synthetic,
    tuning,
)

PROBLEMS = {
    problem.name: problem
    for module in (
        synthetic,
        bbob,
        control,
        lasso,
        mopta,
        rover,
        tuning,
        structured,
        hyperparameters,
    )
    for problem in module.PROBLEMS
}
