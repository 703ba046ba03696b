"""A structure's density as the two C functions that nutpie calls, kept on disk between processes.

nutpie's own wrappers take Numba seconds, and cannot be cached. These are compiled once, and a
later process that finds them needs neither PyMC nor a graph. Numba has no public way to store a
function that was made at run time, so any failure here sends the caller down nutpie's own route.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
from numba.core import ccallback, compiler, compiler_lock, registry, types
from nutpie.compile_pymc import CompiledPyMCModel

from bayes_ssr.inference.nuts.structure import Inputs, Structure
from bayes_ssr.probability.margins.frozen import SciPyMargin
from bayes_ssr.probability.registry import is_built_in
from bayes_ssr.utils.files import write_file

_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "pytensor", "pymc", "nutpie")
_MOST_FILES = 200
_DOUBLES = types.CPointer(types.double)


class Native(NamedTuple):
    """One of Numba's compiled results, and where its code lies."""

    result: Any
    address: int

    @staticmethod
    def of(result: Any) -> "Native":
        return Native(
            result, result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name)
        )


class Functions(NamedTuple):
    density: Native
    record: Native

    def for_nutpie(self, names: list[str], inputs: Inputs, size: int) -> Any:
        """Of ``size`` positions, only the first few have names, and are kept."""
        shapes, (numbers, rows) = [()] * len(names), inputs
        return CompiledPyMCModel(
            compiled_logp_func=self.density,
            compiled_expand_func=self.record,
            user_data=np.hstack([len(numbers), *rows.shape, numbers, rows.ravel()]),
            n_expanded=len(names),
            shape_info=(names, None, shapes),
            _n_dim=size,
            _shapes=dict(zip(names, shapes, strict=True)),
            **{name: {} for name in ("dims", "_coords", "shared_data", "shared_var_keys")},
            **dict.fromkeys(["initial_point_func", "logp_func", "expand_func"]),
        )


@compiler_lock.global_compiler_lock
def built(density: Any) -> Functions:
    """From ``graph.numba_density``. The return codes are nutpie's."""

    def evaluate(size: Any, position: Any, slopes: Any, height: Any, data: Any) -> int:
        k, n, width = int(data[0]), int(data[1]), int(data[2])
        table = numba.carray(data, 3 + k + n * width)
        try:
            rows = table[3 + k :].reshape((n, width))
            value, gradient = density(numba.carray(position, size), table[3 : 3 + k], rows)
        except Exception:
            return 1
        height[0] = value.item()
        for i in range(size):
            slopes[i] = gradient[i]
            if not np.isfinite(gradient[i]):
                return 3
        return 0 if np.isfinite(height[0]) else 4

    def record(_: Any, size: Any, position: Any, kept: Any, data: Any) -> int:
        for i in range(size):
            kept[i] = position[i]
        return 0

    def compiled(function: Any, *arguments: Any) -> Native:
        made: Any = ccallback.CFunc(function, (arguments, types.int64), {}, {})
        return Native.of(made._compile_uncached())  # noqa: SLF001

    return Functions(
        compiled(evaluate, types.uint64, *[_DOUBLES] * 4),
        compiled(record, types.uint64, types.uint64, *[_DOUBLES] * 3),
    )


@cache
def _setting() -> bytes:
    """All but the structure that decides the machine code: our source, the libraries, the CPU."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    machine = registry.cpu_target.target_context.codegen().magic_tuple()
    others = [*map(version, _LIBRARIES), sys.version, machine]
    return hashlib.sha256(b"".join(sources) + repr(others).encode()).digest()


def file_for(structure: Structure) -> Path | None:
    """None for a user's own family, whose formulas could change unseen."""
    if any(not is_built_in(f) or f is SciPyMargin for f in structure.families()):
        return None
    name = hashlib.sha256(_setting() + repr(structure).encode()).hexdigest()
    return Path(pytensor.config.base_compiledir) / "bayes_ssr" / name


def _seal(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


@compiler_lock.global_compiler_lock
def store(path: Path, functions: Functions) -> None:
    results = [function.result for function in functions]
    if any(result.library.has_dynamic_globals for result in results):
        return  # It holds addresses of this process.
    with suppress(Exception):  # Such as a folder that cannot be written. Only time is lost.
        body = numba.core.serialize.dumps([result._reduce() for result in results])  # noqa: SLF001
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, _seal(path, body) + body)
        for old in sorted(path.parent.iterdir(), key=lambda p: p.stat().st_mtime)[:-_MOST_FILES]:
            old.unlink()


@compiler_lock.global_compiler_lock
def stored(path: Path) -> Functions | None:
    with suppress(Exception):
        content = path.read_bytes()
        if content[:32] == _seal(path, content[32:]):
            (context := registry.cpu_target.target_context).refresh()
            rebuild = compiler.CompileResult._rebuild  # noqa: SLF001
            return Functions(
                *(Native.of(rebuild(context, *each)) for each in pickle.loads(content[32:]))
            )
    return None
