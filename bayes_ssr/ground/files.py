"""Reading and writing files so that a failure is clear, and loses nothing."""

import codecs
import os
import tomllib
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_ssr.ground.errors import InputError, unknown_name

type PathLike = str | os.PathLike[str]


def existing_file(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{path} is not a file that exists. Check the path.")
    return file


def writable_path(path: PathLike) -> Path:
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    return file


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file that takes the place of ``path`` only once it is whole and on disk."""
    target = writable_path(path).resolve()
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield temporary
        with temporary.open("rb+") as file:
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
    if (start := content[:400]).count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def read_toml(path: PathLike) -> dict[str, Any]:
    content = existing_file(path).read_bytes()
    # Bytes of an unknown code page do no harm in a comment.
    text = content.decode(wide_encoding(content) or "utf-8-sig", errors="replace")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = " Save it as UTF-8." * ("\ufffd" in text)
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
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"format_version must be a whole number from 1, not {found!r}.")
    if found > newest:
        raise InputError(
            f"It has format version {found}, which is newer than this release of bayes_ssr reads "
            f"({newest}). Upgrade bayes_ssr."
        )


def check_keys(table: Mapping[str, Any], required: Iterable[str], optional: Iterable[str]) -> None:
    valid = [*required, *optional]
    for key in table.keys() - set(valid):
        raise unknown_name("key", key, valid)
    if missing := [key for key in required if key not in table]:
        raise InputError(f"It needs a value for {' and '.join(missing)}.")
