"""To PyMC and back."""

import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from catalogue import EVERY_KIND_OF_ROW
from numpy.testing import assert_allclose

import bayes_ssr as ssr
from bayes_ssr import margins

QUICK = {"sampler": "importance", "seed": 1, "progress": False}
INTERPRETED = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False}
RNG = np.random.default_rng(2)
X, Y = 3.3 * RNG.weibull(5, 25), 2.6 * RNG.weibull(5, 31)
SAMPLES = ssr.Data(strength=X, stress=Y, paired=False)
WEIBULLS = ssr.Model(strength="weibull", stress="weibull")


def trace_of(fit, **changed):
    """A trace with a fit's parameters and nothing else, as a user's own model would give it."""
    draws = {name: fit.idata.posterior[name].values for name in fit.params} | changed
    return az.from_dict({"posterior": {k: x for k, x in draws.items() if x is not None}})


@pytest.fixture(scope="module")
def own():
    return WEIBULLS.fit(SAMPLES, **QUICK)


def test_two_samples_go_to_pymc_and_come_back(own, tmp_path):
    with WEIBULLS.to_pymc(SAMPLES), warnings.catch_warnings(action="error", category=UserWarning):
        idata = pm.sample(
            chains=2, cores=1, draws=2000, random_seed=1, quiet=True, var_names=WEIBULLS.parameters
        )
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
    assert {k: list(x.values) for k, x in idata.observed_data.items()} == {
        "strength": list(X),
        "stress": list(Y),
    }
    assert idata.posterior_predictive["stress"].mean() == pytest.approx(Y.mean(), rel=0.02)
    fit = WEIBULLS.from_trace(idata, SAMPLES)
    for ask in (ssr.Fit.reliability, lambda fit: fit.quantile("strength", 1e-4)):
        ours, theirs = ask(own), ask(fit)
        assert theirs.value == pytest.approx(ours.value, abs=0.1 * ours.sd)
        assert theirs.lower == pytest.approx(ours.lower, abs=0.25 * ours.sd)
    expected = az.rhat(idata)["stress_shape"].item()
    assert fit.summary().loc["stress_shape", "r_hat"] == pytest.approx(expected)
    assert [concern.kind for concern in fit.concerns if concern not in own.concerns] == [
        "foreign_trace"
    ]
    assert fit.verdict(0.5).met and fit.sampler == "trace"
    page = fit.report(tmp_path / "report.html", target=0.5).read_text()
    assert "from_trace" in page and "priors" in page and "LogNormal(" not in page
    again = ssr.load(fit.save(tmp_path / "fit.nc"))
    assert again.to_dict() == fit.to_dict() and str(again.details()) == str(fit.details())
    assert fit.loo().elpd == pytest.approx(own.loo().elpd, abs=0.5)
    assert ssr.checks.posterior_predictive(fit)["p_value"].between(0.005, 0.995).all()
    assert "prior" not in again.complete_idata().children
    for refused in (
        lambda: fit.log_evidence,
        lambda: again.priors,
        lambda: fit.plan(0.9),
        lambda: ssr.checks.prior_sensitivity(fit),
    ):
        with pytest.raises(ssr.InputError, match="needs the priors"):
            refused()


@pytest.mark.parametrize("paired", [False, True])
def test_loo_pit_works_on_the_trace_of_to_pymc(paired):
    data = ssr.Data(strength=X, stress=Y[:25], paired=paired)
    idata = trace_of(WEIBULLS.fit(data, draws=100, **QUICK))
    if paired:  # A pair has one log-likelihood, which ArviZ cannot share between its two values.
        idata = WEIBULLS.from_trace(idata, data).complete_idata()
    else:
        with WEIBULLS.to_pymc(data):
            pm.compute_log_likelihood(idata, **INTERPRETED)
            pm.sample_posterior_predictive(
                idata, extend_inferencedata=True, random_seed=1, **INTERPRETED
            )
    shares = np.hstack([x.values.ravel() for x in az.loo_pit(idata).values()])
    assert len(shares) == 50 and abs(shares.mean() - 0.5) < 0.05
    az.plot_loo_pit(idata)
    plt.close("all")


def test_to_pymc_has_the_density_that_fit_samples_and_only_what_was_observed():
    model = ssr.Model(
        strength="weibull",
        stress="lognormal",
        copula="frank",
        fixed={"stress_sigma": 0.5, "strength_shape": 2, "copula_theta": 2},
    )
    graph = model.to_pymc(EVERY_KIND_OF_ROW)
    seen = {x.name: graph.rvs_to_values[x].data for x in graph.observed_RVs}
    assert {k: x.shape for k, x in seen.items()} == {
        "pairs": (9, 2),
        "strength": (3,),
        "stress": (3,),
    }
    start = graph.initial_point()
    values = graph.compile_fn(graph.replace_rvs_by_values(graph.free_RVs), mode="FAST_COMPILE")(
        start
    )
    params = {x.name: np.atleast_1d(value) for x, value in zip(graph.free_RVs, values, strict=True)}
    with np.errstate(all="ignore"):
        found = graph.compile_logp(graph.observed_RVs, mode="FAST_COMPILE")(start)
    problem = model.fit(EVERY_KIND_OF_ROW, "mle").result.problem
    assert found == pytest.approx(problem.log_likelihoods(params)[0], rel=1e-10)
    summary = ssr.Data(strength=ssr.Summary(n=12, mean=3, sd=0.5), stress=Y, paired=False)
    graph = ssr.Model(strength="normal", stress="weibull").to_pymc(summary)
    assert [x.name for x in graph.observed_RVs] == ["stress"]


