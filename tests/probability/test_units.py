"""No guard against overflow changes an answer, in any unit and however narrow the data."""

import numpy as np
import pytest
from catalogue import ONE_OF_EACH, in_unit, strengths
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

NARROW = ssr.Data(
    strength=[497, 503, 510, 492, 506, 500, 488, 513, 501, 495],
    stress=[470, 462, 481, 475, 466, 458, 473, 478, 468, 484],
    paired=False,
)
WITH_A_UNIT = [type(m) for m in ONE_OF_EACH if any(p.unit != "none" for p in m.parameters.values())]


def answer(fit):
    found = fit.failure_probability()
    return found.value, found.lower, found.upper


def test_a_tiny_coefficient_of_a_large_power():
    assert margins.RathieSwamee(a=0, b=1e-280, p=39).cdf(1e7) == pytest.approx(np.tanh(0.5))


def test_one_ranking_in_every_unit():
    first, second = (
        ssr.compare_models(in_unit(NARROW, k, k)).dropna(subset="aic") for k in (1, 1e6)
    )
    leaders = first.index[:20]
    assert second.index[0] == leaders[0]
    for column in ("delta", "failure_probability"):
        assert second.loc[leaders, column].values == pytest.approx(
            first.loc[leaders, column].values, rel=1e-3, abs=1e-6
        )
    fit = ssr.Model(strength="rathieswamee", stress="rathieswamee").fit(
        in_unit(NARROW, 1e6, 1e6), "mle"
    )
    assert fit.failure_probability().value == pytest.approx(0.02038, rel=1e-3)


@pytest.mark.parametrize("offset", [1e6, 1e7])
def test_a_narrow_gamma_is_a_normal(offset):
    data = ssr.Data(strength=NARROW.strength + offset, stress=NARROW.stress + offset, paired=False)
    found = answer(ssr.Model(strength="gamma", stress="gamma").fit(data, "mle"))
    assert found[1:] == pytest.approx((0.000093, 0.0479), rel=0.01)


@pytest.mark.parametrize("shape", [101.0, 9e4, 1.1e5, 1e7])
@pytest.mark.parametrize("score", [-30, -5, 0, 0.2, 5, 30])
def test_a_gamma_of_large_shape_against_mpmath(shape, score):
    margin = margins.Gamma(shape=shape, scale=1)
    x = margin.ppf(stats.norm.cdf(score)) if score < 0 else margin.isf(stats.norm.sf(score))
    with mp.workdps(40):

        def log_density(t):
            return (shape - 1) * mp.log(t) - t - mp.loggamma(shape)

        step = np.sqrt(shape) / (1 + abs(score)) * (-min(1, x / np.sqrt(shape)) if score < 0 else 1)
        cuts = [max(x + k * step, 1e-30) for k in (0, 1, 2, 4, 8, 16, 32, 128)]
        tail = abs(mp.quad(lambda t: mp.exp(log_density(t) - log_density(x)), cuts))
        log_tail, at = float(mp.log(tail) + log_density(x)), float(log_density(x))
    assert margin.logpdf(x) == pytest.approx(at, abs=1e-9)
    assert log_tail == pytest.approx(stats.norm.logsf(abs(score)), abs=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_data_far_narrower_than_a_known_spread(unit):
    x = unit * (500 + 1e-4 * np.arange(4))
    stress, fixed = margins.Normal(mu=400 * unit, sigma=30 * unit), {"strength_sigma": 40 * unit}
    model, data = ssr.Model(strength="normal", stress=stress, fixed=fixed), strengths(x)
    exact = stats.norm.sf((100 + np.array([0, 1.96, -1.96]) * 20) / 50)
    assert answer(model.fit(data, "mle")) == pytest.approx(exact, rel=1e-3)
    assert answer(model.fit(data, sampler="importance", seed=1, draws=5000)) == pytest.approx(
        exact, rel=0.1
    )


@pytest.mark.parametrize("family", WITH_A_UNIT, ids=lambda family: family.__name__)
@settings(max_examples=5)
@given(st.floats(-9, 9), st.floats(-6, np.log10(3)), st.integers(0, 99))
def test_the_unit_and_the_spread(family, log_unit, log_variation, seed):
    unit, spread = 10**log_unit, np.sqrt(np.log1p(100**log_variation))
    x, y = np.exp(spread * np.random.default_rng(seed).normal([[2], [0]], size=(2, 20)))
    data, model = ssr.Data(strength=x, stress=y), ssr.Model(strength=family, stress="lognormal")
    plain, scaled = (model.fit(in_unit(data, k, k), "mle") for k in (1, unit))
    if plain.result.sound and scaled.result.sound:
        assert scaled.loglik + 40 * np.log(unit) == pytest.approx(plain.loglik, abs=1e-4)
        assert answer(scaled) == pytest.approx(answer(plain), rel=0.02)
    else:
        # Only a family with a ridge, or one that cannot be this narrow, may fail, and it says so.
        limited = margins.PRHF | margins.Lomax | margins.Gompertz
        assert len(family.parameters) > 2 or issubclass(family, limited)
        assert all(fit.warnings for fit in (plain, scaled) if not fit.result.sound)
    if plain.result.sound:
        options = {"sampler": "importance", "seed": 1, "draws": 250, "progress": False}
        first, second = (model.fit(in_unit(data, k, k), **options) for k in (1, unit))
        assert second.log_evidence + 40 * np.log(unit) == pytest.approx(
            first.log_evidence, abs=0.12
        )
        assert answer(second) == pytest.approx(answer(first), rel=0.4)
