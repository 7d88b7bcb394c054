import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from mxlogit_cli.sampling.diagnostics import r_hat_and_effective_draws


def chains_of_every_kind(length):
    """[parameters, chains, draws]."""
    noise = np.random.default_rng(length).normal(size=(8, 16, length))
    independent, sticky, alternating, heavy, tied, apart, wider, drifting = noise
    return np.array(
        [
            independent,
            lfilter([1], [1, -0.9], sticky),
            lfilter([1], [1, 0.7], alternating),
            np.exp(3 * lfilter([1], [1, -0.5], heavy)),
            tied.round(),
            apart + (np.arange(16) == 3)[:, None] * 2,
            wider * np.where(np.arange(16) < 4, 3, 1)[:, None],
            drifting + np.linspace(0, 2, length),
        ]
    )


def test_chains_that_differ_in_level_or_spread_or_drift_are_found():
    r_hat, effective = r_hat_and_effective_draws(chains_of_every_kind(1000))
    assert (r_hat[[0, 2, 3, 4]] < 1.01).all() and (r_hat[5:] > 1.05).all()
    assert effective[:2] == pytest.approx([16_000, 16_000 * (1 - 0.9) / (1 + 0.9)], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("length", [10, 11, 101, 256])
def test_they_are_those_of_arviz(length):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    draws = chains_of_every_kind(length)
    expected = [[float(arviz.rhat(one)) for one in draws], [float(arviz.ess(one)) for one in draws]]
    assert_allclose(r_hat_and_effective_draws(draws), expected, rtol=1e-9)
