"""Goodness of fit, against James et al.'s tables and against models known to be wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr import checks, copulas, margins


def fitted(data, margin, copula="fgm"):
    return ssr.Model(strength=margin, stress=margin, copula=copula).fit(data, "mle", seed=1)


def test_kidney_correlations(kidney):
    table = checks.correlation(kidney)
    assert_allclose(table.loc["kendall"], [0.11098, 0.3914], atol=5e-5)
    pearson = np.corrcoef(kidney.strength, kidney.stress)[0, 1]
    assert table.loc["pearson", "statistic"] == pytest.approx(pearson)


@pytest.mark.parametrize(
    ("margin", "aic", "ks"),
    [
        ("lindley", (325.977, 318.795), (0.136, 0.113)),
        # The paper's 0.14541 is from a fit a little short of the maximum: see the next test.
        ("weibull", (326.995, 317.113), (0.1455, 0.146)),
        ("generalized_exponential", (325.698, 316.189), (0.145, 0.131)),
    ],
)
def test_kidney_margins(kidney, margin, aic, ks):
    table = checks.margin_fit(fitted(kidney, margin), resamples=5)
    assert_allclose(table[["aic", "ks"]].T, [aic, ks], atol=5e-4)


def test_weibull_distance_at_the_root_of_the_score(kidney):
    x, logs = kidney.strength, np.log(kidney.strength)
    shape = optimize.brentq(lambda c: 1 / c + logs.mean() - np.average(logs, weights=x**c), 1, 5)
    exact = stats.weibull_min(shape, scale=np.mean(x**shape) ** (1 / shape))
    table = checks.margin_fit(fitted(kidney, "weibull"), resamples=1)
    assert table.loc["strength", "ks"] == pytest.approx(stats.kstest(x, exact.cdf).statistic)


def test_bootstrap_p_values_agree_with_scipy(kidney):
    ours = checks.margin_fit(fitted(kidney, "normal"), resamples=500).loc["stress"]
    for name in ("ks", "ad"):
        theirs = stats.goodness_of_fit(stats.norm, kidney.stress, statistic=name, rng=1)
        assert ours[f"{name}_p"] == pytest.approx(theirs.pvalue, abs=0.03)


def test_kidney_copula(kidney):
    table = checks.copula_fit(fitted(kidney, "lindley"), resamples=10_000)
    assert table.loc["Rn", "statistic"] == pytest.approx(0.29031, abs=5e-6)
    assert table.loc["Rn", "p_value"] == pytest.approx(0.40, abs=0.02)


def test_copula_tests_hold_their_size_and_have_power():
    margin = margins.Normal(mu=0, sigma=1)
    truth = ssr.Joint(strength=margin, stress=margin, copula=copulas.Clayton(theta=1.5))

    def p_values(copula, n, count):
        fits = (fitted(truth.sample(n, seed), "normal", copula) for seed in range(count))
        return np.array([checks.copula_fit(fit, resamples=200)["p_value"] for fit in fits])

    assert_allclose((p_values("clayton", 120, 80) < 0.2).mean(axis=0), 0.2, atol=0.13)
    assert (p_values("gumbel", 300, 3) < 0.02).all()


@pytest.mark.xdist_group("kidney")
def test_posterior_predictive_finds_what_the_model_misses(kidney_fit, lindley_model, households):
    assert checks.posterior_predictive(kidney_fit)["p_value"].between(0.02, 0.98).all()
    wrong = lindley_model.fit(households, seed=1, draws=200, progress=False)
    table = checks.posterior_predictive(wrong, replicates=100)
    assert table.loc["tau", "p_value"] == 0
    assert table.loc["failure share", "p_value"] == 1
    assert table.loc["stress sd", "p_value"] == 1


@pytest.mark.xdist_group("kidney")
def test_prior_sensitivity_finds_a_prior_in_the_wrong_unit(kidney_fit, lindley_model, kidney):
    assert checks.prior_sensitivity(kidney_fit)["shift"].abs().max() < 0.1
    data = ssr.Data(strength=kidney.strength[:4] * 1e-4, stress=kidney.stress[:4])
    table = checks.prior_sensitivity(lindley_model.fit(data, seed=1, progress=False))
    assert table.loc[2.0, "shift"] > 0.3 > -0.3 > table.loc[0.5, "shift"]


def test_no_check_takes_a_censored_value_as_exact(censored_kidney):
    fit = fitted(censored_kidney, "weibull")
    for check in (checks.copula_fit, ssr.Fit.empirical_reliability):
        with pytest.raises(ssr.InputError, match="censored"):
            check(fit)
    with pytest.raises(ssr.InputError, match="censored"):
        checks.correlation(censored_kidney)


def stopped(x, rng):
    return {"strength": np.minimum(x, 520), "strength_censored": x > 520}


def at_random(x, rng):
    limits = rng.uniform(400, 700, len(x))
    return {"strength": np.minimum(x, limits), "strength_censored": x > limits}


def stepped(x, rng):
    return {"strength": x // 30 * 30, "strength_upper": x // 30 * 30 + 30}


def screened(x, rng):
    return {"strength": x[x > 400], "strength_truncated_below": 400}


def go_or_no_go(x, rng):
    levels = np.resize([400, 440, 460, 485, 520], len(x))
    return {"strength": levels, "strength_censored": np.where(x > levels, 1, -1)}


@pytest.mark.parametrize("observe", [stopped, at_random, stepped, screened, go_or_no_go])
def test_the_margin_test_holds_its_level_and_has_power(observe):
    model, rng = ssr.Model(strength="weibull", stress=300), np.random.default_rng(1)

    def p_value(x, resamples):
        fit = model.fit(ssr.Data(**observe(x, rng)), "mle")
        return checks.margin_fit(fit, resamples=resamples, seed=rng).loc["strength", "ad_p"]

    # With 9 resamples, p is uniform on 0.1 to 1, with a mean of 0.55 and an sd of 0.29.
    found = [p_value(500 * rng.weibull(8, 60), 9) for _ in range(40)]
    assert np.mean(found) == pytest.approx(0.55, abs=0.14)
    assert p_value(np.r_[rng.normal(425, 8, 100), rng.normal(500, 8, 100)], 49) < 0.05
