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
    synthetic,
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
        hyperparameters,
        practical,
        erratic,
        fronts,
    )
    for problem in module.PROBLEMS
}
