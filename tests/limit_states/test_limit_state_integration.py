"""A limit state's probability, against public references, closed forms and the package's own R."""

import json
import runpy

import numpy as np
import pytest
from catalogue import DATA, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

PROBLEMS = runpy.run_path(str(ROOT / "benchmarks" / "accuracy" / "limit_state_problems.py"))
AWKWARD = [
    *("series of 8", "modes in mixed units", "a decoy", "a decoy and an island", "ripples"),
    *("an island", "a thin slab", "parallel of 5", "a plateau", "a pole", "a plane of 20"),
    *("an even chance", "10 Cauchys", "a corner of a box", "pascals, tightly correlated"),
]
CASES = [*PROBLEMS["public"](), *(p for p in PROBLEMS["made"]() if p.name in AWKWARD)]
QUICK = {"seed": 1, "progress": False}
N = stats.norm()


@pytest.mark.parametrize("problem", CASES, ids=lambda problem: problem.name)
def test_known_probabilities_are_found_within_the_stated_error(problem):
    state = problem.solved(seed=7)
    error = abs(state.failure_probability().value / problem.pf - 1)
    assert error < state.error < 0.03
    warned = [concern.kind for concern in state.concerns if not concern.is_note]
    assert warned == (["pole"] if problem.name == "a pole" else [])


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("role", ["strength", "stress"])
def test_a_mode_in_a_large_unit_is_not_hidden_by_one_in_a_small_unit(role, seed):
    bars = {f"R{i}": stats.norm(300, 30) for i in range(12)}
    strongest = f"max({', '.join(bars)})"
    sides = {
        "strength": {"strength": f"min({strongest} - 291, 0.0155 - w)", "stress": 0},
        "stress": {"strength": 0, "stress": f"2*max(w - 0.0155, 291 - {strongest})"},
    }
    state = ssr.limit_state(
        **sides[role], variables=bars | {"w": stats.norm(0.01, 0.001)}, seed=seed
    )
    exact = N.cdf(-0.3) ** 12 + N.sf(5.5)
    assert state.failure_probability().value == pytest.approx(exact, rel=state.error)
    assert state.error < 0.05


def test_such_a_mode_is_found_at_each_draw_of_a_fitted_variable():
    widths = ssr.Data(stress=0.01 + 0.001 * N.ppf((np.arange(200) + 0.5) / 200))
    fit = ssr.Model(stress="normal").fit(widths, sampler="importance", draws=250, **QUICK)
    bars = {f"R{i}": stats.norm(300, 30) for i in range(12)}
    margin = f"min(max({', '.join(bars)}) - 291, 0.0155 - w)"
    state = ssr.limit_state(strength=margin, stress=0, variables=bars | {"w": fit}, seed=1)
    mu, sigma = (fit.parameter(f"stress_{name}").draws for name in ("mu", "sigma"))
    exact = N.cdf(-0.3) ** 12 + N.sf((0.0155 - mu) / sigma)
    expected = [np.median(exact), exact.mean(), np.quantile(exact, 0.975)]
    assert ends(state.failure_probability()) == pytest.approx(expected, rel=state.error, abs=0)
    assert state.error < 0.1


@settings(max_examples=15)
@given(
    weights=st.lists(st.floats(0.1, 5), min_size=2, max_size=6),
    index=st.floats(-4, 6),
    rho=st.floats(-0.9, 0.9),
    unit=st.sampled_from([1e-9, 1.0, 1e9]),
)
def test_a_plane_has_its_own_index_in_any_unit(weights, index, rho, unit):
    spread = np.sqrt(np.sum(np.square(weights)) + 2 * rho * weights[0] * weights[1])
    state = ssr.limit_state(
        strength=index * spread * unit,
        stress=" + ".join(f"{w!r}*x{i}" for i, w in enumerate(weights)),
        variables={f"x{i}": stats.norm(0, unit) for i in range(len(weights))},
        correlation={("x0", "x1"): rho},
        seed=1,
    )
    smaller = state.failure_probability() if index > 0 else state.reliability()
    assert smaller.value == pytest.approx(N.sf(abs(index)), rel=0.03, abs=0)


