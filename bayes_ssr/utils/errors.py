"""The errors and warnings that the package raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, the place and the remedy."""


class FitWarning(UserWarning):
    """A fit is doubtful. The same sentences are kept in ``fit.warnings``."""


class AccuracyWarning(UserWarning):
    """A number lies beyond what the quadrature can resolve."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of ``valid``."""
    names = list(valid)
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid names: {', '.join(names) or 'none'}.")


def is_failure(error: BaseException) -> bool:
    """An ordinary error, or a panic in a Rust library, which ``except Exception`` would miss."""
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"
