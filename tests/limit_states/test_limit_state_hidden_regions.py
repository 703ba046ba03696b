"""Regions of failure that are narrow or in many pieces, and toward which nothing slopes."""

import json
import runpy

import numpy as np
import pytest
from catalogue import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import cli
from bayes_ssr.limit_states.space import Span
from bayes_ssr.numerics.expressions import FUNCTIONS, parse_expression

PROBLEMS = runpy.run_path(str(ROOT / "benchmarks" / "accuracy" / "limit_state_problems.py"))
REGIONS = list(PROBLEMS["hidden_regions"](2e-4, np.random.default_rng(1)))
N = stats.norm()
ROTOR = {"R": stats.norm(500, 20), "f": stats.norm(100, 10)}


def resonant(at, half):
    return lambda f: 400 * np.where(abs(f - at) < half, 10, 1)


def chance_between(at, half, distribution=ROTOR["f"]):
    return distribution.cdf(at + half) - distribution.cdf(at - half)


@pytest.mark.parametrize("seed", range(3))
def test_a_band_of_resonance_is_in_the_answer_before_any_target(seed):
    state = ssr.limit_state(strength="R", stress=resonant(130, 0.02), variables=ROTOR, seed=seed)
    exact = chance_between(130, 0.02) + N.sf(5)
    assert state.failure_probability().value == pytest.approx(exact, rel=0.03)
    assert not state.verdict(1 - 1e-6).met and state.verdict(1 - 1e-4).met


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("region", REGIONS, ids=lambda region: region.name)
def test_no_shape_of_region_lets_a_target_be_met(region, as_function):
    decoy = 50.0 if region.dimension == 2 else 4.5
    given = PROBLEMS["behind_a_decoy"](region, decoy, as_function)
    state = ssr.limit_state(**given, max_calls=2**21, seed=1)
    assert not state.verdict(1 - 1e-4).met
    exact = region.chance + N.sf(decoy)
    assert state.failure_probability().value == pytest.approx(exact, rel=state.error)
    assert state.error < 0.4


def unseen_band():
    """Its probability is 4e-6, and the first points pass it by."""
    state = ssr.limit_state(strength="R", stress=resonant(101, 5e-5), variables=ROTOR, seed=1)
    assert state.failure_probability().value < 1e-6
    return state


def test_a_region_that_a_verdict_finds_is_in_every_later_answer():
    state = unseen_band()
    assert "could have been missed" in " ".join(repr(state).split())
    with pytest.warns(ssr.FitWarning, match="found failures that the search had missed"):
        assert not state.verdict(1 - 2e-6).met
    exact = chance_between(101, 5e-5) + N.sf(5)
    assert state.to_dict()["failure_probability"]["value"] == pytest.approx(exact, rel=0.03)


def test_the_probability_of_meeting_is_not_fooled():
    assert unseen_band().probability_of_meeting(1 - 2e-6) == 0


def test_a_solution_allows_for_a_region_that_only_its_check_finds():
    variables = ROTOR | {"R": stats.norm(440, 20)}
    state = ssr.limit_state(strength="R", stress=resonant(101, 6e-4), variables=variables, seed=1)
    exact = 400 + 20 * N.isf(1e-4 - chance_between(101, 6e-4))
    assert state.solve("R", 1 - 1e-4) == pytest.approx(exact, abs=0.5)


def test_a_solution_can_lie_where_only_the_band_fails():
    state = ssr.limit_state(strength="R", stress=resonant(130, 0.2), variables=ROTOR, seed=1)
    exact = 4000 + 20 * N.isf(1e-5 / chance_between(130, 0.2))
    assert state.solve("R", 1 - 1e-5) == pytest.approx(exact, abs=1)


def test_a_band_in_a_fitted_variable_is_found_at_each_draw():
    speeds = ssr.Data(stress=100 + 10 * N.ppf((np.arange(15) + 0.5) / 15))
    how = {"sampler": "importance", "seed": 1, "progress": False, "draws": 100}
    fit = ssr.Model(stress="normal").fit(speeds, **how)
    variables = ROTOR | {"f": fit}
    state = ssr.limit_state(strength="R", stress=resonant(104, 2e-4), variables=variables, seed=1)
    assert not state.verdict(1 - 1e-5).met
    draws = stats.norm(*(fit.parameter(f"stress_{name}").draws for name in ("mu", "sigma")))
    exact, found = chance_between(104, 2e-4, draws) + N.sf(5), state.failure_probability()
    assert [found.value, found.upper] == pytest.approx(np.quantile(exact, [0.5, 0.975]), rel=0.03)


