"""A row of answers for each group, and all of them side by side: as text, JSON and a DataFrame."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_ssr.data.covariates import text_of
from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import LEFT, MISSING, RIGHT, ROLES, Rows
from bayes_ssr.output.answers.about_values import BasisWording
from bayes_ssr.output.answers.asides import KnowledgeWording, ModeSharesWording
from bayes_ssr.output.answers.wording import InCommon, Wording
from bayes_ssr.output.layout import TextTable, aligned, blocks, bullets, paragraphs
from bayes_ssr.output.phrases import knowledge_clauses, specified_words
from bayes_ssr.output.report.fits import FitAccount
from bayes_ssr.output.report.modes import ModesAccount, account_of
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.conditions import ConditionAtTarget
from bayes_ssr.questions.reliability import Decision
from bayes_ssr.questions.values import basis_values, measured_role
from bayes_ssr.results.estimate import outcome_columns
from bayes_ssr.results.source import Reliability
from bayes_ssr.results.weakest import Fitted, lead_of
from bayes_ssr.utils.errors import Concern, Reader
from bayes_ssr.utils.terminal import paragraph
from bayes_ssr.utils.words import (
    listed,
    number_text,
)

if TYPE_CHECKING:
    from bayes_ssr.utils.frames import Frame


# What each group's fit says, as one row of numbers.


@dataclass(frozen=True)
class GroupRow:
    """One group, with its answers or else the reason why it has none.

    Attributes:
        label: The group's label, which is a tuple if several covariates make the groups.
        data: Its data.
        numbers: Its row of the table, by column, without the columns of words.
        account: Its fit with all that was asked of it, unless that was refused.
        concerns: What the checks found.
        about_unasked: What they found about columns that were not asked for, and are not printed.
        reason: Why it has no answers.
    """

    label: Any
    data: Data
    numbers: Mapping[str, Any]
    account: FitAccount | ModesAccount | None = None
    concerns: Sequence[Concern] = ()
    about_unasked: Sequence[Concern] = ()
    reason: str = ""

    @property
    def result(self) -> Fitted | None:
        return self.account.source if self.account else None

    @property
    def name(self) -> str:
        """The label as text."""
        return name_of(self.label)

    @property
    def columns(self) -> dict[str, Any]:
        """The whole row."""
        concerns = [*self.concerns, *self.about_unasked]
        warnings = [concern for concern in concerns if not concern.is_note]
        assumed = knowledge_clauses(self.result) if self.result else []
        return {
            **self.numbers,
            **({"assumed": "; ".join(assumed)} if assumed else {}),
            "scope": self.result.scope_text if self.result else "",
            "units": self.data.units,
            "checks": ", ".join(dict.fromkeys(concern.kind for concern in warnings)),
            "warnings": " ".join(concern.finding for concern in concerns),
            "reason": self.reason,
        }

    def to_dict(self, reader: Reader) -> dict[str, Any]:
        """The row and, under "fit", all that the JSON would have for this group alone."""
        fit = self.account.to_dict(reader) if self.account else None
        return {"label": self.label, **self.columns, "fit": fit}


def name_of(label: Any) -> str:
    """A group's label as text."""
    return ", ".join(map(text_of, label if isinstance(label, tuple) else [label]))


def refused_row(label: Any, data: Data, reason: str) -> GroupRow:
    """The row of a group that could not be fitted, or could not answer."""
    role = "strength" if data.observations.rows.having("strength").units else "stress"
    numbers = _sample_columns(data.observations.rows.having(role), role)
    return GroupRow(label, data, numbers, reason=reason)


