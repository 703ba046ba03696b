"""Reading and writing files so that a failure is clear, and loses nothing."""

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


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(existing_file(path).read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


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
