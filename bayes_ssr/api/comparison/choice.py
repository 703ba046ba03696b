"""The model with the lowest AIC, and what a fit of it must own up to."""

from bayes_ssr.api.comparison.models import CLOSE, ModelComparison
from bayes_ssr.results.result import Choice


def choice_of(table: ModelComparison) -> Choice:
    """The rivals come with the highest failure probability first, as the likeliest to disagree."""
    name = next(name for name, fit in table.fits.items() if fit.model is table.best)
    close = table[table["aic"] <= table.loc[name, "aic"] + CLOSE].drop(name)
    rivals = close.sort_values("failure_probability", ascending=False).index
    return Choice(_why(table, name), tuple(table.fits[rival].result.model for rival in rivals))


def _why(table: ModelComparison, name: str) -> str:
    scored = table.dropna(subset="aic")
    score, others = scored.loc[name, "aic"], scored.drop(name)
    sentence = (
        f"Chose {table.best.name}, because it has the lowest AIC ({score:.2f}) of the "
        f"{len(scored)} models fitted"
    )
    if (others["aic"] < score - 1e-9).any():
        sentence += ", apart from those whose likelihood has no maximum"
    if len(rivals := others[others["aic"] >= score - 1e-9]):
        sentence += f". Next is {rivals.index[0]} ({rivals['aic'].iloc[0]:.2f})"
    return f"{sentence}. The interval does not allow for the model having been chosen."
