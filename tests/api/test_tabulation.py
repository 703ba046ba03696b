"""One table for several groups, from Python and from the command. The values are simulated."""

import csv
import html
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_ssr as ssr
from bayes_ssr.cli import main
from bayes_ssr.questions import classical

SCORES = stats.norm.ppf((np.arange(6) + 0.5) / 6)
BATCH_MEANS = {"dry": [120, 121, 119], "=wet": [85, 100, 112]}
TABLE = pd.DataFrame(
    [
        (state, f"L{lot}", mean + 5 * z)
        for state, means in BATCH_MEANS.items()
        for lot, mean in enumerate(means)
        for z in SCORES
    ]
    + [("hot", "L0", 70.0), ("hot", "L0", 72.0)],
    columns=["state", "lot", "UTS (ksi)"],
)
VALUES = {state: rows["UTS (ksi)"].to_numpy() for state, rows in TABLE.groupby("state")}
NORMAL_MLE = ["--strength-margin", "normal", "--method", "mle"]


def factor(n, share):
    return stats.nct.ppf(0.95, n - 1, stats.norm.isf(share) * np.sqrt(n)) / np.sqrt(n)


def anova_limit(x, share):
    """CMH-17's formula for batches of equal size, which are the rows of x."""
    batches, size = x.shape
    ratio = max(stats.f_oneway(*x).statistic, 1)
    sd = np.sqrt(x.mean(axis=1).var(ddof=1) + (1 - 1 / size) * x.var(axis=1, ddof=1).mean())
    whole, apart = factor(x.size, share), factor(batches, share)
    k = whole - apart / size**0.5 + (apart - whole) * np.sqrt(ratio / (ratio + size - 1))
    return x.mean() - sd * k / (1 - size**-0.5)


def by_mle(**model):
    return lambda data: ssr.Model(**model).fit(data, "mle")


@pytest.fixture(scope="module")
def groups():
    return ssr.read_data(TABLE, strength="uts", strength_batch="lot").groups("state")


@pytest.fixture(scope="module")
def table(groups):
    with pytest.warns(ssr.FitWarning, match="No answer for hot"):
        return ssr.tabulate(groups, seed=1, progress=False)


@pytest.fixture
def command(tmp_path, capsys):
    def run(*words, code=0):
        TABLE.to_csv(file := tmp_path / "coupons.csv", index=False)
        assert main(["fit", str(file), "--strength", "uts", *map(str, words)]) == code
        return capsys.readouterr()

    return run


def test_a_row_has_the_sample_and_the_basis_values_of_its_own_fit(groups, table):
    assert (table.index.name, list(table.index)) == ("state", ["dry", "=wet", "hot"])
    for state in BATCH_MEANS:
        row, x, alone = table.loc[state], VALUES[state], ssr.average(groups[state], seed=1)
        assert (row["n"], row["batches"], row["units"]) == (18, 3, "ksi")
        assert [row["mean"], row["cv"]] == pytest.approx([x.mean(), stats.variation(x, ddof=1)])
        assert [row["B_basis"], row["A_basis"]] == [alone.basis("B"), alone.basis("A")]
        assert "few_batches" in row["checks"]


@pytest.mark.parametrize(("name", "share"), [("B", 0.1), ("A", 0.01)])
def test_the_classical_limit_pools_the_batches_only_if_they_are_alike(table, name, share):
    dry, wet = VALUES["dry"], VALUES["=wet"]
    expected = [
        dry.mean() - factor(18, share) * dry.std(ddof=1),
        anova_limit(wet.reshape(3, 6), share),
    ]
    assert table[f"classical_{name}_basis"][:2].tolist() == pytest.approx(expected)
    assert "pooled" in table.loc["dry", "classical_method"]
    assert "ANOVA" in table.loc["=wet", "classical_method"]


def test_one_fit_gives_the_limit_of_the_handbooks_rule(groups):
    fit = ssr.Model(strength="normal").fit(groups["dry"], "mle")
    assert "pooled" in repr(fit)
    assert "ANOVA" not in repr(fit)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.integers(0, 10_000), st.integers(2, 6), st.floats(0, 1))
def test_the_handbooks_tests_are_those_of_scipy_on_repeated_rows(seed, size, between):
    rng = np.random.default_rng(seed)
    batches = np.append(np.arange(size), rng.integers(0, size, 20))
    values = (rng.normal(0, between, size)[batches] + rng.standard_t(6, len(batches))).round(1)
    counts = rng.integers(1, 3, len(values))
    x, labels = np.repeat(values, counts), np.repeat(batches, counts)
    expected = stats.anderson_ksamp([x[labels == i] for i in range(size)])
    found = classical.k_sample_statistic(values, batches, counts)
    assert found == pytest.approx(expected.statistic, abs=1e-8)
    pooled = classical.batches_may_be_pooled(values, batches, counts)
    assert pooled == (expected.statistic < expected.critical_values[3])
    adjusted = stats.anderson(x, method="interpolate").statistic
    adjusted *= 1 + 4 / len(x) - 25 / len(x) ** 2
    expected = 1 / (1 + np.exp(-0.48 + 0.78 * np.log(adjusted) + 4.58 * adjusted))
    assert classical.observed_significance("normal", values, counts) == pytest.approx(expected)


