"""Systems, proofs, quantiles and plans, asked of fits. All data here are simulated."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import margins

QUICK = {"sampler": "importance", "seed": 1, "progress": False}
TRUTH = ssr.Joint(
    strength=margins.Normal(mu=500, sigma=40), stress=margins.Normal(mu=330, sigma=20)
)
X = TRUTH.strength.sample(20, seed=3)
MODEL = ssr.Model(strength="normal", stress=TRUTH.stress)


@pytest.fixture(scope="module", params=["mle", "importance", "average"])
def fit(request):
    data = ssr.Data(strength=X)
    if request.param == "average":
        return ssr.average(data, stress=TRUTH.stress, seed=1, draws=100)
    return MODEL.fit(
        data, **({"method": "mle"} if request.param == "mle" else QUICK | {"draws": 100})
    )


def test_every_fit_answers(fit):
    question = {"of": ssr.System(4, 5, of=ssr.Maximum(10)), "proof": 380}
    for found, true in (
        (fit.failure_probability(**question), TRUTH.failure_probability(**question)),
        (fit.proof_loss(420), TRUTH.proof_loss(420)),
        (fit.quantile("strength", 0.1), TRUTH.strength.ppf(0.1)),
    ):
        assert found.lower < true < found.upper
    assert fit.quantile("stress", 0.9).upper == pytest.approx(TRUTH.stress.ppf(0.9))
    proof = fit.required_proof(0.99999, 0.9)
    assert fit.failure_probability(0.9, proof=proof, side="upper").upper == pytest.approx(
        1e-5, rel=0.01
    )


@pytest.mark.parametrize("n", [10, 30])
def test_the_b_basis_of_a_normal_sample(n):
    x = TRUTH.strength.sample(n, seed=1)
    factor = stats.nct.ppf(0.95, n - 1, stats.norm.ppf(0.9) * np.sqrt(n)) / np.sqrt(n)
    found = MODEL.fit(ssr.Data(strength=x), draws=5000, **QUICK).quantile(
        "strength", 0.1, side="lower"
    )
    assert found.lower == pytest.approx(x.mean() - factor * x.std(ddof=1), abs=0.05 * x.std(ddof=1))


def test_a_plan_against_the_closed_form():
    """With a known spread and a flat prior, the bound after more tests is itself normal."""
    model = ssr.Model(strength="normal", stress=330, fixed={"strength_sigma": 40})
    needed = X.mean() - 5
    target = stats.norm.cdf((needed - 330) / 40)
    table = model.fit(ssr.Data(strength=X), **QUICK).plan(
        target, 0.9, [10, 60, 1000], simulations=300, progress=False
    )
    later = 1600 / (20 + table.index.values)
    exact = stats.norm.sf(
        (needed + stats.norm.ppf(0.9) * np.sqrt(later) - X.mean()) / np.sqrt(80 - later)
    )
    assert (np.abs(table["assurance"] - exact) < 3 * table["assurance_se"]).all()
    assert table["limit"].iloc[0] == pytest.approx(stats.norm.cdf(5 / np.sqrt(80)), abs=0.03)


def test_a_hopeless_plan_says_so():
    pairs = TRUTH.sample(20, seed=1)
    data = ssr.Data(
        strength=np.minimum(pairs.strength, 530),
        strength_censored=pairs.strength > 530,
        stress=pairs.stress,
    )
    fit = ssr.average(data, stress="normal", copula=["independence", "fgm"], seed=1, draws=250)
    with pytest.warns(ssr.FitWarning, match="No number of tests"):
        table = fit.plan(1 - 1e-12, sizes=[5, 400], simulations=10, progress=False)
    assert table["assurance"].max() <= 0.1


@pytest.mark.parametrize(("gap", "sizes"), [(0, (15, 15)), (2, (10, 40)), (4, (25, 12))])
def test_the_share_by_ranks_covers(gap, sizes):
    rng, true, missed = np.random.default_rng(1), stats.norm.cdf(gap / np.sqrt(5)), 0
    for _ in range(300):
        x, y = rng.normal(gap, 2, sizes[0]), rng.normal(0, 1, sizes[1])
        fit = ssr.Model(strength="normal", stress=margins.Normal(mu=0, sigma=1)).fit(
            ssr.Data(strength=x, stress=y, paired=False), "mle"
        )
        found = fit.empirical_reliability()
        assert found.value == pytest.approx(stats.mannwhitneyu(x, y).statistic / np.prod(sizes))
        missed += not found.lower <= true <= found.upper
    assert missed <= 15


def test_samples_that_do_not_overlap():
    found = MODEL.fit(
        ssr.Data(strength=X, stress=X[:12] - 300, paired=False), "mle"
    ).empirical_reliability()
    assert (found.value, found.lower, found.upper) == pytest.approx((1, 0.025 ** (1 / 12), 1))


def test_a_study_of_a_system_after_a_proof():
    table = ssr.study(
        TRUTH,
        sizes=[400],
        methods=["mle"],
        replications=3,
        of=ssr.System(2, 2),
        proof=350,
        interval="none",
        workers=1,
    ).table
    row = table.set_index("quantity").loc["failure_probability[System(2, 2)][proof]"]
    assert row["truth"] == TRUTH.failure_probability(of=ssr.System(2, 2), proof=350)
    assert 0.4 < row["avre"] < 2.5
