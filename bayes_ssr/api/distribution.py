"""The joint likelihood, for a PyMC model of your own."""

from typing import Any

import numpy as np

from bayes_ssr.api.joint import Joint
from bayes_ssr.data.data import Data
from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.inference.nuts.compile_context import cache_explained
from bayes_ssr.modelling.data_checks import check_kind, check_support, within
from bayes_ssr.numerics import xp
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.bivariate import Bivariate
from bayes_ssr.utils.errors import InputError, raise_warnings

with cache_explained():
    import pymc as pm

    from bayes_ssr.inference.nuts.graph import Pairs, require_pairs
    from bayes_ssr.probability.random_variables import in_double_precision


class StressStrength(pm.Distribution):
    """Pairs of (strength, stress), along a last axis of length 2, in a PyMC model.

    A parameter may be a scalar, or hold a value for each row of the data. The rows of unpaired data
    are the strengths and then the stresses. A row's log density is multiplied by its count.

    Predictive draws are always complete, one for each row, and from the whole population. In PyMC's
    ``observed_data``, a missing value is NaN. For two separate samples, ``Margin.to_pymc`` gives
    each a variable of its own.

    Args:
        name: The variable's name in the model.
        joint: A ``Joint`` whose parameters may be the model's random variables.
        observed: A ``Data`` of any kind, or an array of complete pairs of shape (rows, 2). A
            table's columns go by their names, if those are the roles.
        **kwargs: What any PyMC distribution takes, such as ``dims``.

    Raises:
        InputError: If ``joint`` is not a ``Joint``, or the data cannot come from it.

    Example:
        >>> import bayes_ssr as ssr
        >>> import pymc as pm
        >>> with pm.Model() as model:
        ...     strength = ssr.margins.Exponential(rate=pm.HalfNormal("rate", 0.1))
        ...     joint = ssr.Joint(strength=strength, stress=ssr.margins.Exponential(rate=0.02))
        ...     pairs = ssr.StressStrength("pairs", joint, observed=[[90.0, 40.0], [60.0, 75.0]])
        >>> model.observed_RVs
        [pairs]
    """

    @in_double_precision
    def __new__(cls, name: str, joint: Joint, *, observed: Any = None, **kwargs: Any) -> Value:
        parts = _parts(joint)
        if isinstance(observed, Data):
            raise_warnings(observed.notes)
            return Pairs.observing(name, parts, _rows(parts, observed), **kwargs)
        return Pairs(name, parts, observed=None if observed is None else _pairs(observed), **kwargs)

    @classmethod
    def dist(cls, joint: Joint, *, size: Any = None, shape: Any = None) -> Value:
        """Build the distribution by itself, outside a model.

        Args:
            joint: The joint distribution of a pair.
            size: The number of pairs, as in PyMC.
            shape: The whole shape instead, which ends in 2.

        Returns:
            A tensor, for ``pm.draw`` and ``pm.logp``.

        Raises:
            InputError: If ``joint`` is not a ``Joint``.
        """
        return Pairs.dist(_parts(joint), size=size, shape=shape)


def _parts(joint: object) -> Bivariate:
    if not isinstance(joint, Joint):
        raise InputError(f"joint must be an ssr.Joint, not {joint!r}.")
    return joint.parts


def _rows(joint: Bivariate, data: Data) -> Rows:
    """Return the data's rows, once they are known to suit both distributions."""
    rows = data.observations.all_rows
    for role in ROLES:
        check_kind(type(getattr(joint, role)), data, role)
        ends = getattr(joint, role).support_ends()
        if not xp.is_tensor(*ends) and not xp.ndim(*ends):
            check_support(data, role, ends, "its distribution")
            rows = within(rows, role, ends)
    return rows


def _pairs(observed: Any) -> Value:
    """Return complete pairs in shape (..., 2), with the strength first."""
    if xp.is_tensor(observed):
        held = observed.get_value().shape if hasattr(observed, "get_value") else observed.type.shape
        require_pairs(held[-1] if held else 1)
        return observed
    try:
        order = _order_by_name(observed)
        if order is not None:
            observed = np.asarray(observed)[..., order]
        values = np.ma.filled(np.ma.array(observed, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"observed must be an ssr.Data, or an array of pairs ({error}).") from None
    require_pairs(values.shape[-1] if values.ndim else 1)
    if np.isnan(values).any():
        raise InputError("To leave values out, pass observed=ssr.Data(...), which takes NaN.")
    return values


def _order_by_name(table: Any) -> list[int] | None:
    """Where the strength and the stress are, if a table's labels say."""
    labels = (
        table[table.dims[-1]].values if hasattr(table, "dims") else getattr(table, "columns", ())
    )
    words = [str(label).strip().lower() for label in labels]
    if set(ROLES) <= set(words):
        return [words.index(role) for role in ROLES]
    if len(words) != 2:
        return None
    # Labels such as "peak stress" only hint at the roles. The word "stress" counts for more.
    signs_of_swap = ("stress" in words[0], "strength" in words[1])
    signs_of_order = ("stress" in words[1], "strength" in words[0])
    return [1, 0] if signs_of_swap > signs_of_order else None
