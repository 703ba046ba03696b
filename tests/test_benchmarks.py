"""The suite of studies keeps its records and writes its tables. CI runs the studies themselves."""

import sys
from dataclasses import replace

import pytest
from catalogue import ROOT

sys.path.append(str(ROOT))
from benchmarks import pages, running, suite

CALLS = []


def trial(number, factor):
    CALLS.append((factor, number))
    return number * factor


STUDY = suite.Study(name="toy", cells=[(2,), (3,)], trial=trial, table=list, tiny=[(2,)])


def test_a_run_carries_on_from_its_whole_records(tmp_path):
    path = tmp_path / "toy.jsonl"
    running.run(STUDY, {(2,): 3}, workers=1, path=path)
    path.write_text(path.read_text()[:-5])  # As if it had been stopped in the third record.
    CALLS.clear()
    for _ in range(2):
        results, _ = running.run(STUDY, {(2,): 3, (3,): 2}, workers=1, path=path)
        assert results == {(2,): [0, 2, 4], (3,): [0, 3]}
    assert CALLS == [(2, 2), (3, 0), (3, 1)]


def test_records_do_not_outlive_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "ROOT", tmp_path)
    (tmp_path / "bayes_ssr").mkdir()
    study, paths = replace(STUDY, inputs=["*.toml"]), set()
    for name in ("bayes_ssr/fit.py", "design.toml", "unrelated.txt"):
        for text in ("1", "2"):
            (tmp_path / name).write_text(text)
            paths.add(running.records_path(study))
    assert len(paths) == 4


def test_a_table_replaces_only_what_lies_between_its_markers(tmp_path):
    page, other = tmp_path / "page.md", "<!-- toy-2 -->\nkept\n<!-- /toy-2 -->\n"
    page.write_text(f"{other}<!-- toy -->\nold\n\nolder\n<!-- /toy -->\nAfter.\n")
    pages.write("toy", page, pages.markdown([("n", "Rate"), "A note.", (5, "1.0")]))
    table = "| n | Rate |\n|---|---|\n| 5 | 1.0 |\n\nA note.\n"
    assert page.read_text() == f"{other}<!-- toy -->\n{table}<!-- /toy -->\nAfter.\n"
    with pytest.raises(ValueError, match="needs the lines <!-- absent -->"):
        pages.write("absent", page, "")