def answered_row(label: Any, result: Fitted, asked: Asked) -> GroupRow:
    """The row of a fit. It raises InputError if the fit cannot answer."""
    result.scope.require_conditions()
    account, role = account_of(result, asked), measured_role(result)
    solved_for = result.scope.title_of(asked.further["solve"]) if "solve" in asked.further else None
    tested, concerns = tested_rows(result, solved_for), account.concerns()
    unasked = [c for c in account.concerns(unasked_too=True) if c not in concerns]
    numbers = _sample_columns(tested, role)
    if tested.units < (fitted := result.data.observations.rows.having(role).units):
        numbers["n_fitted"] = fitted
    if solved_for:  # R is at its target there, and the values are of several conditions.
        numbers = {name: x for name, x in numbers.items() if name not in ("mean", "cv")}
    elif result.has_r:
        numbers |= _reliability_columns(result, asked)
    if role == "strength" and result.is_parametric and not solved_for:
        basis = BasisWording(result, asked, basis_values(result))
        numbers |= basis.columns()
        is_printed = any(isinstance(wording, BasisWording) for wording in account.shown)
        said = [*concerns, *unasked]
        noticed = (c for c in (*basis.concerns(), *basis.above_the_classical()) if c not in said)
        (concerns if is_printed else unasked).extend(noticed)
    return GroupRow(label, result.data, numbers | account.columns, account, concerns, unasked)


def _reliability_columns(result: Fitted, asked: Asked) -> dict[str, float]:
    columns = outcome_columns(*result.estimates(Reliability(asked.event), asked.interval))
    if asked.goal:
        survival, failure = result.estimates(Reliability(asked.event), asked.goal.interval)
        columns |= {"reliability_bound": survival.lower, "failure_bound": failure.upper}
    return columns


def tested_rows(result: Fitted, at_any: str | None = None) -> Rows:
    """The measured role's rows, of only the conditions and the batch that the answers are for.

    ``at_any`` names a condition whose value is not to matter.
    """
    role, observations = measured_role(result), result.data.observations
    sample = observations.samples[role]
    kept = result.scope.values_here(sample, at_any)
    if sample.summarised or np.array_equal(kept, sample.present):
        return observations.rows.having(role)
    rows = observations.rows
    has_role = rows.status[:, ROLES.index(role)] != MISSING
    return rows.take(has_role).take(kept[observations.places[has_role]])


def _sample_columns(rows: Rows, role: str) -> dict[str, Any]:
    """The size, the mean and the CV. Censored or truncated values would bias the last two."""
    index = ROLES.index(role)
    columns: dict[str, Any] = {"n": rows.units}
    if rows.batches is not None and (rows.batches >= 0).any():
        columns["batches"] = len(np.unique(rows.batches))
    censored = int(rows.weights[np.isin(rows.status[:, index], (LEFT, RIGHT))].sum())
    if censored:
        columns["censored"] = censored
    mean = cv = np.nan
    if rows.units and not censored and not rows.is_truncated(role):
        mean = float(np.average(rows.middles[:, index], weights=rows.weights))
        if rows.units > 1 and mean > 0:
            squares = rows.weights @ (rows.middles[:, index] - mean) ** 2
            cv = float(np.sqrt(squares / (rows.units - 1)) / mean)
    return columns | {"mean": mean, "cv": cv}


def shared_concerns(rows: Sequence[GroupRow]) -> dict[Concern, list[GroupRow]]:
    """Each distinct concern with the groups that have it. Warnings come before notes."""
    found: dict[Concern, list[GroupRow]] = {}
    for row in rows:
        for concern in row.concerns:
            found.setdefault(concern, []).append(row)
    return dict(sorted(found.items(), key=lambda item: item[0].is_note))


# All the groups side by side: as tables in words, as text, and as a DataFrame.


_MOST_NAMED = 8


class Captioned(NamedTuple):
    """One table, with the sentences that come before it and after it."""

    caption: str
    table: TextTable
    legend: str = ""


