"""Optuna's own sampler tests, whole."""

from functools import partial

import pytest

from optuna_newtonbo import NewtonBOSampler, PESSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="needs Optuna 4.8")


class TestNewtonBOSampler(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return partial(NewtonBOSampler, seed=0, n_startup_trials=1)


class TestPESSampler(cases.BasicSamplerTestCase, cases.SingleOnlySamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return partial(PESSampler, seed=0, n_startup_trials=8)
