"""Run the examples of the README and the manual, and write their real output beneath them.

    python docs/tools/examples.py [--check] [PAGE ...]

A ``python`` or ``console`` block is run, and what it prints goes in the ``text`` block that follows
it. The blocks of one page share their variables. A ``toml`` block is read as a model file, a study
or a limit state. With ``--check`` nothing is written, and a page whose output differs is an error.
The commands that the notebooks quote are run too.
"""

import contextlib
import io
import json
import os
import re
import shlex
import sys
import tempfile
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import bayes_ssr as ssr
from bayes_ssr import cli

ROOT = Path(__file__).parents[2]
EXAMPLE = re.compile(
    r"(?P<block>```(?P<language>python|console|toml)\n(?P<code>.*?)```\n)"
    r"(?:\n```text\n(?P<shown>.*?)```\n)?",
    re.DOTALL,
)
NUMBER = re.compile(r"(\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)")
COMMAND = re.compile(r"```sh\n(bayes-ssr .*?)```", re.DOTALL)
MOST_LINES, FIRST_LINES = 40, 6
TOLERANCE = 0.2
"""Another processor rounds differently, and so draws differently."""


def output_of(language: str, code: str, variables: dict[str, object]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if language == "python":
            exec(code, variables)
        elif language == "toml":
            read_file(code)
        else:
            for line in code.replace("\\\n", "").splitlines():
                if cli.main(shlex.split(line)[1:]) != 0:
                    raise RuntimeError(f"This command failed: {line}")
    lines = printed.getvalue().splitlines()
    if len(lines) > MOST_LINES:
        lines = [*lines[:FIRST_LINES], "..."]
    return "".join(f"{line.rstrip()}\n" for line in lines)


def read_file(text: str) -> None:
    path, keys = Path("example.toml"), tomllib.loads(text)
    path.write_text(text, encoding="utf-8")
    if "truth" in keys:
        failed = bool(ssr.study(path, workers=1).failures)
    elif "variables" in keys:
        with contextlib.redirect_stdout(io.StringIO()):
            failed = cli.main(["limit-state", str(path)]) != 0
    else:
        failed = not ssr.Model.from_file(path).parameters
    if failed:
        raise RuntimeError(f"This file does not work:\n{text}")


def agree(real: str, shown: str) -> bool:
    """Whether two outputs have the same words, and nearly the same numbers."""
    first, second = (NUMBER.split(" ".join(text.split())) for text in (real, shown))
    if first[::2] != second[::2]:
        return False
    numbers = ([float(x.replace(",", "")) for x in parts[1::2]] for parts in (first, second))
    return all(abs(a - b) <= TOLERANCE * max(a, b) for a, b in zip(*numbers, strict=True))


def run_commands(notebook: Path) -> list[str]:
    for file in [*ROOT.glob("docs/examples/*"), *ROOT.glob("models/*")]:
        Path(file.name).symlink_to(file)
    for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
        for command in COMMAND.findall("".join(cell["source"])):
            output_of("console", command, {})
    return []


def run_page(page: Path, check: bool) -> list[str]:
    """Run a page's examples in a scratch folder. Return a complaint for each that differs."""
    variables: dict[str, object] = {"__name__": "example"}
    complaints = []

    def with_output(example: re.Match[str]) -> str:
        real, shown = output_of(example["language"], example["code"], variables), example["shown"]
        if check and not agree(real, shown or ""):
            complaints.append(f"{page.name} shows:\n{shown}\nBut its example prints:\n{real}")
        return f"{example['block']}\n```text\n{real}```\n" if real else example["block"]

    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        warnings.catch_warnings(action="ignore", category=ssr.FitWarning),
    ):
        for folder in ("models", "bayes_ssr", "docs"):
            Path(folder).symlink_to(ROOT / folder)
        if page.suffix == ".ipynb":
            return run_commands(page)
        text = EXAMPLE.sub(with_output, page.read_text(encoding="utf-8"))
    if not check:
        page.write_text(text, encoding="utf-8")
    return complaints


if __name__ == "__main__":
    os.environ |= {"COLUMNS": "100", "MPLBACKEND": "Agg"}
    named = [Path(word).resolve() for word in sys.argv[1:] if word != "--check"]
    pages = named or [
        ROOT / "README.md",
        *ROOT.glob("docs/**/*.md"),
        *ROOT.glob("notebooks/*.ipynb"),
    ]
    with ProcessPoolExecutor(2) as pool:
        found = pool.map(run_page, pages, repeat("--check" in sys.argv))
        sys.exit("\n".join(complaint for page in found for complaint in page) or None)
