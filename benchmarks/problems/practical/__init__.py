"""Jobs from outside machine learning, of 5 to 60 parameters."""

from benchmarks.problems.practical import calibrations, designs, operations

PROBLEMS = [*calibrations.PROBLEMS, *designs.PROBLEMS, *operations.PROBLEMS]
# By size, alternate ones are for tuning and for reports, so no result had a say in either.
_BY_SIZE = [problem.name for problem in sorted(PROBLEMS, key=lambda problem: problem.dim)]
TUNING_JOBS, REPORTED_JOBS = _BY_SIZE[::2], _BY_SIZE[1::2]
