"""Concerns in a saved fit, and the bare text that files of formats 1 to 3 hold in their place."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from bayes_ssr.utils.concerns import Concern

_SENTENCE_END = re.compile(r"(?<=[.?!]) (?=[A-Z]|fit\.)")
_CODE = re.compile(
    r"\b(ssr|fit)\.[a-z]|\b[a-z_]+=(\S|$)|\s\(?--[a-z]|compare_models|\bpass 0|[Uu]se '[a-z]+'"
)


def records_of(concerns: Iterable[Concern]) -> list[dict[str, Any]]:
    return [asdict(concern) for concern in concerns]


def concerns_from(
    records: Sequence[Mapping[str, Any]] | None, texts: Sequence[str]
) -> tuple[Concern, ...]:
    """The stored records or, if the file is older than they are, a record for each text."""
    if records is None:
        return tuple(map(_from_text, texts))
    return tuple(Concern(**record) for record in records)


def _from_text(text: str) -> Concern:
    """The remedy begins at the first later sentence that holds code. No word is changed."""
    sentences = _SENTENCE_END.split(text)
    with_code = (i for i, sentence in enumerate(sentences) if i and _CODE.search(sentence))
    start = next(with_code, len(sentences))
    return Concern("saved_text", " ".join(sentences[:start]), " ".join(sentences[start:]))
