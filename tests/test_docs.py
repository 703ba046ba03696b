"""The examples in the README and the docs run, and the public names are kept."""

import json
import re
import runpy
import shlex
import tomllib

import pytest
from catalogue import DATA, ROOT

import bayes_ssr as ssr
from bayes_ssr import cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BUILD = runpy.run_path(str(ROOT / "docs" / "build.py"))


def examples(page):
    return re.findall(r"```(python|console|toml)\n(.*?)```", page.read_text(), flags=re.DOTALL)


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("models", "bayes_ssr", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    names = {"__name__": "example"}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif language == "console":
            for line in code.splitlines():
                assert cli.main(shlex.split(line)[1:]) == 0
        else:
            (path := tmp_path / "example.toml").write_text(code)
            if "truth" in tomllib.loads(code):
                assert not ssr.study(path, workers=1).failures
            elif "variables" in tomllib.loads(code):
                assert cli.main(["limit-state", str(path)]) == 0
            else:
                assert ssr.Model.from_file(path).parameters


def test_the_readme_shows_real_output(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    jobs = re.findall(r"```text\n\$ bayes-ssr (.*?)\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    assert len(jobs) == 3
    for command, shown in jobs:
        assert cli.main(shlex.split(command)) == 0
        real, stated = (
            re.split(r"(\d[\d,]*(?:\.\d+)?(?:e-\d+)?)", " ".join(text.split()).replace(",", ""))
            for text in (capsys.readouterr().out, shown)
        )
        assert real[::2] == stated[::2]
        # Another processor rounds differently, and so draws differently.
        assert [*map(float, real[1::2])] == pytest.approx([*map(float, stated[1::2])], rel=0.2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_is_current():
    assert (ROOT / "docs" / "api.md").read_text() == BUILD["api"](), "Run make docs."


def public_surface():
    """Each name with its parameters, and each command with its flags."""
    for name, thing in BUILD["public_objects"]():
        inner = BUILD["members"](thing) if isinstance(thing, type) else ()
        for full, member in [(name, thing), *((f"{name}.{k}", v) for k, v in inner)]:
            yield full, list(getattr(BUILD["signature"](member), "parameters", ()))
    yield "ssr.xp.*", sorted(ssr.xp.__all__)
    for command in ("demo", "fit", "compare", "study"):
        names = (a.name for a in cli.app[command].assemble_argument_collection())
        yield f"bayes-ssr:{command}", [name for name in names if name.startswith("--")]


def test_released_names_and_arguments_are_still_there():
    current = dict(public_surface())
    for name, *arguments in map(str.split, (DATA / "released.txt").read_text().splitlines()):
        assert [argument for argument in current[name] if argument in arguments] == arguments


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_run_small_and_free_of_local_paths(path):
    cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in cells)
    assert path.stat().st_size < 500_000
    assert not re.search(r"site-packages|ipykernel_\d|\.py:\d", path.read_text())
