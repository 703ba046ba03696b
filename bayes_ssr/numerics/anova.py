"""The one-way analysis of variance."""

from typing import NamedTuple

import numpy as np


class MeanSquares(NamedTuple):
    """The mean squares between and within groups, which are NaN without a degree of freedom.

    Attributes:
        between: That of the groups' means about the mean of all.
        within: That of the values about their group's mean.
        sizes: The number of units in each group.
        freedom: The degrees of freedom between the groups, and within them.
    """

    between: float
    within: float
    sizes: np.ndarray
    freedom: tuple[float, float]


def mean_squares(values: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> MeanSquares:
    """The three arrays have the shape (rows,). Each row stands for its count of units."""
    group_of_row = np.unique(groups, return_inverse=True)[1]
    sizes = np.bincount(group_of_row, counts)
    freedom = len(sizes) - 1, counts.sum() - len(sizes)
    if min(freedom) < 1:
        return MeanSquares(np.nan, np.nan, sizes, freedom)
    means = np.bincount(group_of_row, counts * values) / sizes
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2 / freedom[0]
    within = counts @ (values - means[group_of_row]) ** 2 / freedom[1]
    return MeanSquares(float(between), within, sizes, freedom)
