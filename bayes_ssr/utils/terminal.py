"""How wide text may be."""

import shutil


def width() -> int:
    """Return the terminal's width, or 100 if there is none, kept between 30 and 120 columns."""
    return min(max(shutil.get_terminal_size((100, 24)).columns, 30), 120)
