"""Families from a formula: their digits, their fits, their files, and what is refused."""

import pickle

import cloudpickle
import numpy as np
import pytest
from catalogue import run_python, strengths
from formula_cases import LINE, OTHERS, TEN, Case
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from mpmath import mp
from numpy.testing import assert_allclose
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins, xp

CASES = TEN | OTHERS
LEVELS = np.array([1e-30, 1e-15, 1e-7, 1e-5, 0.01, 0.4])
WEIBULL = TEN["Weibull"].family
QUICK = {"sampler": "importance", "seed": 1, "progress": False}
X, Y = np.random.default_rng(3).weibull([[5], [3]], (2, 30)) * [[500], [350]]
APART = ssr.Data(strength=X, stress=Y, paired=False)


def far_values(margin, side):
    """Quantiles of one tail, without those that doubles cannot tell from an end."""
    x, end = (margin.ppf, margin.isf)[side](LEVELS), margin.support_ends()[side]
    kept = np.isinf(end) | (np.abs(x - end) > 1e-6 * abs(end))
    return x[kept], LEVELS[kept]


@mp.workdps(150)
def check_against_mpmath(case):
    margin, step = case.member, mp.mpf("1e-50")
    for side in (0, 1):
        x, levels = far_values(margin, side)
        below = [case.exact_cdf(own) for own in x]
        tails = [float(1 - p if side else p) for p in below]
        ahead = [case.exact_cdf(mp.mpf(own) * (1 + step)) for own in x]
        slopes = [float((b - a) / step) for a, b in zip(below, ahead, strict=True)] / x
        assert_allclose((margin.cdf, margin.sf)[side](x), tails, rtol=1e-9)
        assert_allclose(tails, levels, rtol=1e-8)
        assert_allclose(margin.pdf(x), slopes, rtol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_both_tails_and_the_density_keep_their_digits(name):
    check_against_mpmath(CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.scipy])
def test_agreement_with_scipy_down_to_1e_30(name):
    ours, theirs = CASES[name].member, CASES[name].scipy
    low, high = far_values(ours, 0)[0], far_values(ours, 1)[0]
    assert_allclose(ours.cdf(low), theirs.cdf(low), rtol=1e-9)
    assert_allclose(ours.logpdf(high), theirs.logpdf(high), rtol=1e-9)
    # SciPy loses these upper tails to rounding, and mpmath stands in for it above.
    if name not in ("log-logistic", "Mielke", "Dagum"):
        assert_allclose(ours.sf(high), theirs.sf(high), rtol=1e-9)


BASELINES = ["1 - exp(-(x/s)**k)", "exp(-(s/x)**k)", "1 - (1 + x/s)**-k", "x**k/(s + x**k)"]
GENERATORS = [
    "G**a",
    "1 - (1 - G)**a",
    "G/(a + (1 - a)*G)",
    "(exp(a*G) - 1)/(exp(a) - 1)",
    "1 - exp(-a*G/(1 - G))",
    "log(1 + a*G)/log(1 + a)",
    "G**a/(G**a + (1 - G)**a)",
    "sin(pi/2*G**a)",
]


@settings(max_examples=25)
@given(
    st.sampled_from(BASELINES),
    st.lists(st.sampled_from(GENERATORS), min_size=1, max_size=2),
    st.lists(st.floats(0.6, 3), min_size=4, max_size=4),
)
def test_the_literatures_generators_over_its_baselines(text, generators, numbers):
    for name, generator in zip("ab", generators, strict=False):
        text = generator.replace("a", name).replace("G", f"({text})")
    assume(len(text) < 1000)
    names = "skab"[: 2 + len(generators)]
    check_against_mpmath(Case({"cdf": text}, dict(zip(names, numbers, strict=False))))


def test_logs_hold_beyond_underflow():
    weibull = WEIBULL(lam=1, k=8)
    assert weibull.logcdf(1e-100) == pytest.approx(800 * np.log(0.1))
    assert weibull.logsf(50) == pytest.approx(-(50.0**8))
    assert OTHERS["generalised exponential"].member.logsf(4000) == pytest.approx(np.log(40) - 2000)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("name", "built_in"),
    [
        ("Weibull", "weibull"),
        ("Gompertz", "gompertz"),
        ("Dagum", "dagum"),
        ("Burr XII", "burrxii"),
        ("log-logistic", "loglogistic"),
        ("Gumbel", "gumbel"),
        ("generalised exponential", "generalizedexponential"),
    ],
)
def test_the_maximum_is_the_built_ins_in_any_unit(name, built_in, unit):
    data = strengths(unit * stats.gamma(30, scale=10).rvs(60, random_state=2))
    ours, theirs = (
        ssr.Model(strength=family).fit(data, "mle") for family in (CASES[name].family, built_in)
    )
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-4)
    assert ours.quantile("strength", 0.1).lower == pytest.approx(
        theirs.quantile("strength", 0.1).lower, rel=2e-3
    )


