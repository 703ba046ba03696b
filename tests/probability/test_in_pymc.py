"""Every family as a PyMC distribution, by PyMC's own checks."""

import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from catalogue import EVERY_FAMILY, MARGINS, UNOPTIMISED
from numpy.testing import assert_allclose
from pymc import testing
from scipy import optimize, stats

from bayes_ssr import margins


@pytest.fixture
def _interpreted():
    with pytensor.config.change_flags(mode=UNOPTIMISED, cxx=""), np.errstate(all="ignore"):
        yield


@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize("margin", EVERY_FAMILY, ids=repr)
def test_pymcs_own_checks(margin):
    cdf = next(reference for member, reference in MARGINS if member is margin)
    settings = {name: getattr(margin, name) for name in margin.settings}
    family = SimpleNamespace(dist=lambda **given: type(margin)(**given, **settings).dist())
    parameters = {}
    for name, declared in margin.parameters.items():
        edges = declared.domain.lower, declared.domain.upper
        parameters[name] = testing.Domain([float(getattr(margin, name))], "float64", edges)
    ends = tuple(map(float, margin.support_ends()))
    values = testing.Domain(margin.ppf([0.01, 0.4, 0.95]).tolist(), "float64", ends)

    def log_density(value, **_):
        step = 1e-4 * min(value - ends[0], ends[1] - value, 1)
        return np.log((cdf(value + step) - cdf(value - step)) / (2 * step))

    def quantile(q, **_):
        if q in (0, 1):
            return ends[int(q)]
        return optimize.brentq(lambda x: cdf(x) - q, *margin.ppf([0.01, 0.999]), xtol=1e-12)

    testing.check_logp(family, values, parameters, log_density)
    testing.check_logcdf(family, values, parameters, lambda value, **_: np.log(cdf(value)))
    testing.check_logccdf(family, values, parameters, lambda value, **_: np.log1p(-cdf(value)))
    testing.check_icdf(family, parameters, quantile)
    assert stats.kstest(pm.draw(margin.dist(size=2000), random_seed=1), cdf).pvalue > 0.001


@pytest.mark.usefixtures("_interpreted")
def test_censored_and_truncated_agree_with_pymcs_weibull():
    shape, x = pt.dscalar(), np.array([0.7, 2.0, 3.0])
    limits = np.array([np.inf, np.inf, 3.0])
    found = []
    for dist in (margins.Weibull(shape=shape, scale=2).dist, lambda: pm.Weibull.dist(shape, 2)):
        logs = [
            pm.logp(pm.Censored.dist(dist(), lower=0.7, upper=3.0), x).sum(),
            pm.logp(pm.Truncated.dist(dist(), lower=0.5, upper=4.0), x).sum(),
        ]
        found.append(pytensor.function([shape], logs + [pt.grad(y, shape) for y in logs])(1.7))
    assert_allclose(*found, rtol=1e-9)
    for margin in (margins.Weibull(shape=shape, scale=2), margins.Normal(mu=1, sigma=shape)):
        total = pm.logp(pm.Censored.dist(margin.dist(), lower=None, upper=limits), x).sum()
        assert np.isfinite(pt.grad(total, shape).eval({shape: 1.7}))
    cut = pm.Truncated.dist(margins.Lindley(rate=2, weight=1).dist(), lower=1, size=2000)
    gamma = stats.gamma(2, scale=0.5)
    shares = gamma.sf(pm.draw(cut, random_seed=1)) / gamma.sf(1)
    assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.usefixtures("_interpreted")
@pytest.mark.parametrize(
    "margin",
    [
        margins.Lindley(rate=2, weight=0.5),
        margins.Kumaraswamy(a=2, b=3),
        margins.Weibull3(shape=2, scale=1, threshold=5),
        margins.Normal(mu=3, sigma=1),
        margins.GEV(loc=2, scale=1, xi=-0.2),
        3 * margins.Weibull(shape=2, scale=1) + 10,
    ],
    ids=repr,
)
def test_an_unobserved_variable_starts_at_its_median_and_stays_in_its_support(margin):
    with pm.Model(coords={"part": list("abc")}) as model:
        x = margin.to_pymc("x", dims="part")
    ((name, start),) = model.initial_point().items()
    (value,) = model.replace_rvs_by_values([x])
    assert_allclose(value.eval({model.value_vars[0]: start}), [margin.ppf(0.5)] * 3)
    assert np.isfinite(model.compile_logp()({name: start + np.array([-3.0, 0, 3])}))


def test_a_model_of_ones_own_is_sampled_and_predicts_with_no_warning():
    x = margins.Exponential(rate=0.5).sample(40, 1)
    with pm.Model(), warnings.catch_warnings(action="error", category=UserWarning):
        margins.Lindley(rate=pm.Gamma("rate", 2, 1), weight=0).to_pymc("x", observed=x)
        idata = pm.sample(chains=2, cores=1, random_seed=1, quiet=True)
        drawn = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    assert idata.posterior["rate"].mean() == pytest.approx(42 / (1 + x.sum()), rel=0.02)
    predicted = drawn.posterior_predictive["x"].values
    assert predicted.mean() == pytest.approx((1 + x.sum()) / 41, rel=0.03)
    assert len(np.unique(predicted)) == predicted.size
    copy = pickle.loads(pickle.dumps(margins.Gamma(shape=2, scale=[1, 5]).dist(shape=(3, 2))))
    assert pm.draw(copy, mode="FAST_COMPILE").shape == (3, 2)
