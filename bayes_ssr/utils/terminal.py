"""How wide text may be."""

import shutil


def width() -> int:
    """The terminal's, or 100 where there is none. Longer lines are hard to read."""
    return min(max(shutil.get_terminal_size((100, 24)).columns, 30), 120)