def test_a_coefficient_beyond_the_range_of_doubles_does_not_stop_a_fit():
    data = strengths(5e8 * np.random.default_rng(1).weibull(60, 30))
    ours, theirs = (ssr.Model(strength=family).fit(data, "mle") for family in (WEIBULL, "weibull"))
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-6)
    assert "floating_point" in [concern.kind for concern in ours.concerns]


@pytest.mark.parametrize("method", ["mle", "mps", "ifm", "kendall", "importance", "nuts"])
def test_every_method_gives_the_built_ins_answer_under_a_copula(method):
    data = ssr.Data(strength=X, stress=Y + 0.3 * X)
    options = {"importance": QUICK, "nuts": {"seed": 1, "progress": False}}.get(method)
    ours, theirs = (
        ssr.Model(strength=family, stress=family, copula="frank")
        .fit(data, **options or {"method": method})
        .reliability()
        for family in (WEIBULL, "weibull")
    )
    found, expected = ([own.value, own.lower, own.upper] for own in (ours, theirs))
    assert found == pytest.approx(expected, abs=0.015 if options else 1e-4)


def test_a_gamma_prior_on_the_papers_own_parameter_is_conjugate():
    priors = {"strength_lam": {"dist": "Gamma", "alpha": 2, "beta": 3}}
    model = ssr.Model(strength=TEN["Chen"].family, priors=priors, fixed={"strength_beta": 0.7})
    x = TEN["Chen"].member.sample(12, 1)
    found = model.fit(strengths(x), draws=5000, **QUICK).parameter("strength_lam")
    exact = stats.gamma(2 + 12, scale=1 / (3 + np.expm1(x**0.7).sum()))
    assert [found.lower, found.value, found.upper] == pytest.approx(
        exact.ppf([0.025, 0.5, 0.975]), rel=0.02
    )


def test_in_an_average_it_weighs_as_much_as_its_built_in_twin():
    fit = ssr.average(APART, strength=[WEIBULL, "weibull", "lognormal"], stress="gamma", seed=1)
    weights = fit.models["weight"]
    own = next(weight for name, weight in weights.items() if name.startswith("Formula"))
    assert own == pytest.approx(weights["Weibull / Gamma / Independence"], rel=0.15)


def test_conditions_batches_censoring_and_a_stated_cv():
    rng = np.random.default_rng(1)
    heat, lots = np.tile([20.0, 60, 100], 12), np.repeat(np.arange(6), 6)
    x = rng.weibull(9, 36) * np.exp(6 - 0.004 * heat + 0.1 * rng.normal(size=6)[lots])
    data = ssr.Data(
        strength=np.minimum(x, 390),
        strength_censored=x > 390,
        covariates={"heat": heat},
        strength_batch=lots,
    )
    for more in ({}, {"fixed": {"strength_cv": 0.2}}):
        ours, theirs = (
            ssr.Model(strength=family, strength_by="heat", **more).fit(data, "mle")
            for family in (WEIBULL, "weibull")
        )
        assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-4)


def test_a_saved_fit_and_a_model_file_open_with_nothing_defined(tmp_path):
    named = ssr.family(survival="exp(-(x/lambda)**k)", name="Mine", parameters={"k": (0.5, 20)})
    known = TEN["Gumbel"].family(mu=300, s=40)
    model = ssr.Model(strength=margins.PRHF.over(named), stress=known)
    fits = [
        model.fit(ssr.Data(strength=X), "mle"),
        ssr.average(APART, strength=[named, "normal"], stress=WEIBULL, seed=1),
    ]
    for i, fit in enumerate(fits):
        fit.save(tmp_path / f"{i}.nc")
    model.to_file(tmp_path / "model.toml")
    code = """
import sys
import bayes_ssr as ssr
fits = [ssr.load(f"{sys.argv[1]}/{i}.nc") for i in (0, 1)]
fits.append(ssr.Model.from_file(f"{sys.argv[1]}/model.toml").fit(fits[0].data, "mle"))
print(*(fit.reliability().lower for fit in fits))
try:
    ssr.Model(strength="mine")
except ssr.InputError:
    print(0)  # Opening a file gives no name a new meaning.
"""
    expected = [fit.reliability().lower for fit in (*fits, fits[0])]
    assert list(map(float, run_python(code, tmp_path).split())) == pytest.approx([*expected, 0])


