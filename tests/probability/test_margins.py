"""The conformance suite for margins."""

from itertools import pairwise

import mpmath
import numpy as np
import pytest
from catalogue import MARGINS, ONE_OF_EACH, resolvable
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr import margins

every_margin = pytest.mark.parametrize("margin", [m for m, _ in MARGINS], ids=repr)
LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.999])


def test_the_suite_covers_every_family():
    public = [getattr(margins, name) for name in margins.__all__]
    families = {f for f in public if isinstance(f, type) and issubclass(f, margins.Margin)}
    partly_given = {margins.GeneralizedPareto, margins.Uniform}
    assert {type(margin) for margin in ONE_OF_EACH} | partly_given == families - {
        margins.Margin,
        margins.MovingSupport,
    }
    assert len(ONE_OF_EACH) == 38


@pytest.mark.parametrize(("margin", "cdf"), MARGINS, ids=[repr(m) for m, _ in MARGINS])
def test_distribution_function_matches_an_independent_one(margin, cdf):
    x = margin.ppf(LEVELS)
    assert_allclose(cdf(x), LEVELS, rtol=1e-10)
    assert_allclose(margin.cdf(x) + margin.sf(x), 1, rtol=1e-14)


@every_margin
def test_density_integrates_to_the_distribution_function(margin):
    x = margin.ppf(LEVELS)
    areas = [integrate.quad(margin.pdf, a, b)[0] for a, b in pairwise(x)]
    assert_allclose(areas, np.diff(LEVELS), rtol=1e-8)


@every_margin
def test_quantiles_invert_both_tails(margin):
    p = np.array([1e-100, 1e-30, 1e-9, 0.01, 0.5])
    low, high = resolvable(margin, p, 0), resolvable(margin, p, 1)
    assert_allclose(margin.cdf(margin.ppf(low)), low, rtol=1e-9)
    assert_allclose(margin.sf(margin.isf(high)), high, rtol=1e-9)


@every_margin
def test_ends_of_the_support(margin):
    low, high = margin.support.lower, margin.support.upper
    assert list(margin.ppf([0, 1])) == [low, high]
    assert list(margin.cdf([low - 1, low, high, high + 1])) == [0, 0, 1, 1]
    assert list(margin.pdf([low - 1, high + 1])) == [0, 0]
    assert np.isnan(margin.cdf(np.nan))


@every_margin
def test_draws_follow_the_distribution(margin):
    assert stats.kstest(margin.sample(5000, seed=1), margin.cdf).pvalue > 0.01


def test_density_at_zero_is_its_limit():
    at_zero = [margins.Weibull(shape=shape, scale=2).pdf(0) for shape in (0.5, 1, 2)]
    assert at_zero == [np.inf, pytest.approx(0.5), 0]


@pytest.mark.parametrize("shape", [0.01, 0.4, 9, 3000])
def test_gamma_tails_far_beyond_underflow(shape):
    gamma = margins.Gamma(shape=shape, scale=1)
    for x in (1e-200, 1e-20, shape / 2, shape, 2 * shape + 600, 1e5):
        with mpmath.workdps(50):
            lower = mpmath.log(mpmath.gammainc(shape, 0, x, regularized=True))
            upper = mpmath.log(mpmath.gammainc(shape, x, mpmath.inf, regularized=True))
        assert_allclose(
            [gamma.logcdf(x), gamma.logsf(x)], [float(lower), float(upper)], 1e-10, 1e-40
        )


def test_lindley_in_the_papers_symbols():
    lindley = margins.Lindley.from_alpha(rate=0.8, alpha=0.3)
    assert (lindley.weight, lindley.alpha) == pytest.approx((3 / 11, 0.3))
    assert margins.Lindley.from_alpha(rate=1, alpha=np.inf).weight == 1
    assert margins.Lindley(rate=1, weight=1).alpha == np.inf


def test_shifting_and_scaling():
    ours, theirs = 2 * margins.Weibull(shape=3, scale=4) + 10, stats.weibull_min(3, 10, 8)
    x = np.array([5, 10.5, 18, 40])
    assert_allclose(ours.logpdf(x), theirs.logpdf(x))
    assert_allclose(ours.logsf(x), theirs.logsf(x))
    assert_allclose(ours.ppf(LEVELS), theirs.ppf(LEVELS))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: margins.Weibull(shape=-1, scale=1), r"shape must lie in \(0, inf\), not -1"),
        (lambda: margins.Weibull(shape=[1, np.nan], scale=1), "not nan"),
        (lambda: margins.Weibull(shape="2", scale=1), "must be a number"),
        (lambda: margins.Weibull(shape=2), "needs a value for scale"),
        (lambda: margins.Weibull(2, 1), "keywords only"),
        (lambda: margins.Weibull(shape=2, scal=1), "Did you mean 'scale'"),
        (lambda: margins.Weibull(shape=[1, 2], scale=[1, 2, 3]), "do not broadcast"),
        (lambda: margins.RathieSwamee(a=0, b=0, p=1), r"a \+ b"),
        (lambda: margins.Lindley.from_alpha(rate=1, alpha=-0.5), "at least 0"),
        (lambda: margins.Normal(mu=0, sigma=1).ppf(1.5), "between 0 and 1"),
        (lambda: margins.Normal(mu=0, sigma=1) * -2, "factor"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ssr.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("margin", "shape"),
    [
        (margins.Exponential(rate=3e-9), "constant"),
        (margins.Weibull(shape=1.01, scale=400), "increasing"),
        (margins.Gamma(shape=0.7, scale=2), "decreasing"),
        (margins.Lindley(rate=0.02, weight=0.4), "increasing"),
        (margins.Normal(mu=1e6, sigma=1), "increasing"),
        (margins.LogLogistic(shape=3, scale=2), "upside-down bathtub"),
        (margins.PRHF.over("weibull")(resilience=0.2, shape=3, scale=1), "bathtub"),
        (margins.Kumaraswamy(a=0.5, b=2), "bathtub"),
        (margins.GeneralizedPareto(threshold=30, scale=7, xi=0), "constant"),
    ],
    ids=repr,
)
def test_the_hazards_shape_is_the_known_one(margin, shape):
    assert margin.hazard_shape() == shape
    x = margin.ppf(LEVELS)
    assert_allclose(margin.hazard(x), margin.pdf(x) / (1 - LEVELS), rtol=1e-7)


@pytest.mark.parametrize(("theta", "shape"), [(0.8, "increasing"), (-0.8, "decreasing")])
def test_fgm_tilts_the_hazard_of_exponentials(theta, shape):
    """Johnson and Kotz (1975): each part of the hazard gradient rises if theta is above 0."""
    unit = margins.Exponential(rate=1)
    joint = ssr.Joint(strength=unit, stress=unit, copula=ssr.copulas.FGM(theta=theta))
    assert joint.hazard_shape("stress", given=1.0) == shape
    assert joint.hazard_shape("stress") == "constant"