def test_the_fitted_reference_case_under_a_flat_prior():
    case = json.loads((DATA / "fitted_limit_states.jsonl").read_text())
    flat = {"strength": {"dist": "NormalGamma", "mu": 0, "n": 0, "sigma": 1, "nu": 0}}
    data = ssr.Data(strength=case["fitted"]["R"]["sample"])
    model = ssr.Model(strength="normal", priors=flat)
    known = {name: stats.norm(**given["kwds"]) for name, given in case["variables"].items()}

    def state_with(fit):
        return ssr.limit_state(strength=case["g"], stress=0, variables=known | {"R": fit}, seed=1)

    fit = model.fit(data, sampler="importance", draws=2000, **QUICK)
    failure = state_with(fit).failure_probability()
    for level, quantile in case["pf_quantiles"].items():
        allowed = 3.5 * np.sqrt(float(level) * (1 - float(level)) / len(failure.draws))
        assert np.mean(failure.draws < quantile) == pytest.approx(float(level), abs=allowed)
    noise = failure.draws.std() / np.sqrt(len(failure.draws))
    assert failure.mean == pytest.approx(case["pf_predictive"], abs=3 * noise)

    mu, sigma = (fit.parameter(f"strength_{name}").draws for name in ("mu", "sigma"))
    exact = N.cdf((350 - mu) / np.sqrt(sigma**2 + 15**2 + 25**2))
    # No error is stated for draws that are safer than the interval's lower end.
    assert np.sort(failure.draws)[200:] == pytest.approx(np.sort(exact)[200:], rel=0.04, abs=0)


def ends(estimate):
    return [estimate.value, estimate.mean, estimate.upper]


@pytest.mark.parametrize("family", [None, "weibull3", "lognormal"])
def test_one_strength_and_a_known_load_give_the_fits_own_answer(family):
    data = ssr.Data(strength=4e8 * np.random.default_rng(2).weibull(12, 25))
    load = margins.Gumbel.from_moments(mean=1.8e8, cv=0.12)
    if family is None:
        fit = ssr.average(data, stress=load, **QUICK)
    else:
        fit = ssr.Model(strength=family, stress=load).fit(data, sampler="importance", **QUICK)
    state = ssr.limit_state(strength="X", stress="Y", variables={"X": fit, "Y": load}, seed=1)
    own = fit.failure_probability()
    assert ends(state.failure_probability()) == pytest.approx(ends(own), rel=state.error, abs=0)
    assert "unused_role" in [concern.kind for concern in state.concerns]


def test_an_average_of_heavy_tailed_loads_gives_its_own_answer_draw_by_draw():
    loads = ssr.Data(stress=100 * stats.invweibull(4).rvs(25, random_state=5))
    fit = ssr.average(loads, strength=900, **QUICK)
    state = ssr.limit_state(strength=900, stress="Y", variables={"Y": fit}, seed=1)
    ratios = ssr.ratio(*(x.failure_probability(interval="equal-tailed") for x in (state, fit)))
    assert [ratios.lower, ratios.value, ratios.upper] == pytest.approx([1, 1, 1], rel=0.03, abs=0)


def test_a_bound_is_never_zero():
    loads = ssr.Data(stress=np.random.default_rng(13).normal(200, 20, 200))
    fit = ssr.Model(stress="normal").fit(loads, sampler="importance", draws=100, **QUICK)
    state = ssr.limit_state(strength=430, stress="Y", variables={"Y": fit}, seed=1)
    assert state.failure_probability().upper == 1e-20
    assert [concern.kind for concern in state.concerns] == ["negligible"]


def test_lives_are_resolved_near_zero_though_some_families_pass_through_it():
    lives = ssr.Data(strength=1e6 * np.random.default_rng(6).weibull(2, 6))
    fit = ssr.average(lives, stress=100, **QUICK)
    assert 0.02 < fit.result.family_weights("strength")["Normal"] < 0.4
    state = ssr.limit_state(strength="N", stress=100, variables={"N": fit}, seed=1)
    found, own = state.failure_probability(), fit.failure_probability()
    assert ends(found)[1:] == pytest.approx(ends(own)[1:], rel=state.error, abs=0)
    assert found.lower <= own.lower < 1e-20  # The lognormal's end is below what is ever resolved.


