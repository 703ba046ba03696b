"""Plain text."""

from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import Any

from bayes_ssr.output.report import content
from bayes_ssr.output.report.answers import Answers, Asked
from bayes_ssr.questions.wording import assumptions
from bayes_ssr.results.result import Result
from bayes_ssr.utils.terminal import width

_MOST_LINES = 15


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


def as_text(
    result: Result,
    asked: Asked,
    answers: Answers,
    *,
    verbose: bool = False,
    with_parameters: bool = False,
    hint: str = "fit.details()",
) -> str:
    """Unless it is verbose, remarks give way until it fits a small screen, warnings apart."""
    lead = "\n".join(map(paragraph, [*answers.lead, *answers.more]))
    said, remarks = [content.setting(result)], list(content.remarks(result, asked.event))
    warnings = bullets("Warnings", [*result.warnings, *answers.warnings])
    if verbose:
        first = [lead, "\n".join(map(paragraph, said + remarks)), warnings]
        return "\n\n".join(filter(None, [*first, *_details(result, asked)]))
    table = content.parameters(result) if with_parameters else content.TextTable([], [])
    last = aligned(*table) if table.rows else ""
    for kept in range(len(remarks), -1, -1):
        about = paragraph(" ".join([*said, *remarks[:kept], f"{hint} has the rest."]))
        if "\n\n".join(filter(None, [lead, about, last])).count("\n") < _MOST_LINES:
            break
    return "\n\n".join(filter(None, [lead, about, last, warnings]))


def _details(result: Result, asked: Asked) -> list[str]:
    view = content.details_of(result, asked.level, asked.event)
    return [
        bullets("It assumes that", assumptions(result, asked.event)),
        aligned(*view.estimates) if view.estimates.rows else "",
        "\n".join(map(paragraph, view.remarks)),
        bullets("Weights of the families", view.families),
        aligned(*view.models) if view.models.rows else "",
        paragraph(view.heading),
        aligned(*view.parameters) if view.parameters.rows else "",
        bullets("Priors", view.priors),
        bullets("Fixed", view.fixed),
        paragraph(view.status),
    ]
