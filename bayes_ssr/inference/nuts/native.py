"""A model's structure, and its density as the two C functions that nutpie calls."""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
from numba.core import ccallback, compiler, compiler_lock, registry, types
from nutpie.compile_pymc import CompiledPyMCModel

from bayes_ssr.data.rows import ROLES, Rows
from bayes_ssr.modelling.component import Component, KnownMoments
from bayes_ssr.modelling.coordinates import JointTransform, support_constraints_of
from bayes_ssr.modelling.likelihood import in_batch_order
from bayes_ssr.modelling.likelihood_terms import Pattern, details_of
from bayes_ssr.modelling.priors import Prior, trust_before_truncation
from bayes_ssr.modelling.problem import Problem
from bayes_ssr.modelling.regression import RegressionComponent
from bayes_ssr.modelling.specification import Specification
from bayes_ssr.numerics.xp import Value
from bayes_ssr.probability.family import Domain, Family, runs_only_our_code, unchecked
from bayes_ssr.probability.margins import Normal
from bayes_ssr.probability.margins.prhf import baselines_of
from bayes_ssr.probability.margins.specified import SciPyMargin
from bayes_ssr.utils.files import write_file

# A problem as a structure, which is compiled, and numbers, which are not.


class Structure(NamedTuple):
    """All that the posterior density needs, apart from the rows. The priors are not truncated."""

    model: Specification
    transform: JointTransform
    priors: Mapping[str, Prior]
    pattern: Pattern

    def families(self) -> Iterator[type[Family]]:
        """Every family that the model uses, those of baselines included."""

        def within(family: type[Family], settings: Mapping[str, object]) -> Iterator[type[Family]]:
            yield from (family, *baselines_of(family))
            for member in (value for value in settings.values() if isinstance(value, Family)):
                yield from within(type(member), member.arguments)

        for component in self.model.components:
            yield from within(component.family, component.settings)


def transform_of(problem: Problem) -> JointTransform:
    """The unconstraining transform for NUTS.

    It omits what only importance sampling needs: the sinh that draws in long tails and, where the
    posterior has no funnel, the measuring of a location in spreads.
    """
    margins = problem.model.margins
    support_constraints = support_constraints_of(margins, problem.rows, with_batches=True)
    straight = {name: replace(c, bend=None) for name, c in problem.coordinates.items()}
    transform = JointTransform.of(straight, problem.priors, support_constraints)
    has_funnel = problem.pattern.censored or problem.pattern.windows or problem.model.batched
    has_range = any(prior.stated for prior in problem.priors.values())
    has_few = any(coordinate.widening > 1 for coordinate in straight.values())
    return transform if has_funnel or has_range or has_few else transform._replace(shears={})