def test_the_classical_limit_goes_on_to_another_family_if_the_values_are_not_normal():
    skewed = ssr.Data(strength=np.exp(stats.norm.ppf((np.arange(30) + 0.5) / 30)))
    found = ssr.tabulate({"skewed": skewed}, fit=by_mle(strength="lognormal"))
    assert found.loc["skewed", "classical_method"] == "Weibull"
    assert "do not look normal" in found.loc["skewed", "warnings"]


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize(("method", "is_noted"), [("bayes", False), ("mle", True)])
def test_a_basis_value_above_the_classical_one_is_noted(method, is_noted, unit):
    # A normal's posterior gives the classical limit, and its profile likelihood a higher one.
    data = ssr.Data(strength=unit * stats.norm.ppf((np.arange(8) + 0.5) / 8, 500, 20))
    how = {"sampler": "importance", "seed": 1, "progress": False} if method == "bayes" else {}
    table = ssr.tabulate({"bars": ssr.Model(strength="normal").fit(data, method, **how)})
    row = table.loc["bars"]
    assert (row["B_basis"] - row["classical_B_basis"] > 3 * unit) == is_noted
    assert ("a lower value for the B-basis and the A-basis" in row["warnings"]) == is_noted
    assert ("bars: The classical method gives a lower value" in repr(table)) == is_noted


def test_a_group_that_cannot_be_fitted_gets_its_reason(table):
    row = table.loc["hot"]
    assert "too few values" in row["reason"]
    assert (row["n"], row["mean"], np.isnan(row["B_basis"])) == (2, 71, True)
    assert "hot: " in repr(table)


def test_with_a_load_a_row_has_r_and_the_verdict():
    groups = ssr.read_data(TABLE, strength="uts").groups("state")
    found = ssr.tabulate(groups, fit=by_mle(strength="normal", stress=75), target=0.99)
    failures = [stats.norm(VALUES[k].mean(), VALUES[k].std()).cdf(75) for k in BATCH_MEANS]
    assert found["failure_probability"][:2].tolist() == pytest.approx(failures, rel=1e-3)
    assert found["met"].tolist() == [True, False, False]
    assert found.plot().axes[0].get_xscale() == "log"


def test_loads_get_return_levels():
    loads = {k: stats.gumbel_r(30 + 20 * k, 5).rvs(40, random_state=k) for k in (0, 1)}
    fits = {k: by_mle(stress="gumbel")(ssr.Data(stress=x)) for k, x in loads.items()}
    found = ssr.tabulate(fits, return_periods=[50])
    expected = [stats.gumbel_r(*stats.gumbel_r.fit(x)).isf(1 / 50) for x in loads.values()]
    assert found["level_50"].tolist() == pytest.approx(expected, rel=1e-5)
    assert (found["level_50_upper"] > found["level_50"]).all()
    assert "1 in 50" in found.plot().axes[0].get_title("left")


def test_a_rate_lengthens_the_periods_of_every_row():
    loads = stats.gumbel_r(30, 5).rvs(40, random_state=1)
    fits = {"north": by_mle(stress="gumbel")(ssr.Data(stress=loads))}
    found = ssr.tabulate(fits, return_periods=[50], rate=4)
    expected = stats.gumbel_r(*stats.gumbel_r.fit(loads)).isf(1 / 200)
    assert found.loc["north", "level_50"] == pytest.approx(expected, rel=1e-5)


def test_each_group_gets_its_prediction(command):
    flags = "--strength-margin", "normal", "--sampler", "importance", "--seed", 1
    flags += "--each", "state", "--predictive", 0.05
    dry, x = json.loads(command(*flags, "--json").out)["groups"][0], VALUES["dry"]
    factor = stats.t(17).ppf(0.05) * np.sqrt(1 + 1 / 18)
    assert dry["predictive_0.05_classical_normal"] == pytest.approx(x.mean() * (1 + 0.1 * factor))
    assert dry["predictive_0.05"] == pytest.approx(x.mean() + factor * x.std(ddof=1), rel=0.005)
    assert "Predictions (ksi)" in command(*flags).out


def test_each_group_gets_the_condition_that_meets_the_target(tmp_path):
    temps = np.repeat([20.0, 60.0, 100.0], 6)
    model = ssr.Model(strength="normal", stress=400, strength_by="temp")
    lines = {"steel": 520 - 1.5 * temps, "alloy": 480 - 1.5 * temps}
    noise, covariates = 8 * np.tile(SCORES, 3), {"temp": temps}
    fits = {
        name: model.fit(ssr.Data(strength=line + noise, covariates=covariates), "mle")
        for name, line in lines.items()
    }
    found = ssr.tabulate(fits, target=0.9, solve="temp")
    assert found["solution"].tolist() == [fit.solve("temp", 0.9) for fit in fits.values()]
    assert (found["n"].tolist(), found["met_below"].all()) == ([18, 18], True)
    assert "temp at the target" in found.report(tmp_path / "table.html").read_text("utf-8")