class Overview:
    """All the groups side by side, in words and in rounded numbers.

    Attributes:
        titles: The covariates that make the groups, if they are known.
        title: The heading of the labels, such as "condition".
        rows: The groups.
        asked: What was asked of each.
    """

    def __init__(self, titles: Sequence[str], rows: Sequence[GroupRow], asked: Asked) -> None:
        self.titles, self.rows, self.asked = titles, rows, asked
        self.title = ", ".join(titles) or "group"
        self._concerns = shared_concerns(rows)

    def has(self, column: str) -> bool:
        """Whether any group has a number in this column."""
        return any(column in row.numbers for row in self.rows)

    @property
    def accounts(self) -> list[FitAccount | ModesAccount]:
        """Those of the groups that have an answer."""
        return [row.account for row in self.rows if row.account]

    @property
    def solved_for(self) -> str:
        """The title of the condition that was solved for, or ""."""
        answers = (answer for account in self.accounts for answer in account.answers)
        return next(
            (answer.found.title for answer in answers if isinstance(answer, ConditionAtTarget)), ""
        )

    @property
    def units(self) -> str:
        """The unit of all the groups, or "" if they have none or differ."""
        units = {row.data.units for row in self.rows}
        return units.pop() if len(units) == 1 else ""

    def tables(self) -> Iterator[Captioned]:
        """One for each question that was asked, or else one of the usual answers."""
        by_kind: dict[type, dict[int, Wording[Any, Any]]] = {}
        for place, row in enumerate(self.rows):
            for wording in row.account.shown if row.account else ():
                if wording.standing() != "aside":
                    by_kind.setdefault(type(wording), {})[place] = wording
        for number, wordings in enumerate(by_kind.values()):
            yield self._captioned(wordings, is_first=number == 0)

    def warnings(self, reader: Reader) -> list[str]:
        """Each distinct warning once, in the order of its number in the tables."""
        return self._findings(reader, notes=False)

    def notes(self, reader: Reader) -> list[str]:
        return self._findings(reader, notes=True)

    @property
    def refusals(self) -> list[str]:
        return [f"{row.name}: {row.reason}" for row in self.rows if row.reason]

    def further_answers(self, reader: Reader) -> list[str]:
        """What each group takes as known, with its answers without that, and its modes' shares."""
        return [
            f"{row.name}: {sentence}"
            for row in self.rows
            for wording in (row.account.shown if row.account else ())
            if isinstance(wording, KnowledgeWording | ModeSharesWording)
            for sentence in wording.sentences(reader)
        ]

    def _findings(self, reader: Reader, notes: bool) -> list[str]:
        return [
            f"{self._names(rows)}: {concern.text(reader)}"
            for concern, rows in self._concerns.items()
            if concern.is_note == notes
        ]

    def _names(self, rows: Sequence[GroupRow]) -> str:
        if len(rows) == len(self.rows) > 1:
            return "Every group"
        names = [row.name for row in rows]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
        return listed(names)

    def _warning_numbers(self, row: GroupRow) -> str:
        numbers = [
            str(number)
            for number, concern in enumerate(self._concerns, start=1)
            if concern in row.concerns and not concern.is_note
        ]
        return "no answer" if row.reason else ", ".join(numbers)

    def _captioned(self, wordings: Mapping[int, Wording[Any, Any]], is_first: bool) -> Captioned:
        """The table of one question. ``wordings`` are by the place of each group that has one."""
        first, scope = next(iter(wordings.values())), self._scope()
        is_solution = isinstance(first.answer, ConditionAtTarget)
        if self.solved_for and not is_solution:
            scope = f", at that {self.solved_for}"
        units = f" ({self.units})" if self.units else ""
        caption = first.caption(InCommon(units, scope, self._specified()))
        if isinstance(first.answer, Decision):
            caption = (
                f"The target {first.answer.judgement.goal.text} is {self._outcome()}. {caption}"
            )
        is_usual = first.standing() == "usual"
        cells = [
            (_sample_cells(row, with_mean=is_usual) if is_first else {})
            | (wordings[place].cells() if place in wordings else {})
            for place, row in enumerate(self.rows)
        ]
        legend = [s for place, own in wordings.items() for s in own.legend(self.rows[place].name)]
        if is_first and self.has("n_fitted"):
            which = "n, mean and CV are" if is_usual else "n is"
            legend.insert(
                0, f"The {which} of the values tested there, though the fit rests on more."
            )
        return Captioned(caption, self._table(cells), " ".join(dict.fromkeys(legend)))

    def _outcome(self) -> str:
        met = sum(bool(row.numbers.get("met")) for row in self.rows)
        if met in (0, len(self.rows)):
            return "met in every group" if met else "not shown to be met in any group"
        return f"met in {met} of the {len(self.rows)} groups"

    def _table(self, cells: Sequence[Mapping[str, str]]) -> TextTable:
        """The label and the size, then each group's cells, and then the warnings.

        A column that would be empty is left out.
        """
        scopes = self._scopes if len(set(self._scopes.values())) > 1 else {}
        units = self.units
        rows = [
            {
                "answer for": scopes.get(row.name, ""),
                "n": _count(row, "n"),
                "batches": _count(row, "batches"),
                "unit": "" if units else row.data.units,
                **own,
            }
            for row, own in zip(self.rows, cells, strict=True)
        ]
        headings = dict.fromkeys(heading for row in rows for heading in row)
        columns = [[heading, *(row.get(heading, "") for row in rows)] for heading in headings]
        columns.append(["warnings", *map(self._warning_numbers, self.rows)])
        labels = [self.title, *(row.name for row in self.rows)]
        filled = [column for column in columns if any(column[1:])]
        header, *body = map(list, zip(labels, *filled, strict=True))
        return TextTable(header, body)

    @cached_property
    def _scopes(self) -> dict[str, str]:
        """By each group's name, where its answers hold, less what its label says already."""
        found = {}
        for row in self.rows:
            if row.result:
                stated = row.result.scope.conditions.items()
                said = (*self.titles, self.solved_for)
                others = {title: value for title, value in stated if title not in said}
                found[row.name] = replace(row.result.scope, conditions=others).text
        return found

    def _scope(self) -> str:
        """Where the answers hold, after a comma, if that is the same for every group."""
        first, *rest = set(self._scopes.values()) or [""]
        return f", {first}" if first and not rest else ""

    def _specified(self) -> str:
        """A load or a strength that was specified, after a comma, if all the groups share it."""
        results = [lead_of(row.result) for row in self.rows if row.result]
        first, *rest = {
            "".join(
                f", with {specified_words(result, margin)}"
                for margin in result.model.margins
                if result.has_r and result.problem.is_specified(margin.role)
            )
            for result in results
        }
        return "" if rest else first


