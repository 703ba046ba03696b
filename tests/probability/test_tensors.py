"""The conformance suite's compiled half: PyTensor equals NumPy, with right gradients, far out."""

import os
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from catalogue import COPULAS, EXTREME_COPULAS, MARGINS, UNOPTIMISED, changed
from numpy.testing import assert_allclose

from bayes_ssr import copulas, margins
from bayes_ssr.margins import Tails

# Numba takes many seconds for each family. The rest run the same graph in Python, unless
# COMPILE_EVERY_FAMILY=1.
THROUGH_NUMBA = (margins.Lindley, margins.Weibull, margins.Normal, copulas.FGM, copulas.Frank)


def compiled(member, outputs, inputs):
    """A function of (member, *points) that gives each output's values and parameter gradients."""
    # With a copy of each parameter for each point, one call gives every point's gradient.
    tensors = {name: pt.dvector(name) for name in member.parameters}
    results = outputs(type(member)(**member.arguments | tensors), *inputs)
    weights, stacked, leaves = pt.dvector(), pt.stack(results), list(tensors.values())
    total = (stacked * weights[:, None]).sum()
    gradient = pytensor.grad(total, leaves, disconnected_inputs="ignore") if leaves else []
    numba = type(member) in THROUGH_NUMBA or os.environ.get("COMPILE_EVERY_FAMILY")
    function = pytensor.function(
        [*leaves, *inputs, weights],
        [stacked, *gradient],
        mode=None if numba else UNOPTIMISED,
        on_unused_input="ignore",
    )

    @np.errstate(all="ignore")
    def evaluate(member, *points):
        values = [np.full(len(points[0]), getattr(member, name)) for name in member.parameters]
        calls = [function(*values, *points, pick) for pick in np.eye(len(results))]
        slopes = np.swapaxes([call[1:] for call in calls], 0, 1)
        return calls[0][0], dict(zip(member.parameters, slopes, strict=True))

    return evaluate


def check_against_numpy(member, evaluate, outputs, points, kinked=False):
    values, slopes = evaluate(member, *points)
    with np.errstate(all="ignore"):
        assert np.isfinite(values).all()
        assert_allclose(values, outputs(member, *points), rtol=1e-9, atol=1e-12)
        for name, slope in slopes.items():
            assert np.isfinite(slope).all(), name
            if kinked:
                continue
            step = 1e-6 * max(abs(getattr(member, name)), 0.01)
            ahead, behind = (
                np.array(outputs(changed(member, name, s), *points)) for s in (step, -step)
            )
            rounding = 1e-13 * (1 + np.abs(values)) / step
            error = np.abs(slope - (ahead - behind) / (2 * step))
            assert (error <= 1e-5 * np.abs(slope) + rounding).all(), (name, error)


def margin_outputs(margin, x, p):
    return [margin.logpdf(x), margin.logcdf(x), margin.logsf(x), margin.ppf(p), margin.isf(p)]


@cache
def compiled_margin(family):
    example = next(margin for margin, _ in MARGINS if type(margin) is family)
    return compiled(example, margin_outputs, [pt.dvector("x"), pt.dvector("p")])


def on_a_bound(member):
    domains = {name: member.domain_of(name, member.arguments) for name in member.parameters}
    return any(getattr(member, name) in (d.lower, d.upper) for name, d in domains.items())


@pytest.mark.xdist_group("margins")
@pytest.mark.parametrize("margin", [m for m, _ in MARGINS], ids=repr)
def test_margin(margin):
    p = np.array([1e-40, 1e-9, 0.1, 0.45, 0.7])
    # Near an end that moves, a difference quotient is no reference.
    far = p[:2] if not margin.support_can_move else np.array([1e-3, 0.01])
    top = far[0] if np.isinf(margin.support.upper) else far[1]
    x = np.append(margin.ppf([*far, *p[2:4]]), margin.isf(top))
    evaluate = compiled_margin(type(margin))
    check_against_numpy(margin, evaluate, margin_outputs, (x, p), on_a_bound(margin))


@pytest.mark.xdist_group("margins")
@pytest.mark.parametrize(
    ("margin", "x", "log_sf"),
    [
        (margins.Weibull(shape=8, scale=1), 50.0, -(50.0**8)),
        (margins.Normal(mu=0, sigma=1), 40.0, -804.6084420137538),
        (margins.Gamma(shape=2, scale=1), 2000.0, np.log(2001) - 2000),
        (margins.Lindley(rate=1, weight=0.5), 2000.0, np.log(1001) - 2000),
        (margins.GeneralizedExponential(resilience=3, scale=1), 900.0, np.log(3) - 900),
        (margins.Gumbel(loc=0, scale=1), 900.0, -900),
    ],
    ids=repr,
)
def test_margin_beyond_underflow(margin, x, log_sf):
    points, evaluate = (np.array([x]), np.array([0.3])), compiled_margin(type(margin))
    assert evaluate(margin, *points)[0][2, 0] == pytest.approx(log_sf, rel=1e-12)
    check_against_numpy(margin, evaluate, margin_outputs, points)


@pytest.mark.xdist_group("margins")
@pytest.mark.parametrize("weight", [0.0, 1.0])
def test_lindley_gradient_at_the_ends_of_its_weight(weight):
    x = np.array([1e-6, 0.3, 40.0])
    _, slopes = compiled_margin(margins.Lindley)(
        margins.Lindley(rate=1, weight=weight), x, 0 * x + 0.3
    )
    assert_allclose(slopes["weight"][0], (x - 1) / (1 - weight + weight * x), rtol=1e-9)
    assert_allclose(slopes["weight"][2], x / (1 + weight * x), rtol=1e-9)


def copula_outputs(copula, a, b, above_u, above_v):
    u, v = Tails.from_score(a), Tails.from_score(b)
    h = copula.conditional(u, v)
    quadrant = copula.log_quadrant(u, v, above_u > 0, above_v > 0)
    return [copula.log_density(u, v), h.log_lower, h.log_upper, quadrant]


_compiled_copulas = {}


def compiled_copula(copula):
    key = (type(copula), *(getattr(copula, name) for name in copula.settings))
    if key not in _compiled_copulas:
        _compiled_copulas[key] = compiled(copula, copula_outputs, list(pt.dvectors("abcd")))
    return _compiled_copulas[key]


@pytest.mark.xdist_group("copulas")
@pytest.mark.parametrize("copula", COPULAS + EXTREME_COPULAS, ids=repr)
def test_copula(copula):
    scores = [(-0.5, 0.8), (1.3, 1.3), (-7.0, 6.0), (40.0, 40.0), (-40.0, 40.0), (-40.0, -39.0)]
    points = np.array([(*pair, *sides) for pair in scores for sides in np.ndindex(2, 2)]).T
    check_against_numpy(copula, compiled_copula(copula), copula_outputs, points, on_a_bound(copula))


@pytest.mark.xdist_group("copulas")
@pytest.mark.parametrize("theta", [-1.0, 1.0])
def test_fgm_gradient_at_the_ends_of_theta(theta):
    copula, scores = copulas.FGM(theta=theta), np.array([[-0.5, 2.0], [0.8, 1.5]])
    u, v = Tails.from_score(scores).lower
    tilt = (1 - 2 * u) * (1 - 2 * v)
    _, slopes = compiled_copula(copula)(copula, *scores, *np.zeros((2, 2)))
    assert_allclose(slopes["theta"][0], tilt / (1 + theta * tilt), rtol=1e-9)