def test_two_fits_give_the_answer_of_one_fit_to_both_samples():
    rng = np.random.default_rng(4)
    samples = {"strength": rng.lognormal(6, 0.08, 15), "stress": rng.gumbel(200, 20, 25)}
    families, how = {"strength": "lognormal", "stress": "gumbel"}, {"sampler": "importance"} | QUICK
    fits = {
        role: ssr.Model(**{role: family}).fit(ssr.Data(**{role: samples[role]}), **how)
        for role, family in families.items()
    }
    data = ssr.Data(**samples, paired=False)
    both = ssr.Model(**families, copula="independence").fit(data, **how)
    state = ssr.limit_state(strength="strength", stress="stress", variables=fits, seed=1)
    draws = state.failure_probability().draws, both.failure_probability().draws
    assert stats.ks_2samp(*draws).statistic < 0.04


def test_correlated_fits_have_their_closed_form_at_every_draw():
    rng = np.random.default_rng(6)
    model, how = ssr.Model(strength="normal"), {"sampler": "importance", "draws": 250} | QUICK
    fit = model.fit(ssr.Data(strength=rng.normal(10, 1, 12)), **how)
    variables = {"a": fit, "b": fit, "c": stats.norm(10, 1.5)}
    state = ssr.limit_state(
        strength="a + b",
        stress="c",
        variables=variables,
        correlation={("a", "b"): 0.6, ("c", "a"): -0.3},
        tolerance=0.015,
        seed=1,
    )
    # Both views take the same draw of the fit, or this would not hold.
    mu, sigma = (fit.parameter(f"strength_{name}").draws for name in ("mu", "sigma"))
    exact = N.cdf((10 - 2 * mu) / np.sqrt(3.2 * sigma**2 + 2.25 + 0.9 * sigma))
    found = np.sort(state.failure_probability().draws)
    assert found[50:] == pytest.approx(np.sort(exact)[50:], rel=0.03, abs=0)


def test_a_function_is_called_seldom_and_its_points_are_counted():
    sizes = []

    def bending(M, d):
        sizes.append(len(M))
        return 32 * M / (np.pi * d**3)

    variables = {"S": stats.lognorm(0.08, scale=500), "M": stats.lognorm(0.2, scale=4e5), "d": 28}
    state = ssr.limit_state(strength="S", stress=bending, variables=variables, seed=1)
    exact = N.sf(np.log(500 * np.pi * 28**3 / 32 / 4e5) / np.hypot(0.08, 0.2))
    assert state.failure_probability().value == pytest.approx(exact, rel=state.error, abs=0)
    assert state.calls == sum(sizes) < 40_000
    assert len(sizes) < 100


def test_where_the_formula_is_undefined_is_counted_as_failure():
    state = ssr.limit_state(
        strength="10 + sqrt(x)", stress="y", variables={"x": stats.norm(3, 1), "y": N}, seed=1
    )
    assert state.failure_probability().value == pytest.approx(N.sf(3), rel=0.03, abs=0)
    assert state.to_dict()["undefined_probability"] == pytest.approx(N.sf(3), rel=0.03, abs=0)
    assert "undefined with a probability of about 0.001" in state.warnings[0]


def test_no_failure_and_no_survival_are_said():
    variables = {"x": stats.uniform(2, 1), "y": stats.uniform(0, 1)}
    with pytest.warns(ssr.FitWarning, match="No failure was found"):
        safe = ssr.limit_state(strength="x", stress="y", variables=variables, seed=1)
    assert safe.failure_probability().value == 0 < safe.failure_probability().upper
    assert safe.error is None and "No failure was found" in repr(safe)
    with pytest.warns(ssr.FitWarning, match="right way round"):
        doomed = ssr.limit_state(strength="y", stress="x", variables=variables, seed=1)
    assert doomed.failure_probability().value == 1 and not doomed.verdict(0.5).met


def test_an_integration_that_does_not_converge_says_so():
    def speckled(x, y):
        """It fails on tiny specks all over the plane, which no proposal can follow."""
        return np.where((np.sin(1e5 * x) > 0.99) & (np.sin(1e5 * y) > 0.99), 2.0, 0.0)

    given = {"strength": 1, "stress": speckled, "variables": {"x": N, "y": N}, "seed": 1}
    with pytest.warns(ssr.FitWarning, match="did not converge"):
        state = ssr.limit_state(**given, max_calls=20_000)
    exact = (np.arccos(0.99) / np.pi) ** 2
    assert ssr.limit_state(**given).failure_probability().value == pytest.approx(exact, rel=0.03)
    assert state.failure_probability().value == pytest.approx(exact, rel=state.error, abs=0)
