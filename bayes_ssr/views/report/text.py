"""Plain text."""

from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import Any

from bayes_ssr.ground.terminal import width
from bayes_ssr.probability.events import PLAIN, Event
from bayes_ssr.results.result import Result
from bayes_ssr.views.report.content import overview


def aligned(
    header: Sequence[str], rows: Sequence[Sequence[str]], left: Iterable[int] = (0,)
) -> str:
    """A table whose columns are set to the right, except those in ``left``.

    If it is too wide, those columns get lines of their own, from the last to the first.
    """
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    kept, apart = list(range(len(widths))), []
    for i in sorted(left, reverse=True):
        if sum(widths[k] + 2 for k in kept) - 2 > width():
            kept.remove(i)
            apart.append(i)
    lines = []
    for row in (header, *rows):
        cells = (f"{row[i]:{'<' if i in left else '>'}{widths[i]}}" for i in kept)
        lines += [paragraph(row[0])] * (0 in apart) + ["  " * (0 in apart) + "  ".join(cells)]
        notes = (row[i] for i in apart if i and row is not header and row[i])
        lines += [
            paragraph(note, initial_indent="    ", subsequent_indent="    ") for note in notes
        ]
    return "\n".join(line.rstrip() for line in lines)


def paragraph(text: str, **indents: Any) -> str:
    return fill(text, width(), break_on_hyphens=False, break_long_words=False, **indents)


def bullets(title: str, sentences: Sequence[str]) -> str:
    items = [paragraph(s, initial_indent="  - ", subsequent_indent="    ") for s in sentences]
    return "\n".join([f"{title}:", *items]) if items else ""


def as_text(result: Result, level: float = 0.95, of: Event = PLAIN) -> str:
    view = overview(result, level, of)
    blocks = [
        "\n".join(map(paragraph, (view.title, view.subtitle))),
        "\n".join(map(paragraph, [*view.answers, *view.remarks])),
        bullets("Warnings", view.warnings),
        bullets("Weights of the families", view.families),
        aligned(*view.models) if view.models.rows else "",
        paragraph(view.heading),
        aligned(*view.parameters) if view.parameters.rows else "",
        bullets("Priors", view.priors),
        bullets("Fixed", view.fixed),
        paragraph(view.status),
    ]
    return "\n\n".join(filter(None, blocks))
