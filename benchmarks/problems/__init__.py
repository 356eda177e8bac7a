"""Every benchmark problem, by name."""

from benchmarks.problems import (
    bbob,
    control,
    erratic,
    hyperparameters,
    lasso,
    mopta,
    practical,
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
        practical,
        erratic,
    )
    for problem in module.PROBLEMS
}