def structure_of(problem: Problem, slot: Callable[[str, float], Value]) -> Structure:
    """Copy a problem's structure, with each number replaced by ``slot(path, number)``.

    A path, such as "priors.strength_mu.arguments.sigma", names the number's place. One walk thus
    serves to list the numbers, to blank them for a cache key, and to put tensors in their places.
    """

    def with_slots(path: str, item: Any) -> Any:
        match item:
            case Component(role=role) if role != "copula" and problem.is_specified(role):
                return Component(role, Normal, {}, {"mu": 0.0, "sigma": 1.0})  # It meets no data.
            case RegressionComponent():
                own = {"known": item.known, "axis": item.axis}
                return RegressionComponent.of(
                    with_slots(path, item.plain),
                    with_prior=item.with_prior,
                    designs=tuple(design.skeleton() for design in item.designs),
                    pivot=item.pivot,
                    batched=item.batched,
                    **with_slots(f"{item.role}.effects", own),
                )
            case Component():
                nested = {k: v for k, v in item.settings.items() if isinstance(v, Family)}
                return replace(
                    item,
                    settings={**item.settings, **with_slots(item.role, nested)},
                    fixed=with_slots(item.role, item.fixed),
                    shift=item.shift and with_slots(f"{item.role}.shift", item.shift),
                    moments=with_slots(f"{item.role}.moments", item.moments),
                    middles={},
                )
            case KnownMoments():
                own = {"fixed": item.fixed, "support": item.support}
                return replace(item, **with_slots(path, own))
            case Family():
                own = {
                    k: v
                    for k, v in vars(item).items()
                    if k in item.parameters or isinstance(v, Family)
                }
                return unchecked(type(item), item.arguments | with_slots(path, own))
            case Prior(is_proper=False):
                return replace(item, arguments={"n": 0, "nu": 0})  # A flat prior has no numbers.
            case Prior():
                numbers = dict(sorted(item.arguments.items()))
                own = with_slots(path, {"arguments": numbers, "screened": item.screened})
                if item.stated is not None:
                    mixed = {"stated": item.stated, "trust": trust_before_truncation(item)}
                    own |= with_slots(path, mixed)
                return Prior(item.dist, **own, positive=item.positive, sigma_name=item.sigma_name)
            case Domain():
                return Domain(**with_slots(path, {"lower": item.lower, "upper": item.upper}))
            case Rows():
                return None  # They are an input.
            case tuple():
                return type(item)(**with_slots(path, item._asdict()))  # type: ignore[attr-defined]
            case Mapping():
                return {key: with_slots(f"{path}.{key}", value) for key, value in item.items()}
        if item is None or isinstance(item, str) or np.isinf(item):
            return item
        return slot(path, item)

    strength, stress, copula = (with_slots("", c) for c in problem.model.components)
    model = Specification(strength, stress, copula, {})
    transform = with_slots("transform", transform_of(problem))
    return Structure(model, transform, with_slots("priors", problem.priors), problem.pattern)


class Inputs(NamedTuple):
    """What a compiled density takes besides the point.

    Attributes:
        numbers: The structure's numbers, in the order of ``numbers_of``.
        rows: A table with a row for each of the data's: its two values, their details, each
            role's terms, and any batch.
    """

    numbers: np.ndarray
    rows: np.ndarray


def numbers_of(problem: Problem) -> dict[str, float]:
    """A problem's numbers by path, in the order in which the compiled density takes them."""
    numbers: dict[str, float] = {}
    structure_of(problem, numbers.setdefault)
    return dict(sorted(numbers.items()))


def split(problem: Problem) -> tuple[Structure, Inputs]:
    """The structure, with 1 for every number, and what goes into its compiled density."""
    by_path: dict[str, float] = {}

    def noted(path: str, number: float) -> float:
        by_path.setdefault(path, number)
        return 1.0

    structure = structure_of(problem, noted)
    numbers = [by_path[path] for path in sorted(by_path)]
    own = in_batch_order(problem.rows) if problem.model.batched else problem.rows
    more = [terms for role in ROLES if (terms := own.terms_of(role)) is not None]
    if problem.model.batched:
        more.append(own.batches[:, None])
    rows = np.hstack([own.values, details_of(own, problem.pattern), *more])
    return structure, Inputs(np.array(numbers, dtype=float), rows.astype(float))


# A structure's density as the two C functions that nutpie calls, kept on disk between processes.
#
# nutpie's own wrappers take Numba seconds, and cannot be cached. These are compiled once, and a
# later process that finds them needs neither PyMC nor a graph.
#
# Numba has no public way to store a function that was made at run time, nor nutpie to take one. So
# this is the one module that uses their private names. Its fallback is in ``sampling``, which
# turns to nutpie's own compiler if anything here fails, the import included.


_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "pytensor", "pymc", "nutpie")
_MOST_FILES = 200
_DOUBLES = types.CPointer(types.double)


class NativeFunction(NamedTuple):
    """One of Numba's compiled results, and where its code lies."""

    result: Any
    address: int

    @staticmethod
    def of(result: Any) -> "NativeFunction":
        return NativeFunction(
            result, result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
        )


