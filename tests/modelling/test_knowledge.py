"""Moments, ranges and the normal-gamma prior, against closed forms and sums over a grid."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayes_ssr as ssr

VALUES = np.array([512.0, 478, 530, 495, 467])
DATA = ssr.Data(strength=VALUES)
RANGE = {"strength_cv": (0.05, 0.10)}
QUICK = {"seed": 1, "progress": False}
IMPORTANCE = QUICK | {"sampler": "importance"}
FLAT = {"strength": {"dist": "NormalGamma", "n": 0, "nu": 0}}
C25 = {"strength": {"dist": "NormalGamma", "mu": 3.65, "n": 3, "sigma": 0.12, "nu": 10}}
CORES = ssr.Data(strength=[31.2, 36.8, 28.9, 34.5, 33.1])
CUBES = ssr.Data(strength=[36.2, 41.5, 33.8, 39.0, 37.4])


def in_scipy(family, mean, cv):
    """SciPy's distribution for a column of means and a row of coefficients of variation."""
    if family == "normal":
        return stats.norm(mean, mean * cv)
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cv**2)), 0, mean / np.sqrt(1 + cv**2))

    def shape_for(wanted):
        def excess(k):
            return special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k) - np.log1p(wanted**2)

        return optimize.brentq(excess, 0.1, 1e4)

    shape = np.vectorize(shape_for)(cv)
    return stats.weibull_min(shape, 0, mean / special.gamma(1 + 1 / shape))


def on_a_grid(family, values, priors):
    """The evidence and the A-basis, by a sum over the logs of the mean and of the CV."""
    log_mean, log_cv = np.linspace(5, 7.5, 1500)[:, None], np.linspace(-5.5, 0.5, 400)
    of_mean, of_cv = priors["strength_mean"], priors["strength_cv"]
    stated = stats.norm(0.075, 0.025 / stats.norm.ppf(0.95))
    default = stats.norm(of_cv["mu"], of_cv["sigma"])
    member = in_scipy(family, np.exp(log_mean), np.exp(log_cv))
    weights = np.prod([member.pdf(x) for x in values], axis=0)
    weights *= stats.norm.pdf(log_mean, of_mean["mu"], of_mean["sigma"])
    weights *= 0.9 * stated.pdf(np.exp(log_cv)) * np.exp(log_cv) + 0.1 * default.pdf(log_cv)
    evidence = weights.sum() * (2.5 / 1499) * (6 / 399)
    basis = np.quantile(
        member.ppf(0.01).ravel(), 0.05, weights=weights.ravel(), method="inverted_cdf"
    )
    return np.log(evidence), basis


@pytest.mark.parametrize("family", ["normal", "lognormal", "weibull"])
@pytest.mark.parametrize("values", [VALUES, VALUES[:1], [430, 600, 505, 390, 540]])
def test_a_range_gives_the_posterior_of_the_mixture(family, values):
    fit = ssr.Model(strength=family, priors=RANGE).fit(ssr.Data(strength=values), **IMPORTANCE)
    with np.errstate(all="ignore"):
        log_evidence, basis = on_a_grid(family, values, fit.priors)
    assert fit.sampler == "importance"
    assert fit.log_evidence == pytest.approx(log_evidence, abs=0.02)
    assert fit.basis("A") == pytest.approx(basis, rel=0.015)


def test_nuts_and_the_pymc_model_have_the_same_posterior_as_importance_sampling():
    model = ssr.Model(strength="weibull", priors=RANGE | {"strength_mean": (450, 520)})
    nuts, weighed = model.fit(DATA, draws=4000, **QUICK), model.fit(DATA, **IMPORTANCE)
    assert (nuts.sampler, weighed.sampler) == ("nuts", "importance")
    assert nuts.basis("A") == pytest.approx(weighed.basis("A"), rel=0.01)
    plain = model.to_pymc(DATA)
    point = plain.initial_point()
    mean, cv = (
        plain.rvs_to_transforms[rv]
        .backward(point[plain.rvs_to_values[rv].name])
        .eval(mode="FAST_COMPILE")
        for rv in plain.free_RVs
    )
    expected = in_scipy("weibull", mean, cv).logpdf(VALUES).sum()
    for x, prior in zip((mean, cv), weighed.priors.values(), strict=True):
        centre, sd = np.mean(prior["range"]), np.ptp(prior["range"]) / 2 / stats.norm.ppf(0.95)
        stated = stats.truncnorm.pdf(x, -centre / sd, np.inf, centre, sd)
        default = stats.lognorm.pdf(x, prior["sigma"], 0, np.exp(prior["mu"]))
        expected += np.log(0.9 * stated + 0.1 * default)
    log_density = plain.compile_logp(jacobian=False, mode="FAST_COMPILE")
    assert log_density(point) == pytest.approx(expected, abs=1e-6)