def test_censored_values_get_no_mean():
    data = ssr.Data(strength=np.minimum(VALUES["dry"], 124), strength_censored=VALUES["dry"] > 124)
    row = ssr.tabulate({"dry": data}, fit=by_mle(strength="normal")).loc["dry"]
    assert (row["censored"], np.isnan(row["mean"])) == ((VALUES["dry"] > 124).sum(), True)


def test_a_label_stays_text_in_a_spreadsheet(table, tmp_path):
    table.round(1).to_csv(tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv")["state"].tolist() == ["dry", "'=wet", "hot"]
    table.to_excel(tmp_path / "table.xlsx")
    assert openpyxl.load_workbook(tmp_path / "table.xlsx").active["A3"].data_type == "s"
    relabelled = table.set_axis(["-55", "-55 C", "@home"]).to_csv()
    assert [row[0] for row in csv.reader(relabelled.splitlines())][1:] == [
        "-55",
        "'-55 C",
        "'@home",
    ]


def test_the_report_has_one_plot_and_a_call_that_repeats_the_table(tmp_path):
    data = ssr.Data(strength=TABLE["UTS (ksi)"], covariates={"state": "<b>" + TABLE["state"]})
    found = ssr.tabulate(data.groups("state"), fit=by_mle(strength="normal"), quantile=0.05)
    page = found.report(tmp_path / "table.html", part="Spar").read_text(encoding="utf-8")
    assert (page.count("<img"), "<b>dry" in page, "&lt;b&gt;dry" in page) == (1, False, True)
    assert "too few values" in page
    names = {}
    exec(html.unescape(page.split("<pre><code>")[1].split("</code>")[0]), names)
    assert names["table"]["quantile_lower"].tolist() == found["quantile_lower"][:2].tolist()


def test_the_command_gives_the_table_of_python(table, command, tmp_path):
    flags = "--strength-batch", "lot", "--each", "state", "--seed", 1
    said = command(*flags, "--csv", tmp_path / "table.csv", "--report", tmp_path / "table.html")
    assert (tmp_path / "table.csv").read_text() == table.to_csv(lineterminator="\n")
    assert "Fitting =wet (2 of 3)" in said.err
    assert said.out.count("Only 3 batches") == 1
    assert "Basis values, by state" in (tmp_path / "table.html").read_text(encoding="utf-8")


def test_a_formula_in_the_groups_own_covariate_gives_rows_of_one_fit(command):
    found = json.loads(
        command(*NORMAL_MLE, "--each", "state", "--strength-by", "state", "--json").out
    )
    x = np.hstack([values - values.mean() for values in VALUES.values()])

    def deviance(limit, n):
        """Twice the fall in the log-likelihood, at this tenth percentile less the mean."""
        z = stats.norm.isf(0.1)

        def cost(sd):
            return len(x) * np.log(sd**2) + (x @ x + n * (limit + z * sd) ** 2) / sd**2

        best = optimize.minimize_scalar(cost, bounds=(1, 50), method="bounded").fun
        return best - len(x) * (np.log(x.var()) + 1)

    for row in found["groups"]:
        own = VALUES[row["label"]]
        assert (row["n"], row["n_fitted"]) == (len(own), len(x))
        assert deviance(row["B_basis"] - own.mean(), len(own)) == pytest.approx(1.645**2, rel=0.01)
        assert "share one fit" in row["warnings"]


def test_csv_without_each_is_one_row(command, tmp_path):
    command(*NORMAL_MLE, "--where", "state=dry", "--csv", tmp_path / "row.csv")
    assert pd.read_csv(tmp_path / "row.csv")[["n", "mean"]].to_numpy().round(6).tolist() == [
        [18, 120]
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--each", "stat"], "Did you mean 'state'"),
        (["--each", "state", "--save", "fit.nc"], "--where"),
        (["--each", "state", "--csv", "table.xlsx"], "End it in .csv"),
        (["--each", "state", "--at", "state=dry"], "leave that out of --at"),
        (["--each", "state", "--solve", "state", "--target", "0.9"], "leave it out of --each"),
        (["--each", "uts"], "No group has an answer"),
    ],
)
def test_what_the_command_cannot_tabulate_is_refused(command, words, message):
    assert message in command(*NORMAL_MLE, *words, code=2).err


@pytest.mark.parametrize("fits", [{}, [1], {"a": 3}])
def test_what_is_not_a_dict_of_fits_is_refused(fits):
    with pytest.raises(ssr.InputError):
        ssr.tabulate(fits)
