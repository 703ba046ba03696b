"""The shortcuts that are taken for batches give what the long way gives. All data are simulated."""

import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr import copulas
from bayes_ssr.numerics.tails import Tails
from bayes_ssr.probability.events import event_of
from bayes_ssr.questions.plan_simulation import _log_ties
from bayes_ssr.results.estimate import Interval
from bayes_ssr.results.source import Reliability

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
QUICK = {"seed": 1, "draws": 150, "progress": False}


@pytest.fixture(scope="module", params=["named", "average"])
def fit(request):
    rng, lots = np.random.default_rng(3), np.repeat(np.arange(6), 5)
    strength = 500 * rng.weibull(14, 30) * rng.lognormal(0, 0.04, 6)[lots]
    data = ssr.Data(strength=strength, strength_batch=lots, stress=rng.gumbel(280, 22, 30))
    if request.param == "average":
        return ssr.average(data, copula=["independence"], **QUICK)
    return ssr.Model(strength="weibull", stress="gumbel").fit(data, sampler="importance", **QUICK)


@pytest.mark.parametrize(
    ("target", "of"), [(0.9999, None), (0.6, None), (0.99, ssr.Maximum(10))], ids=str
)
def test_a_factor_by_elimination_meets_the_target_over_all_draws(fit, target, of):
    factor = fit.required_factor(target, of=of)
    below, above = (
        fit.result.estimates(
            Reliability(event_of(of), strength_factor=factor * step), Interval(0.95, "lower")
        )[0].lower
        for step in (0.999, 1.001)
    )
    assert below < target < above
    assert (factor < 1) == (target == 0.6)


@pytest.mark.parametrize("batched", ["strength", "stress"])
@pytest.mark.parametrize(
    "copula",
    [
        copulas.Gaussian(rho=np.array([-0.5, 0.7])),
        copulas.Clayton(theta=np.array([0.5, 1.5]), rotation=90),
    ],
    ids=["gaussian", "clayton"],
)
def test_the_table_of_ties_gives_the_copulas_density(copula, batched):
    rng = np.random.default_rng(0)
    levels = {
        role: Tails.from_score(rng.uniform(-4, 4, (*cells, 5 if role == batched else 1, 2)))
        for role, cells in {"strength": (9, 1), "stress": (1, 7)}.items()
    }
    exact = copula.log_density(levels["stress"], levels["strength"])
    assert exact.shape == (9, 7, 5, 2)
    np.testing.assert_allclose(_log_ties(copula, levels), exact, atol=0.1)
    assert np.sqrt(np.mean((_log_ties(copula, levels) - exact) ** 2)) < 0.02 < 1 < exact.std()
