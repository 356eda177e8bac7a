"""Every benchmark problem, by name."""

from benchmarks.problems import (
    bbob,
    control,
    erratic,
    fronts,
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
        fronts,
    )
    for problem in module.PROBLEMS
}
