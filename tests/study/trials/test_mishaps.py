import pytest

from optuna_newtonbo import NewtonBOSampler
from tests.study.trials.mishaps import KINDS, Troubled
from tests.study.trials.test_generated_scripts import check

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_a_troubled_script_runs_without_a_fall_back_and_resumes_alike(seed):
    study = Troubled(seed, KINDS[seed % len(KINDS)], 30).run(lambda: NewtonBOSampler(seed=seed))
    check(study)
    assert len(study.trials) == 30
