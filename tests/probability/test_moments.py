"""Means and standard deviations, distributions from them, and distributions in text."""

from itertools import pairwise

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from catalogue import MARGINS, UNOPTIMISED
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins
from bayes_ssr.modelling.specification import known_margin

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")

MEMBERS = [member for member, _ in MARGINS if not isinstance(member, margins.InverseLindley)]
IN_SCIPY = {
    margins.Weibull: lambda m: stats.weibull_min(m.shape, scale=m.scale),
    margins.Frechet: lambda m: stats.invweibull(m.shape, scale=m.scale),
    margins.LogLogistic: lambda m: stats.fisk(m.shape, scale=m.scale),
    margins.LogNormal: lambda m: stats.lognorm(m.sigma, scale=np.exp(m.mu)),
    margins.Gamma: lambda m: stats.gamma(m.shape, scale=m.scale),
    margins.Gumbel: lambda m: stats.gumbel_r(m.loc, m.scale),
    margins.InverseGaussian: lambda m: stats.invgauss(m.mean / m.shape, scale=m.shape),
    margins.BirnbaumSaunders: lambda m: stats.fatiguelife(m.shape, scale=m.scale),
}


@pytest.mark.parametrize("member", MEMBERS, ids=repr)
def test_moments_are_the_integrals_of_the_density(member):
    cuts = [*member.ppf([0, 1e-6, 0.01, 0.5, 0.99]), *member.isf([1e-5, 0])]

    def expected(function):
        pieces = pairwise(cuts)
        return sum(integrate.quad(lambda x: function(x) * member.pdf(x), *p)[0] for p in pieces)

    mean, sd = member.mean_and_sd()
    assert mean == pytest.approx(expected(lambda x: x), rel=1e-6)
    assert sd**2 == pytest.approx(expected(lambda x: (x - mean) ** 2), rel=1e-5)


def test_a_moment_that_does_not_exist_is_infinite_without_a_closed_form():
    assert margins.InverseLindley(rate=2).mean_and_sd() == (np.inf, np.inf)
    shapes = np.array([0.4, 1, 1.5, 2, 3])
    mean, sd = margins.Pareto(shape=shapes, scale=1).mean_and_sd()
    assert mean == pytest.approx(stats.pareto.mean(shapes))
    assert sd == pytest.approx(stats.pareto.std(shapes))


@pytest.mark.parametrize("member", MEMBERS, ids=repr)
def test_every_family_comes_back_from_its_moments(member):
    family, (mean, sd) = type(member), member.mean_and_sd()
    third = {"xi", "resilience", "threshold", "power", "a", "c", "p"}
    known = {name: getattr(member, name) for name in family.settings}
    for name in sorted(third & set(family.parameters), key=lambda name: name != "threshold"):
        if len(family.parameters) > 2 and not known:
            known[name] = getattr(member, name)
    moments = {"mean": mean} if len(family.parameters) == 1 else {"mean": mean, "sd": sd}
    if family is margins.Lindley and member.weight in (0, 1):
        moments, known = {"mean": mean}, {"weight": member.weight}
    levels = [0.001, 0.5, 0.999]
    assert family.from_moments(**moments, **known).ppf(levels) == pytest.approx(
        member.ppf(levels), rel=1e-7
    )


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.sampled_from(list(IN_SCIPY)), st.floats(-6, 9), st.floats(0.005, 2))
def test_scipy_finds_the_moments_that_were_asked_for(family, log_mean, cv):
    frozen = IN_SCIPY[family](family.from_moments(mean=10**log_mean, cv=cv))
    assert (frozen.mean(), frozen.std() / frozen.mean()) == pytest.approx((10**log_mean, cv), 1e-7)


def test_a_tiny_spread_and_arrays():
    narrow = margins.Weibull.from_moments(mean=25.0, cv=1e-7)
    assert narrow.shape == pytest.approx(np.pi / np.sqrt(6) / 1e-7, rel=1e-6)
    many = margins.Weibull.from_moments(mean=[[1.0], [2e8]], cv=[0.05, 1.0, 2.0])
    assert many.scale.shape == (2, 3)
    assert np.broadcast_to(many.shape, (2, 3))[:, 1] == pytest.approx(1)
    assert margins.Normal.from_moments(sd=30, cv=0.1) == margins.Normal(mu=300, sigma=30)


