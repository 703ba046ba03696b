"""The conformance suite for copulas."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
from catalogue import COPULAS, EXTREME_COPULAS
from numpy.testing import assert_allclose
from scipy import integrate, stats
from textbook import bivariate_normal_cdf, copula_cdf

import bayes_ssr as ssr
from bayes_ssr import copulas
from bayes_ssr.margins import Tails

SIDES = list(product((np.False_, np.True_), repeat=2))
ALGEBRAIC = [c for c in COPULAS + EXTREME_COPULAS if not hasattr(c, "rho")]


def test_the_suite_covers_all_9_families():
    assert {type(c).__name__ for c in COPULAS} == set(copulas.__all__) - {"Copula"}


@pytest.mark.parametrize("copula", ALGEBRAIC, ids=repr)
def test_every_term_keeps_its_digits_in_every_corner(copula):
    for logit_u, logit_v in product((-60.0, -9.0, -0.4, 1.1, 12.0, 55.0), repeat=2):
        tails = Tails.from_logit(np.float64(logit_u)), Tails.from_logit(np.float64(logit_v))
        with np.errstate(all="ignore"):
            h = copula.conditional(*tails)
            ours = [copula.log_density(*tails), h.log_lower, h.log_upper]
            ours += [copula.log_quadrant(*tails, *sides) for sides in SIDES]
        with mp.workdps(500):
            u, v, step = mp.sigmoid(logit_u), mp.sigmoid(logit_v), mp.mpf("1e-70")

            def slope(v, u=u, step=step):
                return (copula_cdf(copula, u + step, v) - copula_cdf(copula, u, v)) / step

            c, slope_here = copula_cdf(copula, u, v), slope(v)
            exact = [(slope(v + step) - slope_here) / step, slope_here, 1 - slope_here]
            exact = [float(mp.log(x)) for x in (*exact, c, u - c, v - c, 1 - u - v + c)]
        assert_allclose(ours, exact, rtol=1e-10, atol=1e-9, err_msg=f"{logit_u}, {logit_v}")


@pytest.mark.parametrize("rho", [-0.99, -0.6, 0.0, 0.4, 0.99])
def test_gaussian_quadrants_keep_their_digits(rho):
    for a, b in [(-9, -8), (-3, 2), (-0.3, 0.4), (2, 2), (1, 5), (-1, -1.2), (-12, 12), (5, 6)]:
        tails = Tails.from_score(np.float64(a)), Tails.from_score(np.float64(b))
        ours = copulas.Gaussian(rho=rho).log_quadrant(*tails, np.False_, np.False_)
        assert ours == pytest.approx(float(mp.log(bivariate_normal_cdf(a, b, rho))), abs=1e-8)


@pytest.mark.parametrize(("rho", "nu"), [(-0.95, 4), (0.0, 4), (0.6, 1), (0.4, 12.5), (0.99, 4)])
def test_student_keeps_its_digits(rho, nu):
    copula, t = copulas.StudentT(rho=rho, nu=nu), stats.t(nu)
    both = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=nu)

    def h(a, b):
        return stats.t(nu + 1).cdf((b - rho * a) / np.sqrt((nu + a * a) * (1 - rho**2) / (nu + 1)))

    for a, b in [(-900.0, -800.0), (-3, 2), (-0.3, 0.301), (2, 2), (-1e4, 1e4), (-5, 60)]:
        u, v = (Tails(t.logcdf(x), t.logsf(x)) for x in (a, b))
        exact = both.logpdf([a, b]) - t.logpdf([a, b]).sum()
        assert copula.log_density(u, v) == pytest.approx(exact, abs=1e-9)
        assert copula.conditional(u, v).lower == pytest.approx(h(a, b), rel=1e-9)
        top = np.arcsinh(a)
        area = integrate.quad(
            lambda s, b=b: t.pdf(np.sinh(s)) * np.cosh(s) * h(np.sinh(s), b),
            top - 40, top, epsabs=0, epsrel=1e-11, points=top - np.array([0.1, 1, 5]),
        )[0]  # fmt: skip
        assert copula.log_quadrant(u, v, np.False_, np.False_) == pytest.approx(
            np.log(area), abs=1e-8
        )


def test_student_tends_to_the_gaussian():
    u, v = np.array([1e-4, 0.3, 0.99]), np.array([[0.01], [0.8]])
    near, limit = copulas.StudentT(rho=0.6, nu=1e7), copulas.Gaussian(rho=0.6)
    assert_allclose([near.pdf(u, v), near.cdf(u, v)], [limit.pdf(u, v), limit.cdf(u, v)], rtol=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: copulas.Clayton(theta=1, rotation=45), "0, 90, 180 or 270, not 45"),
        (lambda: copulas.StudentT(rho=0, nu=0), "nu must lie"),
        (lambda: ssr.Model(strength="normal", stress="normal", copula="frank90"), "frank90"),
        (lambda: ssr.Model(strength="normal", stress="normal", copula="gumbel45"), "not 45"),
    ],
)
def test_bad_constants(build, message):
    with pytest.raises(ssr.InputError, match=message):
        build()


def test_a_rotation_is_named_and_stored_only_if_there_is_one():
    roles = {"strength": "normal", "stress": "normal"}
    turned = ssr.Model(**roles, copula="clayton", fixed={"copula_rotation": 90})
    assert (
        turned == ssr.Model(**roles, copula="Clayton 90") == ssr.Model.from_dict(turned.to_dict())
    )
    assert turned.name.endswith("Clayton90 copula")
    assert ssr.Model(**roles, copula="clayton").to_dict()["fixed"] == {}
    assert copulas.Clayton(theta=2).arguments == {"theta": 2}
    assert copulas.Clayton(theta=2) != copulas.Clayton(theta=2, rotation=180)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_density_and_conditionals_are_derivatives_of_the_distribution(copula):
    u, v, step = np.array([0.1, 0.5, 0.85]), np.array([[0.2], [0.6], [0.9]]), 1e-4
    tails = Tails.from_probability(u), Tails.from_probability(v)

    def slope(v):
        return (copula.cdf(u + step, v) - copula.cdf(u - step, v)) / (2 * step)

    assert_allclose(copula.conditional(*tails).lower, slope(v), atol=1e-6)
    assert_allclose(copula.pdf(u, v), (slope(v + step) - slope(v - step)) / (2 * step), atol=1e-5)
    assert_allclose(copula.transposed().cdf(v, u), copula.cdf(u, v))
    assert_allclose(sum(np.exp(copula.log_quadrant(*tails, *sides)) for sides in SIDES), 1)
    assert_allclose([copula.cdf(u, 1), copula.cdf(u, 0)], [u, 0 * u], atol=1e-9)


@pytest.mark.parametrize("copula", COPULAS + EXTREME_COPULAS, ids=repr)
def test_draws_have_uniform_margins_and_the_right_rank_correlations(copula):
    u, v = copula.sample(20_000, seed=2)
    assert min(stats.kstest(x, "uniform").pvalue for x in (u, v)) > 0.001
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.kendall_tau(), abs=0.015)
    assert stats.spearmanr(u, v).statistic == pytest.approx(copula.spearman_rho(), abs=0.022)


@pytest.mark.parametrize(
    "constants", [(3, 2, 3, 2), (5, 5, 4, 4), (1.5, 0.7, 1, 1.2), (1, 1, 1, 1)]
)
def test_gfgm_range_is_exactly_where_the_density_stays_positive(constants):
    settings = dict(zip(("m1", "m2", "p1", "p2"), constants, strict=True))
    t = np.linspace(0, 1, 200_001)
    slopes = [np.gradient(t * (1 - t**m) ** p, t) for m, p in (constants[::2], constants[1::2])]
    products = np.outer(*([s.min(), s.max()] for s in slopes))
    low, high = copulas.GFGM(theta=0, **settings).theta_range
    assert (low, high) == pytest.approx((-1 / products.max(), -1 / products.min()), rel=1e-3)
    for theta in (low - 1e-6, high + 1e-6):
        with pytest.raises(ssr.InputError, match="theta must lie in"):
            copulas.GFGM(theta=theta, **settings)


@pytest.mark.parametrize(
    "terms",
    [
        [(1, 2, 1)],
        [(3, 1, 1), (-2, 2, 1), (-2, 1, 2), (2, 2, 2)],
        [(1, 0.5, 1)],
        [(1, 1)],
        "uv",
        [],
    ],
)
def test_power_series_refuses_what_is_no_copula(terms):
    with pytest.raises(ssr.InputError, match="terms"):
        copulas.PowerSeries(terms=terms)


@pytest.mark.parametrize("copula", COPULAS + EXTREME_COPULAS, ids=repr)
def test_edges_of_the_square(copula):
    margin = ssr.margins.ToppLeone(resilience=1)
    joint = ssr.Joint(strength=margin, stress=margin, copula=copula)
    x, y = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (0, 0.2), (0.2, 0), (1, 0.2), (0.2, 1)]).T
    lower = np.minimum(margin.cdf(x), margin.cdf(y))
    assert_allclose(joint.cdf(strength=x, stress=y), lower, atol=1e-12)
    assert_allclose(copula.cdf(margin.cdf(y), margin.cdf(x)), lower, atol=1e-12)
    upper = np.minimum(margin.sf(x), margin.sf(y))
    assert_allclose(joint.sf(strength=x, stress=y), upper, atol=1e-12)


@pytest.mark.parametrize("theta", [-0.05, 0.05])
@pytest.mark.parametrize(("p1", "p2"), [(0.5, 0.5), (0.7, 1), (0.5, 3)])
def test_gfgm_is_no_copula_with_p_below_one(theta, p1, p2):
    """Domma et al. allow it, but some rectangle then has a negative probability."""
    u, v = np.array([[1 - 1e-9], [1]]), np.linspace(0, 1, 21)
    cdf = u * v + theta * u * (1 - u) ** p1 * v * (1 - v) ** p2
    assert np.diff(np.diff(cdf, axis=0), axis=1).min() < -1e-10
    with pytest.raises(ssr.InputError, match="density is negative"):
        copulas.GFGM(theta=theta, p1=p1, p2=p2)
