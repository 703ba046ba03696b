"""The three bootstraps, and the simulation of data as they were observed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.data.rows import RIGHT
from bayes_ssr.inference.frequentist.estimators import solve
from bayes_ssr.modelling.simulation import simulated

RNG = np.random.default_rng(5)
X, Y = 4 * RNG.weibull(1.5, 15), RNG.weibull(1.2, 22)
SAMPLES = ssr.Data(strength=X, stress=Y, paired=False)
EXPONENTIALS = ssr.Model(strength="exponential", stress="exponential")


def test_the_parametric_bootstrap_of_exponentials_is_a_scaled_f():
    r = EXPONENTIALS.fit(SAMPLES, "mle", seed=1, resamples=20_000).reliability(
        interval="parametric"
    )
    odds = X.mean() / Y.mean() * stats.f(2 * len(X), 2 * len(Y)).ppf([0.025, 0.975])
    assert_allclose([r.lower, r.upper], odds / (1 + odds), atol=0.003)
    assert r.kind == "parametric bootstrap"


def test_bca_and_the_bootstraps_error_are_scipys():
    r = EXPONENTIALS.fit(SAMPLES, "mle", seed=1, resamples=20_000).reliability(interval="bca")

    def estimate(x, y, axis):
        return x.mean(axis) / (x.mean(axis) + y.mean(axis))

    theirs = stats.bootstrap((X, Y), estimate, n_resamples=100_000, method="BCa", rng=1)
    assert_allclose([r.lower, r.upper], theirs.confidence_interval, atol=0.003)
    assert r.sd == pytest.approx(theirs.standard_error, rel=0.02)


def test_counts_give_the_acceleration_of_the_units_that_they_stand_for():
    values, counts = np.array([1.0, 2, 3, 5, 9, 20]), np.array([9, 7, 4, 3, 1, 1])
    model, found = ssr.Model(strength="exponential"), []
    for data in (
        ssr.Data(strength=values, counts=counts),
        ssr.Data(strength=values.repeat(counts)),
    ):
        estimation = model.fit(data, "mle").result.estimation
        rates = estimation.surface.params(estimation.bootstrap.left_out_estimates)["strength_rate"]
        found.append(estimation.bootstrap.jackknife.acceleration(1 / rates))
    assert_allclose(found, stats.skew(values.repeat(counts)) / (6 * 5), rtol=1e-4)


def censored_pairs():
    strength, stress = margins.Weibull(shape=3, scale=3), margins.LogNormal(mu=0.3, sigma=0.4)
    pairs = ssr.Joint(strength=strength, stress=stress, copula=copulas.Frank(theta=3)).sample(30, 2)
    return ssr.Data(
        strength=pairs.strength.clip(0, 3.3), stress=pairs.stress, strength_censored_at=3.3
    )


WEIBULLS = {"strength": "weibull", "stress": "weibull"}
CASES = {
    "unpaired": (WEIBULLS, SAMPLES),
    "shared": (WEIBULLS | {"shared": ["shape"]}, SAMPLES),
    "censored pairs": (WEIBULLS | {"copula": "gaussian"}, censored_pairs()),
    "on a bound": (WEIBULLS | {"copula": "fgm"}, censored_pairs()),
    "truncated": ({"strength": "weibull"}, ssr.Data(strength=X + 1, strength_truncated_below=1)),
    "rounded": ({"strength": "gamma"}, ssr.Data(strength=Y.round(1), strength_resolution=0.1)),
    "conditions": (
        {"strength": "weibull", "strength_by": "t"},
        ssr.Data(strength=X, covariates={"t": np.arange(15)}),
    ),
}


@pytest.mark.parametrize("kind", ["bootstrap", "parametric"])
@pytest.mark.parametrize(("keywords", "data"), CASES.values(), ids=CASES)
def test_samples_fitted_together_get_the_maxima_that_each_has_alone(keywords, data, kind):
    bootstrap = ssr.Model(**keywords).fit(data, "mle", seed=1).result.estimation.bootstrap
    samples = (bootstrap.simulated if kind == "parametric" else bootstrap.resampled)(range(12))
    with np.errstate(all="ignore"):
        alone = [solve(bootstrap.problem, "mle", rows).working for rows in samples.each()]
    expected = [bootstrap.surface.point_of(working) for working in alone]
    assert_allclose(bootstrap.replicates(kind, 12), expected, atol=2e-3)


def test_simulated_tests_stop_where_the_real_ones_did_and_keep_the_dependence():
    fit = ssr.Model(**WEIBULLS, copula="frank").fit(censored_pairs(), "mle")
    rows = simulated(fit.result.problem.rows, {}, vars(fit.result.joint), 500, RNG).rows
    is_stopped = rows.status[:, 0] == RIGHT
    assert set(rows.values[is_stopped, 0]) == {3.3} and rows.values[:, 0].max() == 3.3
    assert is_stopped.mean() == pytest.approx(fit.joint.strength.sf(3.3), abs=0.012)
    both_low = (rows.values < [2.5, 1.3]).all(axis=1).mean()
    assert both_low == pytest.approx(fit.joint.cdf(strength=2.5, stress=1.3), abs=0.012)


def test_the_parametric_bootstrap_takes_a_summary_and_batches():
    summary = ssr.Data(strength=ssr.Summary(n=12, mean=450, sd=20))
    sigma = ssr.Model(strength="normal").fit(summary, "mle", seed=1, resamples=4000)
    found = sigma.parameter("strength_sigma", interval="parametric")
    expected = found.value * np.sqrt(special.chdtri(11, [0.975, 0.025]) / 12)
    assert_allclose([found.lower, found.upper], expected, rtol=0.04)
    lots = np.repeat(np.arange(8), 4)
    x = 100 + 3 * np.random.default_rng(1).normal(size=8)[lots] + np.tile([-1, -0.3, 0.3, 1], 8)
    data = ssr.Data(strength=x, strength_batch=lots)
    fit = ssr.Model(strength="normal").fit(data, "mle", seed=1, resamples=40)
    error = x.reshape(8, 4).mean(axis=1).std() / np.sqrt(8)
    assert fit.parameter("strength_mu", interval="parametric").sd == pytest.approx(error, rel=0.3)
    with pytest.raises(ssr.InputError, match=r"cannot respect batches.*'parametric'"):
        fit.parameter("strength_mu", interval="bca")


def test_the_semi_parametric_fit_has_bca_and_no_parametric_bootstrap():
    fit = ssr.Model(**WEIBULLS).fit(SAMPLES, "sp", seed=1, resamples=2000)

    def share(x, y, axis):
        return (x[..., None] > y[..., None, :]).mean(axis=(-1, -2))

    theirs, r = stats.bootstrap((X, Y), share, rng=1), fit.reliability(interval="bca")
    assert_allclose([r.lower, r.upper], theirs.confidence_interval, atol=0.02)
    assert r.sd == pytest.approx(theirs.standard_error, rel=0.06)
    with pytest.raises(ssr.InputError, match="no families to simulate from"):
        fit.reliability(interval="parametric")
