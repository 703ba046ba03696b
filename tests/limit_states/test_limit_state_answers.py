"""What a limit state answers, what it flags, and what it refuses."""

import json
import re

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr.output.report.limit_states import LimitStateAccount
from bayes_ssr.questions.asking import Asked

QUICK = {"sampler": "importance", "seed": 1, "progress": False, "draws": 500}
YIELDS = ssr.Data(strength=[512, 478, 530, 495, 467, 521, 503, 488], units="MPa")
MOMENTS = ssr.Data(stress=np.random.default_rng(3).lognormal(np.log(4e5), 0.15, 20))
N = stats.norm()


@pytest.fixture(scope="module")
def fits():
    return {
        "Sy": ssr.Model(strength="lognormal").fit(YIELDS, **QUICK),
        "M": ssr.Model(stress="lognormal").fit(MOMENTS, **QUICK),
    }


def shaft_of(fits, d=28, **more):
    variables = fits | {"d": d} | more
    return ssr.limit_state(strength="Sy", stress="32*M/(pi*d**3)", variables=variables, seed=1)


@pytest.fixture(scope="module")
def shaft(fits):
    return shaft_of(fits)


def kinds(state):
    return [concern.kind for concern in state.concerns]


def test_the_answers_agree_with_each_other(shaft):
    failure, bound = shaft.failure_probability(), shaft.reliability(side="lower").lower
    assert shaft.reliability_index().value == pytest.approx(N.isf(failure.value), rel=1e-4)
    assert failure.mean == pytest.approx(failure.draws.mean())
    assert shaft.probability_of_meeting(bound) == pytest.approx(0.95, abs=0.001)
    assert shaft.verdict(1 - 2 * (1 - bound)).met and not shaft.verdict(1 - (1 - bound) / 2).met
    plain = json.loads(json.dumps(shaft.to_dict(), allow_nan=False))
    assert plain["failure_probability"]["upper"] == failure.upper


def test_the_solved_diameter_has_the_closed_form_and_meets_the_target(fits, shaft):
    first, second = np.random.default_rng(0).integers(2000, size=(2, 100_000))
    mu_y, sigma_y = (fits["Sy"].parameter(f"strength_{k}").draws[first] for k in ("mu", "sigma"))
    mu_m, sigma_m = (fits["M"].parameter(f"stress_{k}").draws[second] for k in ("mu", "sigma"))
    needed = mu_m - mu_y + N.ppf(0.99999) * np.hypot(sigma_y, sigma_m)
    exact = (32 / np.pi * np.exp(np.quantile(needed, 0.95))) ** (1 / 3)
    d = shaft.solve("d", target=0.99999, confidence=0.95)
    assert d == pytest.approx(exact, rel=0.006)
    assert shaft_of(fits, d).verdict(0.99999).met
    assert not shaft_of(fits, 0.995 * d).verdict(0.99999).met


def test_solving_shifts_a_distribution_either_way():
    variables = {"R": stats.norm(300, 20), "S": stats.gumbel_r(150, 10)}
    state = ssr.limit_state(strength="R", stress="S", variables=variables, seed=1)

    def excess(shift):
        return np.log(variables["S"].expect(lambda s: N.cdf((s - 300 - shift) / 20)) / 1e-3)

    shift = optimize.brentq(excess, -100, 100)
    assert state.solve("R", 0.999) == pytest.approx(300 + shift, abs=0.5)
    assert state.solve("S", 0.999) == pytest.approx(variables["S"].median() - shift, abs=0.5)


def lognormal_by_sd(median):
    """The one with a standard deviation of 60."""
    sigma = optimize.brentq(lambda s: stats.lognorm(s, scale=median).std() - 60, 0.01, 1)
    return stats.lognorm(sigma, scale=median)


@pytest.mark.parametrize(
    ("given", "with_median", "kept"),
    [
        ("lognormal(mean=400, cv=0.15)", lambda x: stats.lognorm(0.149166, scale=x), "cv"),
        ("lognormal(mean=400, sd=60)", lognormal_by_sd, "sd"),
        ("normal(mean=400, cv=0.1)", lambda x: stats.norm(x, 0.1 * x), "cv"),
        (ssr.margins.Normal.from_moments(mean=900, cv=0.1), lambda x: stats.norm(x, 0.1 * x), "cv"),
        ("normal(mu=400, cv=0.1)", lambda x: stats.norm(x, 0.1 * x), "cv"),
        ("normal(mean=400, sd=40)", lambda x: stats.norm(x, 40), "sd"),
        ("weibull(shape=9, scale=400)", lambda x: stats.weibull_min(9, 0, x / 0.960094), "cv"),
        (stats.lognorm(0.1, scale=400), lambda x: stats.lognorm(0.1, scale=x), "cv"),
        ("uniform(lower=300, upper=400)", lambda x: stats.uniform(x - 50, 100), "sd"),
    ],
)
def test_solving_keeps_what_was_stated(given, with_median, kept, tmp_path):
    load = stats.norm(300, 20)
    state = ssr.limit_state(strength="R", stress="S", variables={"R": given, "S": load}, seed=1)
    again = load.expect(with_median(state.solve("R", 0.9999)).cdf, lb=200, ub=500, epsabs=1e-9)
    assert 0.93e-4 < again < 1.005e-4
    answers = LimitStateAccount(state.result, Asked(target=0.9999), "R")
    assert answers.plain["solution"]["kept"] == kept
    spread = "coefficient of variation" if kept == "cv" else "standard deviation"
    assert f"Its {spread} is kept" in " ".join(answers.lines("python"))


