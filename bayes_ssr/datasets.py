"""Data sets that come with the package."""

from bayes_ssr.data.datasets import load

__all__ = ["load"]
