"""The least of independent values, against SciPy and a closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayes_ssr import margins
from bayes_ssr.probability.margins.minimum import minimum_of


def test_unlike_families_against_scipy():
    least = minimum_of(
        [
            margins.Weibull(shape=3, scale=10),
            margins.Normal(mu=9, sigma=2),
            margins.LogNormal(mu=2, sigma=0.3),
        ]
    )
    each = [stats.weibull_min(3, scale=10), stats.norm(9, 2), stats.lognorm(0.3, scale=np.exp(2))]
    x = np.array([-1.0, 0.5, 4, 8, 15])
    survival = np.prod([own.sf(x) for own in each], axis=0)
    assert least.sf(x) == pytest.approx(survival, rel=1e-10)
    hazard = sum(own.pdf(x) / own.sf(x) for own in each)
    assert least.pdf(x) == pytest.approx(hazard * survival, rel=1e-9)
    assert least.ppf(least.cdf(x[:-1])) == pytest.approx(x[:-1], rel=1e-6)


@given(
    st.floats(0.5, 40),
    st.lists(st.floats(100, 1000), min_size=2, max_size=12),
    st.floats(-12, -0.01),
)
def test_weibulls_of_one_shape_give_a_weibull(shape, scales, log_p):
    least = minimum_of([margins.Weibull(shape=shape, scale=scale) for scale in scales])
    whole = stats.weibull_min(shape, scale=np.sum(np.array(scales) ** -shape) ** (-1 / shape))
    p = 10**log_p
    assert least.cdf(whole.ppf(p)) == pytest.approx(p, rel=1e-9, abs=0)
    assert least.ppf(p) == pytest.approx(whole.ppf(p), rel=1e-6, abs=0)