@pytest.mark.parametrize("family", [margins.Weibull, margins.Kumaraswamy])
@pytensor.config.change_flags(mode="FAST_COMPILE")
def test_tensors_give_the_same_values_and_their_slopes(family):
    cv = pt.scalar()
    median = family.from_moments(mean=0.4, cv=cv).ppf(0.5)
    value, slope = pytensor.function([cv], [median, pt.grad(median, cv)], mode=UNOPTIMISED)(0.3)
    low, middle, high = family.from_moments(mean=0.4, cv=[0.299, 0.3, 0.301]).ppf(0.5)
    assert (value, slope) == pytest.approx((middle, (high - low) / 0.002), rel=1e-4)


def test_moments_that_do_not_exist_are_infinite():
    assert margins.Frechet(shape=1.5, scale=1).mean_and_sd().sd == np.inf
    assert margins.GEV(loc=0, scale=1, xi=1.2).mean_and_sd().mean == np.inf
    heavy = margins.PRHF(baseline=margins.LogLogistic(shape=1.8, scale=1), resilience=2)
    assert np.isfinite(heavy.mean_and_sd()).tolist() == [True, False]


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        (margins.LogNormal, {"mean": 300, "cv": 7}, "For 7%, write 0.07"),
        (margins.LogNormal, {"mean": 300, "cv": 0.1, "sd": 30}, "so give two"),
        (margins.LogNormal, {"mean": 300}, "one of sd= and cv="),
        (margins.LogNormal, {"mean": -3, "sd": 1}, "No LogNormal has"),
        (margins.Normal, {"mean": -3, "cv": 0.1}, "Give its sd instead"),
        (margins.Normal, {"mean": 3, "sd": 0}, "above 0"),
        (margins.Normal, {"mean": 3, "std": 1}, "Did you mean 'sd'"),
        (margins.Normal, {"mu": 3, "mean": 4}, "both its mean and mu"),
        (margins.Exponential, {"mean": 3, "cv": 0.5}, "Give one moment"),
        (margins.Exponential, {"cv": 0.5}, "No Exponential has"),
        (margins.Lomax, {"mean": 3, "cv": 0.5}, "No Lomax has"),
        (margins.GEV, {"mean": 3, "cv": 0.5}, "also xi"),
        (margins.GEV, {"mean": 3, "cv": 0.5, "xi": 0.6}, "No GEV has"),
    ],
)
def test_bad_moments(family, values, message):
    with pytest.raises(ssr.InputError, match=message):
        family.from_moments(**values)


def test_one_text_serves_python_and_model_files(tmp_path):
    text = "lognormal(mean=300, cv=10%)"
    sigma = np.sqrt(np.log(1.01))
    expected = {"stress_mu": np.log(300) - sigma**2 / 2, "stress_sigma": sigma}
    assert dict(ssr.Model(strength="weibull", stress=text).fixed) == pytest.approx(expected)
    assert known_margin("the load", text).sigma == pytest.approx(sigma)
    assert ssr.Joint(strength=300, stress=text).stress == known_margin("the load", text)
    for written in (f'"{text}"', '{ family = "lognormal", mean = 300, cv = 0.1 }'):
        (path := tmp_path / "model.toml").write_text(f'strength = "weibull"\nstress = {written}')
        assert dict(ssr.Model.from_file(path).fixed) == pytest.approx(expected)


def test_a_text_may_fix_only_some_parameters():
    data = ssr.Data(strength=[31.2, 36.8, 28.9, 34.5, 33.1])
    fit = ssr.average(data, strength="lognormal(sigma=0.07)", seed=1, progress=False)
    assert dict(fit.model.fixed) == {"strength_sigma": 0.07}
    model = ssr.Model(strength="prhf(weibull)(shape=2)", stress="gumbel", copula="studentt(nu=7)")
    assert dict(model.fixed) == {"strength_shape": 2, "copula_nu": 7}
    known = ssr.Model(strength="weibull", stress="gumbel", copula="clayton90(theta=2)")
    assert known.copula is copulas.Clayton
    assert dict(known.fixed) == {"copula_theta": 2, "copula_rotation": 90}


@pytest.mark.parametrize(
    "text",
    [
        "normal(300, 30)",
        "normal(mu=300, mu=30)",
        "normal(mu=300, sigma=3,5)",
        "normal(mu=300, sigma=nan)",
        "normal(mu=300, sigma=abs(3))",
        "normal(mu=300, sigma=30",
        "normal(mu=300)",
        "normal(mu=300, stdev=30)",
        "normal",
    ],
)
def test_bad_texts(text):
    with pytest.raises(ssr.InputError):
        known_margin("load", text)