def test_solving_for_a_fit_keeps_a_stated_cv():
    def state_of(factor):
        data = ssr.Data(strength=factor * np.array([512, 478, 530, 495]))
        fit = ssr.Model(strength="normal(cv=0.08)").fit(data, **QUICK)
        return ssr.limit_state(strength="R", stress=480, variables={"R": fit}, seed=1)

    state = state_of(1)
    factor = state.solve("R", 0.999) / state.result.definition.medians["R"]
    assert 0.9e-3 < state_of(factor).failure_probability(side="upper").upper < 1.02e-3


@pytest.mark.parametrize("start", [1e-4, 1.0])
def test_a_diameter_is_found_from_far_away(start):
    variables = {"S": stats.lognorm(0.05, scale=5e8), "M": stats.lognorm(0.2, scale=400)}
    variables["d"] = start
    state = ssr.limit_state(strength="S", stress="10*M/d**3", variables=variables, seed=1)
    exact = (4000 / 5e8 * np.exp(N.isf(1e-7) * np.hypot(0.05, 0.2))) ** (1 / 3)
    assert state.solve("d", 1 - 1e-7) == pytest.approx(exact, rel=0.002)


def test_a_target_that_another_mode_forbids_is_refused():
    variables = {"x": N, "y": N, "a": 3}
    state = ssr.limit_state(strength="min(a - x, 3 - y)", stress=0, variables=variables, seed=1)
    with pytest.raises(ssr.InputError, match="No value of a was found"):
        state.solve("a", 0.99999)


def test_two_designs_share_their_draws(fits, shaft):
    gain = ssr.difference(shaft_of(fits, 28.3).reliability_index(), shaft.reliability_index())
    assert gain.probability_above(0) > 0.99
    assert 0.1 < gain.lower < gain.upper < 0.3


def test_sensitivities_of_a_plane_are_those_of_form():
    variables = {"R": stats.norm(300, 30), "S": stats.norm(100, 40), "k": 1}
    table = ssr.limit_state(strength="R", stress="k*S", variables=variables, seed=1).sensitivities
    assert list(table) == ["design_point", "importance", "uncertainty_share"]
    assert table["design_point"].tolist() == pytest.approx([228, 228, 1], rel=1e-3)
    assert table["importance"].tolist() == pytest.approx([0.36, 0.64, 0], abs=1e-3)


def test_the_small_sample_has_the_uncertainty_and_the_wide_one_the_importance():
    rng, model = np.random.default_rng(1), ssr.Model(strength="normal")
    few = model.fit(ssr.Data(strength=rng.normal(10, 1, 6)), **QUICK)
    many = model.fit(ssr.Data(strength=rng.normal(10, 2, 2000)), **QUICK)
    state = ssr.limit_state(strength="a + b", stress=12, variables={"a": few, "b": many}, seed=1)
    table = state.sensitivities
    assert table["importance"]["b"] > 0.7 and table["uncertainty_share"]["a"] > 0.9
    assert "comes from a" in " ".join(repr(state).split())
    assert len(ssr.plots.sensitivities(state).axes) == 2


def test_it_names_the_variable_that_is_furthest_beyond_its_data(shaft):
    assert shaft.reach.startswith("M is taken furthest beyond its data")


def test_a_fits_objection_comes_along_under_its_name(fits):
    values = [*np.random.default_rng(1).normal(500, 10, 40), 250]
    spoilt = ssr.Model(strength="weibull").fit(ssr.Data(strength=values), **QUICK)
    state = shaft_of(fits, 60, Sy=spoilt)
    assert any(warning.startswith("Sy: ") for warning in state.warnings)
    verdict = state.verdict(0.9)
    assert verdict.bound.lower > 0.9 and not verdict.met
    assert verdict.objections[0].startswith("for Sy, ")