class Functions(NamedTuple):
    """The two functions that nutpie calls: the log density, and one that records a draw."""

    density: NativeFunction
    record: NativeFunction

    def for_nutpie(self, names: list[str], inputs: Inputs, size: int) -> Any:
        """Make nutpie's model. Of a point's ``size`` entries, those with ``names`` are kept."""
        numbers, rows = inputs
        shapes = [()] * len(names)
        return CompiledPyMCModel(
            compiled_logp_func=self.density,
            compiled_expand_func=self.record,
            user_data=np.hstack([len(numbers), *rows.shape, numbers, rows.ravel()]),
            n_expanded=len(names),
            shape_info=(names, None, shapes),
            _n_dim=size,
            _shapes=dict(zip(names, shapes, strict=True)),
            dims={},
            _coords={},
            shared_data={},
            shared_var_keys={},
            initial_point_func=None,
            logp_func=None,
            expand_func=None,
        )


@compiler_lock.global_compiler_lock
def built(density: Any) -> Functions:
    """Compile C wrappers around ``graph.numba_density``. Their return codes are nutpie's."""

    def evaluate(size: Any, point: Any, slopes: Any, height: Any, data: Any) -> int:
        # The layout is that of ``user_data`` in ``Functions.for_nutpie``.
        k, n, width = int(data[0]), int(data[1]), int(data[2])
        table = numba.carray(data, 3 + k + n * width)
        try:
            rows = table[3 + k :].reshape((n, width))
            value, gradient = density(numba.carray(point, size), table[3 : 3 + k], rows)
        except Exception:
            return 1
        height[0] = value.item()
        for i in range(size):
            slopes[i] = gradient[i]
            if not np.isfinite(gradient[i]):
                return 3
        return 0 if np.isfinite(height[0]) else 4

    def record(_: Any, size: Any, point: Any, kept: Any, data: Any) -> int:
        for i in range(size):
            kept[i] = point[i]
        return 0

    def compiled(function: Any, *arguments: Any) -> NativeFunction:
        made: Any = ccallback.CFunc(function, (arguments, types.int64), {}, {})
        return NativeFunction.of(made._compile_uncached())  # noqa: SLF001

    return Functions(
        compiled(evaluate, types.uint64, *[_DOUBLES] * 4),
        compiled(record, types.uint64, types.uint64, *[_DOUBLES] * 3),
    )


@cache
def _environment_digest() -> bytes:
    """A hash of what decides the machine code besides the structure: source, libraries and CPU."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    machine = registry.cpu_target.target_context.codegen().magic_tuple()
    others = [*map(version, _LIBRARIES), sys.version, machine]
    return hashlib.sha256(b"".join(sources) + repr(others).encode()).digest()


def file_for(structure: Structure) -> Path | None:
    """Where a structure's code is kept. None for a user's family, whose formulas could change."""
    if any(not runs_only_our_code(f) or f is SciPyMargin for f in structure.families()):
        return None
    name = hashlib.sha256(_environment_digest() + repr(structure).encode()).hexdigest()
    return Path(pytensor.config.base_compiledir) / "bayes_ssr" / name


def _checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


@compiler_lock.global_compiler_lock
def store(path: Path, functions: Functions) -> None:
    """Write compiled functions to a file if that can be done, and delete the oldest files."""
    results = [function.result for function in functions]
    if any(result.library.has_dynamic_globals for result in results):
        return  # It holds addresses of this process.
    with suppress(Exception):  # Such as a folder that cannot be written. Only time is lost.
        body = numba.core.serialize.dumps([result._reduce() for result in results])  # noqa: SLF001
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, _checksum(path, body) + body)
        for old in sorted(path.parent.iterdir(), key=lambda p: p.stat().st_mtime)[:-_MOST_FILES]:
            old.unlink()


@compiler_lock.global_compiler_lock
def stored(path: Path) -> Functions | None:
    """Read compiled functions from a file. None if it is missing, damaged or cannot be loaded."""
    with suppress(Exception):
        content = path.read_bytes()
        if content[:32] == _checksum(path, content[32:]):
            context = registry.cpu_target.target_context
            context.refresh()
            rebuild = compiler.CompileResult._rebuild  # noqa: SLF001
            return Functions(
                *(NativeFunction.of(rebuild(context, *each)) for each in pickle.loads(content[32:]))
            )
    return None
