"""Each mode's data, and the harm of picking rows by their mode."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_ssr as ssr

TABLE = pd.DataFrame(
    {
        "km": [67, 69, 78, 91, 96, 122, 131, 143, 175, 201, 209, 227, 265],
        "state": list("FSSFSFFFSFFFS"),
        "how": ["a", "", "", "b", "", "a", "b", "a", "", "b", "a", "b", ""],
    }
)
READ = {"strength": "km", "strength_censored": "state"}


@given(st.lists(st.sampled_from(["edge", "pore", "crack", "run-out"]), min_size=3, max_size=12))
def test_each_mode_has_every_row_and_only_its_own_failures(labels):
    labels = ["edge", *labels]
    values = 400 + 7.3 * np.arange(len(labels))
    modes = ssr.Data(strength=values, covariates={"origin": labels}).modes("origin")
    assert set(modes) == set(labels) - {"run-out"}
    for name, own in modes.items():
        assert np.array_equal(own.strength, values)
        assert np.array_equal(own.strength_censored, np.array(labels) != name)


def test_survivors_need_no_label_and_the_column_need_not_be_named():
    modes = ssr.read_data(TABLE, **READ).modes("how")
    assert {name: (own.strength_censored == 0).sum() for name, own in modes.items()} == {
        "a": 4,
        "b": 4,
    }


def test_the_other_modes_withstood_only_the_lower_end_of_an_interval():
    data = ssr.Data(
        strength=[400, 420, 440], strength_upper=[420, 440, 460], covariates={"m": list("aba")}
    )
    sample = data.modes("m")["a"].observations.samples["strength"]
    assert (list(sample.least), list(sample.most)) == ([400, 420, 440], [420, np.inf, 460])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"covariates": {"m": ["a", "", "b"] * 7}}, "is a failure, but has no mode"),
        ({"covariates": {"m": range(21)}}, "21 labels"),
        ({"covariates": {"m": ["run-out"] * 21}}, "No unit failed"),
        ({"covariates": {"m": list("abc") * 7}, "strength_truncated_above": 900}, "truncated"),
        ({"covariates": {"n": list("abc") * 7}}, "'m'"),
    ],
)
def test_what_cannot_be_split_is_refused(keywords, words):
    with pytest.raises(ssr.InputError, match=words):
        ssr.Data(strength=400 + 3.7 * np.arange(21), **keywords).modes("m")


def test_picking_one_modes_rows_meets_no_target():
    data = ssr.read_data(TABLE, **READ, where={"how": "a"})
    fit = ssr.average(data, stress=20, seed=1, progress=False)
    (concern,) = (own for own in fit.concerns if own.kind == "selected_by_failure")
    assert "data.modes('how')" in concern.remedy
    verdict = fit.verdict(0.5)
    assert verdict.bound.lower > 0.5 and not verdict.met


def test_groups_by_mode_are_refused_or_warned_of():
    with pytest.raises(ssr.InputError, match="Only failures have a label"):
        ssr.read_data(TABLE, **READ).groups("how")
    failures = TABLE[TABLE["state"] == "F"].rename(columns={"how": "failure mode"})
    group = ssr.read_data(failures, strength="km").groups("failure mode")["a"]
    assert [own.kind for own in group.concerns if own.objection] == ["selected_by_failure"]


def test_picking_by_a_column_that_survivors_have_too_is_fine():
    table = TABLE.assign(how=np.resize(["a", "b"], len(TABLE)))
    data = ssr.read_data(table, **READ, where={"how": "a"})
    assert "selected_by_failure" not in {own.kind for own in data.concerns}


def test_a_pile_at_the_top_is_refused_unless_its_labels_explain_it():
    values = [*(400 + 7.3 * np.arange(14)), *[540] * 6]
    for label, is_refused in (("run-out", False), ("a", True)):
        data = ssr.Data(strength=values, covariates={"m": [*"ab" * 7, *[label] * 6]})
        assert [bool(own.refusal) for own in data.modes("m").values()] == [is_refused] * 2


def test_loads_from_a_scheme_go_whole_to_each_mode_and_each_group():
    loads = {"stress": [200, 230, 260, 300], "stress_scheme": ssr.schemes.Records(4)}
    data = ssr.Data(strength=400 + 7.3 * np.arange(8), covariates={"m": list("ab") * 4}, **loads)
    for own in (*data.modes("m").values(), *data.groups("m").values()):
        assert (list(own.stress), own.stress_scheme) == tuple(loads.values())
