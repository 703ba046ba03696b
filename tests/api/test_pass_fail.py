"""Pass/fail tests at one load, and their sample sizes, against SciPy's binomial."""

import json
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import cli


def tested(units, failures, flag=-1, **keywords):
    flags = [1] * (units - failures) + [flag] * failures
    return ssr.Data(strength=[100.0] * units, strength_censored=flags, **keywords)


tested.__test__ = False


def exact_bound(units, failures, confidence=0.95):
    test = stats.binomtest(units - failures, units, alternative="greater")
    return test.proportion_ci(confidence).low


@given(st.integers(2, 400), st.floats(0, 1), st.sampled_from([0.8, 0.9, 0.95, 0.99]))
def test_the_bounds_are_clopper_and_pearsons(units, share, level):
    failures = round(share * units)
    fit = ssr.average(tested(units, failures), stress=100)
    found, exact = fit.reliability(level), stats.binomtest(units - failures, units)
    assert (found.lower, found.upper) == pytest.approx(tuple(exact.proportion_ci(level)), abs=1e-9)
    bound = fit.reliability(level, side="lower").lower
    assert bound == pytest.approx(exact_bound(units, failures, level), abs=1e-9)


@pytest.mark.parametrize("flag", [-1, 0])
@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_a_named_family_adds_nothing(flag, method):
    fit = ssr.Model(strength="weibull", stress=100).fit(tested(120, 2, flag), method)
    assert fit.reliability(side="lower").lower == pytest.approx(0.9485, abs=5e-5)
    assert "may carry" not in repr(fit.verdict(0.9))


def test_59_passes_show_95_95_and_58_do_not():
    met = [ssr.average(tested(n, 0), stress=100).verdict(0.95).met for n in (58, 59)]
    assert met == [False, True]


def test_a_lower_load_has_the_same_bound_and_a_higher_one_has_none():
    found = ssr.average(tested(120, 2), stress=80).reliability()
    assert (found.lower, found.upper) == pytest.approx((exact_bound(120, 2, 0.975), 1))
    for stress in (101, "normal(mu=50, sigma=5)"):
        with pytest.raises(ssr.InputError, match="state the shape"):
            ssr.average(tested(120, 2), stress=stress)


def test_what_needs_a_distribution_is_refused(tmp_path):
    fit = ssr.average(tested(59, 0))
    assert fit.basis("B") == fit.design_value(0.95) == 100
    for ask in (
        lambda: fit.basis("A"),
        lambda: fit.quantile("strength", 0.1),
        lambda: fit.predictive_quantile("strength", 0.1),
        lambda: fit.parameter("strength_mean"),
        lambda: fit.reliability(proof=50),
        lambda: fit.required_factor(0.99),
        lambda: fit.plan(0.99),
    ):
        with pytest.raises(ssr.InputError, match="shape"):
            ask()
    with pytest.raises(ssr.InputError, match="no fit to save"):
        fit.save(tmp_path / "fit.nc")
    page = fit.report(tmp_path / "tests.html", target=0.95).read_text(encoding="utf-8")
    assert "0.9505" in page and "say nothing of a load above 100" in page


def test_a_batch_counts_as_one_unit():
    data = tested(60, 0, strength_batch=[i // 10 for i in range(60)])
    assert ssr.average(data).reliability(side="lower").lower == pytest.approx(exact_bound(6, 0))


@pytest.mark.parametrize(
    ("units", "failures", "flag", "shape", "load"),
    [(20, 0, -1, 2, 66), (93, 1, -1, 3, 120), (35, 1, 0, 2, 66), (120, 2, 0, 8, 100)],
)
def test_a_known_shape_carries_the_exact_bound_to_other_loads(units, failures, flag, shape, load):
    model = ssr.Model(strength=f"weibull(shape={shape})", stress=load)
    fit = model.fit(tested(units, failures, flag), sampler="importance", seed=1, progress=False)
    exact = 1 - exact_bound(units, failures) ** ((load / 100) ** shape)
    assert fit.failure_probability(side="upper").upper == pytest.approx(exact, rel=0.02)
    assert fit.verdict(1 - 1.1 * exact).met and not fit.verdict(1 - 0.9 * exact).met


def test_the_usual_sample_sizes():
    goals = [(0.9, 0.9), (0.9, 0.95), (0.95, 0.95), (0.99, 0.95)]
    assert [ssr.tests_needed(*goal) for goal in goals] == [22, 29, 59, 299]
    assert [ssr.tests_needed(0.95, failures=k) for k in (1, 2, 3)] == [93, 124, 153]
    assert ssr.tests_needed(0.95, confidence=0.9, overtest=1.5, shape=2) == 20


@given(
    st.floats(0.6, 0.9999),
    st.floats(0.6, 0.999),
    st.integers(0, 9),
    st.floats(0.5, 2),
    st.floats(0.5, 4),
)
def test_the_size_is_the_least_that_will_do(target, confidence, failures, overtest, shape):
    def passing(units, reliability):
        return stats.binom.cdf(failures, units, 1 - reliability ** (overtest**shape))

    n = ssr.tests_needed(target, confidence, failures=failures, overtest=overtest, shape=shape)
    assert passing(int(n), target) - 1e-9 <= 1 - confidence < passing(n - 1, target) + 1e-9
    assert n.chance_of_passing(0.99) == pytest.approx(passing(int(n), 0.99), abs=1e-9)


@pytest.mark.parametrize(
    "keywords", [{"failures": -1}, {"failures": 0.5}, {"overtest": 2}, {"shape": 0}]
)
def test_bad_plans_are_refused_by_name(keywords):
    with pytest.raises(ssr.InputError, match=next(iter(keywords))):
        ssr.tests_needed(0.9, **keywords)


def test_the_commands(tmp_path, monkeypatch, capsys):
    def run(line):
        return cli.main(shlex.split(line)), *capsys.readouterr()

    found = json.loads(run("tests-needed --target 95% --true-reliability 99% --json")[1])
    assert (found["n"], found["passing"][0]["chance"]) == (59, pytest.approx(0.99**59))
    assert "Test 93 units" in run("tests-needed --target-failure 0.05 --failures 1")[1]
    code, _, said = run("tests-needed --target 95% --overtest 2")
    assert code == 2 and "--shape" in said

    monkeypatch.chdir(tmp_path)
    (tmp_path / "shots.csv").write_text("load,result,n\n12,pass,118\n12,fail,2\n")
    start = "fit shots.csv --strength load --strength-censored result --counts n --stress-value"
    found = json.loads(run(f"{start} 12 --json")[1])
    assert found["pass_fail"] == {"load": 12, "units": 120, "failures": 2}
    assert found["reliability"]["lower"] == pytest.approx(exact_bound(120, 2, 0.975))
    code, _, said = run(f"{start} 13")
    assert code == 2 and "--strength-margin" in said
