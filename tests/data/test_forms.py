"""Intervals, counts, one column, two sources and a long table, in files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_ssr as ssr

INF = np.inf


@pytest.fixture
def file(tmp_path):
    def written(content, name="tests.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return written


def ranges(data):
    return list(zip(*data.observations.rows.range_of("strength"), strict=True))


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *(
            (cell, (400, 450))
            for cell in (
                "400-450",
                "400 - 450",
                "400 to 450",
                "400\u2013450",
                "(400, 450]",
                "400..450",
                "4e2-4.5E+2",
            )
        ),
        ("-5--3", (-5, -3)),
        ("-5 to -3", (-5, -3)),
        ("-5-3", (-5, 3)),
        ("1e-3", (1e-3, 1e-3)),
        ("1e-3-2e-3", (1e-3, 2e-3)),
        ("1,5-2,5", (1.5, 2.5)),
        ("400 to inf", (400, INF)),
        ("-inf to 400", (-INF, 400)),
    ],
)
def test_an_interval_in_a_cell(cell, expected):
    assert ranges(ssr.read_data(pd.DataFrame({"a": [cell, ">7"]}), strength="a")) == [
        expected,
        (7, INF),
    ]


@given(
    st.lists(st.floats(-1e20, 1e20), min_size=2, max_size=2, unique=True),
    st.sampled_from(["-", " - ", " to "]),
)
def test_any_two_ends_survive(ends, separator):
    frame = pd.DataFrame({"a": [separator.join(map(repr, sorted(ends)))]})
    assert ranges(ssr.read_data(frame, strength="a")) == [tuple(sorted(ends))]


@pytest.mark.parametrize("cell", ["450-400", "400-", "2024-01-05", "-5 -3", "1-2-3"])
def test_what_is_no_interval(file, cell):
    with pytest.raises(ssr.InputError, match="row 3"):
        ssr.read_data(file(f"a\n7\n{cell}\n"), strength="a")


@pytest.mark.parametrize(
    ("rows", "last", "noted"),
    [
        ("450,", (450, INF), False),
        ("470,inf", (470, INF), False),
        ("433,", (433, 433), True),
        ("433,433", (433, 433), False),
        (",380", (-INF, 380), False),
    ],
)
def test_two_columns_with_open_ends(file, rows, last, noted):
    data = ssr.read_data(
        file(f"held,broke\n400,450\n{rows}\n"), strength="held", strength_upper="broke"
    )
    assert (ranges(data), bool(data.notes)) == ([(400, 450), last], noted)


@pytest.mark.parametrize(
    "content", ["burst, bar\n410,5\n\n450\n", "Burst, bar\nid;burst, bar\n1;410,5\n2;450\n"]
)
def test_one_column(file, content):
    data = ssr.read_data(file(content), strength="burst, bar")
    assert (list(data.strength), data.paired, data.notes) == ([410.5, 450], False, ())


def test_two_sources_keep_their_own_layouts_and_rows(file):
    first, second = (
        file("Rig 2\nburst;n\n410,5;2\n450;3\n"),
        file("load\tx\n300.5\ta\n-1\tb\n280\tc\n", "loads.tsv"),
    )
    data = ssr.read_data(
        first, strength="burst", strength_counts="n", stress="load", stress_file=second
    )
    assert (list(data.strength), list(data.stress), data.n, data.paired) == (
        [410.5, 450],
        [300.5, -1, 280],
        8,
        False,
    )
    with pytest.raises(ssr.InputError, match="stress in row 3, column 'load'"):
        ssr.Model(strength="weibull", stress="weibull").fit(data, "mle")


def test_a_long_table(file):
    path = file("kind,value,n\nStrength,410,1\nload,300,4\nstrength,>500,2\n")
    data = ssr.read_data(path, strength="value", stress="value", role="kind", counts="n")
    assert (ranges(data)[:2], list(data.stress), data.n) == ([(410, 410), (500, INF)], [300], 7)
    with pytest.raises(ssr.InputError, match=r"row 3.*'load', which names neither"):
        ssr.read_data(path, strength="value", stress="value", role="kind", stress_label="service")


def test_a_table_with_counts(file):
    path = file("strength,censored,count\n410,0,1\n450,0,2\n480,0,1\n500,1,96\n")
    data = ssr.read_data(path, strength="strength", strength_censored="censored", counts="count")
    model = ssr.Model(strength="weibull", stress=ssr.margins.LogNormal(mu=np.log(400), sigma=0.12))
    assert model.fit(data, "mle").failure_probability().value == pytest.approx(0.0096958, rel=1e-4)
    with pytest.raises(ssr.InputError, match=r"count in row 3 is 2\.5"):
        ssr.read_data(file("a,n\n1,1\n2,2.5\n"), strength="a", counts="n")
