"""Progress on standard error: a bar in a terminal, and plain lines anywhere else."""

import sys
import time
from types import TracebackType
from typing import Any, Self

_SECONDS_BETWEEN_LINES = 10


class Progress:
    """A context in which long work reports its stage and how much of it is done."""

    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._bar: Any = None
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        if self.shown and sys.stderr is not None and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                *progress.Progress.get_default_columns()[:3],
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
            )
            self._task = self._bar.add_task("", total=None)
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.stop()

    def announce(self, stage: str) -> None:
        """Say which stage of the work has begun."""
        if self._bar is not None:
            self._bar.update(self._task, description=stage)
        elif self.shown:
            self._line(f"{stage} ...")

    def advance(self, share: float) -> None:
        """Say what share of the work is done, from 0 to 1."""
        if self._bar is not None:
            self._bar.update(self._task, completed=share, total=1)
        elif self.shown and time.monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
            self._line(f"  {share:.0%} done")

    def _line(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)
        self._last_line = time.monotonic()
