import numpy as np
import pytest
from catalogue import KIDNEY_PRIORS

import bayes_ssr as ssr
from bayes_ssr import copulas, margins


@pytest.mark.xdist_group("kidney")
def test_every_method_in_one_table(lindley_model, kidney):
    table = ssr.compare_methods(lindley_model, kidney, seed=1, progress=False)
    assert list(table.index) == ["bayes", "mle", "ifm", "sp", "kendall"]
    assert table.loc["mle", "reliability"] == pytest.approx(0.51154, abs=1e-5)
    assert ((table["lower"] < 0.42) & (table["upper"] > 0.58)).all()
    assert [tick.get_text() for tick in table.forest().axes[0].get_yticklabels()] == [*table.index]


def test_a_method_that_cannot_use_the_data_keeps_its_row(lindley_model, censored_kidney):
    table = ssr.compare_methods(lindley_model, censored_kidney, methods=["mle", "sp"])
    assert np.isnan(table.loc["sp", "reliability"])
    assert "censored" in table.loc["sp", "note"]


def test_given_models_are_ranked(kidney):
    names = ["lindley", "toppleone", "weibull", "generalizedexponential"]
    models = {name: ssr.Model(strength=name, stress=name, copula="fgm") for name in names}
    table = ssr.compare_models(kidney, models)
    assert list(table.index) == ["generalizedexponential", "weibull", "lindley", "toppleone"]
    assert list(table["aic"][:3].round(2)) == [643.16, 645.48, 646.01]
    assert "outside the support" in table.loc["toppleone", "note"]
    assert table.best == models["generalizedexponential"]


def test_the_search_finds_the_true_families():
    truth = ssr.Joint(
        strength=margins.Weibull(shape=4, scale=9),
        stress=margins.Gumbel(loc=0.5, scale=1),
        copula=copulas.Clayton(theta=2),
    )
    table = ssr.compare_models(truth.sample(400, seed=1), criterion="bic")
    assert table.index[0] == "Weibull / Gumbel / Clayton"
    assert "outside the support" in table.loc["any / Weibull / any", "note"]


def test_rivals_that_disagree_in_the_tail_are_flagged():
    truth = ssr.Joint(
        strength=margins.Normal(mu=10, sigma=1), stress=margins.Normal(mu=4, sigma=0.5)
    )
    with pytest.warns(ssr.FitWarning, match="disagree in the tail.*stacking"):
        ssr.compare_models(truth.sample(25, seed=1), copula="independence")


@pytest.mark.xdist_group("kidney")
def test_loo_and_stacking_prefer_the_better_model(lindley_model, kidney):
    fixed = {"strength_weight": 0, "stress_weight": 0}
    poor = ssr.Model(strength="lindley", stress="lindley", fixed=fixed, priors=KIDNEY_PRIORS)
    models = {"poor": poor, "good": lindley_model}
    table = ssr.compare_models(kidney, models, "loo", seed=1, progress=False)
    assert list(table.index) == ["good", "poor"]
    assert table.loc["poor", "loo"] == pytest.approx(poor.fit(kidney, "mle").aic, abs=3)
    stacked, best = table.stacked(), table.fits["good"].reliability()
    assert stacked.weights["good"] > 0.95
    assert stacked.reliability().lower == pytest.approx(best.lower, abs=0.005)


def test_what_is_known_stays_known_in_the_search():
    data = ssr.Data(
        strength=[41, 47, 50, 52, 55, 58, 60, 66],
        stress=[22, 19, 25, 21, 18, 24, 20, 23],
        paired=False,
    )
    known = {"strength": "normal", "stress": margins.Normal(mu=40, sigma=5)}
    table = ssr.compare_models(data, **known)
    assert table["failure_probability"].iloc[0] == pytest.approx(0.062926, rel=1e-4)
    tie = copulas.Gaussian(rho=0.5)
    assert ssr.compare_models(data, **known, copula=tie).best == ssr.Model(**known, copula=tie)
    with pytest.raises(ssr.InputError, match="Unknown keyword 'fixed'"):
        ssr.compare_models(data, fixed={"strength_shape": 2})