def _count(row: GroupRow, column: str) -> str:
    return f"{row.numbers[column]:,}" if column in row.numbers else ""


def _sample_cells(row: GroupRow, with_mean: bool) -> dict[str, str]:
    cells = {"censored": _count(row, "censored"), "mean": "", "CV": ""}
    mean, cv = (row.numbers.get(column, np.nan) for column in ("mean", "cv"))
    if with_mean and not np.isnan(mean):
        cells["mean"] = row.result.value_text(mean, unit=False) if row.result else number_text(mean)
        cells["CV"] = "" if np.isnan(cv) else f"{cv:.1%}"
    return cells


# The table of groups as plain text.


_COLUMNS_OF_WORDS = ("answer for", "method", "target", "target met", "warnings")


def groups_text(overview: Overview, reader: Reader, verbose: bool = False) -> str:
    """The tables, any further answers, all that is to be flagged, and any group's details."""
    texts = []
    for caption, (header, rows), legend in overview.tables():
        left = [0, *(i for i, heading in enumerate(header) if i and heading in _COLUMNS_OF_WORDS)]
        texts += [paragraph(caption), aligned(header, rows, left), paragraph(legend)]
    texts += [paragraphs(overview.further_answers(reader)), findings_text(overview, reader)]
    for row in overview.rows if verbose else ():
        if row.account:
            texts.append(f"{row.name}\n{'=' * len(row.name)}\n{row.account.text(reader, True)}")
    return blocks(*texts)


def groups_dict(overview: Overview, reader: Reader) -> dict[str, Any]:
    """The JSON. Its keys are a released interface."""
    return {"each": list(overview.titles), "groups": [row.to_dict(reader) for row in overview.rows]}


def findings_text(overview: Overview, reader: Reader) -> str:
    """The groups that have no answer, the numbered warnings and the notes."""
    warnings = [
        paragraph(text, f"{number:>3}. ", "     ")
        for number, text in enumerate(overview.warnings(reader), start=1)
    ]
    return blocks(
        bullets("No answer", overview.refusals),
        "\n".join(["Warnings:", *warnings]) if warnings else "",
        bullets("Notes", overview.notes(reader)),
    )


# The table of groups as a DataFrame.


_FIRST = ("n", "n_fitted", "batches", "censored", "mean", "cv")
_LAST_IF_ANY, _LAST = ("scope", "units"), ("checks", "warnings", "reason")


def frame_of(overview: Overview) -> "Frame":
    """A row for each group: the sample's figures, then the answers, and then the words."""
    import pandas as pd

    from bayes_ssr.utils.frames import Frame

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
