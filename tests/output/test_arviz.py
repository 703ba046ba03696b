"""ArviZ's own functions, with their default arguments, on a completed ``idata``."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from catalogue import run_python, strengths
from numpy.testing import assert_allclose
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOAD = margins.Normal(mu=250, sigma=25)
PAIRS = ssr.Joint(
    strength=margins.Normal(mu=500, sigma=40), stress=LOAD, copula=copulas.Gaussian(rho=0.5)
).sample(30, seed=1)
X, Y = PAIRS.strength, PAIRS.stress
QUICK = {"seed": 1, "draws": 250, "progress": False}
KINDS = {
    "pairs": PAIRS,
    "censored, with a gap": ssr.Data(
        strength=np.minimum(X, 520), strength_censored=X > 520, stress=[np.nan, *Y[1:]]
    ),
    "unpaired": ssr.Data(strength=X, stress=Y[:12], paired=False),
    "counted steps": ssr.Data(
        strength=[400, 450, 500, 550], strength_upper=[450, 500, 550, 600], counts=[3, 9, 11, 2]
    ),
    "truncated": ssr.Data(strength=X[X > 470], stress=Y[X > 470], strength_truncated_below=470),
}


def fitted(data, strength="normal"):
    model = ssr.Model(
        strength=strength, stress="normal" if len(data.stress) else LOAD, copula="gaussian"
    )
    return model.fit(data, sampler="importance", **QUICK)


def exercise(idata, fit):
    assert az.loo(idata).elpd == pytest.approx(fit.loo().elpd, abs=0.1)
    assert np.isfinite(az.psense_summary(idata).loc["reliability_index", "prior"])
    roles = list(idata.observed_data.data_vars)
    for role in roles:
        assert role in az.plot_ppc_dist(idata, var_names=role, num_samples=3).viz["plot"]
    assert list(az.plot_loo_pit(idata).viz["plot"].data_vars) == roles
    plt.close("all")


@pytest.mark.parametrize("kind", [*KINDS, "average"])
def test_before_and_after_saving(kind, tmp_path):
    fit = (
        ssr.average(PAIRS, copula="gaussian", **QUICK) if kind == "average" else fitted(KINDS[kind])
    )
    exercise(idata := fit.complete_idata(), fit)
    loaded = ssr.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.idata.equals(idata)
    exercise(loaded.idata, loaded)
    rival = fitted(fit.data, "exponential").complete_idata()
    assert list(az.compare({"poor": rival, "good": loaded.idata}).index) == ["good", "poor"]


def test_a_rare_failure_is_legible():
    fit = fitted(PAIRS)
    table, failure = az.summary(fit.idata), fit.idata.posterior["failure_probability"]
    assert table.loc["reliability_index", "sd"] > 0.3
    assert_allclose(fit.idata.posterior["reliability_index"], stats.norm.isf(failure))
    assert_allclose(10 ** fit.idata.posterior["log10_failure_probability"], failure)


def test_against_the_closed_forms_of_a_normal_sample():
    priors = {"strength_mu": {"dist": "Normal", "mu": 480, "sigma": 30, "lower": 400}}
    model = ssr.Model(strength="normal", stress=280, fixed={"strength_sigma": 40}, priors=priors)
    idata = model.fit(strengths(X), sampler="importance", seed=1).complete_idata()
    prior = stats.truncnorm(-8 / 3, np.inf, 480, 30)
    assert_allclose(idata.log_prior["strength_mu"], prior.logpdf(idata.posterior["strength_mu"]))
    assert stats.kstest(idata.prior["strength_mu"][0], prior.cdf).pvalue > 0.01
    spread = idata.prior_predictive["strength"].std()
    assert spread == pytest.approx(np.hypot(prior.std(), 40), rel=0.05)
    variance = 1 / (1 / 30**2 + 29 / 40**2)
    without_each = variance * (480 / 30**2 + (X.sum() - X) / 40**2)
    expected = stats.norm(without_each, np.sqrt(variance + 40**2)).cdf(X)
    assert_allclose(az.loo_pit(idata)["strength"], expected, atol=0.03)


def test_predictive_draws_are_paired_censored_and_truncated_as_the_data_were():
    def draws(kind):
        return fitted(KINDS[kind]).complete_idata().posterior_predictive

    both = draws("pairs").dataset.to_array().values.reshape(2, -1)
    assert np.corrcoef(both)[0, 1] == pytest.approx(np.corrcoef(X, Y)[0, 1], abs=0.1)
    stopped = draws("censored, with a gap")["strength"]
    assert (stopped.max(), (stopped == 520).mean()) == (
        520,
        pytest.approx(np.mean(X > 520), abs=0.06),
    )
    assert draws("truncated")["strength"].min() >= 470
    assert set(np.unique(draws("counted steps")["strength"]) % 50) == {25}


def test_it_compiles_nothing():
    code = """
import sys, bayes_ssr as ssr
ssr.average(ssr.datasets.load("kidney"), copula="frank", draws=100).complete_idata()
print([m for m in sys.modules if m.startswith(("pymc", "pytensor", "numba", "nutpie"))])
"""
    assert run_python(code).strip() == "[]"
