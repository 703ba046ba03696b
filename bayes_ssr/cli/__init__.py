"""The command line. The library is imported only once a command runs, so that help is quick."""

import shlex
import sys
import warnings
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from bayes_ssr.cli import commands
from bayes_ssr.cli.flags import TOKENS
from bayes_ssr.output.flags import with_flags
from bayes_ssr.utils.errors import FitWarning, InputError, messages_written
from bayes_ssr.utils.version import __version__

app = App(
    name="bayes-ssr",
    help="R = P(stress < strength) from your measurements, with an honest interval.",
    version=__version__,
    default_parameter=Parameter(negative=()),
)
for command in (
    commands.demo,
    commands.fit,
    commands.limit_state,
    commands.tests_needed,
    commands.compare,
    commands.study,
):
    app.command(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit code: 2 for bad input."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    TOKENS.set(shlex.split(words) if isinstance(words, str) else words)
    with messages_written(with_flags):
        return _run(arguments)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # They are part of the output.
            app(arguments, exit_on_error=False, print_error=False, result_action="return_value")
    except BrokenPipeError:
        return 1
    except (CycloptsError, InputError, OSError, OverflowError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