def test_a_budget_is_kept_and_what_it_leaves_open_is_stated(tmp_path):
    def stress(f):
        return 4 * f - 200

    state = ssr.limit_state(strength="R", stress=stress, variables=ROTOR, max_calls=2**16, seed=1)
    before = state.calls
    with pytest.warns(ssr.FitWarning, match=r"only if its probability is above 9\.2e-05"):
        verdict = state.verdict(1 - 1e-6)
    assert verdict.met and "max_calls=65_536" in repr(verdict)
    assert 0 < state.calls - before <= 2**16
    assert "narrow region" not in repr(state.verdict(0.999))
    page = state.report(tmp_path / "page.html", target=1 - 1e-6).read_text()
    assert "ruled out only if" in page and "max_calls=65536" in page


def test_a_search_that_saw_no_failure_shows_only_what_its_points_rule_out():
    variables = {"x": stats.uniform(2, 1), "y": stats.uniform(0, 1)}
    state = ssr.limit_state(strength="x", stress=lambda y: y, variables=variables, max_calls=10**6)
    assert state.verdict(1 - 1e-4).met and not state.verdict(1 - 1e-6).met
    # A formula is known to be safe in every box.
    assert ssr.limit_state(strength="x", stress="y", variables=variables).verdict(1 - 1e-14).met


def test_a_formula_needs_few_points_to_meet_a_rare_target():
    state = ssr.limit_state(strength="R", stress="4*f - 200", variables=ROTOR, seed=1)
    assert state.verdict(1 - 1e-9).met
    assert state.calls < 100_000 and state.to_dict()["left_open"] < 1e-9


def test_the_command_finds_a_band_and_takes_a_budget(tmp_path, capsys):
    case = tmp_path / "case.toml"
    case.write_text(
        'strength = "R"\nstress = "400 + 4000*exp(-((f - 101)/1e-4)**8)"\nmax_calls = 1_000_000\n'
        '[variables]\nR = "normal(mean=500, sd=20)"\nf = "normal(mean=100, sd=10)"\n'
    )
    assert cli.main(["limit-state", str(case), "--target-failure=1e-6", "--json", "--seed=1"]) == 0
    found = json.loads(capsys.readouterr().out)
    exact = chance_between(101, 1e-4 * np.log(40) ** (1 / 8)) + N.sf(5)
    assert found["failure_probability"]["value"] == pytest.approx(exact, rel=0.03)
    assert not found["decision"]["met"]


def combined(parts):
    calls = [
        st.tuples(*[parts] * (function.arguments or 2)).map(
            lambda arguments, name=name: f"{name}({', '.join(arguments)})"
        )
        for name, function in FUNCTIONS.items()
    ]
    operators = st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "**"]), parts)
    return st.one_of(st.one_of(calls), operators.map(lambda x: f"({' '.join(x)})"))


LEAVES = st.sampled_from(["x", "y", "(-x)", "2", "3", "(-1)", "(-2)", "0.5"])


@settings(max_examples=300)
@given(formula=st.recursive(LEAVES, combined, max_leaves=5))
def test_the_range_of_a_formula_holds_its_every_value(formula):
    rng, expression = np.random.default_rng(0), parse_expression(f"0*x + {formula}")
    low = rng.uniform(-4, 4, (2, 200))
    high = low + 10 ** rng.uniform(-2, 1, low.shape)
    high[:, 0] = low[:, 0]
    span = Span.of(expression.evaluate(dict(zip("xy", map(Span, low, high), strict=True))))
    inside = low[:, None] + rng.random((2, 30, 200)) * (high - low)[:, None]
    values = expression.evaluate(dict(zip("xy", inside, strict=True)))
    is_known = np.isfinite(span.low) & np.isfinite(span.high)
    values, least, most = values[:, is_known], span.low[is_known], span.high[is_known]
    rounding = 1e-9 * (1 + np.abs(values))
    assert ((least - rounding <= values) & (values <= most + rounding)).all()


def test_a_proposal_that_was_fitted_to_a_few_points_of_a_band_is_unbiased():
    at, half = 1.6419442660823726, 0.0006630714770522207
    band = PROBLEMS["Hidden"]("", f"abs(0.6*x1 - 0.8*x2 - {at}) - {half}", 2, 0.0)
    state = ssr.limit_state(**PROBLEMS["behind_a_decoy"](band, 50.0, True), seed=2)
    assert state.failure_probability().value == pytest.approx(chance_between(at, half, N), rel=0.03)
