"""A study's checkpoint: a header that names the design, then a JSON line for each chunk."""

import json
import os
from dataclasses import replace
from pathlib import Path

from bayes_ssr.api.studies.design import StudyDesign
from bayes_ssr.api.studies.replication import Chunk, Record
from bayes_ssr.utils.errors import InputError
from bayes_ssr.utils.files import PathLike, blaming, check_version, writable_path, write_file

CHECKPOINT_FORMAT = 1
_KIND = "bayes_ssr study checkpoint"
_CHUNK_KEY = "batch"
"""The file format's name for a chunk of work."""


def as_begun(path: PathLike, design: StudyDesign) -> StudyDesign:
    """Settle the tails of a design that states none, by what its checkpoint was begun with.

    A checkpoint from a release whose default was the usual tails must carry on with them.
    """
    file = writable_path(path)
    if design.tails is not None or not file.is_file():
        return design
    with file.open("rb") as lines:
        header = lines.readline()
    usual = replace(design, tails="usual")
    return usual if usual.fingerprint().encode() in header else design


def resume(path: PathLike, design: StudyDesign) -> dict[Chunk, list[Record]]:
    """Read the chunks that an earlier run finished. A new file is started if there is none."""
    file = writable_path(path)
    if file.exists() and not file.is_file():
        raise InputError(f"{path} is a pipe or a device, and a checkpoint must be read back.")
    header = {"kind": _KIND, "format_version": CHECKPOINT_FORMAT, "design": design.fingerprint()}
    if not file.exists() or not file.stat().st_size:
        write_file(file, json.dumps(header) + "\n")
    content = file.read_bytes()
    # A kill can leave half a line at the end.
    *lines, unfinished = content.split(b"\n")
    with blaming(path):
        try:
            found = json.loads(lines[0])
            if found["kind"] != _KIND:
                raise KeyError
        except (IndexError, KeyError, TypeError, ValueError):
            raise InputError("It is not a study checkpoint. Choose another file name.") from None
        check_version(found.get("format_version"), CHECKPOINT_FORMAT)
        if found.get("design") != header["design"]:
            raise InputError(
                "It is the checkpoint of another design or seed. Delete it, or choose another name."
            )
        done = dict(_entry(line, number) for number, line in enumerate(lines[1:], start=2))
    if unfinished:
        os.truncate(file, len(content) - len(unfinished))
    return done


def _entry(line: bytes, number: int) -> tuple[Chunk, list[Record]]:
    try:
        entry = json.loads(line)
        return Chunk(*entry[_CHUNK_KEY]), list(entry["records"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"Line {number} is damaged. Delete it, and its work is done again."
        ) from None


def append(path: PathLike, chunk: Chunk, records: list[Record]) -> None:
    """Add a finished chunk to the checkpoint."""
    with Path(path).expanduser().open("a", encoding="utf-8") as file:
        file.write(json.dumps({_CHUNK_KEY: chunk, "records": records}) + "\n")
