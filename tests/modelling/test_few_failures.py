"""Data that barely identify the model."""

import numpy as np
import pytest
from catalogue import KNOWN_LOAD, ONE_OF_EACH, strengths
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

QUICK = {"sampler": "importance", "seed": 1, "progress": False}
ONE_ON_TOP = strengths([540, 410, 455, 480, 520], [0, 1, 1, 1, 1])
WIDE_LOAD = margins.LogNormal(mu=np.log(300), sigma=0.3)
KNOWN_SHAPE = {"strength": "weibull", "stress": WIDE_LOAD, "fixed": {"strength_shape": 2}}
SPREADING = [
    type(m)
    for m in ONE_OF_EACH
    if len(m.parameters) > 1 and type(m) not in (margins.Lindley, margins.Kumaraswamy, margins.Beta)
]


def limits(estimate):
    return estimate.value, estimate.lower, estimate.upper


@pytest.mark.parametrize("family", SPREADING, ids=lambda family: family.__name__)
def test_one_failure_above_its_survivors(family):
    model = ssr.Model(strength=family, stress=KNOWN_LOAD)
    fit = model.fit(ONE_ON_TOP, "mle")
    assert "no maximum" in " ".join(fit.warnings)
    assert (fit.converged, fit.failure_probability().upper) == (False, 1)
    assert 0.1 < model.fit(ONE_ON_TOP, draws=500, **QUICK).failure_probability().upper < 0.5


def test_the_search_says_that_there_is_no_maximum():
    assert "no maximum" in ssr.compare_models(ONE_ON_TOP, stress=KNOWN_LOAD).warnings[0]


def test_a_failure_below_survivors_has_a_maximum():
    data = strengths([900] + [1000] * 9, [0] + [1] * 9)
    fit = ssr.Model(strength="weibull", stress=KNOWN_LOAD).fit(data, "mle")
    shape = stats.weibull_min.fit(
        stats.CensoredData([900], right=[1000] * 9), 9, floc=0, scale=1200
    )[0]
    assert (fit.converged, fit.params["strength_shape"]) == (True, pytest.approx(shape, rel=1e-3))


@pytest.mark.xdist_group("few")
@pytest.mark.parametrize("sampler", ["nuts", "importance"])
def test_the_default_prior_is_not_dragged_away(sampler):
    fit = ssr.Model(strength="weibull", stress=KNOWN_LOAD).fit(
        ONE_ON_TOP, **QUICK | {"sampler": sampler}
    )
    assert 3 < np.exp(fit.priors["strength_shape"]["mu"]) < 10
    _, lower, upper = limits(fit.failure_probability())
    assert 0.0005 < lower < 0.003
    assert 0.2 < upper < 0.35


@pytest.mark.xdist_group("few")
@pytest.mark.parametrize("seed", range(4))
def test_five_failures_among_a_hundred_survivors_do_not_diverge(seed):
    x = np.sort(margins.Weibull(shape=1 + 2 * seed, scale=3000).sample(105, seed))
    data = strengths(np.minimum(x, 1.01 * x[4]), np.arange(105) > 4)
    fit = ssr.Model(strength="weibull", stress=KNOWN_LOAD).fit(data, seed=seed, progress=False)
    assert (fit.divergences, fit.converged) == (0, True)


def test_three_failures_give_the_limit_of_a_flat_prior():
    """When a test stops at a failure, a flat prior on the logs is exact for any quantile."""
    data = strengths([610, 655, 670] + [670] * 27, [0] * 3 + [1] * 27)
    flat = {
        f"strength_{k}": {"dist": "LogNormal", "mu": 5, "sigma": 50} for k in ("shape", "scale")
    }
    found, exact = (
        ssr.Model(strength="weibull", stress=KNOWN_LOAD, priors=priors)
        .fit(data, draws=5000, **QUICK)
        .failure_probability()
        for priors in (None, flat)
    )
    assert found.upper == pytest.approx(exact.upper, rel=0.25)


def test_one_failure_with_a_known_shape():
    fit = ssr.Model(**KNOWN_SHAPE).fit(strengths([1000] * 10, [0] + [1] * 9), "mle")
    assert limits(fit.failure_probability()) == pytest.approx((0.010692, 0.00061, 0.0459), rel=0.01)
    assert fit.converged


def test_no_failure_with_a_known_shape():
    data, prior = strengths([1000] * 10, [1] * 10), {"dist": "LogNormal", "mu": 8, "sigma": 1}
    informed = ssr.Model(**KNOWN_SHAPE, priors={"strength_scale": prior})
    found = informed.fit(data, draws=20_000, **QUICK).failure_probability()
    assert limits(found) == pytest.approx((0.00253, 0.00011, 0.0205), rel=0.08)
    assert "no maximum" in " ".join(informed.fit(data, "mle").warnings)
    # With no prior, it is the classical bound: the scale at which no failure has a chance of 2.5%.
    weakest = margins.Weibull(shape=2, scale=1000 * np.sqrt(10 / -np.log(0.025)))
    classical = ssr.Joint(strength=weakest, stress=WIDE_LOAD).failure_probability()
    assert ssr.Model(**KNOWN_SHAPE).fit(data, **QUICK).failure_probability().upper == pytest.approx(
        classical, rel=0.12
    )


def test_a_row_that_says_nothing():
    data = strengths([410, 450, 480, 500, 0], [0, 0, 0, 0, 1])
    fit = ssr.Model(strength="weibull", stress=KNOWN_LOAD).fit(data, "mle")
    assert fit.failure_probability().value == pytest.approx(0.162069, rel=1e-4)
    without = ssr.average(
        strengths(data.strength[:4]), strength=["weibull", "lognormal"], stress=KNOWN_LOAD, seed=1
    )
    found = ssr.average(data, strength=["weibull", "lognormal"], stress=KNOWN_LOAD, seed=1)
    assert found.log_evidence == pytest.approx(without.log_evidence, abs=0.03)


def test_with_the_shape_known_each_failure_counts():
    """The bound on the expected failures lies between those of Jeffreys's prior and a flat one."""
    model, bounds = ssr.Model(strength="weibull(shape=2)", stress=1000), []
    for failures in range(11):
        data = ssr.Data(
            strength=[1500] * 100, strength_censored=[0] * failures + [1] * (100 - failures)
        )
        fit = model.fit(data, sampler="importance", seed=1, progress=False)
        bounds.append(-np.log(fit.reliability(0.9, side="lower").lower) * 100 * 1.5**2)
    assert np.diff(bounds).min() > 0.8
    for failures in (0, 1, 2):
        assert stats.gamma(failures + 0.5).ppf(0.9) < bounds[failures]
        assert bounds[failures] < 1.25 * stats.gamma(failures + 1).ppf(0.9)
