# The public names. Type checkers read this file, and so does the lazy loader.

from . import checks as checks
from . import copulas as copulas
from . import datasets as datasets
from . import margins as margins
from . import plots as plots
from . import schemes as schemes
from . import xp as xp
from .api.averaging import AveragedFit as AveragedFit
from .api.averaging import average as average
from .api.case_files import read_case as read_case
from .api.distribution import StressStrength as StressStrength
from .api.fit import Fit as Fit
from .api.fit_kinds import BayesianFit as BayesianFit
from .api.fit_kinds import FrequentistFit as FrequentistFit
from .api.joint import Joint as Joint
from .api.limit_state import LimitState as LimitState
from .api.limit_state import limit_state as limit_state
from .api.loading import load as load
from .api.method_comparison import compare_methods as compare_methods
from .api.model import Model as Model
from .api.model_comparison import choose as choose
from .api.model_comparison import compare_models as compare_models
from .api.pass_fail import PassFailFit as PassFailFit
from .api.pass_fail import tests_needed as tests_needed
from .api.studies import study as study
from .api.tabulation import tabulate as tabulate
from .api.tabulation import tabulate_each as tabulate_each
from .api.weakest import Weakest as Weakest
from .api.weakest import weakest as weakest
from .data.data import Data as Data
from .data.observations import Summary as Summary
from .data.reading.read_data import read_data as read_data
from .probability.events import GOS as GOS
from .probability.events import Maximum as Maximum
from .probability.events import Record as Record
from .probability.events import System as System
from .probability.margins.formula import family as family
from .results.comparisons import difference as difference
from .results.comparisons import ratio as ratio
from .results.estimate import Estimate as Estimate
from .utils.errors import AccuracyWarning as AccuracyWarning
from .utils.errors import FitWarning as FitWarning
from .utils.errors import InputError as InputError

__version__: str
