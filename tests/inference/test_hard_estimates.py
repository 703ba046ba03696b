"""Estimates and bounds that are easy to get wrong, each held against an independent value."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr.inference.importance.target import chi_squared_quantile, uniform_points
from bayes_ssr.modelling.candidates import default_candidates
from bayes_ssr.results.members import Member


def even_scores(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


def one_way_loglik(y, lots, mu, within, between):
    covariance = within**2 * np.eye(len(y)) + between**2 * (lots[:, None] == lots)
    return stats.multivariate_normal.logpdf(y, np.full(len(y), mu), covariance)


def test_a_small_spread_between_batches_is_not_taken_for_none():
    lots = np.repeat(np.arange(5), 12)
    values = 100 + 5 * np.tile(even_scores(12), 5) + 1.35 * (lots - 2)
    fit = ssr.Model(strength="normal").fit(ssr.Data(strength=values, strength_batch=lots), "mle")
    assert fit.params["strength_batch_sd"] == pytest.approx(1.2655, abs=1e-3)
    assert fit.loglik == pytest.approx(-182.571, abs=1e-3)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0, 1), st.sampled_from(["normal", "lognormal"]))
def test_equal_batches_reach_the_closed_form_maximum(seed, ratio, family):
    rng = np.random.default_rng(seed)
    count, size = rng.integers(3, 9), rng.integers(2, 10)
    lots = np.repeat(np.arange(count), size)
    y = 5 + 0.1 * (ratio * rng.standard_normal(count)[lots] + rng.standard_normal(len(lots)))
    within = y.reshape(count, size).var(axis=1, ddof=1).mean()
    between = y.reshape(count, size).mean(axis=1).var() - within / size
    spreads = np.sqrt([within, between] if between > 0 else [y.var(), 0])
    values, jacobian = (y, 0) if family == "normal" else (np.exp(y), y.sum())
    fit = ssr.Model(strength=family).fit(ssr.Data(strength=values, strength_batch=lots), "mle")
    expected = one_way_loglik(y, lots, y.mean(), *spreads) - jacobian
    assert fit.loglik == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("apart", [3.0, 3.3, 3.6, 4.5])
def test_unequal_batches_reach_the_higher_of_two_maxima(apart):
    lots = np.repeat([0, 1, 2], [20, 20, 1])
    y = 50 + np.r_[even_scores(20), even_scores(20), apart]
    climbs = [
        optimize.minimize(lambda p: -one_way_loglik(y, lots, p[0], np.exp(p[1]), p[2]), [50, 0, sd])
        for sd in (0.0, 2.0)
    ]
    fit = ssr.Model(strength="normal").fit(ssr.Data(strength=y, strength_batch=lots), "mle")
    assert fit.loglik == pytest.approx(-min(climb.fun for climb in climbs), abs=1e-5)


def test_a_profile_bound_crosses_a_plateau():
    """With failures at one temperature, the likelihood is flat for all steep slopes."""
    hours = np.r_[[1000.0] * 20, 310, 420, 505, 640, 700, 820, 930, 1000, 1000, 1000]
    temp = np.repeat([85.0, 105, 125], 10)
    data = ssr.Data(strength=hours, strength_censored=hours == 1000, covariates={"temp": temp})
    fit = ssr.Model(strength="weibull", strength_by="arrhenius(temp)").fit(data, "mle").at(temp=55)
    # The expected value is from a profile by SciPy's Nelder-Mead.
    assert fit.basis("B") == pytest.approx(11_693, rel=1e-3)
    assert fit.quantile("strength", 0.1).upper == np.inf


LIVES = ssr.Data(
    strength=[620, 632, 685, 822, 380, 416, 460, 596, 216, 146, 332, 400],
    covariates={"temp": [75] * 8 + [105] * 4, "V": [3] * 4 + [5] * 4 + [3] * 4},
)
"""Hours at two temperatures and two voltages, from the package ``reliability``."""


def test_the_default_average_of_lives_multiplies_them():
    law = {"strength_by": "arrhenius(temp) + log(V)", "seed": 1, "progress": False}
    fit = ssr.average(LIVES, **law).at(temp=105, V=3)
    terms = [
        np.ones(12),
        11605 / (LIVES.covariates["temp"] + 273.15),
        np.log(LIVES.covariates["V"]),
    ]
    energy = np.linalg.lstsq(np.transpose(terms), np.log(LIVES.strength))[0][1]
    assert energy == pytest.approx(0.37, abs=0.005)
    slope = fit.parameter("strength_by_arrhenius(temp)")  # The Weibull's, which has most weight.
    assert 0.1 < slope.lower < energy < slope.upper < 0.6
    named = [ssr.average(LIVES, strength=name, **law) for name in ("weibull", "lognormal")]
    weibull, lognormal = (each.at(temp=105, V=3) for each in named)
    assert lognormal.basis("A") == pytest.approx(75, rel=0.06)
    assert 0.9 * weibull.basis("A") < fit.basis("A") < lognormal.basis("A")
    assert fit.basis("B") == pytest.approx(lognormal.basis("B"), rel=0.08)


def shifts_along_the_line(data, role, formula):
    found = default_candidates(data, **{f"{role}_by": formula}).problems.values()
    return any(getattr(problem.model, role).ends[0] < 0 for problem in found)


@pytest.mark.parametrize("formula", ["log(temp) + log(V)", "temp + V", "I(1/(temp + 273))"])
def test_lives_stay_positive_under_any_formula(formula):
    assert not shifts_along_the_line(LIVES, "strength", formula)


def test_a_stress_under_a_power_law_stays_positive():
    loads = ssr.Data(stress=LIVES.strength, covariates=LIVES.covariates)
    assert not shifts_along_the_line(loads, "stress", "log(V)")
    assert shifts_along_the_line(loads, "stress", "V")


def test_strengths_that_fall_in_a_straight_line_keep_the_normal():
    temp = np.repeat([20.0, 80, 140, 200], 8)
    values = 540 - 2 * temp + 15 * np.tile(even_scores(8), 4)
    data = ssr.Data(strength=values, covariates={"temp": temp})
    fit = ssr.average(data, strength_by="temp", seed=1, progress=False)
    assert fit.parameter("strength_by_temp").value == pytest.approx(-2, rel=0.01)
    assert 100 < fit.at(temp=200).basis("B") < stats.norm.ppf(0.1, 140, 15)


@pytest.mark.parametrize("averaged", [False, True])
def test_fits_of_different_samples_with_one_seed_have_unrelated_draws(averaged):
    def median_draws(values):
        data, quiet = ssr.Data(strength=values), {"seed": 1, "progress": False}
        if averaged:
            return ssr.average(data, **quiet).quantile("strength", 0.5).draws
        fit = ssr.Model(strength="normal").fit(data, sampler="importance", **quiet)
        return fit.quantile("strength", 0.5).draws

    values = 500 + 20 * even_scores(15)
    first, second = median_draws(values), median_draws(0.9 * values)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.06
    assert np.std(first - second) == pytest.approx(np.hypot(first.std(), second.std()), rel=0.04)
    assert median_draws(values[::-1]) == pytest.approx(first)


def test_basis_values_with_batches_are_steady_between_seeds():
    rng, lots = np.random.default_rng(22), np.repeat(np.arange(3), 7)
    data = ssr.Data(strength=rng.normal(103, 6, 21) + 6 * (lots - 1), strength_batch=lots)
    fits = [ssr.average(data, seed=seed, progress=False) for seed in range(10)]
    draws = fits[0].quantile("strength", 0.1).draws
    of_independent_draws = np.quantile(rng.choice(draws, (200, len(draws))), 0.05, axis=1).std()
    assert (
        np.std([fit.basis("B", interval="equal-tailed") for fit in fits], ddof=1)
        < 0.6 * of_independent_draws
    )
    assert np.std([fit.basis("B") for fit in fits], ddof=1) < of_independent_draws


@pytest.mark.parametrize("count", [60, 700])
def test_quasi_random_points_are_uniform_and_more_even_than_random_ones(count):
    rng = np.random.default_rng(count)
    means = [uniform_points(count, 6, rng)[:, [0, 1, 5]].prod(axis=1).mean() for _ in range(200)]
    of_random_points = np.sqrt((1 / 27 - 1 / 64) / count)
    assert np.mean(means) == pytest.approx(1 / 8, abs=3 * np.std(means) / np.sqrt(200))
    assert np.std(means) < 0.5 * of_random_points


def test_the_table_of_chi_squared_quantiles_matches_scipy():
    p = np.array([1e-15, 1e-6, 0.013, 0.5, 0.77, 1 - 1e-9])
    assert chi_squared_quantile(p, 7) == pytest.approx(stats.chi2.ppf(p, 7), rel=2e-6)


def kinds(fit):
    return {concern.kind for concern in fit.concerns}


def test_a_free_tail_is_known_as_one_beside_the_weibull_of_lives():
    loads = np.tile(50 + 8 * even_scores(4), 3)
    data = ssr.Data(strength=LIVES.strength, stress=loads, covariates=LIVES.covariates)
    found = default_candidates(data, copula="independence", strength_by="arrhenius(temp)")
    free = {
        name
        for name, problem in found.problems.items()
        if Member(problem, prior_weight=found.weights.get(name, 1)).free_tail
    }
    assert free == {name for name, problem in found.problems.items() if problem.model.priors}
    assert len(free) == 9


@pytest.mark.parametrize(
    ("families", "formula", "words"),
    [
        (["normal", "lognormal"], "arrhenius(temp) + log(V)", "no activation energy"),
        (["normal", "lognormal"], "temp + V", "may then lie below 0"),
        (None, "temp + V", None),
    ],
)
def test_lives_that_are_shifted_get_a_warning(families, formula, words):
    fit = ssr.average(LIVES, strength=families, strength_by=formula, seed=1, progress=False)
    fit = fit.at(temp=105, V=3)
    assert (
        ("added_effects" in kinds(fit))
        == (fit.basis("A") < 0.1 * min(LIVES.strength))
        == bool(words)
    )
    assert not words or words in " ".join(fit.warnings)


def lots_of_four(count):
    """Strengths with a mean of 500, and standard deviations of 30 between lots and 15 within."""
    rng, lots = np.random.default_rng(3), np.repeat(np.arange(count), 4)
    return lots, 500 + rng.permutation(30 * even_scores(count))[lots] + rng.normal(0, 15, 4 * count)


@pytest.mark.parametrize("method", ["mle", "average"])
@pytest.mark.parametrize(("limit", "matters"), [(470, True), (300, False)])
def test_screened_batches_meet_no_target(method, limit, matters):
    lots, values = lots_of_four(30)
    seen = values > limit
    data = ssr.Data(
        strength=values[seen], strength_batch=lots[seen], strength_truncated_below=limit
    )
    if method == "mle":
        fit = ssr.Model(strength="normal", stress=320).fit(data, "mle")
    else:
        fit = ssr.average(data, stress=320, seed=1, draws=100, progress=False)
    verdict = fit.verdict(0.9)
    assert ("screened_batches" in kinds(fit)) == matters
    assert any("worst batches" in clause for clause in verdict.objections) == matters
    assert verdict.met != matters


def test_screened_parts_entered_as_censored_give_the_true_failure_probability():
    lots, values = lots_of_four(600)
    data = ssr.Data(
        strength=np.maximum(values, 470), strength_censored=-1 * (values < 470), strength_batch=lots
    )
    fit = ssr.Model(strength="normal", stress=400).fit(data, "mle", interval="wald")
    truth = stats.norm.cdf(400, 500, np.hypot(30, 15))
    assert fit.failure_probability().value == pytest.approx(truth, rel=0.25)
    assert "screened_batches" not in kinds(fit)
