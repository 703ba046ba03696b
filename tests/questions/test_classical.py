"""CMH-17's single-point method, against SciPy, the handbook's factors and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.questions import classical

SCORES = stats.norm.ppf((np.arange(24) + 0.5) / 24)
SAMPLES = {
    "normal": 100 + 5 * SCORES,
    "Weibull": 100 * stats.weibull_min.ppf((np.arange(90) + 0.5) / 90, 30),
    "lognormal": np.exp(1.2 * stats.norm.ppf((np.arange(120) + 0.5) / 120)),
    "Hanson-Koopmans": np.r_[60 + SCORES[::4], 100 + 2 * SCORES[:16]],
    "distribution-free": np.r_[60 + SCORES[::2], 100 + 2 * SCORES],
}


def steps(values, share=0.1, **keywords):
    observations = ssr.Data(strength=values, **keywords).observations
    labels = {n: label for label, n in observations.batches.get("strength", {}).items()}
    return classical.single_point(observations.rows, "strength", share, 0.95, labels)


@pytest.mark.parametrize("method", SAMPLES)
def test_a_table_and_a_single_fit_take_the_same_method(method):
    fit = ssr.Model(strength="weibull").fit(ssr.Data(strength=SAMPLES[method]), "mle")
    alone, row = fit.to_dict()["classical_basis"]["B"], ssr.tabulate({"a": fit}).loc["a"]
    assert alone["method"] == row["classical_method"].split(";")[0] == method
    assert alone["limit"] == row["classical_B_basis"]


def test_the_limits_by_hand():
    for method, there, back in (("normal", np.array, np.array), ("lognormal", np.log, np.exp)):
        x = there(SAMPLES[method])
        k = stats.nct.ppf(0.95, len(x) - 1, stats.norm.isf(0.1) * len(x) ** 0.5) / len(x) ** 0.5
        assert steps(SAMPLES[method]).limit == pytest.approx(back(x.mean() - k * x.std(ddof=1)))
    x = np.sort(SAMPLES["Hanson-Koopmans"])  # For 22 values, the handbook has rank 10 and 1.184.
    assert steps(x).limit == pytest.approx(x[9] * (x[0] / x[9]) ** 1.184, rel=3e-4)
    assert steps(SAMPLES["distribution-free"]).limit == SAMPLES["distribution-free"].min()


@pytest.mark.parametrize(("n", "rank", "share"), [(5, 4, 0.1), (22, 10, 0.1), (22, 22, 0.01)])
def test_hanson_and_koopmans_limit_is_exact_for_a_uniform(n, rank, share):
    x = np.sort(np.random.default_rng(0).random((100_000, n)), axis=1)
    k = classical.hanson_koopmans_factor(n, rank, share, 0.95)
    limits = x[:, rank - 1] * (x[:, 0] / x[:, rank - 1]) ** k
    assert np.mean(limits < share) == pytest.approx(0.95, abs=0.0025)


def test_the_weibull_limit_has_its_confidence():
    logs = np.log(np.random.default_rng(0).weibull(5, (500, 8)))
    level = classical._level("strength", 0.1, 0.8)
    limits = np.array([classical._weibull_limit(x, np.ones(8), level) for x in logs])
    assert np.mean(limits < stats.weibull_min.ppf(0.1, 5)) == pytest.approx(0.8, abs=0.045)


@given(st.integers(0, 10_000), st.integers(6, 60))
def test_the_significances_follow_from_scipys_statistics(seed, n):
    x = np.random.default_rng(seed).gamma(9, 10, n)
    normal = 1 + 4 / n - 25 / n**2, -0.48, 0.78, 4.58
    weibull = 1 + 0.2 / n**0.5, -0.1, 1.24, 4.48
    for family, values, name, (factor, a, b, c) in (
        ("normal", x, "norm", normal),
        ("lognormal", np.log(x), "norm", normal),
        ("Weibull", np.log(x), "gumbel_l", weibull),
    ):
        adjusted = factor * stats.anderson(values, name, method="interpolate").statistic
        expected = 1 / (1 + np.exp(a + b * np.log(adjusted) + c * adjusted))
        found = classical.observed_significance(family, x, np.ones(n))
        assert found == pytest.approx(expected, rel=1e-5)


def test_outliers_are_named_and_kept():
    # Grubbs's two-sided 5% point for 10 values is 2.290.
    for last, expected in ((3.3, []), (5.0, [5.0])):
        x = np.r_[np.linspace(-1.5, 1.5, 9), last]
        assert (stats.zscore(x, ddof=1)[-1] > 2.290) == bool(expected)
        assert classical.outliers_among(x, np.ones(10)) == expected
    x, batches = 100 + np.r_[0.1 * SCORES[::3], 3, 4 * SCORES[::2]], ["a"] * 9 + ["b"] * 12
    assert steps(x, strength_batch=batches).outliers == ((103, "a"),)
    fit = ssr.Model(strength="weibull").fit(ssr.Data(strength=[*SAMPLES["normal"], 61.5]), "mle")
    assert "an outlier: 61.5" in " ".join(repr(fit).split())


def test_batches_that_differ_get_the_anova_method():
    batches = np.resize([0, 1, 2], 24)
    assert steps(100 + SCORES, strength_batch=batches).method == "normal" + classical.POOLED
    assert steps(100 + SCORES + 4 * batches, strength_batch=batches).method == classical.ANOVA


@given(st.integers(0, 10_000))
def test_counts_are_rows_written_out(seed):
    rng = np.random.default_rng(seed)
    x, counts = 100 * rng.weibull(rng.uniform(2, 30), 12), rng.integers(1, 4, 12)
    counted, written = steps(x, strength_counts=counts), steps(np.repeat(x, counts))
    assert counted.limits == pytest.approx(written.limits)
    assert counted.outliers == written.outliers
