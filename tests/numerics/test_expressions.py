"""Arithmetic that is parsed and never run."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_ssr as ssr
from bayes_ssr.numerics.expressions import parse_expression


@given(st.floats(0.1, 9), st.floats(0.1, 9))
def test_values_are_those_of_plain_python(a, b):
    expected = {
        "32*a/(pi*b^3)": 32 * a / (math.pi * b**3),
        "-a**2 + +b - 2**-1": -(a**2) + b - 0.5,
        "a - (b - a)/(a*b)": a - (b - a) / (a * b),
        "min(a, b, 3) * max(a, abs(-b))": min(a, b, 3) * max(a, b),
        "atan2(a, b) + tan(radians(a)) + cos(b)": (
            math.atan2(a, b) + math.tan(math.radians(a)) + math.cos(b)
        ),
    }
    for text, value in expected.items():
        assert parse_expression(text).evaluate({"a": a, "b": b}) == pytest.approx(value)


def test_any_text_can_be_a_name():
    expression = parse_expression("`Load (kN)` * lambda + v0_ * pi + max")
    assert expression.names == ["Load (kN)", "lambda", "v0_", "max"]
    values = {"Load (kN)": np.array([1.0, 2]), "lambda": 3.0, "v0_": 1.0, "max": 1.0, "pi": 10.0}
    assert pickle.loads(pickle.dumps(expression)).evaluate(values).tolist() == [14, 17]


def test_an_undefined_value_is_not_hidden_by_min():
    assert np.isnan(parse_expression("min(1, sqrt(x))").evaluate({"x": -1.0}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("2 x", "operator or a value is missing"),
        ("(a + b", "brackets"),
        ("a > b", "holds '>'"),
        ("a // b", "not plain arithmetic"),
        ("(a).real", "not plain arithmetic"),
        ("min(*a, b)", "not plain arithmetic"),
        ("1,5 * a", "decimal with a point"),
        ("sine(a)", "Did you mean 'sin"),
        ("__import__('os')", "Unknown function"),
        ("min(a)", "2 or more"),
        ("log(a, 2)", "takes 1 argument"),
        ("1e999 * a", "beyond 1e308"),
        pytest.param("a+" * 2000 + "a", "limit is 2,000", id="long"),
        pytest.param("-" * 1500 + "a", "nested too deeply", id="deep"),
        pytest.param("(" * 400 + "a" + ")" * 400, "nested too deeply", id="brackets"),
        ("a + c", "Unknown variable 'c'"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(ssr.InputError, match=message):
        parse_expression(text).evaluate({"a": 1.0})


def test_a_season_in_a_regression_is_least_squares():
    month = np.arange(48.0)
    waves = np.column_stack([np.sin(np.pi * month / 6), np.cos(np.pi * month / 6)])
    load = 50 + waves @ [8, -3] + np.random.default_rng(0).normal(size=48)
    model = ssr.Model(stress="normal", stress_by="sin(2*pi*month/12) + cos(2*pi*month/12)")
    fit = model.fit(ssr.Data(stress=load, covariates={"month": month}), "mle")
    exact = np.linalg.lstsq(np.column_stack([np.ones(48), waves]), load)[0]
    assert list(fit.params.values())[2:] == pytest.approx(exact[1:], rel=1e-4)
    assert fit.at(month=3).quantile("stress", 0.5).value == pytest.approx(exact[0] + exact[1])


def test_an_expression_can_be_written_out_and_taken_apart():
    expression = parse_expression("log(`Load (kN)` + 1) / sqrt(log(d))")
    assert parse_expression(expression.source) == expression
    assert [each.text for each in expression.arguments_of("log")] == ["Load (kN)+1", "d"]
