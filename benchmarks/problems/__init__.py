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
    wide_fits,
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
        wide_fits,
    )
    for problem in module.PROBLEMS
}
