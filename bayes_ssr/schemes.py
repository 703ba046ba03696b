"""Sampling schemes: how a sample came to be observed, for ``Data`` and for a study."""

from bayes_ssr.data.schemes import Hybrid, Progressive, RankedSet, Records, Scheme, TypeI, TypeII

__all__ = ["Hybrid", "Progressive", "RankedSet", "Records", "Scheme", "TypeI", "TypeII"]
