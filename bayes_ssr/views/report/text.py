"""Plain text."""

from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import Any

from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.results.result import Result
from bayes_ssr.views.report.content import overview

_WIDTH = 100


def aligned(
    header: Sequence[str], rows: Sequence[Sequence[str]], left: Iterable[int] = (0,)
) -> str:
    """A table whose columns are set to the right, except those in ``left``."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    sides = ["<" if i in left else ">" for i in range(len(widths))]
    lines = (
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        )
        for row in (header, *rows)
    )
    return "\n".join(line.rstrip() for line in lines)


def paragraph(text: str, **indents: Any) -> str:
    return fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False, **indents)


def bullets(title: str, sentences: Sequence[str]) -> str:
    items = [paragraph(s, initial_indent="  - ", subsequent_indent="    ") for s in sentences]
    return "\n".join([f"{title}:", *items]) if items else ""


def as_text(result: Result, level: float = 0.95, of: Event = PLAIN) -> str:
    view = overview(result, level, of)
    blocks = [
        f"{view.title}\n{view.subtitle}",
        "\n".join([*view.answers, *map(paragraph, view.remarks)]),
        bullets("Warnings", view.warnings),
        bullets("Weights of the families", view.families),
        aligned(*view.models) if view.models.rows else "",
        view.heading,
        aligned(*view.parameters) if view.parameters.rows else "",
        bullets("Priors", view.priors),
        bullets("Fixed", view.fixed),
        paragraph(view.status),
    ]
    return "\n\n".join(filter(None, blocks))
