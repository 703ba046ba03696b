"""The array namespace: NumPy and SciPy for arrays, PyTensor for tensors.

A formula written with these functions serves NUTS, the optimiser, the simulator and the plots.
PyTensor is imported only once a tensor is seen.
"""

from bayes_ssr.numerics.xp import *  # noqa: F403
from bayes_ssr.numerics.xp import __all__ as __all__
