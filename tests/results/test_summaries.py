"""The shortest interval, the sd, losses, formulas of parameters, and the covariance."""

import pickle

import arviz as az
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.probability.family import Domain
from bayes_ssr.results.bounds import BoundRule
from bayes_ssr.results.losses import Belief

QUICK = {"sampler": "importance", "seed": 1, "progress": False}
EXPONENTIALS = ssr.Model(strength="exponential", stress="exponential")
RNG = np.random.default_rng(3)
X, Y = RNG.exponential(4, 9), RNG.exponential(1, 14)
SAMPLES = ssr.Data(strength=X, stress=Y, paired=False)


class Exact:
    """Under Gamma(2, b) priors on two exponentials' rates, the odds of failure are a scaled F."""

    def __init__(self, factor=1.0, **options):
        rates = {"strength": 1 / factor, "stress": 1.0}
        priors = {
            f"{k}_rate": {"dist": "Gamma", "alpha": 2, "beta": 1 / r} for k, r in rates.items()
        }
        model = ssr.Model(strength="exponential", stress="exponential", priors=priors)
        data = ssr.Data(strength=factor * X, stress=Y, paired=False)
        self.fit = model.fit(data, draws=10_000, **QUICK | options)
        self.odds = stats.betaprime(2 + len(X), 2 + len(Y))
        self.scale = (1 + Y.sum()) / (factor * (1 + X.sum()))

    def failure(self, p):
        odds = self.scale * self.odds.ppf(p)
        return odds / (1 + odds)

    def mean_of(self, function):
        return integrate.quad(lambda p: function(self.failure(p)), 0, 1, epsabs=0)[0]

    def shortest(self):
        def ends(p):
            return self.failure(np.array([p, p + 0.95]))

        found = optimize.minimize_scalar(lambda p: np.log(np.ptp(ends(p))), bounds=(0, 0.05))
        return ends(found.x)


@pytest.fixture(scope="module", params=["importance", "nuts"])
def exact(request):
    return Exact(sampler=request.param)


def test_the_hdi_the_sd_and_each_loss_match_the_exact_posterior(exact):
    r = exact.fit.reliability(interval="hdi")
    assert_allclose([r.upper, r.lower], 1 - exact.shortest(), atol=0.006)
    mean = exact.mean_of(lambda pf: 1 - pf)
    assert r.sd == pytest.approx(np.sqrt(exact.mean_of(lambda pf: (1 - pf - mean) ** 2)), rel=0.02)
    assert r.under_loss("squared") == pytest.approx(mean, abs=0.002)
    assert r.under_loss("absolute") == pytest.approx(1 - exact.failure(0.5), abs=0.002)
    for c in (-8, 1.5, 8):
        linex = -np.log(exact.mean_of(lambda pf, c=c: np.exp(-c * (1 - pf)))) / c
        entropy = exact.mean_of(lambda pf, c=c: (1 - pf) ** -c) ** (-1 / c)
        assert r.under_loss("linex", c) == pytest.approx(linex, abs=0.002)
        assert r.under_loss("entropy", c) == pytest.approx(entropy, abs=0.004)
    assert "95% highest-density credible interval" in repr(r)


@pytest.mark.parametrize("factor", [1e20, 1e200])
def test_they_keep_their_digits_when_failure_is_rare(factor):
    exact = Exact(1e20)
    if factor > 1e20:  # Squares of such probabilities underflow.
        draws = exact.fit.failure_probability().draws
        assert Belief(draws * 1e-180, None, Domain()).sd == pytest.approx(
            draws.std() * 1e-180, abs=0
        )
        return
    r, pf = exact.fit.reliability(interval="hdi"), exact.fit.failure_probability(interval="hdi")
    assert_allclose([pf.lower, pf.upper], exact.shortest(), rtol=0.05)
    assert r.complements == (pf.value, pf.upper, pf.lower)
    mean = exact.mean_of(float)
    sd = np.sqrt(exact.mean_of(lambda x: (x - mean) ** 2))
    assert_allclose([r.sd, pf.sd], sd, rtol=0.03)
    assert_allclose([pf.under_loss("squared"), pf.under_loss("linex", 1.5)], mean, rtol=0.01)
    assert_allclose(pf.under_loss("entropy", 1), 1 / exact.mean_of(lambda x: 1 / x), rtol=0.01)


def test_every_quantity_has_arvizs_hdi(kidney):
    fit = ssr.Model(strength="weibull", stress="gamma", copula="frank").fit(kidney, **QUICK)
    how = {"level": 0.9, "interval": "hdi"}
    first, second = fit.quantile("strength", 0.01, **how), fit.return_level(100, **how)
    for estimate in (
        fit.reliability(of=ssr.System(2, 3), **how),
        fit.failure_probability(of=ssr.Maximum(50), **how),
        fit.reliability_index(**how),
        fit.proof_loss(20, **how),
        fit.parameter("copula_theta", **how),
        fit.parameter("strength_mean/stress_mean", **how),
        first,
        ssr.ratio(first, second, 0.9),
        ssr.difference(fit.quantile("stress", 0.5), first, **how),
    ):
        assert_allclose([estimate.lower, estimate.upper], az.hdi(estimate.draws, prob=0.9))
        assert estimate.sd == pytest.approx(estimate.draws.std())
    assert set(fit.summary(interval="hdi")["interval"]) == {"95% highest-density credible"}


