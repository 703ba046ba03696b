"""The tests' only uses of other libraries' private names, each with what happens without them."""

from ctypes import c_void_p, cast

import pytest


def index_llvm_modules(patch):
    """Let llvmlite find a compiled module by a dictionary, and not by a search of all the others.

    A structure compiled from empty caches adds some 500 modules, and the searches grow as their
    square: a quarter of a second for one structure, and so minutes for the suite's dozens. If
    llvmlite's names change, nothing is patched and the tests are only slower.
    """
    try:
        from llvmlite.binding import ExecutionEngine

        add, search = ExecutionEngine.add_module, ExecutionEngine._find_module_ptr
    except (ImportError, AttributeError):
        return
    modules = {}

    def add_and_index(engine, module):
        if hasattr(module, "_ptr"):
            modules[cast(module._ptr, c_void_p).value] = module
        add(engine, module)

    def look_up(engine, pointer):
        return modules.get(cast(pointer, c_void_p).value) or search(engine, pointer)

    patch.setattr(ExecutionEngine, "add_module", add_and_index)
    patch.setattr(ExecutionEngine, "_find_module_ptr", look_up)


def damage_to_numbas_cache():
    """Give code that cuts short each index file of Numba's cache, just before it is read.

    If Numba's names change, the test that asks for it is skipped.
    """
    caching = pytest.importorskip("numba.core.caching")
    if not hasattr(getattr(caching, "IndexDataCacheFile", None), "_load_index"):
        pytest.skip("This Numba reads its cache in another way.")
    return """
import pathlib
import numba.core.caching as caching
load = caching.IndexDataCacheFile._load_index
def cut_short(self):
    pathlib.Path(self._index_path).write_bytes(b"\\x80\\x05\\x95\\x20")
    return load(self)
caching.IndexDataCacheFile._load_index = cut_short
"""
