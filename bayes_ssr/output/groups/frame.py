"""The table of groups as a DataFrame."""

import pandas as pd

from bayes_ssr.output.groups.content import Overview
from bayes_ssr.utils.frames import Frame

_FIRST = ("n", "n_fitted", "batches", "censored", "mean", "cv")
_LAST_IF_ANY, _LAST = ("scope", "units"), ("checks", "warnings", "reason")


def frame_of(overview: Overview) -> Frame:
    """A row for each group: the sample's figures, then the answers, and then the words."""
    rows = overview.rows
    frame = pd.DataFrame([row.columns for row in rows], pd.Index([row.label for row in rows]))
    if overview.titles or frame.index.nlevels == 1:
        frame.index.names = list(overview.titles or [overview.title])
    for column in frame.columns.intersection(["n_fitted", "batches", "censored"]):
        frame[column] = frame[column].astype("Int64")
    if "censored" in frame:
        frame["censored"] = frame["censored"].fillna(0)
    if "met" in frame:  # A group with no answer has not met its target.
        frame["met"] = frame["met"].eq(True)
    if "solution" in frame:  # A group with no answer has these, of several conditions at once.
        frame = frame.drop(columns=["mean", "cv"], errors="ignore")
    first = [column for column in _FIRST if column in frame]
    answers = [column for column in frame if column not in (*_FIRST, *_LAST_IF_ANY, *_LAST)]
    last = [*(column for column in _LAST_IF_ANY if any(frame[column])), *_LAST]
    return Frame(frame[[*first, *answers, *last]])