def test_a_frequentist_fit_enters_at_its_estimate():
    fit = ssr.Model(strength="normal").fit(YIELDS, "mle")
    with pytest.warns(ssr.FitWarning, match="enters at its estimate"):
        state = ssr.limit_state(strength="Sy", stress=400, variables={"Sy": fit}, seed=1)
    exact = stats.norm(*fit.params.values()).cdf(400)
    assert state.failure_probability().value == pytest.approx(exact, rel=state.error)
    assert not state.verdict(0.99).met


def test_a_function_of_single_numbers_can_be_vectorized():
    variables = {"R": stats.norm(300, 30), "S": stats.norm(100, 40)}
    stress = np.vectorize(lambda S: S if S > 0 else 0.0)
    state = ssr.limit_state(strength="R", stress=stress, variables=variables, seed=1)
    assert state.failure_probability().value == pytest.approx(N.sf(4), rel=0.03)


def test_a_misspelt_variable_does_not_give_way_to_a_default_in_silence():
    variables = {"Sy": stats.norm(300, 20), "load": 200, "Notch": 1.5}
    with pytest.warns(ssr.FitWarning, match="uses Notch. No variable is called notch"):
        state = ssr.limit_state(
            strength="Sy", stress=lambda load, notch=1: notch * load, variables=variables
        )
    assert state.verdict(0.99).objections == ("a default seems to have been used for Notch",)


def test_a_failure_that_was_never_found_does_not_make_a_target_certain():
    def spike(x):
        return 1.0 * (abs(x - 3) < 1e-6)

    state = ssr.limit_state(strength=0.5, stress=spike, variables={"x": N}, seed=1)
    assert "no_failure_found" in kinds(state)
    for target in (0.9, 1 - 1e-9):
        assert state.probability_of_meeting(target) == state.verdict(target).met == (target == 0.9)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_few_of_many_small_regions_are_not_taken_for_all(seed):
    exact, islands = 2 * (0.01 / np.pi) ** 2, "abs(sin(5*x)) + abs(sin(5*y))"
    state = ssr.limit_state(strength=islands, stress=0.01, variables={"x": N, "y": N}, seed=seed)
    assert state.failure_probability().value == pytest.approx(exact, rel=0.03)
    assert not state.verdict(1 - exact / 2).met and not state.warnings


def test_regions_that_a_budget_cannot_count_stand_against_the_target():
    def islands(x, y):
        return abs(np.sin(5 * x)) + abs(np.sin(5 * y))

    variables = {"x": N, "y": N}
    state = ssr.limit_state(
        strength=islands, stress=0.01, variables=variables, max_calls=1000, seed=1
    )
    assert "missed most of the failures" in " ".join(state.verdict(1 - 1e-5).objections)


def test_a_loose_tolerance_does_not_excuse_a_large_error():
    islands, effort = "abs(sin(5*x)) + abs(sin(5*y))", {"tolerance": 0.5, "max_calls": 50_000}
    state = ssr.limit_state(
        strength=islands, stress=0.2, variables={"x": N, "y": N}, **effort, seed=1
    )
    assert 0.25 < state.error < 0.5
    assert state.verdict(0.9).objections == ("the integration did not converge",)


def test_a_load_that_was_averaged_as_a_strength_is_flagged():
    fit = ssr.average(YIELDS, seed=1, draws=250, progress=False)
    for margin, is_flagged in (("X - 420", False), ("580 - X", True)):
        state = ssr.limit_state(strength=margin, stress=0, variables={"X": fit}, seed=1)
        assert ("other_tail" in kinds(state)) == is_flagged
        assert state.verdict(0.8).met != is_flagged


def test_a_verdict_that_the_draws_could_turn_says_so(shaft):
    bound = shaft.reliability(side="lower").lower
    assert "too close to call" in " ".join(repr(shaft.verdict(bound)).split())
    assert "too close to call" not in " ".join(repr(shaft.verdict(0.5)).split())


def test_conditions_and_batches_give_the_fits_own_answers():
    rng = np.random.default_rng(2)
    temp, lots = np.tile([20.0, 60, 100], 8), np.repeat(np.arange(6), 4)
    values = 500 - 0.5 * temp + rng.normal(0, 10, 6)[lots] + rng.normal(0, 12, 24)
    data = ssr.Data(strength=values, covariates={"temp": temp}, strength_batch=lots)
    whole = ssr.Model(strength="normal", stress=400, strength_by="temp").fit(data, **QUICK)
    with pytest.raises(ssr.InputError, match=r"The variable X cannot be used.*temp"):
        ssr.limit_state(strength="X", stress=400, variables={"X": whole})
    for fit in (whole.at(temp=80), whole.at(temp=80).in_batch(2)):
        state = ssr.limit_state(strength="X", stress=400, variables={"X": fit}, seed=1)
        found, own = state.failure_probability(), fit.failure_probability()
        assert (found.value, found.upper) == pytest.approx((own.value, own.upper), rel=0.03)
    views = {"a": whole.at(temp=20), "b": whole.at(temp=100)}
    state = ssr.limit_state(strength="min(a, b)", stress=400, variables=views, seed=1)
    assert "separate_batches" in kinds(state) and state.verdict(0.5).met
    # Side by side, two parts from one batch would fail together more often.
    parallel = {"strength": "max(a, b)", "stress": 440, "variables": views, "seed": 1}
    assert "from one batch" in ssr.limit_state(**parallel).verdict(0.5).objections[0]
    assert ssr.limit_state(**parallel, correlation={("a", "b"): 0}).verdict(0.5).met


