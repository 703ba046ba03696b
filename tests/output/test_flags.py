"""A message names a keyword once. Python shows that, and the command shows its flag."""

import ast
import json
import re

import pytest
from catalogue import ROOT

import bayes_ssr as ssr
from bayes_ssr import cli
from bayes_ssr.output.flags import with_flags
from bayes_ssr.utils.errors import mention

PACKAGE = ROOT / "bayes_ssr"
KNOW_OF_FLAGS = ("output", "cli")
FLAG = re.compile(r"(?<![\w-])--(?:[a-z]|\{\})")


def nodes_below_output():
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.relative_to(PACKAGE).parts[0] not in KNOW_OF_FLAGS:
            yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())))


def text_in(node):
    """The text of a string, with {} for each field of an f-string."""
    if isinstance(node, ast.JoinedStr):
        return "".join(text_in(part) or "{}" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def test_no_string_below_output_names_a_flag():
    assert FLAG.search(text_in(ast.parse('f"Give --{role}-by."', mode="eval").body))
    named = [f"{p.name}:{n.lineno}" for p, n in nodes_below_output() if FLAG.search(text_in(n))]
    assert named == []


def test_every_keyword_that_is_mentioned_has_a_flag():
    commands = (cli.app[name].assemble_argument_collection() for name in ("fit", "tests-needed"))
    flags = {name for arguments in commands for a in arguments for name in a.names}
    mentions = []
    for _, node in nodes_below_output():
        match node:
            case ast.Call(ast.Name("mention"), [first, *rest], options):
                keyword = (text_in(first) or "{}").format("stress")
                of_model = any(option.arg == "of_model" for option in options)
                literals = [value.value for value in rest if isinstance(value, ast.Constant)]
                mentions.append(mention(keyword, *literals, of_model=of_model))
    assert len(mentions) > 30
    assert {with_flags(each).split()[0] for each in mentions} <= flags


@pytest.mark.parametrize(
    ("message", "python", "command"),
    [
        (mention("method", "bayes"), "method='bayes'", "--method bayes"),
        (mention("sheet", ...), "sheet=", "--sheet"),
        (mention("stress_resolution"), "stress_resolution", "--stress-resolution"),
        (mention("missing", -999.0), "missing=-999", "--missing -999"),
        (mention("missing", "no data"), "missing='no data'", "--missing 'no data'"),
        (mention("drop_incomplete", True), "drop_incomplete=True", "--drop-incomplete"),
        (mention("paired", False), "paired=False", "--unpaired"),
        (mention("stress", 280, of_model=True), "stress=280", "--stress-value 280"),
        (mention("stress", ..., of_model=True), "stress=", "--stress-margin"),
        (mention("where", {"lot": ["A", "B"]}), "where={'lot': ['A', 'B']}", "--where lot=A lot=B"),
        (mention("at", {"T (C)": 20}, written="fit.at(20)"), "fit.at(20)", "--at 'T (C)=20'"),
    ],
)
def test_each_reader_gets_what_they_would_type(message, python, command):
    sentence = "Give " + message + "."
    assert (sentence, with_flags(sentence)) == (f"Give {python}.", f"Give {command}.")


def test_an_error_has_the_flag_or_the_keyword_and_leaves_a_title_alone(tmp_path, capsys):
    title = "missing='oops'"
    (path := tmp_path / "tests.csv").write_text(f"{title}\n410\noops\n430\n425\n")
    assert cli.main(["fit", str(path), "--strength", title]) == 2
    printed = capsys.readouterr().err
    assert "give --missing oops." in printed and title in printed
    with pytest.raises(ssr.InputError, match=f"give {title}") as caught:
        ssr.read_data(path, strength=title)
    assert "--missing" not in str(caught.value)


def test_a_group_that_is_refused_is_told_the_flag(tmp_path, capsys):
    rows = [f"A,{x}" for x in (410, 422, 431, 405, 417, 426)] + ["B,400"] * 6
    (path := tmp_path / "tests.csv").write_text("\n".join(["grade,x", *rows]))
    model = ["--strength-margin", "normal", "--method", "mle"]
    cli.main(["fit", str(path), "--strength", "x", "--each", "grade", *model])
    assert "--strength-value 400" in " ".join(capsys.readouterr().out.split())


def test_a_note_that_the_command_saved_gives_python_the_keyword(tmp_path, capsys):
    rows = ["410,3", "422,1", "431,4", "405,1", "417,2", "426,5"]
    (path := tmp_path / "tests.csv").write_text("\n".join(["x,count", *rows]))
    model = ["--strength-margin", "normal", "--sampler", "importance", "--seed", "1"]
    saved = tmp_path / "fit.nc"
    cli.main(["fit", str(path), "--strength", "x", *model, "--json", "--save", str(saved)])
    printed = {c["kind"]: c["remedy"] for c in json.loads(capsys.readouterr().out)["concerns"]}
    (note,) = (c for c in ssr.load(saved).concerns if c.kind == "unused_counts")
    remedy = "If that is right, pass {}. If not, name the column in {}."
    assert printed["unused_counts"] == remedy.format("--counts none", "--counts")
    assert note.remedy_for("command") == printed["unused_counts"]
    assert note.remedy == remedy.format("counts='none'", "counts=")
