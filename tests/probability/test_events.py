"""Systems and proof loads, against reference values, brute force and simulated parts."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from catalogue import UNOPTIMISED
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

STRENGTH, STRESS = margins.Weibull(shape=8, scale=10), margins.LogNormal(mu=1.5, sigma=0.3)
JOINT = ssr.Joint(strength=STRENGTH, stress=STRESS)


def test_reference_values():
    assert JOINT.failure_probability(of=ssr.System(s=3, k=5)) == pytest.approx(
        0.0080752784, rel=1e-7
    )
    assert JOINT.failure_probability(proof=7) == pytest.approx(0.01038426, rel=1e-6)
    assert JOINT.failure_probability(of=ssr.System(1, 1)) == JOINT.failure_probability()
    tied = {
        copulas.Gaussian(rho=0.7): 0.00077796814,
        copulas.StudentT(rho=0.7, nu=4): 0.0022221203,
        copulas.Clayton(theta=1, rotation=90): 0.049825329,
        copulas.Independence(): 0.0188162006,
    }
    for copula, expected in tied.items():
        joint = ssr.Joint(strength=STRENGTH, stress=STRESS, copula=copula)
        assert joint.failure_probability() == pytest.approx(expected, rel=2e-8)
    series = ssr.Joint(strength=margins.Weibull(shape=8, scale=10 / 4 ** (1 / 8)), stress=STRESS)
    assert JOINT.failure_probability(of=ssr.System(4, 4)) == pytest.approx(
        series.failure_probability(), rel=1e-9
    )


@settings(max_examples=40)
@given(
    st.floats(0, 9),
    st.floats(0.3, 2),
    st.floats(-0.8, 0.8),
    st.integers(1, 8),
    st.floats(0, 1),
    st.none() | st.floats(-3, 4),
    st.sampled_from([1, 30]),
)
@example(3, 1, -0.5, 1, 1, 2, 30)
@example(3, 1, 0.7, 1, 1, 2, 30)
@example(3, 1, -0.5, 4, 0.5, 2, 1)
def test_random_cases_against_brute_force(mean, sd, rho, k, share, proof, loads):
    s, spread = max(1, round(share * k)), sd * np.sqrt(1 - rho**2)

    def height(y, fails):
        part = stats.norm(mean + rho * sd * y, spread)
        passed, cut = (1, -np.inf) if proof is None else (part.sf(proof), proof)
        between = np.where(
            part.cdf(y) < 0.5, part.cdf(y) - part.cdf(cut), part.sf(cut) - part.sf(y)
        )
        q = np.clip(between / np.maximum(passed, 1e-300), 0, 1)
        return (
            stats.norm.pdf(y)
            * stats.norm.cdf(y) ** (loads - 1)
            * passed**k
            * (stats.binom.sf(k - s, k, q) if fails else 1)
        )

    above, whole = (
        np.linspace(-12 if proof is None else proof, 25, 200_001),
        np.linspace(-25, 25, 20_001),
    )
    expected = integrate.simpson(height(above, True), x=above) / integrate.simpson(
        height(whole, False), x=whole
    )
    joint = ssr.Joint(
        strength=margins.Normal(mu=mean, sigma=sd),
        stress=margins.Normal(mu=0, sigma=1),
        copula=copulas.Gaussian(rho=rho),
    )
    if expected > 1e-40:
        found = joint.failure_probability(of=ssr.System(s, k, ssr.Maximum(loads)), proof=proof)
        assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_simulated_parts_under_dependence():
    rng, theta = np.random.default_rng(1), 1.5
    u, w = rng.random((400_000, 1)), rng.random((400_000, 3))
    v = (1 + u**-theta * (w ** (-theta / (1 + theta)) - 1)) ** (
        -1 / theta
    )  # Clayton's, by inversion.
    strength = margins.Weibull(shape=4, scale=6)
    parts, load = strength.ppf(v), STRESS.ppf(u)
    fails, passed = (parts <= load).sum(axis=1) > 1, (parts > 4).all(axis=1)
    joint = ssr.Joint(strength=strength, stress=STRESS, copula=copulas.Clayton(theta=theta))
    assert joint.failure_probability(of=ssr.System(2, 3)) == pytest.approx(fails.mean(), abs=0.002)
    assert joint.failure_probability(of=ssr.System(2, 3), proof=4) == pytest.approx(
        fails[passed].mean(), abs=0.002
    )


def test_a_constant_stress():
    joint = ssr.Joint(strength=STRENGTH, stress=8)
    q = 1 - STRENGTH.sf(8) / STRENGTH.sf(7)
    assert joint.failure_probability(of=ssr.System(2, 4), proof=7) == pytest.approx(
        stats.binom.sf(2, 4, q)
    )
    assert (
        joint.failure_probability(proof=9),
        joint.failure_probability(of=ssr.System(2, 4), proof=9),
    ) == (0, 0)


@pytest.mark.parametrize(
    "question",
    [{"of": ssr.System(2, 3)}, {"proof": 7}, {"of": ssr.System(3, 3), "proof": 6}],
    ids=str,
)
def test_as_a_node_with_a_gradient(question):
    def failure(scale):
        joint = ssr.Joint(
            strength=margins.Weibull(shape=8, scale=scale),
            stress=STRESS,
            copula=copulas.Frank(theta=3),
        )
        return joint.failure_probability(**question)

    node = failure(scale := pt.dscalar())
    with np.errstate(all="ignore"):
        found = pytensor.function([scale], [node, pytensor.grad(node, scale)], mode=UNOPTIMISED)(10)
    assert found == pytest.approx(
        [failure(10), (failure(10.001) - failure(9.999)) / 0.002], rel=1e-5
    )


def test_the_proof_that_meets_a_target():
    proof = JOINT.required_proof(0.9999, of=ssr.Maximum(3))
    assert JOINT.failure_probability(of=ssr.Maximum(3), proof=proof) == pytest.approx(
        1e-4, rel=1e-3
    )
    assert JOINT.required_proof(0.9) == 0


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ssr.System(4, 3), "at most k"),
        (lambda: ssr.System(1, 2, of=5), "ordered stress"),
        (lambda: JOINT.reliability(proof=1e6), "No part survives"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(ssr.InputError, match=message):
        ask()
