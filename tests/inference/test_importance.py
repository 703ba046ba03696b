"""Importance sampling, against quadrature, closed forms and NUTS."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from catalogue import COPULAS, KNOWN_LOAD, ONE_OF_EACH, run_python
from scipy import special, stats

import bayes_ssr as ssr
from bayes_ssr.api.studies import simulate
from bayes_ssr.inference.importance import sampling
from bayes_ssr.inference.importance.sampling import pareto_k
from bayes_ssr.inference.importance.target import Target
from bayes_ssr.modelling.likelihood import Likelihood
from bayes_ssr.numerics.interpolation import interpolated

QUICK = {"sampler": "importance", "seed": 1, "progress": False}


def test_the_kidney_posterior(lindley_model, kidney):
    fit = lindley_model.fit(kidney, draws=4000, **QUICK)
    r = fit.reliability()
    assert (r.mean, r.lower, r.upper) == pytest.approx((0.506, 0.372, 0.639), abs=0.006)
    assert (fit.sampler, fit.converged, fit.warnings) == ("importance", True, [])
    assert fit.summary().loc["copula_theta", "sd"] == pytest.approx(0.446, abs=0.015)
    assert repr(fit) == repr(lindley_model.fit(kidney, draws=4000, **QUICK))


@pytest.mark.xdist_group("kidney")
def test_nuts_gives_the_same_evidence_and_loo(lindley_model, kidney, kidney_fit):
    fit = lindley_model.fit(kidney, **QUICK)
    assert fit.log_evidence == pytest.approx(kidney_fit.log_evidence, abs=0.05)
    assert fit.loo().elpd == pytest.approx(kidney_fit.loo().elpd, abs=0.3)


def test_a_conjugate_prior_gives_the_closed_form():
    x, (a, b) = np.array([310.0, 520, 940, 1000, 1000]), (2, 900)
    data = ssr.Data(strength=x, strength_censored=x == 1000, stress=[], paired=False)
    priors = {"strength_rate": {"dist": "Gamma", "alpha": a, "beta": b}}
    fit = ssr.Model(strength="exponential", stress=KNOWN_LOAD, priors=priors).fit(data, **QUICK)
    exact = (
        a * np.log(b) - (a + 3) * np.log(b + x.sum()) + special.gammaln(a + 3) - special.gammaln(a)
    )
    assert fit.log_evidence == pytest.approx(exact, abs=0.02)
    rate, posterior = fit.parameter("strength_rate"), stats.gamma(a + 3, scale=1 / (b + x.sum()))
    assert posterior.cdf([rate.lower, rate.upper]) == pytest.approx([0.025, 0.975], abs=0.008)


@pytest.mark.parametrize("censored", [0, 7])
@pytest.mark.parametrize(
    ("family", "frozen"),
    [("weibull", stats.weibull_min), ("frechet", stats.invweibull), ("loglogistic", stats.fisk)],
)
def test_evidence_against_quadrature(family, frozen, censored):
    x = np.sort(frozen(6, scale=500).rvs(10, random_state=1))
    flags = np.arange(10) >= 10 - censored
    data = ssr.Data(
        strength=np.minimum(x, x[9 - censored]), strength_censored=flags, stress=[], paired=False
    )
    fit = ssr.Model(strength=family, stress=KNOWN_LOAD).fit(data, **QUICK)
    log_shape, log_scale = np.linspace(-2, 6, 400)[:, None], np.linspace(4, 11, 2000)
    member, total = frozen(np.exp(log_shape), scale=np.exp(log_scale)), 0
    with np.errstate(all="ignore"):
        for value, flag in zip(data.strength, flags, strict=True):
            total += member.logsf(value) if flag else member.logpdf(value)
    for logs, prior in zip((log_shape, log_scale), fit.priors.values(), strict=True):
        total += stats.norm(prior["mu"], prior["sigma"]).logpdf(logs) + np.log(
            np.diff(logs.ravel())[0]
        )
    assert fit.log_evidence == pytest.approx(
        special.logsumexp(np.nan_to_num(total, nan=-np.inf)), abs=0.05
    )


@pytest.mark.parametrize("i", range(len(ONE_OF_EACH)), ids=[type(m).__name__ for m in ONE_OF_EACH])
def test_every_family_finds_its_truth_under_censoring(i):
    members = {"strength": ONE_OF_EACH[i], "stress": ONE_OF_EACH[i], "copula": COPULAS[i % 9]}
    truth = ssr.Joint(**members)
    fixed = {f"{role}_{k}": getattr(m, k) for role, m in members.items() for k in m.settings}
    model = ssr.Model(**{role: type(m) for role, m in members.items()}, fixed=fixed)
    fit = model.fit(simulate(truth, 60, (0.2, 0.2), i), draws=400, **QUICK)
    r = fit.reliability(0.999)
    assert r.lower < truth.reliability() < r.upper < r.lower + 0.6
    assert fit.sampler == "importance"


@pytest.mark.parametrize("shape", [0.1, 0.5, 0.9])
def test_pareto_k_is_that_of_arviz(shape):
    weights = stats.genpareto(shape).rvs(4000, random_state=1)
    expected = array_stats.psislw(-np.log(weights), r_eff=1)[1]
    assert pareto_k(weights) == pytest.approx(expected, abs=0.01)


def test_the_reported_error_of_the_limits_is_their_real_error(lindley_model, kidney):
    fits = [lindley_model.fit(kidney, **QUICK | {"seed": seed}) for seed in range(40)]
    limits = [special.logit([fit.reliability().lower, fit.reliability().upper]) for fit in fits]
    reported = np.mean([fit.to_dict()["diagnostics"]["limit_error"] for fit in fits])
    assert 0.6 < np.std(limits, axis=0).max() / reported < 1.4


@pytest.mark.xdist_group("kidney")
def test_it_turns_to_nuts_and_says_so(lindley_model, kidney, monkeypatch):
    impossible = [effort._replace(least_efficiency=0.999) for effort in sampling.EFFORTS]
    monkeypatch.setattr(sampling, "EFFORTS", impossible)
    with pytest.warns(ssr.FitWarning, match="NUTS was used instead"):
        fit = lindley_model.fit(kidney, **QUICK)
    assert fit.sampler == "nuts"
    assert fit.reliability().lower == pytest.approx(0.372, abs=0.015)


def test_nothing_that_compiles_is_imported(tmp_path):
    code = """