def test_to_pymc_takes_a_system_and_a_proof():
    asked = {"of": ssr.System(2, 3, ssr.Maximum(5)), "proof": 1.5}
    graph = WEIBULLS.to_pymc(SAMPLES, **asked)
    params = dict(zip(WEIBULLS.parameters, [5.0, 3.3, 4.0, 2.0], strict=True))
    found = graph["R"].eval({graph[k]: x for k, x in params.items()}, mode="FAST_COMPILE")
    assert found == pytest.approx(WEIBULLS.joint(params).reliability(**asked), rel=1e-7)


def test_a_model_of_ones_own_by_a_sampler_with_no_divergences():
    with pm.Model():
        for role, x in (("strength", X), ("stress", Y)):
            margins.Exponential(rate=pm.Gamma(f"{role}_rate", 2, 1)).to_pymc(role, observed=x)
        step = pm.Slice(compile_kwargs={"mode": "FAST_COMPILE"})
        idata = pm.sample(
            150,
            tune=20,
            step=step,
            chains=1,
            random_seed=1,
            quiet=True,
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    fit = ssr.Model(strength="exponential", stress="exponential").from_trace(idata, SAMPLES)
    rates = idata.posterior["strength_rate"].values, idata.posterior["stress_rate"].values
    assert_allclose(fit.reliability().draws, np.ravel(rates[1] / sum(rates)), rtol=1e-9)
    assert "no record of divergences" in fit.warnings[-1] + str(fit.details())
    assert "few_draws" in [concern.kind for concern in fit.concerns]


def test_divergences_and_chains_that_disagree_stand_against_a_target(own):
    trace = trace_of(own)
    trace["sample_stats"] = az.from_dict({"s": {"diverging": RNG.random((4, 1000)) < 0.05}})["s"]
    diverged = WEIBULLS.from_trace(trace, SAMPLES)
    assert diverged.divergences == trace.sample_stats["diverging"].sum() > 100
    apart = own.idata.posterior["stress_scale"].values + np.array([[0], [0], [0], [0.15]])
    for fit in (diverged, WEIBULLS.from_trace(trace_of(own, stress_scale=apart), SAMPLES)):
        assert not fit.converged and not fit.verdict(0.5).met


def test_a_trace_of_other_data_meets_no_target(own):
    weaker = ssr.Data(strength=0.8 * X, stress=Y, paired=False)
    fit = WEIBULLS.from_trace(trace_of(own), weaker)
    assert "trace_conflict" in [concern.kind for concern in fit.concerns]
    assert fit.reliability().lower > 0.55 and not fit.verdict(0.55).met


@pytest.mark.parametrize("family", ["generalizedgamma", "weibull3", "lognormal"])
def test_a_trace_with_conditions_and_batches_needs_only_the_parameters(family):
    lots = {"strength_batch": "lot"} if family == "lognormal" else {}
    data = ssr.read_data("docs/examples/coupons.csv", strength="uts", covariates=["temp"], **lots)
    model = ssr.Model(strength=family, stress=400, strength_by="temp")
    ours = model.fit(data, draws=100, **QUICK)
    theirs = model.from_trace(trace_of(ours), data)
    assert_allclose(
        *(fit.at(temp=70).failure_probability().draws for fit in (ours, theirs)),
        rtol=1e-3,
        atol=1e-20,
    )
    medians = [fit.at(temp=70).joint.strength.ppf(0.5) for fit in (ours, theirs)]
    assert medians[0] == pytest.approx(medians[1], rel=0.01)
    assert "trace_conflict" not in [concern.kind for concern in theirs.concerns]


def test_bad_traces_are_refused(own):
    shape = own.idata.posterior["stress_shape"].values
    known = ssr.Model(strength="weibull", stress="weibull", fixed={"stress_shape": 5})
    for model, trace, message in [
        (WEIBULLS, trace_of(own, stress_shape=None), "lacks stress_shape. It has strength_shape"),
        (WEIBULLS, trace_of(own, stress_shape=-shape), r"must lie in \(0, inf\)"),
        (WEIBULLS, trace_of(own, stress_shape=shape * np.nan), "the trace has nan"),
        (WEIBULLS, trace_of(own, stress_shape=np.dstack([shape] * 2)), "one number at each draw"),
        (WEIBULLS, az.extract(trace_of(own)), "chain and draw"),
        (WEIBULLS, own, "chain and draw"),
        (WEIBULLS, {"strength_shape": shape}, "chain and draw"),
        (known, trace_of(own), "fixes stress_shape at 5"),
    ]:
        with pytest.raises(ssr.InputError, match=message):
            model.from_trace(trace, SAMPLES)