@given(st.floats(-10, 10), st.floats(0.001, 8))
def test_a_range_has_a_twentieth_of_its_weight_on_each_side(log_low, log_ratio):
    ends = np.exp([log_low, log_low + log_ratio])
    model = ssr.Model(strength="weibull", priors={"strength_mean": tuple(ends)})
    prior = model.specification.priors["strength_mean"]
    scale = np.log(ends) if prior.dist == "LogNormal" else ends
    assert stats.norm.cdf(scale, *prior.arguments.values()) == pytest.approx([0.05, 0.95])
    assert prior.dist == "LogNormal" or stats.norm.cdf(0, *prior.arguments.values()) < 6e-4


FAMILIES = [
    *("normal", "lognormal", "weibull", "gumbel", "logistic", "loglogistic", "frechet", "gamma"),
    *("gev", "weibull3", "inversegaussian", "birnbaumsaunders", "generalizedgamma", "burrxii"),
]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_draw_has_the_fixed_moment(family):
    values = np.random.default_rng(1).lognormal(6.2, 0.07, 12)
    fit = ssr.average(
        ssr.Data(strength=values), strength=family, fixed={"strength_cv": 0.07}, **QUICK
    )
    draws = fit.result.heaviest.values
    own = {name: draws[name][0, :5] for name in fit.model.parameters}
    # The moments are integrated from the quantiles here, and not taken from the closed forms.
    scores, weights = special.roots_hermitenorm(80)
    x = fit.model.joint(own).strength.isf(stats.norm.sf(scores[np.abs(scores) < 8, None]))
    weights = weights[np.abs(scores) < 8] / weights.sum()
    mean = weights @ x
    assert mean == pytest.approx(draws["strength_mean"][0, :5], rel=1e-5)
    assert np.sqrt(weights @ (x - mean) ** 2) / mean == pytest.approx(0.07, rel=2e-3)


@given(st.floats(-12, 0.9), st.floats(-20, 20))
def test_a_known_weibull_has_its_moments_at_any_size(log_cv, log_mean):
    mean, cv = np.exp(log_mean), np.exp(log_cv)
    model = ssr.Model(strength="weibull", fixed={"strength_mean": mean, "strength_cv": cv})
    found = model.joint({}).strength
    expected = ssr.margins.Weibull.from_moments(mean=mean, cv=cv)
    assert (found.shape, found.scale) == pytest.approx((expected.shape, expected.scale), rel=1e-7)


def test_the_mle_takes_fixed_moments():
    fit = ssr.Model(strength="lognormal", fixed={"strength_cv": 0.07}).fit(DATA, "mle")
    sigma, logs = np.sqrt(np.log1p(0.07**2)), np.log(VALUES)
    assert fit.params == pytest.approx({"strength_mu": logs.mean(), "strength_sigma": sigma})
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    expected = np.exp(logs.mean() - sigma * (stats.norm.ppf(0.9) + stats.norm.ppf(0.95) / 5**0.5))
    assert fit.basis("B") == pytest.approx(expected, rel=1e-4)
    fit = ssr.Model(strength="normal", fixed={"strength_mean": 500}).fit(DATA, "mle")
    assert fit.params["strength_sigma"] == pytest.approx(
        np.sqrt(np.mean((VALUES - 500) ** 2)), 1e-4
    )


@pytest.mark.parametrize("family", ["normal", "weibull"])
def test_with_batches_the_moments_are_those_of_a_part_from_a_new_batch(family):
    rng = np.random.default_rng(1)
    values = 500 * np.exp(np.repeat(rng.normal(0, 0.06, 5), 4) + rng.normal(0, 0.04, 20))
    data = ssr.Data(strength=values, strength_batch=np.repeat(list("abcde"), 4))
    fixed = {"strength_cv": 0.08, "strength_mean": 505}
    fit = ssr.Model(strength=family, fixed=fixed).fit(data, "mle")
    *own, between = fit.params.values()
    scores, weights = special.roots_hermitenorm(30)
    effects, weights = between * scores, weights / weights.sum()
    if family == "normal":
        within = stats.norm(own[0] + effects, own[1])
    else:
        within = stats.weibull_min(own[0], 0, own[1] * np.exp(effects))
    assert between > 0.03
    assert weights @ within.mean() == pytest.approx(505, rel=1e-7)
    variance = weights @ (within.var() + (within.mean() - 505) ** 2)
    assert np.sqrt(variance) / 505 == pytest.approx(0.08, rel=1e-6)