def test_the_report_keeps_the_users_text_as_text(fits, tmp_path):
    variables = {"<b>": fits["Sy"], "unused": 3}
    state = ssr.limit_state(strength="`<b>`", stress=400, variables=variables, seed=1)
    page = state.report(tmp_path / "page.html", target=0.9, part="<i>").read_text()
    assert "&lt;b&gt;" in page and "<i>" not in page and "`<b>`" not in page
    assert "is met" in page and "uses unused" in page and page.count("<img") == 3


TRIANGLE = {("x", "y"): 0.9, ("y", "z"): 0.9, ("x", "z"): -0.9}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stress": "y + w"}, "The stress cannot be used.*'w'"),
        ({"stress": "__import__('os')"}, "The stress cannot be used"),
        ({"stress": "y + " * 600 + "y"}, "the limit is 2,000"),
        ({"stress": "abs(" * 120 + "y" + ")" * 120}, "depth of 100"),
        ({"stress": lambda w: w}, "Name each of the function's arguments"),
        ({"stress": lambda y: float(y)}, "numpy.vectorize"),
        ({"stress": lambda y: np.max(y)}, "a number for each point"),
        ({"stress": N}, "Put a fit or a distribution in variables"),
        ({"strength": 1, "stress": 0}, "Neither side has a random variable"),
        ({"correlation": TRIANGLE}, "not positive definite"),
        ({"correlation": {("x", "y"): 1}}, "strictly between"),
        ({"correlation": {("x", "w"): 0.1}}, "'w'"),
        ({"correlation": {("x", "y"): 0.1, ("y", "x"): 0.2}}, "given twice"),
        ({"variables": {"x": [1, 2, 3], "y": N}}, "Fit measurements first"),
        ({"variables": {"x": "normal(mu=3)", "y": N}}, "The variable x cannot be used"),
        ({"variables": {"x": float("nan"), "y": N}}, "The variable x cannot be used"),
        ({"tolerance": 0}, "tolerance is a relative error"),
        ({"max_calls": 0.5}, "max_calls must be a whole number"),
        ({"variables": {"x": "normal(3, 1)", "y": N}}, r"used. Each number in 'normal\(3, 1\)'"),
        ({"variables": {"x": "inverseweibul", "y": N}}, "Did you mean 'frechet'"),
        ({"variables": {"x": stats.gamma(-1), "y": N}}, "used. It is SciPy's gamma, which"),
    ],
)
def test_bad_input_is_refused(changes, message):
    usual = {"strength": "x + 3", "stress": "y", "variables": {"x": N, "y": N, "z": N}}
    with pytest.raises(ssr.InputError, match=message):
        ssr.limit_state(**usual | changes)


def test_a_fit_of_pairs_and_a_system_are_refused(kidney, shaft):
    fit = ssr.Model(strength="lindley", stress="lindley", copula="fgm").fit(kidney, "mle")
    with pytest.raises(ssr.InputError, match="fit of pairs"):
        ssr.limit_state(strength="X", stress=1, variables={"X": fit})
    with pytest.raises(ssr.InputError, match="min and max"):
        shaft.reliability(of=ssr.Maximum(5))


def test_the_bound_without_the_heavy_tails_is_that_of_a_fit_without_them():
    rng = np.random.default_rng(3)
    loads, quiet = ssr.Data(stress=rng.gumbel(300, 30, 20)), {"seed": 1, "progress": False}
    strength = ssr.average(ssr.Data(strength=rng.normal(600, 20, 15)), **quiet)

    def state(tails):
        variables = {"X": strength, "Y": ssr.average(loads, tails=tails, **quiet)}
        return ssr.limit_state(strength="X", stress="Y", variables=variables, seed=1)

    wide, usual = state("wide"), state("usual").failure_probability(side="upper").upper
    said = re.findall(r"as high as ([\d.e-]+)", " ".join(str(wide.verdict(0.99999)).split()))
    assert float(said[1]) == pytest.approx(usual, rel=0.4)
    assert float(said[0]) > 3 * usual