@given(st.integers(0, 10**6), st.integers(20, 500), st.floats(0.5, 0.99))
def test_the_shortest_interval_holds_its_share_and_no_other_is_shorter(seed, size, level):
    rng = np.random.default_rng(seed)
    x = rng.gamma(rng.uniform(0.3, 5), size=size)
    low, high = x[BoundRule().shortest(x, level)]
    assert np.mean((low <= x) & (x <= high)) >= level - 1e-9
    assert high - low == pytest.approx(np.ptp(az.hdi(x, prob=level)))


def test_an_average_that_gives_hdis_keeps_its_robust_bounds():
    data = ssr.Data(strength=margins.Weibull(shape=15, scale=500).sample(18, 1))
    usual, shortest = (
        ssr.average(data, stress=350, seed=1, progress=False, interval=how) for how in (None, "hdi")
    )
    assert shortest.reliability().kind == "highest-density credible"
    assert shortest.basis("A") == usual.basis("A") == usual.basis("A", interval="hdi")
    assert shortest.probability_of_meeting(0.99) == usual.probability_of_meeting(0.99)
    assert "2.5%" not in str(shortest.details())


def test_losses_that_cannot_be_had_are_refused(exact):
    rate, mle = exact.fit.parameter("strength_rate"), EXPONENTIALS.fit(SAMPLES, "mle")
    for ask, message in [
        (lambda: rate.under_loss("entropy", 30), "does not exist"),  # Its shape is only 11.
        (lambda: exact.fit.parameter("strength_mean").under_loss("linex", -3), "does not exist"),
        (lambda: exact.fit.parameter("strength_rate**-20").under_loss("squared"), "does not exist"),
        (lambda: exact.fit.parameter("log(stress_rate)").under_loss("entropy", 1), "positive"),
        (lambda: rate.under_loss("linex"), "needs its a"),
        (lambda: rate.under_loss("linex", 0), "0 for every estimate"),
        (lambda: rate.under_loss("squared", 2), "no constant"),
        (lambda: rate.under_loss("lynex", 2), "Did you mean 'linex'"),
        (lambda: mle.reliability().under_loss("squared"), "needs a posterior"),
        (lambda: mle.reliability(interval="hdi"), "hdi interval needs a posterior"),
        (lambda: exact.fit.reliability(interval="bca"), "for frequentist fits"),
    ]:
        with pytest.raises(ssr.InputError, match=message):
            ask()


# Formulas of the parameters.


def test_a_formula_has_the_exact_posterior(exact):
    odds = exact.fit.parameter("strength_rate/stress_rate")
    expected = exact.scale * exact.odds.ppf([0.5, 0.025, 0.975])
    assert_allclose([odds.value, odds.lower, odds.upper], expected, rtol=0.02)
    life = exact.fit.parameter("strength_mean")
    expected = stats.invgamma(2 + len(X), scale=1 + X.sum()).ppf([0.5, 0.025, 0.975])
    assert_allclose([life.value, life.lower, life.upper], expected, rtol=0.02)


@pytest.mark.parametrize("interval", ["profile", "wald", "bootstrap", "bca", "parametric"])
def test_a_formula_of_an_mle_agrees_with_r_by_every_method(interval):
    fit = EXPONENTIALS.fit(SAMPLES, "mle", seed=1)
    odds, r = (
        fit.parameter("stress_rate/strength_rate", interval=interval),
        fit.reliability(interval=interval),
    )
    found = np.array([odds.value, odds.lower, odds.upper])
    assert_allclose(found / (1 + found), [r.value, r.lower, r.upper], rtol=2e-3)
    assert odds.kind == r.kind


def test_a_difference_of_means_has_the_textbooks_error():
    fit = ssr.Model(strength="normal", stress="normal").fit(SAMPLES, "mle")
    gap = fit.parameter("strength_mean - stress_mean", interval="wald")
    error = np.sqrt(X.var() / len(X) + Y.var() / len(Y))
    assert_allclose([gap.value, gap.sd], [X.mean() - Y.mean(), error], rtol=1e-4)
    assert gap.upper == pytest.approx(gap.value + stats.norm.ppf(0.975) * error, rel=1e-4)
    same = ssr.difference(fit.parameter("strength_mu"), fit.parameter("stress_mu"))
    assert same.sd == pytest.approx(error, rel=1e-4)


def test_jamess_alpha_is_infinite_at_the_maximum_and_has_a_lower_bound(kidney, lindley_model):
    fit = lindley_model.fit(kidney, "mle")
    alpha = fit.parameter("stress_rate*stress_weight/(1 - stress_weight)")
    weight, rate = fit.parameter("stress_weight").lower, fit.params["stress_rate"]
    assert alpha.value == alpha.upper == np.inf
    assert 0.7 < alpha.lower / (rate * weight / (1 - weight)) < 1
    assert fit.parameter("kendall_tau").value == pytest.approx(2 / 9 * fit.params["copula_theta"])
    ranks = lindley_model.fit(kidney, "sp")
    assert ranks.parameter("3*spearman_rho").value == pytest.approx(0.46704, abs=1e-5)


