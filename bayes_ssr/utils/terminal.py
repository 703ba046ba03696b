"""Text that is wrapped to the terminal's width."""

import shutil
from textwrap import fill


def width() -> int:
    """Return the terminal's width, or 100 if there is none, kept between 30 and 120 columns."""
    return min(max(shutil.get_terminal_size((100, 24)).columns, 30), 120)


def paragraph(text: str, first_indent: str = "", indent: str = "") -> str:
    """Wrap the text, and never break a word, a flag or a number."""
    return fill(
        text,
        width(),
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
