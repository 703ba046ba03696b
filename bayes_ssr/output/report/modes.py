"""The account of a part with several modes of failure: its answers, and each mode's fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_ssr.diagnostics.assumptions import assumes_independence
from bayes_ssr.output.answers.account import Account
from bayes_ssr.output.layout import TextTable, aligned, bullets
from bayes_ssr.output.phrases import assumptions, specified_words
from bayes_ssr.output.reach import reach_text, sample_reach
from bayes_ssr.output.report import fits
from bayes_ssr.output.report.fits import FitAccount
from bayes_ssr.output.summaries import facts_of
from bayes_ssr.questions.asking import Asked
from bayes_ssr.questions.catalogue import answers_of_modes
from bayes_ssr.questions.modes import ModeShares, failures_of
from bayes_ssr.results.estimate import Estimate, number_texts
from bayes_ssr.results.result import Result
from bayes_ssr.results.source import Reliability
from bayes_ssr.results.weakest import Fitted, WeakestLink
from bayes_ssr.utils.errors import Reader
from bayes_ssr.utils.terminal import paragraph
from bayes_ssr.utils.words import counted, family_words, uncapitalised

_MORE = {"python": "Its details() has the rest.", "command": "--verbose has the rest."}


class ModesAccount(Account[WeakestLink[Any]]):
    def __init__(self, part: WeakestLink[Any], asked: Asked) -> None:
        super().__init__(part, asked, answers_of_modes(part, asked))

    @property
    def estimates(self) -> dict[str, Estimate]:
        """R and its kin, by their keys in the JSON."""
        part, event, interval = self.source, self.asked.event, self.asked.interval
        if not part.has_r:
            return {}
        survival, failure = part.estimates(Reliability(event), interval)
        index = part.reliability_index(event, interval)
        return {"reliability": survival, "failure_probability": failure, "reliability_index": index}

    @property
    def reach(self) -> str:
        """That of the mode with the largest share or, with no load, of all the failures."""
        part = self.source
        if part.sole_role and part.whole is not None and not part.scope.tested:
            return sample_reach(part.lead, part.whole.observations.rows, part.sole_role)
        shares = [answer.by_name for answer in self.answers if isinstance(answer, ModeShares)]
        if not shares:
            return reach_text(self.source.lead, self.asked.event)
        name = max(shares[0], key=lambda name: np.nan_to_num(shares[0][name].share))
        text = reach_text(self.source.fits[name], self.asked.event)
        return f"For {name}, {uncapitalised(text)}" if self.source.has_r else text

    def remarks(self) -> Iterator[str]:
        """What was fitted to what, and what a reader of the answer must know."""
        part, lead = self.source, self.source.lead
        data = "separate tests" if part.whole is None else part.whole.observations.description
        if not part.sole_role and lead.problem.is_specified("stress"):
            data += f", against {specified_words(lead, lead.model.stress)}"
        modes = counted(len(part.fits), "mode")
        yield f"The weakest of {modes} of failure. Each has its own {lead.description} to {data}."
        for name, fit in part.fits.items():
            if fit.choice:
                yield f"For {name}: {fit.choice.sentence}"
            if fit.method != "bayes" and (priors := ", ".join(fit.model.priors)):
                yield f"For {name}, this method does not use the priors given for {priors}."
        if assumes_independence(lead.problem):
            yield fits.UNPAIRED
        if not part.needs_conditions and not part.cannot_fail(self.asked.event):
            yield self.reach

    def table(self, reader: Reader) -> TextTable:
        """A row for each mode, with its model and, if there is a load, its R by itself."""
        header, rows = ["Mode", "Model", "Failures"], []
        for name, fit in self.source.fits.items():
            rows.append([name, _model_text(fit, reader), f"{failures_of(fit):,}"])
            if self.source.has_r:
                rows[-1] += number_texts(fit.reliability(self.asked.event, self.asked.interval))
        if self.source.has_r:
            header += ["R by itself", *(f"{100 * p:.10g}%" for p in self.asked.interval.tails)]
        return TextTable(header, rows)

    def about_source(self, lead: str, reader: Reader, verbose: bool) -> list[str]:
        texts = [
            paragraph(" ".join([*self.remarks(), *([] if verbose else [_MORE[reader]])])),
            aligned(*self.table(reader), left=(0, 1)),
        ]
        header: list[str] = []
        rows: list[list[str]] = []
        for name, fit in self.source.fits.items():
            if len(fit.members) == 1 and not verbose:
                own = fits.parameters(fit, self.asked.level)
                header, rows = own.header[:4], [*rows, *([name, *row[:4]] for row in own.rows)]
        return [*texts, aligned(["Mode", *header], rows, left=(0, 1)) if rows else ""]

    def details(self) -> list[str]:
        texts = [bullets("It assumes that", assumptions(self.source, self.asked.event))]
        for name, fit in self.source.fits.items():
            # Its first block holds the assumptions, which are given above.
            texts += [f"{name}\n{'=' * len(name)}", *FitAccount(fit, self.asked, []).details()[1:]]
        return texts

    def facts(self) -> dict[str, Any]:
        part, asked = self.source, self.asked
        optional = {"scope": part.scope_text, "units": part.data.units}
        return {
            "n": part.data.n,
            "method": part.lead.method,
            "seed": part.lead.seed,
            **dict.fromkeys(["reliability", "failure_probability"]),
            **{key: estimate.to_dict() for key, estimate in self.estimates.items()},
            "reach": self.reach,
            "assumptions": assumptions(part, asked.event),
            **{key: text for key, text in optional.items() if text},
            "modes": {k: facts_of(fit, asked.level, asked.event) for k, fit in part.fits.items()},
        }

    def html(self) -> str:
        """The part as a notebook shows it."""
        from bayes_ssr.output.report.templating import render

        setting, *remarks = self.remarks()
        return render(
            "notebook.html",
            lines=self.lines("python"),
            setting=setting,
            remarks=remarks,
            concerns=self.concerns(),
            parameters=self.table("python"),
            view=None,
        )


def _model_text(fit: Result, reader: Reader) -> str:
    titles = list(fit.family_weights("strength"))
    if len(titles) > 1:
        return f"average of {len(titles)} families"
    return family_words(titles[0]) if reader == "reviewer" else titles[0]


def account_of(source: Fitted, asked: Asked) -> FitAccount | ModesAccount:
    return (
        ModesAccount(source, asked)
        if isinstance(source, WeakestLink)
        else FitAccount(source, asked)
    )
