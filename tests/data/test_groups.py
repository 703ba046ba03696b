"""Data split by the labels of a covariate. All the values are simulated or made up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_ssr as ssr


def kinds(data):
    return [concern.kind for concern in data.concerns]


@given(st.integers(0, 10_000))
def test_a_group_is_what_where_would_have_read(seed):
    rng, n = np.random.default_rng(seed), 60
    table = pd.DataFrame(
        {
            "state": rng.permutation(["wet", "dry", "hot"] * 20),
            "lot": rng.choice(["A", "B", "C"], n),
            "temp": rng.choice([20, 60], n),
            "uts": rng.normal(500, 20, n),
            "load": np.where(rng.random(n) < 0.1, np.nan, rng.normal(300, 20, n)),
            "runout": rng.random(n) < 0.2,
            "units": rng.integers(1, 4, n),
            "screen": rng.uniform(300, 400, n),
        }
    )
    columns = {"strength": "uts", "stress": "load", "strength_censored": "runout"}
    columns |= {"counts": "units", "strength_truncated_below": "screen", "strength_batch": "lot"}
    columns |= {"covariates": ["state", "temp"], "stress_resolution": 0.5}
    groups = ssr.read_data(table, **columns).groups("state")
    assert list(groups) == list(table["state"].unique())
    for label, group in groups.items():
        alone = ssr.read_data(table, **columns, where={"state": label})
        assert repr(group) == repr(alone)
        for name in {*columns, "row_numbers"}:
            np.testing.assert_equal(getattr(group, name), getattr(alone, name))


def test_numbers_are_in_rising_order_and_find_their_groups():
    data = ssr.Data(strength=[1, 2, 3, 4], covariates={"temp": [100, 20, -55, 20.0]})
    groups = data.groups("temp")
    assert list(groups) == ["-55", "20", "100"]
    assert groups[20].strength.tolist() == [2, 4]
    assert groups[20].row_numbers.tolist() == [2, 4]
    with pytest.raises(KeyError):
        groups[21]


def test_several_covariates_give_tuples():
    data = ssr.Data(strength=[1, 2, 3], covariates={"layup": [*"ABA"], "temp": [20, 20, 60]})
    assert list(data.groups("layup", "temp")) == [("A", "20"), ("B", "20"), ("A", "60")]


def test_a_column_of_the_file_need_not_be_named_as_a_covariate(tmp_path):
    (tmp_path / "lots.csv").write_text("Lot,uts\n1.1,410\n1.10,420\n1.1,430\n")
    groups = ssr.read_data(tmp_path / "lots.csv", strength="uts").groups("lot")
    assert {k: x.strength.tolist() for k, x in groups.items()} == {"1.1": [410, 430], "1.10": [420]}
    assert kinds(groups["1.1"]) == ["similar_labels"]


@pytest.mark.parametrize("loads", [[300, 310, 290], ssr.Summary(n=3, mean=300, sd=10)])
def test_a_second_sample_without_the_covariate_is_shared(loads):
    states = {"state": ["dry", "wet", "dry", "wet"]}
    data = ssr.Data(strength=[1, 2, 3, 4], stress=loads, paired=False, covariates=states)
    assert [group.n for group in data.groups("state").values()] == [5, 5]


def test_two_samples_are_both_divided_if_both_have_the_covariate():
    data = ssr.Data(
        strength=[1, 2, 3],
        stress=[4, 5, 6, 7],
        paired=False,
        covariates={"site": [*"aab"]},
        stress_covariates={"site": [*"bbac"]},
    )
    groups = data.groups("site")
    found = {k: (x.strength.tolist(), x.stress.tolist()) for k, x in groups.items()}
    assert found == {"a": ([1, 2], [6]), "b": ([3], [4, 5]), "c": ([], [7])}
    assert kinds(groups["c"]) == ["role_missing_in_group"]


def test_a_group_whose_batches_cannot_be_compared_says_so():
    data = ssr.Data(
        strength=range(1, 11), strength_batch=[*"AABBAAAABC"], covariates={"state": [*"xxxxyyyzzz"]}
    )
    found = {label: kinds(group) for label, group in data.groups("state").items()}
    assert found == {"x": [], "y": ["one_batch"], "z": ["one_part_in_each_batch"]}


@pytest.mark.parametrize(
    ("names", "message"),
    [((), "Name the covariate"), (("stat",), "Did you mean 'state'"), (("state",), "row 2")],
)
def test_what_cannot_be_grouped_is_refused(names, message):
    data = ssr.Data(strength=[1, 2, 3], covariates={"state": ["dry", None, "wet"]})
    with pytest.raises(ssr.InputError, match=message):
        data.groups(*names)
