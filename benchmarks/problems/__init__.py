"""Every benchmark problem, by name."""

from benchmarks.problems import (
    bbob,
    control,
    corners,
    erratic,
    fits,
    fronts,
    hyperparameters,
    lasso,
    means,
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
        corners,
        fits,
        means,
    )
    for problem in module.PROBLEMS
}
