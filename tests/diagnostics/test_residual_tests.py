"""Columns that were not used, the order of the rows, and what a formula misses."""

import numpy as np
import pandas as pd
import pytest

import bayes_ssr as ssr

TEMP = np.repeat([20.0, 60, 100, 140], 12)


def said(table, formula=None, **keywords):
    data = ssr.read_data(pd.DataFrame(table), strength="x", covariates=formula, **keywords)
    return " ".join(ssr.Model(strength="normal", strength_by=formula).fit(data, "mle").warnings)


def noise(seed, n=48):
    return np.random.default_rng(seed).normal(500, 10, n)


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("column", [TEMP, np.array(list("abcd")).repeat(12), TEMP + noise(9)])
def test_a_column_that_explains_the_values(column, censored):
    x = noise(1) - 0.3 * TEMP
    table = {"x": np.minimum(x, 480), "out": x > 480} if censored else {"x": x, "out": 0}
    found = said(table | {"Oven (C)": column}, strength_censored="out")
    assert "strength_by='`Oven (C)`'" in found


def test_what_is_left_after_a_formula_and_what_was_passed_but_not_used():
    shift = np.tile([0, 25], 24)
    table = {"x": noise(1) - 0.3 * TEMP + shift, "temp": TEMP, "rig": shift}
    found = said(table, "temp")
    assert "Column 'rig' explains" in found
    assert "pass strength_by='temp + rig'" in found
    data = ssr.Data(strength=table["x"], covariates={"temp": TEMP})
    assert "Column 'temp' explains" in ssr.Model(strength="normal").fit(data, "mle").warnings[0]


def test_only_a_column_of_groups_is_offered_as_batches():
    x = noise(1) - 0.3 * TEMP
    assert "strength_batch='oven'" in said({"x": x, "oven": TEMP})
    assert said({"x": x, "oven": TEMP + noise(9)}).endswith("strength_by='oven'.")
    lots = {"x": x, "oven": TEMP, "lot": np.arange(48) % 6}
    found = said(lots, strength_batch="lot")
    assert "Column 'oven' explains" in found
    assert "marks batches" not in found


def test_an_extrapolation_names_both_formulas():
    data = ssr.Data(strength=noise(1), covariates={"temp": TEMP})
    model = ssr.Model(strength="normal", strength_by="log(temp)", strength_spread_by="temp")
    assert "log(temp) with temp for the spread is" in model.fit(data, "mle").at(temp=5).warnings[-1]


def test_pandas_columns_in_different_orders():
    table = pd.DataFrame({"x": noise(1), "y": noise(2), "temp": TEMP, "lot": np.arange(48) % 6})
    x, other = table["x"].sort_values(), table.sort_values("x")
    for keywords in (
        {"covariates": table[["temp"]]},
        {"covariates": {"temp": table["temp"]}},
        {"strength_batch": table["lot"]},
        {"stress": table["y"]},
    ):
        (note,) = ssr.Data(strength=x, **keywords).notes
        assert note.startswith(f"strength and {next(iter(keywords))} have the same pandas index")
    assert not ssr.Data(strength=x, covariates=other[["temp"]], stress=other["y"]).notes
    assert not ssr.Data(strength=x, stress=table["y"], paired=False).notes
    assert not ssr.Data(strength=table["x"][:24], stress=table["y"][24:]).notes


def test_a_label_that_is_spelt_in_two_ways():
    table = {"x": noise(1), "lot": ["L1", "L2", "L3", "l1"] * 12}
    assert "In strength_batch, 'L1' and 'l1' were taken as" in said(table, strength_batch="lot")
    assert "In lot, 'L1' and 'l1' were taken as" in said(table, "lot")


def test_dates_are_no_labels_unless_asked():
    table = {"x": noise(1), "day": pd.date_range("2020", periods=4).repeat(12)}
    with pytest.raises(ssr.InputError, match=r"holds dates.*C\(day\)"):
        said(table, "day")
    data = ssr.Data(strength=table["x"], covariates={"day": table["day"]})
    assert len(ssr.Model(strength="normal", strength_by="C(day)").fit(data, "mle").params) == 5
    with pytest.raises(ssr.InputError, match="take 9 of those, so use fewer terms"):
        said({"x": noise(1, 10), "no": list("abcdefghij")}, "no")


def test_a_copy_in_another_unit_and_a_running_number_explain_nothing():
    x = np.sort(noise(1)).round()
    assert said({"x": x, "ksi": x / 6.895, "no": np.arange(48)}) == ""
    in_blocks = np.sort(noise(1).reshape(4, -1)).ravel() - TEMP
    assert said({"x": in_blocks, "temp": TEMP, "no": np.arange(48)}, "temp") == ""


@pytest.mark.parametrize("censored", [False, True])
def test_false_alarms_in_workbooks_of_many_columns(censored):
    alarms = []
    for seed in range(120):
        rng, x = np.random.default_rng([1, seed]), noise(seed, 30)
        table = {f"n{k}": rng.lognormal(size=30) for k in range(6)}
        table |= {f"g{k}": rng.integers(0, k + 2, 30) + 2 for k in range(5)}
        table |= {"x": np.minimum(x, 502 if censored else 900), "out": (x > 502) & censored}
        found = said(table, strength_censored="out")
        alarms.append(any(words in found for words in ("explains", "drift", "in runs")))
    assert np.mean(alarms) <= 0.05


@pytest.mark.parametrize(
    ("title", "warned"),
    [
        ("Batch", True),
        ("Lot No.", True),
        ("heat_id", True),
        ("Heat treatment", False),
        ("Slot", False),
    ],
)
def test_a_column_that_is_called_a_batch(title, warned):
    assert ("looks like batches" in said({"x": noise(1), title: np.tile([7, 8, 9], 16)})) == warned


def test_the_order_of_the_rows():
    assert "drift along the rows" in said({"x": noise(1) + np.arange(48)})
    assert "in runs" in said({"x": noise(1) + np.repeat([0, 30, 0, 30, 30, 0, 30, 0], 6)})
    assert said({"x": np.sort(noise(1))}) == said({"x": noise(1)}) == ""


def test_a_bend_and_a_spread_that_differs():
    assert said({"x": noise(1) - TEMP, "temp": TEMP}, "temp") == ""
    assert "show a bend" in said({"x": noise(1) - TEMP**2 / 100, "temp": TEMP}, "temp")
    fanned = 500 + (noise(1) - 500) * (TEMP / 40) ** 1.2
    assert "strength_spread_by='temp'" in said({"x": fanned, "temp": TEMP}, "temp")


@pytest.mark.parametrize("loads", [None, noise(5, 20) - 250])
def test_an_outlier_is_named_as_it_was_measured(loads):
    x = (noise(2) - 0.8 * TEMP).round(1)
    x[3] = 391.5  # Ordinary when hot, but this part was cold.
    data = ssr.Data(
        strength=np.minimum(x, 490),
        strength_censored=x > 490,
        stress=loads,
        paired=False,
        covariates={"temp": TEMP},
    )
    model = ssr.Model(
        strength="normal", stress=None if loads is None else "normal", strength_by="temp"
    )
    assert "391.5 is an outlier for its conditions" in " ".join(model.fit(data, "mle").warnings)
