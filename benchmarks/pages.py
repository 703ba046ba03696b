"""Writes a study's table in Markdown, between its two markers in a page."""

import re
from pathlib import Path

from benchmarks.suite import Table


def markdown(table: Table) -> str:
    parts = list(table)
    heading, *rows = (part for part in parts if not isinstance(part, str))
    if any(len(row) != len(heading) for row in rows):
        raise ValueError(f"Each row must have the {len(heading)} entries of {heading}.")
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heading, *rows)]
    lines.insert(1, "|---" * len(heading) + "|")
    return "\n\n".join(["\n".join(lines), *(part for part in parts if isinstance(part, str))])


def place_of(name: str, page: Path) -> re.Match[str]:
    """What lies between a study's markers."""
    found = re.search(
        rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", page.read_text("utf-8")
    )
    if not found:
        raise ValueError(f"{page} needs the lines <!-- {name} --> and <!-- /{name} -->.")
    return found


def write(name: str, page: Path, text: str) -> None:
    place = place_of(name, page)
    before, after = place.string[: place.start()], place.string[place.end() :]
    page.write_text(f"{before}{text}\n{after}", "utf-8")