import sys
import bayes_ssr as ssr
data = ssr.datasets.load("kidney")
model = ssr.Model(strength="weibull", stress="gamma", copula="frank")
for fit in (model.fit(data, sampler="importance"), ssr.average(data, copula="fgm")):
    print(fit, ssr.load(fit.save(sys.argv[1])), ssr.checks.prior_sensitivity(fit), fit.idata)
print([m for m in sys.modules if m.startswith(("pymc", "pytensor", "arviz", "numba", "nutpie"))])
"""
    assert run_python(code, tmp_path / "fit.nc").splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    "options", [{"sampler": "gibbs"}, {"sampler": "importance", "method": "mle"}]
)
def test_bad_samplers(lindley_model, kidney, options):
    with pytest.raises(ssr.InputError, match="sampler"):
        lindley_model.fit(kidney, **options)


def test_a_label_of_36_levels_has_students_t():
    rng = np.random.default_rng(3)
    levels = np.repeat(np.arange(36), 4)
    x = 500 + 30 * rng.normal(size=36)[levels] + 20 * rng.normal(size=144)
    data = ssr.Data(strength=x, covariates={"mix": [f"m{i}" for i in levels]})
    fit = ssr.Model(strength="normal", strength_by="mix").fit(data, sampler="importance", seed=1)
    found = fit.at(mix="m7").quantile("strength", 0.5)
    by_level = x.reshape(36, 4)
    error = np.sqrt(by_level.var(axis=1, ddof=1).mean() / 4)
    expected = stats.t(108, by_level[7].mean(), error).interval(0.95)
    assert fit.sampler == "importance"
    assert (found.lower, found.upper) == pytest.approx(expected, abs=0.15 * error)


@pytest.mark.parametrize("between", [0, 15])
def test_very_many_lots_against_the_normal_likelihood(between):
    rng = np.random.default_rng(4)
    x = 500 + between * rng.normal(size=(400, 1)) + 20 * rng.normal(size=(400, 3))
    data = ssr.Data(strength=x.ravel(), strength_batch=np.repeat(np.arange(400), 3))
    target = Target.of(ssr.Model(strength="normal").fit(data, "mle").result.problem)
    points = sampling.laplace_start(target, rng).sample.points
    # The likelihood alone is what is interpolated, so the priors are taken off by a second call.
    few = points[:60]
    own = target.params(few)
    mu, sigma, tau = (own[f"strength_{name}"] for name in ("mu", "sigma", "batch_sd"))
    of_means = stats.norm.logpdf(x.mean(axis=1)[:, None], mu, np.sqrt(tau**2 + sigma**2 / 3))
    within = -800 * np.log(sigma) - 3 * x.var(axis=1).sum() / 2 / sigma**2
    exact = of_means.sum(axis=0) + within
    priors = target(few) - Likelihood(target.rows)(target.members(target.working(few[:, None])))
    errors = (target(points, rough=True)[:60] - priors - exact)[exact > exact.max() - 7]
    assert len(errors) > 30 and np.ptp(errors) < 0.05


@pytest.mark.parametrize(
    ("log_density", "is_smooth"),
    [
        (lambda x: (x - np.exp(x / 5) * 5).sum(axis=1) * 5, True),
        (lambda x: -np.abs(x).sum(axis=1), False),
        (lambda x: np.where(x[:, 0] > 1, -np.inf, -(x**2).sum(axis=1)), False),
        (lambda x: (x[:, 1] > 0.5) - (x**2).sum(axis=1), False),
    ],
)
def test_a_spline_stands_in_only_for_a_smooth_density(log_density, is_smooth):
    points, calls = np.random.default_rng(1).standard_t(7, (3000, 3)), []
    found = interpolated(lambda x: calls.append(len(x)) or log_density(x), points)
    exact = log_density(points)
    matters = exact > exact.max() - 7
    assert found[matters] == pytest.approx(exact[matters], abs=0.05)
    assert (np.isfinite(found) == np.isfinite(exact)).all()
    assert sum(calls) < 400 if is_smooth else sum(calls) == 3000
