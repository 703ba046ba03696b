"""Each property of the joint distribution, against its definition."""

from functools import partial

import numpy as np
import pytest
from catalogue import COPULAS
from numpy.testing import assert_allclose
from scipy import integrate

import bayes_ssr as ssr
from bayes_ssr import copulas, margins

X, Y, STEP = 2.1, 1.3, 1e-4
AT = {"strength": X, "stress": Y}
STRENGTH, STRESS = margins.Weibull(shape=2.5, scale=3), margins.Gamma(shape=4, scale=0.4)
FAR = 16.0


@pytest.fixture(params=[COPULAS[i] for i in (1, 2, 5, 6, 7, 8)], ids=repr)
def joint(request):
    return ssr.Joint(strength=STRENGTH, stress=STRESS, copula=request.param)


def at(function, dx=0.0, dy=0.0):
    return function(strength=X + dx * STEP, stress=Y + dy * STEP)


def gradient(function):
    along = at(function, 1, 0) - at(function, -1, 0), at(function, 0, 1) - at(function, 0, -1)
    return np.array(along) / (2 * STEP)


def mixed(function):
    return sum(a * b * at(function, a, b) for a in (1, -1) for b in (1, -1)) / (4 * STEP**2)


def area(function, x_range, y_range):
    def height(points):
        return function(strength=points[:, 0], stress=points[:, 1])

    return integrate.cubature(height, *zip(x_range, y_range, strict=True), rtol=1e-7).estimate


def test_density_distribution_and_survival(joint):
    assert_allclose([mixed(joint.cdf), mixed(joint.sf)], joint.pdf(**AT), rtol=1e-5)
    assert joint.sf(**AT) == pytest.approx(1 - STRENGTH.cdf(X) - STRESS.cdf(Y) + joint.cdf(**AT))
    assert joint.cdf(strength=np.inf, stress=Y) == pytest.approx(STRESS.cdf(Y))
    assert joint.sf(strength=-1, stress=Y) == pytest.approx(STRESS.sf(Y))
    assert joint.pdf(strength=-1, stress=Y) == 0


@pytest.mark.parametrize(("given", "other"), [("stress", "strength"), ("strength", "stress")])
def test_conditionals(joint, given, other):
    def density(x):
        return joint.pdf(**AT | {other: x}) / getattr(joint, given).pdf(AT[given])

    below = integrate.quad(density, 0, AT[other])[0]
    mean = integrate.quad(lambda x: x * density(x), 0, FAR)[0]
    assert joint.conditional_pdf(**AT, given=given) == pytest.approx(density(AT[other]))
    assert joint.conditional_cdf(**AT, given=given) == pytest.approx(below)
    assert joint.conditional_mean(**{given: AT[given]}) == pytest.approx(mean)


def test_hazards_and_local_measures(joint):
    survival, slopes = joint.sf(**AT), gradient(joint.sf)
    assert joint.hazard(**AT) == pytest.approx(joint.pdf(**AT) / survival)
    assert_allclose(joint.hazard_gradient(**AT), -slopes / survival, rtol=1e-6)
    assert joint.cross_ratio(**AT) == pytest.approx(joint.pdf(**AT) * survival / slopes.prod())
    assert joint.local_dependence(**AT) == pytest.approx(mixed(joint.logpdf), rel=1e-4, abs=1e-6)


def test_residual_life_and_vitality(joint):
    def weighted(role, **point):
        return point[role] * joint.pdf(**point)

    means = [area(partial(weighted, role), (X, FAR), (Y, FAR)) / joint.sf(**AT) for role in AT]
    assert_allclose(joint.vitality(**AT), means, rtol=1e-6)
    assert_allclose(joint.mean_residual_life(**AT), np.subtract(means, [X, Y]), rtol=1e-5)


def test_mean_time_to_failure_and_generating_function(joint):
    def tilted(strength, stress):
        return np.exp(0.3 * strength - 0.8 * stress) * joint.pdf(strength=strength, stress=stress)

    whole = (0, FAR), (0, FAR)
    assert joint.mean_time_to_failure() == pytest.approx(area(joint.sf, *whole), rel=1e-6)
    assert joint.mgf(strength=0.3, stress=-0.8) == pytest.approx(area(tilted, *whole), rel=1e-6)


def test_moments_that_do_not_exist_are_infinite():
    heavy = ssr.Joint(strength=margins.LogLogistic(shape=0.9, scale=1), stress=STRESS)
    assert heavy.conditional_mean(stress=Y) == np.inf
    assert heavy.mean_residual_life(**AT)[0] == np.inf
    assert heavy.mean_time_to_failure() == np.inf
    assert heavy.mgf(strength=0, stress=1) == pytest.approx((1 - 0.4) ** -4)
    for strength, t in [
        (margins.LogNormal(mu=0, sigma=0.05), 1e-3),
        (margins.Weibull(shape=0.95, scale=1), 0.01),
        (margins.Exponential(rate=2), 2.0),
        (margins.Lindley(rate=2, weight=0.5), 2.001),
    ]:
        joint = ssr.Joint(strength=strength, stress=STRESS, copula=copulas.FGM(theta=0.5))
        assert joint.mgf(strength=t, stress=0) == np.inf


def test_a_mean_at_the_edge_of_existing_is_not_a_finite_number():
    joint = ssr.Joint(strength=margins.LogLogistic(shape=1, scale=1), stress=STRESS)
    assert joint.conditional_mean(stress=Y) == np.inf


@pytest.mark.parametrize(
    ("copula", "sign"),
    [(copulas.FGM(theta=0.4), 1), (copulas.FGM(theta=-1), -1), (copulas.Clayton(theta=2), 1)],
)
def test_kinds_of_dependence(copula, sign):
    found = ssr.Joint(strength=STRENGTH, stress=STRESS, copula=copula).dependence()
    positive = {"positive_quadrant", "tp2", "right_tail_increasing", "left_tail_decreasing"}
    assert vars(found) == {name: (name in positive) == (sign > 0) for name in vars(found)}


def test_gfgm_can_be_quadrant_dependent_but_not_tp2():
    copula = copulas.GFGM(theta=0.4, m1=3, m2=2, p1=3, p2=2)
    found = ssr.Joint(strength=STRENGTH, stress=STRESS, copula=copula).dependence()
    assert (found.positive_quadrant, found.tp2, found.rr2) == (True, False, False)
