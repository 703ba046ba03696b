"""A study's records, gathered into tables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ssr.api.study_design import BY_POSTERIOR, Sampling, StudyDesign, as_list
from bayes_ssr.utils.errors import unknown_name
from bayes_ssr.utils.frames import Frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Record = dict[str, Any]
"""The outcome of one method on one sample, as a checkpoint stores it.

Each of its ``values`` is a quantity's estimate, the two limits of each of the method's intervals,
and then its estimate under each loss.
"""

_MEASURES = ("mean", "bias", "mse", "avre", "length", "coverage")
_OF_INTERVALS = ("length", "coverage")
_TITLES = {"mse": "MSE", "avre": "AVRE", "mle": "MLE", "mps": "MPS", "ifm": "IFM", "sp": "SP"}
_TITLES |= {"hdi": "HDI", "bca": "BCa", "importance": "Bayes", "linex": "LINEX"}


class StudyResult:
    """The results of a simulation study, as ``ssr.study`` returns them.

    Args:
        design: The study's design.
        done: For each chunk of work in order: its scenario, its sampling's key, and its records.
    """

    def __init__(
        self, design: StudyDesign, done: Iterable[tuple[int, tuple[int, ...], list[Record]]]
    ) -> None:
        self._design = design
        self._samplings = {sampling.key: sampling for sampling in design.samplings}
        self._cells: dict[tuple[int, tuple[int, ...], str], list[Record]] = {
            (i, key, method): []
            for i in range(len(design.scenarios))
            for key in self._samplings
            for method in design.methods
        }
        for scenario, key, records in done:
            for record in records:
                self._cells[scenario, key, record["method"]].append(record)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each scenario, size, method and quantity, and for each interval and loss.

        Each of mean, bias, mse, avre (the mean of estimate/truth), length and coverage has its
        Monte Carlo standard error in a column ending in ``_se``. Unconverged fits and those on a
        bound are counted and included. Failed fits are counted, and have no estimate.
        """
        return Frame([row for key in self._cells for row in self._rows(*key)])

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every single estimate, with its interval."""
        rows = []
        for cell, records in self._cells.items():
            keys, kinds = self._keys(*cell), self._kinds(cell[-1])
            for record in records:
                for quantity, x in record.get("values", {}).items():
                    own = keys | {"replication": record["replication"], "quantity": quantity}
                    for labels, places in kinds:
                        numbers = zip(("estimate", "lower", "upper"), _at(x, places), strict=True)
                        rows.append(own | dict(numbers) | labels)
        columns = [*self._key_columns, "replication", "quantity", "estimate", "lower", "upper"]
        return Frame(rows, columns=[*columns, "interval", "loss"])

    @property
    def failures(self) -> dict[str, int]:
        """How often each error stopped a fit."""
        records = (record for cell in self._cells.values() for record in cell)
        return dict(Counter(record["error"] for record in records if "error" in record))

    def paper_table(
        self,
        quantity: str = "R",
        measures: str | Sequence[str] = ("bias", "mse", "length", "coverage"),
    ) -> pd.DataFrame:
        """Lay one quantity out as a paper does: a row for each size, and estimators side by side.

        Args:
            quantity: A name in the table's ``quantity`` column.
            measures: Any of mean, bias, mse and avre, which each estimator gets, and of length and
                coverage, which each interval gets.

        Returns:
            A DataFrame whose columns have two levels. Its ``to_latex`` writes it for a paper.

        Raises:
            InputError: If the study has no such quantity or measure.
        """
        quantities, wanted = self.table["quantity"], as_list(measures)
        if quantity not in set(quantities):
            raise unknown_name("quantity", quantity, quantities.unique())
        if unknown := [measure for measure in wanted if measure not in _MEASURES]:
            raise unknown_name("measure", unknown[0], _MEASURES)
        keys = [key for key in self._key_columns if key != "method"]
        keys = keys if len(self._design.scenarios) > 1 else keys[1:]
        columns: dict[tuple[str, str], dict[tuple[str, ...], float]] = {}
        for of_intervals in (False, True):
            for row in self.table[quantities == quantity].to_dict("records"):
                if of_intervals and np.isnan(row["length"]):
                    continue
                title = self._title(row["method"], row["interval" if of_intervals else "loss"])
                for measure in (m for m in wanted if (m in _OF_INTERVALS) == of_intervals):
                    column = columns.setdefault((title, _TITLES.get(measure, measure.title())), {})
                    column[tuple(str(row[key]) for key in keys)] = row[measure]
        rows = list(dict.fromkeys(label for column in columns.values() for label in column))
        index = pd.MultiIndex.from_tuples(rows, names=keys)
        table = Frame(
            {name: [own.get(row, np.nan) for row in rows] for name, own in columns.items()}
        )
        return table.set_axis(index if keys[1:] else index.get_level_values(0))

    def _title(self, method: str, detail: str) -> str:
        """Such as "MLE", "Bayes, LINEX 1.5" or "Bayes, HDI"."""
        if method == "importance" and "bayes" in self._design.methods:
            name = "Importance"
        else:
            is_own = method in self._design.estimators
            name = method if is_own else _TITLES.get(method, method.title())
        words = [_TITLES.get(word, word) for word in detail.replace("wald", "Wald").split()]
        return f"{name}, {' '.join(words)}" if words else name

    def plot(self, quantity: str = "R") -> "Figure":
        """Plot the six measures of one quantity against the sample size.

        Args:
            quantity: A name in the table's ``quantity`` column.

        Returns:
            A Matplotlib figure with a panel for each measure.

        Raises:
            InputError: If the study has no such quantity.
        """
        from bayes_ssr.output.plots.estimates import study_measures

        table = self.table.copy()
        details = [own for own in ("interval", "loss") if table[own].nunique() > 1]
        table["method"] = [
            ", ".join(filter(None, row)) for row in table[["method", *details]].values
        ]
        if "scheme" in table:  # Each scheme gets a place of its own along the axis.
            places = table.groupby(["n", "scheme"], sort=False).ngroup()
            table["n"] = [f"{i + 1:02d}: {n}" for i, n in zip(places, table["n"], strict=True)]
        return study_measures(table, quantity, self._design.level)

    def __repr__(self) -> str:
        details = [own for own in ("interval", "loss") if self.table[own].nunique() > 1]
        shown = [*self._key_columns, *details, "quantity", "truth", *_MEASURES, "coverage_se"]
        shown += ["failed", "unconverged", "on_bound"]
        table = self.table[shown].to_string(index=False, float_format="{:.4g}".format)
        failures = [f"Failed {count} times: {error}" for error, count in self.failures.items()]
        title = (
            f"Simulation study: {self._design.replications} replications, seed {self._design.seed}"
        )
        return "\n".join([title, table, *failures[:10]])

    def _repr_html_(self) -> str:
        return self.table.to_html(notebook=True, max_rows=60)

    @property
    def _key_columns(self) -> list[str]:
        """Schemes get a column only where the sizes do not tell them apart."""
        has_names = any(sampling.name for sampling in self._design.samplings)
        return ["scenario", "n", *(["scheme"] if has_names else []), "method"]

    def _keys(self, scenario: int, key: tuple[int, ...], method: str) -> dict[str, Any]:
        sampling, name = self._samplings[key], self._design.scenarios[scenario].name
        found = {"scenario": name, "n": sampling.n, "scheme": sampling.name, "method": method}
        return {column: found[column] for column in self._key_columns}

    def _kinds(self, method: str) -> list[tuple[dict[str, str], list[int]]]:
        """For each of a quantity's rows: its labels, and the places of its numbers in a record."""
        is_own = method in self._design.estimators
        intervals = [None] if is_own else self._design.intervals_of(method)
        kinds = [
            ({"interval": how or "", "loss": ""}, [0, 1 + 2 * i, 2 + 2 * i])
            for i, how in enumerate(intervals)
        ]
        for i, (name, constant) in enumerate(self._design.losses if method in BY_POSTERIOR else ()):
            loss = name if constant is None else f"{name} {constant:g}"
            kinds.append(({"interval": "", "loss": loss}, [1 + 2 * len(intervals) + i]))
        return kinds

    def _truths(self, scenario: int, sampling: Sampling) -> dict[str, float]:
        """The true value of each quantity in one scenario, for such samples."""
        truth, params = self._design.scenarios[scenario].truth, {}
        batches = self._design.batches
        if batches:
            truth = batches.over(truth)
            params[f"{batches.role}_batch_sd"] = batches.sd
        for suffix, of in self._design.orderings(sampling).items():
            params[f"R{suffix}"] = truth.reliability(of=of)
            params[f"failure_probability{suffix}"] = truth.failure_probability(of=of)
        return params | self._design.scenarios[scenario].true_params

    def _rows(self, scenario: int, key: tuple[int, ...], method: str) -> Iterator[dict[str, Any]]:
        """The table's rows for one scenario, sampling and method."""
        records = self._cells[scenario, key, method]
        truths = self._truths(scenario, self._samplings[key])
        fitted = [record for record in records if "error" not in record]
        counts = {
            "replications": len(records),
            "failed": len(records) - len(fitted),
            "unconverged": sum(not record["converged"] for record in fitted),
            "on_bound": sum(record["on_bound"] for record in fitted),
        }
        for quantity in fitted[0]["values"] if fitted else ["R"]:
            truth = truths.get(quantity.removesuffix("[raw]"), np.nan)
            own = self._keys(scenario, key, method) | {"quantity": quantity, "truth": truth}
            for labels, places in self._kinds(method):
                numbers = np.reshape([_at(r["values"][quantity], places) for r in fitted], (-1, 3))
                # An estimate under a loss may not exist in every sample.
                exists = ~np.isnan(numbers[:, 0]) | (not labels["loss"])
                failed = {"failed": len(records) - int(exists.sum())}
                yield own | _measures(numbers[exists], truth) | counts | failed | labels


def _at(numbers: list[float], places: list[int]) -> list[float]:
    """An estimate and its two limits, which are NaN if it has none."""
    found = [numbers[i] for i in places if i < len(numbers)]
    return [*found, np.nan, np.nan, np.nan][:3]


def _measures(numbers: np.ndarray, truth: float) -> dict[str, float]:
    """Each measure and its standard error, from estimates and limits of shape (samples, 3)."""
    estimate, lower, upper = numbers.T
    with np.errstate(all="ignore"):
        covered = np.where(np.isnan(lower + truth), np.nan, (lower <= truth) & (truth <= upper))
        error, ratio = estimate - truth, estimate / (truth or np.nan)
        samples = estimate, error, error**2, ratio, upper - lower, covered
        result = {}
        for name, x in zip(_MEASURES, samples, strict=True):
            result[name] = x.mean() if len(x) else np.nan
            result[f"{name}_se"] = x.std(ddof=1) / np.sqrt(len(x)) if len(x) > 1 else np.nan
    return result
