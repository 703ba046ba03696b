"""The table of groups as plain text."""

from bayes_ssr.output.groups.content import Overview
from bayes_ssr.output.report.text import aligned, blocks, bullets
from bayes_ssr.utils.concerns import Reader
from bayes_ssr.utils.terminal import paragraph

_COLUMNS_OF_WORDS = ("answer for", "method", "target", "target met", "warnings")


def groups_text(overview: Overview, reader: Reader) -> str:
    """The tables, any further answers, and then all that is to be flagged."""
    texts = []
    for caption, (header, rows), legend in overview.tables():
        left = [0, *(i for i, heading in enumerate(header) if i and heading in _COLUMNS_OF_WORDS)]
        texts += [paragraph(caption), aligned(header, rows, left), paragraph(legend)]
    texts.append("\n".join(map(paragraph, overview.further_answers(reader))))
    return blocks(*texts, findings_text(overview, reader))


def findings_text(overview: Overview, reader: Reader) -> str:
    """The groups that have no answer, the numbered warnings and the notes."""
    warnings = [
        paragraph(text, f"{number:>3}. ", "     ")
        for number, text in enumerate(overview.warnings(reader), start=1)
    ]
    return blocks(
        bullets("No answer", overview.refusals),
        "\n".join(["Warnings:", *warnings]) if warnings else "",
        bullets("Notes", overview.notes(reader)),
    )
