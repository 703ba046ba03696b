"""A study as a paper makes it: separate samples, schemes, several intervals and losses."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import copulas, margins, schemes

ROLES = {"strength": margins.Exponential(rate=1), "stress": margins.Exponential(rate=3)}
TRUTH = ssr.Joint(**ROLES)
QUIET = {"workers": 1, "progress": False}


def by_means(data):
    return data.strength.mean() / (data.strength.mean() + data.stress.mean())


def exact_for_records(data):
    n, m = len(data.strength), len(data.stress)
    odds = data.strength[-1] / n / (data.stress[-1] / m)
    odds = odds * np.array([1, *stats.f(2 * m, 2 * n).ppf([0.025, 0.975])])
    return odds / (1 + odds)


@pytest.fixture(scope="module")
def result():
    return ssr.study(
        TRUTH,
        sizes=[(6, 12), (20, 10)],
        methods=["mle", "importance", by_means],
        interval=["wald", "parametric", "hdi", "equal-tailed"],
        losses=["squared", ("linex", 1.5)],
        replications=12,
        resamples=30,
        **QUIET,
    )


def test_each_method_has_its_own_intervals_and_losses(result):
    rows = result.table.query("quantity == 'R'")
    assert [tuple(row) for row in rows[["method", "interval", "loss"]].values[:7]] == [
        ("mle", "wald", ""),
        ("mle", "parametric", ""),
        ("importance", "hdi", ""),
        ("importance", "equal-tailed", ""),
        ("importance", "", "squared"),
        ("importance", "", "linex 1.5"),
        ("by_means", "", ""),
    ]
    assert list(rows["n"].unique()) == [(6, 12), (20, 10)]
    each = result.estimates.query("quantity == 'R'")
    mle, own = each.query("interval == 'wald'"), each.query("method == 'by_means'")
    assert own["estimate"].values == pytest.approx(mle["estimate"].values, abs=1e-6)
    hdi, equal = (each[each["interval"] == kind] for kind in ("hdi", "equal-tailed"))
    assert (hdi["upper"] - hdi["lower"]).mean() < (equal["upper"] - equal["lower"]).mean()
    mean, linex = (
        each[each["loss"] == loss]["estimate"].values for loss in ("squared", "linex 1.5")
    )
    assert (linex < mean).all()


def test_the_papers_layout(result):
    table = result.paper_table(measures=["mse", "coverage"])
    assert list(table.index) == ["(6, 12)", "(20, 10)"]
    assert [title for title, measure in table.columns if measure == "Coverage"] == [
        *("MLE, Wald", "MLE, parametric", "Bayes, HDI", "Bayes, equal-tailed")
    ]
    row = result.table.query("quantity == 'R' and loss == 'linex 1.5'").iloc[1]
    assert table.loc["(20, 10)", ("Bayes, LINEX 1.5", "MSE")] == row["mse"]
    assert r"by\_means" in table.to_latex(float_format="%.4f")
    assert len(result.plot().axes) == 6
    with pytest.raises(ssr.InputError, match="Unknown measure"):
        result.paper_table(measures="rmse")


def test_an_exact_interval_for_records_covers():
    table = ssr.study(
        TRUTH,
        strength_scheme=[schemes.Records(3), schemes.Records(8)],
        stress_scheme=schemes.Records(5),
        methods=exact_for_records,
        replications=600,
        **QUIET,
    ).table
    assert list(table["n"].unique()) == [(3, 5), (8, 5)]
    assert table["coverage"].values == pytest.approx(0.95, abs=0.025)


def test_schemes_of_one_size_from_a_file_and_from_a_checkpoint(tmp_path):
    (design := tmp_path / "design.toml").write_text("""
format_version = 2
sizes = [[10, 8]]
methods = ["mle", "mps"]
replications = 12
interval = ["none"]
strength_scheme = [
    { scheme = "Progressive", removals = [5, 0, 0, 0, 0] },
    { scheme = "TypeII", n = 10, r = 5 },
]
[[truth]]
strength = { family = { survival = "exp(-a*x)", name = "Mine" }, a = 1 }
stress = { family = "exponential", rate = 3 }
""")
    first, again = (ssr.study(design, checkpoint=tmp_path / "work", **QUIET) for _ in range(2))
    assert first.table.equals(again.table) and not first.failures
    assert first.paper_table().index.names == ["n", "scheme"] and len(first.paper_table()) == 2
    assert len(first.plot().axes[0].get_xticks()) == 2
    with pytest.raises(ssr.InputError, match="another design"):
        ssr.study(design, checkpoint=tmp_path / "work", strength_scheme=schemes.TypeII(10, 6))


def test_a_life_test_of_dependent_pairs_flags_its_units():
    truth = ssr.Joint(**ROLES, copula=copulas.FGM(theta=0.5))
    found = ssr.study(
        truth,
        strength_scheme=schemes.Hybrid(20, 15, 0.7),
        methods=lambda data: data.paired * np.mean(data.strength_censored),
        replications=100,
        **QUIET,
    )
    assert found.table["mean"][0] == pytest.approx(np.exp(-0.7), abs=0.03)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sizes": 9, "strength_scheme": schemes.TypeII(10, 5)}, "size is 9, but TypeII"),
        ({"sizes": [5, 6, 7], "stress_scheme": [schemes.Records(5)] * 2}, "one scheme for each"),
        ({"strength_scheme": schemes.Records(5), "censoring": 0.2}, "says all about"),
        ({"sizes": [(5, 6, 7)]}, "each of sizes"),
        ({"sizes": 9, "losses": [("linex", 0)]}, "is 0 for every estimate"),
        ({"sizes": 9, "losses": "squared", "methods": "mle"}, "losses need a posterior"),
        ({"sizes": 9, "interval": ["wald", "hpd"]}, "Unknown interval 'hpd'"),
    ],
)
def test_bad_designs(keywords, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.study(TRUTH, **keywords)


def test_separate_samples_cannot_show_a_copula():
    with pytest.raises(ssr.InputError, match="cannot show a copula"):
        ssr.study(ssr.Joint(**ROLES, copula=copulas.FGM(theta=0.5)), sizes=[(5, 6)])