def test_with_a_formula_or_a_shift_the_moments_are_of_the_values_at_average_conditions():
    data = ssr.Data(strength=VALUES, covariates={"temp": [20, 40, 10, 30, 50]})
    fixed = {"strength_mean": 490, "strength_cv": 0.05, "strength_shift": 100}
    fit = ssr.Model(strength="weibull", strength_by="temp", fixed=fixed).fit(data, "mle")
    assert fit.params["strength_by_temp"] < 0
    assert fit.at(temp=30).joint.strength.mean_and_sd() == pytest.approx((490, 24.5), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_change_of_unit_changes_nothing(unit):
    def basis(c):
        priors = {"strength_mean": (450 * c, 520 * c), "strength_sd": (20 * c, 45 * c)}
        return ssr.average(ssr.Data(strength=VALUES * c), priors=priors, **QUICK).basis("A") / c

    assert basis(unit) == pytest.approx(basis(1), rel=0.004)


def test_a_candidate_keeps_only_its_members_that_have_a_variance():
    loads = ssr.Data(stress=stats.genextreme(-0.3, 100, 15).rvs(40, random_state=1))
    fit = ssr.average(loads, fixed={"stress_cv": 0.4}, **QUICK)
    xi = fit.result.draws.values["stress_xi"]
    assert 0.3 < np.nanmax(xi) < 0.5


def test_a_candidate_that_cannot_have_the_moments_is_left_out():
    fit = ssr.average(
        ssr.Data(strength=VALUES - 600), priors={"strength_mean": (-130, -80)}, **QUICK
    )
    assert fit.result.family_weights("strength").keys() == {"Normal", "Logistic"}
    assert "candidates_left_out" in [concern.kind for concern in fit.concerns]
    assert -115 < fit.parameter("strength_mean").value < -95


def test_a_moment_that_was_fitted_can_be_asked_for():
    fit = ssr.Model(strength="normal", fixed={"strength_sd": 30}).fit(DATA, "mle")
    expected = stats.norm(VALUES.mean(), 30 / 5**0.5).interval(0.95)
    found = fit.parameter("strength_mean")
    assert (found.lower, found.upper) == pytest.approx(expected, rel=1e-4)


def test_an_average_with_nothing_left_to_fit_is_saved(tmp_path):
    fixed = {"strength_mean": 500, "strength_cv": 0.07}
    fit = ssr.average(DATA, fixed=fixed, **QUICK)
    assert ssr.load(fit.save(tmp_path / "fit.nc")).basis("A") == fit.basis("A")


def test_an_average_takes_a_parameter_of_the_families_that_it_names():
    fit = ssr.average(
        DATA, strength=["weibull", "loglogistic"], fixed={"strength_shape": 20}, **QUICK
    )
    assert [model.fixed for model in fit.result.models] == [{"strength_shape": 20}] * 2
    fit = ssr.average(DATA, strength="weibull", priors={"strength_shape": (15, 25)}, **QUICK)
    assert 15 < fit.params["strength_shape"] < 25


@pytest.mark.parametrize(
    ("data", "known", "expected"),
    [
        (CORES, {"priors": FLAT}, (26.40, 15.82)),
        (CORES, {"priors": FLAT, "fixed": {"strength_cv": 0.15}}, (25.06, 19.79)),
        (CUBES, {"priors": C25}, (31.07, 24.86)),
    ],
)
def test_the_figures_of_en_1990_and_of_jcss(data, known, expected):
    fit = ssr.Model(strength="lognormal", **known).fit(data, draws=10_000, **IMPORTANCE)
    draws = fit.result.heaviest.values
    for value, chance in zip(expected, (0.05, 0.001), strict=True):
        below = stats.norm.cdf(np.log(value), draws["strength_mu"], draws["strength_sigma"])
        assert below.mean() == pytest.approx(chance, abs=4 * below.std() / 200)


@pytest.mark.parametrize(
    "known",
    [
        {"priors": RANGE | {"strength_mean": {"dist": "Normal", "mu": 490, "sigma": 30}}},
        {"fixed": {"strength_sd": 30}},
        {"priors": C25},
        {"priors": FLAT, "fixed": {"strength_cv": 0.15}},
    ],
)
def test_model_files_and_saved_fits_keep_what_was_assumed(known, tmp_path):
    model = ssr.Model(strength="lognormal", **known)
    assert model.to_dict()["format_version"] == 4
    assert ssr.Model.from_file(model.to_file(tmp_path / "model.toml")) == model
    assert pickle.loads(pickle.dumps(model)) == model
    fit = model.fit(CUBES if known == {"priors": C25} else DATA, **IMPORTANCE)
    again = ssr.load(fit.save(tmp_path / "fit.nc"))
    assert (again.model, again.priors, again.basis("A")) == (model, fit.priors, fit.basis("A"))
    assert repr(again) == repr(fit)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"fixed": {"strength_cv": 7}}, "For 7%, write 0.07"),
        ({"priors": {"strength_cv": (5, 10)}}, r"write \(0.05, 0.1\)"),
        ({"priors": {"strength_cv": {"dist": "Normal", "mu": 7, "sigma": 1}}}, "7% is 0.07"),
        ({"priors": {"strength_cv": (0.10, 0.05)}}, "wrong way round"),
        ({"priors": {"strength_cv": (0.07, 0.07)}}, "fix it"),
        ({"priors": {"strength_cv": (0, 0.07)}}, "must lie in"),
        ({"priors": {"strength_cv": (0.05, 0.07, 0.1)}}, "two numbers"),
        ({"fixed": {"strength_cv": (0.05, 0.1)}}, "A range goes in priors"),
        ({"priors": RANGE, "fixed": {"strength_cv": 0.07}}, "both fixed and"),
        ({"priors": RANGE, "fixed": {"strength_sd": 30, "strength_mean": 500}}, "give two"),
        ({"priors": {"stress_cv": (0.1, 0.2)}}, "there is no stress"),
        ({"priors": {"stress_cv": (0.1, 0.2)}, "stress": 400}, "known in full"),
        ({"priors": {"strength_cov": (0.1, 0.2)}}, "strength_cv"),
        ({"fixed": {"strength_shape": 20}}, "name the families"),
        ({"fixed": {"strength_shape": 20}, "strength": ["weibull", "normal"]}, "in Normal"),
        ({"priors": RANGE, "strength": "weibull(shape=20)"}, "say the same thing"),
        ({"priors": RANGE, "strength": "exponential"}, "too few parameters"),
        ({"fixed": {"strength_cv": 0.07}, "strength": "lomax"}, "No Lomax that"),
        ({"priors": C25}, "Name it"),
        ({"priors": C25, "strength": "weibull"}, "normal or a lognormal"),
        ({"priors": C25 | RANGE, "strength": "lognormal"}, "set nu to 0"),
        ({"priors": RANGE, "data": ssr.Data(strength=[3, -1, 2])}, "Give strength_sd instead"),
        ({"priors": RANGE, "data": ssr.Data(strength=[5, 5, 5])}, "is constant"),
        ({"priors": FLAT, "strength": "normal", "data": ssr.Data(strength=[5])}, "at least 2"),
        ({"models": [ssr.Model(strength=k, priors=FLAT) for k in ("normal", "lognormal")]}, "flat"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(known, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.average(**{"data": DATA} | known, **QUICK)


def falling_line(**more):
    """Simulated strengths whose mean falls from 800 to 400, with a CV of 7%."""
    temp = np.repeat([20.0, 80, 140, 200], 4)
    scatter = np.random.default_rng(7).normal(1, 0.07, 16)
    return ssr.Data(
        strength=(800 - 400 * (temp - 20) / 180) * scatter, covariates={"temp": temp}, **more
    )


def test_a_stated_cv_gives_the_likelihood_of_a_spread_in_proportion_to_the_mean():
    data = falling_line()
    fit = ssr.Model(strength="normal", strength_by="temp", fixed={"strength_cv": 0.07}).fit(
        data, "mle"
    )

    def cost(ends):
        mean = np.interp(data.covariates["temp"], [20, 200], ends)
        return -stats.norm.logpdf(data.strength, mean, 0.07 * mean).sum()

    best = optimize.minimize(cost, [800, 400], method="Nelder-Mead")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    medians = [fit.at(temp=temp).quantile("strength", 0.5).value for temp in (20, 200)]
    assert medians == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize("family", ["normal", "logistic", "gumbel", "weibull"])
@pytest.mark.parametrize("lots", [None, list("abcd") * 4])
def test_a_stated_cv_holds_at_every_condition(family, lots):
    model = ssr.Model(strength=family, strength_by="temp", fixed={"strength_cv": 0.07})
    fit = model.fit(falling_line(strength_batch=lots), sampler="importance", seed=1, draws=100)
    for temp in (20, 240):
        values = fit.at(temp=temp).result.joint.strength.ppf((np.arange(2000) + 0.5) / 2000)
        assert values.std() / values.mean() == pytest.approx(0.07, rel=0.01)


def test_a_stated_cv_leaves_no_room_for_a_formula_for_the_spread():
    formulas = {"strength_by": "temp", "strength_spread_by": "temp"}
    with pytest.raises(ssr.InputError, match="strength_cv holds at all conditions"):
        ssr.average(falling_line(), **formulas, fixed={"strength_cv": 0.07})