def test_it_pickles_as_its_definition():
    for module in (pickle, cloudpickle):
        copy = pickle.loads(module.dumps(TEN["Chen"].member))
        assert copy == TEN["Chen"].member
        assert len(module.dumps(margins.PRHF.over(WEIBULL))) < 400


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cdf": "exp(-a*x)"}, "goes from 1 to 0 .* Give it as survival="),
        ({"cdf": "1 - exp(-a*x)/2"}, "goes from 0.5 to 1 over its support"),
        ({"cdf": "a*x"}, "goes from 0 to inf"),
        ({"cdf": "1 - (1 - x**a)**b"}, "root or a log of a negative number at x = .* support="),
        ({"cdf": "1 - exp(-a*x)*(1 + sin(9*x)/2)"}, "not rising at x ="),
        ({"cdf": "(1 + t)*x - t*x**2", "support": (0, 1)}, "t = .* not rising .* parameters="),
        ({"cdf": "1 - exp(-a*t)"}, "does not use x"),
        ({"cdf": "1 - exp(-x)"}, "has 0 parameters"),
        ({"cdf": "1 - e**(-a*x)"}, r"Write exp\(z\)"),
        ({"cdf": "1 - exp(-a*x)", "parameters": {"mu": LINE}}, "mu is declared, but"),
        ({"cdf": "1 - exp(-a*x)", "parameters": {"a": "big"}}, "must be given a range"),
        ({"cdf": "1 - exp(-a*x)", "support": ("m", np.inf)}, "m is declared, but"),
        ({"cdf": "1 - exp(m**2 - x**2)", "support": ("m", np.inf)}, "must then shift"),
        ({"cdf": "1 - exp(-a*x)", "support": (1, 0)}, "lower end first"),
        ({"cdf": "1 - exp(-sample*x)"}, "'sample' cannot be a parameter's name"),
        ({"cdf": "1 - zeta(a*x)"}, "Unknown function 'zeta'"),
        ({"cdf": "gammainc(x, a)"}, "cannot depend on x"),
        ({"cdf": "__import__('os').getcwd()"}, "gives no family"),
        ({"cdf": "x", "survival": "1 - x"}, "either as cdf= or as survival="),
        ({"cdf": lambda x: x}, "must be a text"),
        ({"cdf": "1 - exp(-a*x)", "name": "<b>"}, "name must be"),
    ],
)
def test_what_is_no_family_is_refused(keywords, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.family(**keywords)


class WithoutQuantile(margins.Margin, listed=False):
    support = margins.REAL
    loc = margins.parameter(margins.REAL, unit="location")
    scale = margins.parameter(margins.POSITIVE, unit="scale")

    def log_density(self, x):
        z = (x - self.loc) / self.scale
        return -xp.softplus(z) - xp.softplus(-z) - xp.log(self.scale)

    def tails(self, x):
        return margins.Tails.from_logit((x - self.loc) / self.scale)

    @classmethod
    def guess(cls, x):
        return {"loc": x.mean(), "scale": x.std() / 2}


def test_a_class_may_leave_out_its_quantile():
    values = {"loc": np.array([[-3e6], [0], [5e8]]), "scale": np.array([[1.0], [1e-7], [2e7]])}
    ours, theirs = WithoutQuantile(**values), margins.Logistic(**values)
    assert_allclose(ours.ppf(LEVELS), theirs.ppf(LEVELS), rtol=1e-12)
    assert_allclose(ours.isf(LEVELS), theirs.isf(LEVELS), rtol=1e-12)
    found, expected = (
        ssr.Model(strength=family, stress=family).fit(APART, "mle").reliability().lower
        for family in (WithoutQuantile, "logistic")
    )
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", ["rayleigh", "maxwell", "nakagami", "gompertz", "pareto", "beta"])
def test_the_usual_families_reach_scipys_maximum(name):
    x, family = stats.beta(6, 4).rvs(40, random_state=1), getattr(stats, name)
    values = family.fit(x, floc=0, **({"fscale": 1} if name == "beta" else {}))
    fit = ssr.Model(strength=name).fit(strengths(x), "mle")
    assert fit.converged
    assert fit.loglik == pytest.approx(family.logpdf(x, *values).sum(), abs=1e-4)


def test_a_paretos_least_value_has_its_exact_bound():
    """With the shape known, n shape log(least/scale) is a standard exponential."""
    x = margins.Pareto(shape=3, scale=2).sample(25, 1)
    fit = ssr.Model(strength="pareto", fixed={"strength_shape": 3}).fit(strengths(x), "mle")
    for interval in (None, "wald", "parametric"):
        found = fit.parameter("strength_scale", side="lower", interval=interval)
        assert found.value == pytest.approx(x.min(), rel=1e-6)
        assert found.lower == pytest.approx(x.min() * 0.05 ** (1 / 75), rel=1e-3)
