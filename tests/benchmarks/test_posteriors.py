import numpy as np
import pytest

from benchmarks.posteriors import references


def test_the_error_is_the_share_of_draws_in_the_wrong_deciles():
    deciles, even = np.arange(1, 10)[:, None] / 10, (np.arange(1000)[:, None] + 0.5) / 1000
    assert references.error(even, deciles) == pytest.approx(0)
    assert references.error(even / 2, deciles) == pytest.approx(0.5)
