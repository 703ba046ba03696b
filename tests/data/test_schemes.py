"""Sampling schemes: against closed forms for exponentials, and against tests run unit by unit."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import bayes_ssr as ssr
from bayes_ssr import margins
from bayes_ssr.schemes import Hybrid, Progressive, RankedSet, Records, TypeI, TypeII

REMOVALS = [0, 3, 0, 2, 1, 4]
SCHEMES = [
    TypeI(20, 0.6),
    TypeII(20, 8),
    Hybrid(20, 8, 0.25),
    Hybrid(20, 8, 9.0),
    Progressive(REMOVALS),
    Progressive(REMOVALS, limit=0.2),
    Progressive(REMOVALS, group=3),
    Records(6),
    Records(6, k=3),
    Records(6, lower=True),
    Records(6, k=2, lower=True),
    RankedSet(3, 4),
]
every_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
QUICK = {"sampler": "importance", "seed": 1, "progress": False}
UNIT = margins.Exponential(rate=1)


def textbook(scheme, x, of):
    """The log-likelihood as the literature writes it, without its constant, from SciPy."""
    total, m = of.logpdf(x).sum(), len(x)
    match scheme:
        case RankedSet(size=size):
            rank = np.arange(m) % size
            return total + rank @ of.logcdf(x) + (size - 1 - rank) @ of.logsf(x)
        case Records(k=k, lower=lower):
            beyond = of.logcdf(x) if lower else of.logsf(x)
            return total - beyond.sum() + k * beyond[-1]
        case Progressive(group=k, limit=limit):
            removed = np.array(scheme.removals[:m])
            left = scheme.units - k * (removed + 1).sum()
            return total + (k * (removed + 1) - 1) @ of.logsf(x) + (left and left * of.logsf(limit))
    stop = x[-1] if m == getattr(scheme, "r", None) else scheme.limit
    return total + (scheme.n - m) * of.logsf(stop)


def unit_by_unit(scheme, rng):
    """One sample of standard exponentials, by doing what the scheme says."""
    match scheme:
        case RankedSet(size=size, cycles=cycles):
            sets = np.sort(rng.exponential(size=(cycles, size, size)))
            return np.diagonal(sets, axis1=1, axis2=2).ravel()
        case Records(count=count, k=k, lower=lower):
            best, found, sign = rng.exponential(size=k), [], -1 if lower else 1
            while len(found) < count:
                found.append(best[at := (sign * best).argmin()])
                # The next value of the series to beat that one.
                beyond = rng.random() * (UNIT.cdf(found[-1]) if lower else UNIT.sf(found[-1]))
                best[at] = -np.log1p(-beyond) if lower else -np.log(beyond)
            return np.array(found)
        case Progressive(group=k):
            running, found = rng.exponential(size=(scheme.units // k, k)).min(axis=1), []
            for removed in scheme.removals:
                found.append(running.min())
                running = rng.permutation(running[running > found[-1]])[removed:]
        case _:
            found = np.sort(rng.exponential(size=scheme.n))[: getattr(scheme, "r", None)]
    return np.array(found)[np.array(found) <= (getattr(scheme, "limit", None) or np.inf)]


def observed(scheme, margin=UNIT, seed=3):
    return ssr.Data(strength=scheme.sample(margin, seed), strength_scheme=scheme)


@every_scheme
def test_simulation_is_that_of_the_test_itself(scheme):
    rng = np.random.default_rng(0)
    ours = [scheme.sample(UNIT, rng) for _ in range(600)]
    theirs = [unit_by_unit(scheme, rng) for _ in range(600)]
    for statistic in (np.sum, len, lambda x: x[-1:].sum()):
        a, b = (list(map(statistic, x)) for x in (ours, theirs))
        assert a == b or stats.mannwhitneyu(a, b).pvalue > 1e-3


@every_scheme
def test_the_maximum_is_the_textbooks(scheme):
    data = observed(scheme, margins.Weibull(shape=1.2, scale=1))
    fit = ssr.Model(strength="weibull").fit(data, "mle")

    def loss(t):
        return -textbook(scheme, data.strength, stats.weibull_min(np.exp(t[0]), 0, np.exp(t[1])))

    best = optimize.minimize(loss, [0, 0], method="Nelder-Mead", options={"fatol": 1e-9})
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert data.n == len(data.strength)
    assert fit.bic == pytest.approx(2 * np.log(len(data.strength)) - 2 * fit.loglik)


@every_scheme
def test_an_exponentials_posterior_is_the_exact_one(scheme):
    """It is a gamma, except under lower records and ranked sets, which take quadrature."""
    data, prior = observed(scheme), stats.gamma(2, scale=1 / 1.5)
    x, priors = data.strength, {"strength_rate": {"dist": "Gamma", "alpha": 2, "beta": 1.5}}
    fit = ssr.Model(strength="exponential", priors=priors).fit(data, draws=4000, **QUICK)
    if isinstance(scheme, RankedSet) or getattr(scheme, "lower", False):
        rates = np.linspace(1e-3, 12, 500)
        logs = [textbook(scheme, x, stats.expon(scale=1 / rate)) for rate in rates]
        areas = integrate.cumulative_trapezoid(np.exp(logs) * prior.pdf(rates), initial=0)
        expected = np.interp([0.025, 0.5, 0.975], areas / areas[-1], rates)
    else:
        time_on_test = -textbook(scheme, x, stats.expon())
        expected = stats.gamma(2 + len(x), scale=1 / (1.5 + time_on_test)).ppf([0.025, 0.5, 0.975])
    rate = fit.parameter("strength_rate")
    assert [rate.lower, rate.value, rate.upper] == pytest.approx(expected, rel=0.04)


def test_upper_records_of_two_exponentials():
    scheme = Records(7)
    x, y = scheme.sample(margins.Exponential(rate=0.4), 1), scheme.sample(UNIT, 2)
    data = ssr.Data(strength=x, stress=y, strength_scheme=scheme, stress_scheme=scheme)
    fit = ssr.Model(strength="exponential", stress="exponential").fit(data, "mle", seed=1)
    r = fit.reliability(interval="parametric")
    odds = x[-1] / y[-1] * stats.f(14, 14).ppf([0.5, 0.025, 0.975])
    assert r.value == pytest.approx(x[-1] / (x[-1] + y[-1]))
    assert [r.value, r.lower, r.upper] == pytest.approx(odds / (1 + odds), abs=0.02)


@every_scheme
def test_loo_the_checks_and_a_saved_fit_count_what_was_observed(scheme, tmp_path):
    x, y = scheme.sample(UNIT, 3), margins.Exponential(rate=3).sample(9, 1)
    data = ssr.Data(strength=x, stress=y, strength_scheme=scheme, stress_censored=y > 0.4)
    fit = ssr.Model(strength="weibull", stress="exponential").fit(data, draws=100, **QUICK)
    idata = fit.complete_idata()
    assert_allclose(idata.observed_data["strength"], x)
    assert idata.posterior_predictive["strength"].shape[-1] == len(x)
    logs = idata.log_likelihood["pairs"].values[0, 0]
    shape, scale = (idata.posterior[f"strength_{k}"].values[0, 0] for k in ("shape", "scale"))
    assert len(logs) == data.n == len(x) + 9
    assert logs[: len(x)].sum() == pytest.approx(
        textbook(scheme, x, stats.weibull_min(shape, 0, scale))
    )
    assert 0.01 < ssr.checks.posterior_predictive(fit).loc["strength median", "p_value"] < 0.99
    assert ssr.checks.margin_fit(fit, resamples=30).loc["strength", "ad_p"] > 0.04
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").data.strength_scheme == scheme


def test_a_test_in_which_nothing_failed(tmp_path):
    data = ssr.Data(strength=[], strength_scheme=TypeI(59, 100.0))
    plain = ssr.Data(strength=[100.0], strength_censored=[1], strength_counts=[59])
    model = ssr.Model(strength="weibull", stress=60, fixed={"strength_shape": 2})
    fit = model.fit(data, **QUICK)
    assert fit.reliability().lower == pytest.approx(model.fit(plain, **QUICK).reliability().lower)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").data.strength_scheme == TypeI(59, 100.0)


def test_the_parametric_bootstrap_beside_a_role_with_conditions():
    scheme, heat = TypeII(30, 12), np.tile([0.0, 1], 10)
    y = np.exp(0.3 * heat + np.random.default_rng(1).normal(-2, 0.3, 20))
    x = scheme.sample(UNIT, 1)
    data = ssr.Data(strength=x, strength_scheme=scheme, stress=y, stress_covariates={"heat": heat})
    fit = ssr.Model(strength="exponential", stress="lognormal", stress_by="heat").fit(
        data, "mle", seed=1
    )
    rate = fit.parameter("strength_rate", interval="parametric")
    exact = rate.value * 24 / stats.chi2(24).ppf([0.975, 0.025])
    assert [rate.lower, rate.upper] == pytest.approx(exact, rel=0.06)
    with pytest.raises(ssr.InputError, match="not units that can be resampled"):
        fit.parameter("strength_rate", interval="bca")


def test_pymc_samples_and_predicts_the_scheme():
    records, sets = Records(8), RankedSet(3, 5)
    x, y = records.sample(UNIT, 1), sets.sample(UNIT, 2)
    data = ssr.Data(strength=x, stress=y, strength_scheme=records, stress_scheme=sets)
    model = ssr.Model(strength="exponential", stress="exponential")
    with model.to_pymc(data):
        idata = pm.sample(chains=2, cores=1, random_seed=1, quiet=True)
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    assert_allclose(idata.observed_data["strength"], x)
    assert (np.diff(idata.posterior_predictive["strength"]) > 0).all()
    assert az.loo(idata, var_name="stress").n_data_points == 15
    by_nuts = model.fit(data, seed=1, progress=False).reliability().value
    assert model.from_trace(idata, data).reliability().value == pytest.approx(by_nuts, abs=0.02)


@given(st.integers(2, 30), st.integers(1, 30), st.integers(0, 99))
def test_type_ii_is_progressive_censoring_with_every_removal_last(more, r, seed):
    x = np.sort(np.random.default_rng(seed).exponential(size=r))
    first, second = (
        ssr.Data(strength=values, strength_scheme=scheme).observations.rows
        for values, scheme in (
            (x[::-1], TypeII(r + more, r)),
            (x, Progressive([0] * (r - 1) + [more])),
        )
    )
    assert first.units == r + more
    for a, b in zip(first[:4], second[:4], strict=True):
        assert np.array_equal(a, b)


@pytest.mark.parametrize(
    ("values", "scheme", "more", "message"),
    [
        ([1, 3, 2], Records(3), {}, r"strength\[2\] is 2, after 3, .* rise.* lower=True"),
        ([1, 1, 2], Records(3), {}, r"strength\[1\] is 1, after 1"),
        ([1, 2, 3], Records(3, lower=True), {}, "fall"),
        ([1, 2, 3], Progressive([0, 2]), {}, "has 3 values, .* gives 2. .* one removal for each"),
        ([2, 1], Progressive([0, 2]), {}, "in order, as their removals are"),
        ([1, 2], TypeII(9, 3), {}, "has 2 values, .* gives 3"),
        ([1, 6], TypeI(9, 5), {}, r"strength\[1\] is 6, beyond the limit"),
        ([1, 2, 3], Hybrid(9, 2, 5), {}, "gives at most 2"),
        ([1, 2, 3], RankedSet(2, 2), {}, "cycle by cycle"),
        ([1, np.nan], TypeII(9, 2), {}, "is missing"),
        ([1, np.inf], TypeII(9, 2), {}, "is infinite"),
        ([1, 2], TypeII(9, 2), {"strength_censored": [0, 1]}, "cannot go with strength_censored"),
        ([1, 2], TypeII(9, 2), {"covariates": {"t": [1, 2]}}, "cannot go with covariates"),
        ([1, 2], "type II", {}, "must be one of ssr.schemes"),
        (None, TypeII(9, 2), {"stress": [1, 2]}, "needs the strength's values"),
    ],
)
def test_values_that_cannot_come_from_their_scheme(values, scheme, more, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.Data(strength=values, strength_scheme=scheme, **more)


@pytest.mark.parametrize(
    "build",
    [
        lambda: TypeII(5, 6),
        lambda: TypeI(5, np.nan),
        lambda: Hybrid(5.5, 2, 1),
        lambda: Progressive([]),
        lambda: Progressive([1, -1]),
        lambda: Progressive(3),
        lambda: Progressive([1], group=0),
        lambda: Records(0),
        lambda: Records(3, lower="yes"),
        lambda: RankedSet(3, 0),
    ],
)
def test_a_scheme_that_is_none_is_refused(build):
    with pytest.raises(ssr.InputError, match=r"must be|too large"):
        build()
