"""The maximum product of spacings, against SciPy and against its definition."""

import numpy as np
import pytest
from catalogue import strengths
from scipy import optimize, stats

import bayes_ssr as ssr

X = np.sort(stats.weibull_min(2, scale=3).rvs(25, random_state=1))
WEIBULL = ssr.Model(strength="weibull")


def by_definition(x, censored=(), counts=1):
    """The Weibull's shape and scale. A tie has the density, and a survivor its chance."""

    def loss(t):
        of = stats.weibull_min(np.exp(t[0]), scale=np.exp(t[1]))
        gaps = np.diff(of.cdf([0, *x, np.inf]))
        gaps[:-1] = np.where(np.diff([0, *x]) == 0, of.pdf(x), gaps[:-1])
        return -np.log(gaps).sum() - np.sum(counts * of.logsf(censored))

    options = {"xatol": 1e-8, "fatol": 1e-10}
    return np.exp(optimize.minimize(loss, [0.5, 1], method="Nelder-Mead", options=options).x)


def estimate(data):
    return list(WEIBULL.fit(data, "mps").params.values())


def test_scipys_estimate():
    bounds = {"c": (0.5, 6), "scale": (1, 9)}
    polished = lambda f, **given: optimize.differential_evolution(f, **given, rng=1, tol=1e-9)  # noqa: E731
    found = stats.fit(stats.weibull_min, X, bounds, method="mse", optimizer=polished).params
    fit = WEIBULL.fit(strengths(X), "mps")
    assert list(fit.params.values()) == pytest.approx([found.c, found.scale], rel=1e-4)
    assert fit.loglik == pytest.approx(stats.weibull_min.logpdf(X, *found).sum(), abs=1e-3)


def test_ties_whether_repeated_or_counted():
    x = np.ceil(2 * X) / 2
    distinct, counts = np.unique(x, return_counts=True)
    assert estimate(strengths(x)) == pytest.approx(by_definition(x), rel=1e-5)
    counted = ssr.Data(strength=distinct, strength_counts=counts)
    assert estimate(counted) == pytest.approx(by_definition(x), rel=1e-5)


def test_right_censoring_by_flags_and_by_a_scheme():
    flags = np.arange(25) % 4 == 1
    expected = by_definition(X[~flags], X[flags])
    assert estimate(strengths(X, flags)) == pytest.approx(expected, rel=1e-5)
    removals = np.arange(25) % 3
    data = ssr.Data(strength=X, strength_scheme=ssr.schemes.Progressive(removals))
    assert estimate(data) == pytest.approx(by_definition(X, X, removals), rel=1e-5)


def test_a_threshold_that_has_no_maximum_likelihood():
    data = strengths(stats.weibull_min(0.6, 10, 2).rvs(60, random_state=1))
    model = ssr.Model(strength="weibull3")
    assert not model.fit(data, "mle").converged
    fit = model.fit(data, "mps")
    shape = fit.parameter("strength_shape")
    assert fit.converged and shape.lower < 0.6 < shape.upper < 1
    assert 9.99 < fit.params["strength_threshold"] < data.strength.min()


def test_every_interval_under_a_copula_and_after_saving(tmp_path):
    model = ssr.Model(strength="weibull", stress="gamma", copula="fgm")
    data = ssr.datasets.load("kidney")
    fit, mle = (model.fit(data, method, seed=1, resamples=40) for method in ("mps", "mle"))
    alone = WEIBULL.fit(strengths(data.strength), "mps").params
    assert {name: fit.params[name] for name in alone} == pytest.approx(alone, rel=1e-5)
    for interval in ("wald", "profile", "bootstrap", "parametric"):
        assert fit.reliability(interval=interval).lower == pytest.approx(
            mle.reliability().lower, abs=0.08
        )
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").reliability() == fit.reliability()


def test_records_have_no_spacings():
    data = ssr.Data(strength=X, strength_scheme=ssr.schemes.Records(25))
    with pytest.raises(ssr.InputError, match="no spacings"):
        WEIBULL.fit(data, "mps")