def test_an_average_answers_for_what_its_candidates_share(kidney):
    fit = ssr.average(kidney, strength="weibull", seed=1, progress=False)
    mean = fit.parameter("strength_mean")
    by_hand = fit.parameter("strength_scale*gamma(1 + 1/strength_shape)")
    assert_allclose(mean.draws, by_hand.draws, rtol=1e-9)
    assert mean.value == pytest.approx(kidney.strength.mean(), rel=0.05)
    tau = fit.parameter("kendall_tau")
    assert tau.lower < 0.11 < tau.upper and tau.kind == "robust credible"
    own = next(name for name in fit.params if name.startswith("stress"))
    assert fit.parameter(own).name == f"{own} of the heaviest model"
    with pytest.raises(ssr.InputError, match=r"does not mean the same.*stress_mean"):
        fit.parameter(f"2*{own}")


@pytest.mark.parametrize("family", ["normal", "weibull"])
def test_a_moment_is_that_at_the_stated_conditions_and_of_a_new_batch(family):
    table = {"strength": "uts", "strength_batch": "lot", "covariates": ["temp"]}
    data = ssr.read_data("docs/examples/coupons.csv", **table)
    fit = ssr.Model(strength=family, strength_by="temp").fit(data, "mle")
    with pytest.raises(ssr.InputError, match="depends on temp"):
        fit.parameter("strength_mean")
    hot = fit.at(temp=120)
    for scope in (hot, hot.in_batch(data.strength_batch[0])):
        x = scope.joint.strength.ppf((np.arange(2000) + 0.5) / 2000)
        found = [scope.parameter(f"strength_{k}", interval="wald") for k in ("mean", "sd")]
        assert_allclose([own.value for own in found], [x.mean(), x.std()], rtol=2e-3)
        assert found[0].sd == pytest.approx((found[0].upper - found[0].lower) / 3.92, rel=0.01)
    assert "at temp = 120" in hot.parameter("strength_cv", interval="wald").name
    slope = fit.parameter("100*`strength_by_temp`", interval="wald")
    assert slope.value == pytest.approx(100 * fit.params["strength_by_temp"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strength_rat/2", "Unknown parameter 'strength_rat'. Did you mean 'strength_rate'"),
        ("strength_rate +", "cannot be read"),
        ("__import__('os')", "cannot be read"),
        ("sqrt(-strength_rate)", "undefined"),
    ],
)
def test_bad_formulas_are_refused(text, message):
    for fit in (EXPONENTIALS.fit(SAMPLES, "mle"), EXPONENTIALS.fit(SAMPLES, **QUICK)):
        with pytest.raises(ssr.InputError, match=message):
            fit.parameter(text)


# Standard errors.


def test_the_covariance_has_its_closed_forms():
    fit = EXPONENTIALS.fit(SAMPLES, "mle")
    variances = [1 / X.mean() ** 2 / len(X), 1 / Y.mean() ** 2 / len(Y)]
    assert_allclose(fit.covariance, np.diag(variances), rtol=1e-5, atol=1e-8)
    assert list(fit.covariance.index) == list(fit.covariance.columns) == list(fit.params)
    r = fit.reliability()
    error = r.value * (1 - r.value) * np.sqrt(1 / len(X) + 1 / len(Y))
    assert_allclose(fit.summary()["sd"], [error, error, *np.sqrt(variances)], rtol=1e-4)
    assert pickle.loads(pickle.dumps(r)).sd == r.sd == r.to_dict()["sd"]

    gamma = ssr.Model(strength="gamma").fit(ssr.Data(strength=Y), "mle")
    shape, scale = gamma.params.values()
    information = [[special.polygamma(1, shape), 1 / scale], [1 / scale, shape / scale**2]]
    assert_allclose(gamma.covariance, np.linalg.inv(information) / len(Y), rtol=1e-3)


def test_a_correlations_error_is_the_textbooks():
    strength, stress = margins.Normal(mu=9, sigma=1), margins.Normal(mu=1, sigma=1)
    data = ssr.Joint(strength=strength, stress=stress, copula=copulas.Gaussian(rho=0.6)).sample(
        50, 1
    )
    fit = ssr.Model(strength="normal", stress="normal", copula="gaussian").fit(data, "mle")
    rho = fit.parameter("copula_rho")
    assert rho.sd == pytest.approx((1 - rho.value**2) / np.sqrt(50), rel=1e-3)
    beta, failure = fit.reliability_index(), fit.failure_probability()
    assert beta.sd == pytest.approx(np.sqrt((1 + beta.value**2 / 2) / 50), rel=1e-3)
    assert fit.reliability().sd == failure.sd < 1e-12
    assert_allclose(failure.sd, stats.norm.pdf(beta.value) * beta.sd, rtol=1e-2)
