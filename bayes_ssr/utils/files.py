"""Reading and writing files so that a failure is clear, and loses nothing."""

import codecs
import os
import sys
import tomllib
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_ssr.utils.errors import InputError, unknown_name

type PathLike = str | os.PathLike[str]

_DOCUMENTS = {".pdf", ".doc", ".docx", ".odt", ".rtf", ".xls", ".xlsx", ".ods", ".ppt", ".pptx"}
_PICTURES = {".png", ".jpg", ".jpeg", ".svg", ".gif", ".tif", ".tiff"}


def existing_file(path: PathLike) -> Path:
    """Return the path of a file that exists, or raise InputError."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    if not os.path.isfile(file):  # noqa: PTH113 (pathlib raises for a name that is too long)
        raise InputError(f"{path} is not a file that exists. Check the path.")
    return file


def writable_path(path: PathLike, kind: str = "", remedy: str = "") -> Path:
    """Return a path at which a file can be written, or raise InputError.

    ``kind`` says what will be written. If it is given, the name may not end as a document's or a
    picture's does, and ``remedy`` says what to do instead.
    """
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not file.parent.is_dir():
            raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another name.") from None
    if kind and file.suffix.lower() in _DOCUMENTS | _PICTURES:
        raise InputError(
            f"Cannot write {path}: this is {kind}, and its name would say {file.suffix}. "
            + (remedy or "Give it another ending.")
        )
    return file


def check_report_path(path: PathLike) -> None:
    """Raise InputError unless an HTML page can be written at the path."""
    remedy = "End it in .html. For a PDF, open that in a browser, and print it to a file."
    writable_path(path, "an HTML page", remedy)


def write_file(path: PathLike, content: bytes | str) -> Path:
    """Write a file. An earlier one is replaced only once the new one is whole, and on disk."""
    file, data = writable_path(path), content.encode() if isinstance(content, str) else content
    try:
        descriptor = _own_stream(file)
        if descriptor is not None:
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
        elif file.exists() and not file.is_file():  # A pipe or a device must stay what it is.
            file.write_bytes(data)
        else:
            _replace(file.resolve(), data)
    except OSError as error:
        remedy = "Any earlier file is as it was. Make room, or write elsewhere"
        raise type(error)(error.errno, f"{error.strerror}. {remedy}", str(path)) from None
    return Path(path)


def _own_stream(file: Path) -> int | None:
    """Return the descriptor of standard output or standard error, if the path leads to either."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(file.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _replace(target: Path, data: bytes) -> None:
    """Write beside the target and then rename, which the file system does in one step."""
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or a run of zeros shows it."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = content[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def text_of(path: PathLike) -> str:
    """Read a file in any Unicode encoding. Bytes of an unknown code page become U+FFFD."""
    content = existing_file(path).read_bytes()
    return content.decode(wide_encoding(content) or "utf-8-sig", errors="replace")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file in any Unicode encoding, or raise InputError."""
    text = text_of(path)  # A letter that cannot be read does no harm in a comment.
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = " Save it as UTF-8." if "\ufffd" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{remedy}") from None
    if "\ufffd" in repr(table):
        raise InputError(f"{path} has a name with letters that cannot be read. Save it as UTF-8.")
    return table


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Name the file in any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_version(found: Any, newest: int) -> None:
    """Raise InputError unless a file's format version is one that this release reads."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"format_version must be a whole number from 1, not {found!r}.")
    if found > newest:
        raise InputError(
            f"It has format version {found}, which is newer than this release of bayes_ssr reads "
            f"({newest}). Upgrade bayes_ssr."
        )


def check_keys(table: Mapping[str, Any], required: Iterable[str], optional: Iterable[str]) -> None:
    """Raise InputError if a table has an unknown key, or lacks a required one."""
    valid = [*required, *optional]
    unknown = [key for key in table if key not in valid]
    if unknown:
        raise unknown_name("key", unknown[0], valid)
    missing = [key for key in required if key not in table]
    if missing:
        raise InputError(f"It needs a value for {' and '.join(missing)}.")
