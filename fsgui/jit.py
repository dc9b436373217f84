"""How kernels are compiled, and where the compiled code is kept."""

from __future__ import annotations

import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# Never "nnan" or "ninf": trial steps overflow, and the fit must see that in order to reject them.
_EXACT_ORDER = {"contract", "nsz"}
# Numba does not promise to keep these. They only save time, so the kernels can do without.
_OPTIONAL = {"_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline"}
TESTED_RELEASES = {(0, 68)}
"""The releases of Numba on which `_load_quickly` and `_link_only` are tested."""


def kernel_sources(package: Path) -> list[Path]:
    """This file, and all files in folders named `kernels`, at any depth."""
    found = sorted(package.rglob("kernels/*.py"))
    if not found:
        raise FileNotFoundError(f"There are no kernels under {package}, so edits in them would go unnoticed.")
    return [Path(__file__), *found]


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder for this version of the kernels, or None if there is none.

    Numba misses edits in the files that a kernel calls, so the name is a digest of them all.
    """
    digest = hashlib.sha256(f"{sys.version}{metadata.version('numba')}".encode())
    package = Path(sys.modules["fsgui"].__path__[0])
    for source in kernel_sources(package):
        digest.update(source.read_bytes())
    digest.update(bytes(package))
    parent = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("fsgui")
    folder = Path(parent) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@functools.cache
def numba_knows(option: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)


def has_cpu_feature(name: str) -> bool:
    """False if Numba will not tell, which only makes the vectors narrower."""
    try:
        from numba.core.codegen import get_host_cpu_features
    except ImportError:
        return False
    return f"+{name}" in get_host_cpu_features()


def _compile(function: Function, **options: Any) -> Function:
    import numba

    # Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
    options |= {"_nrt": False, "fastmath": _EXACT_ORDER}
    options = {name: value for name, value in options.items() if name not in _OPTIONAL or numba_knows(name)}
    return cast(Function, numba.njit(nogil=True, error_model="numpy", **options)(function))


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It is cached with all that it calls."""
    import numba

    folder, previous = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        compiled = _compile(function, cache=folder is not None, no_cfunc_wrapper=True)
    finally:
        numba.config.CACHE_DIR = previous
    if folder is not None and numba.version_info.short in TESTED_RELEASES and not numba.config.DISABLE_JIT:
        _load_quickly(cast(Any, compiled)._cache)
    return compiled


def _load_quickly(cache: Any) -> None:
    """Numba readies its whole compiler, and SciPy, before it loads cached code. Ours needs neither."""

    def load(signature: Any, context: Any) -> Any:
        try:
            return cache._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None  # a damaged file is compiled anew

    cache.load_overload = load


@functools.cache
def _link_only() -> Any:
    """Numba makes machine code of each function with all that it calls, at each level. Only entry points need any."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return None

    class Unbuilt(JITCodeLibrary):
        codegen = SimpleNamespace(set_env=lambda *_: None)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class LinkOnly(Compiler):
        def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
            super().__init__(typing, target, Unbuilt(target.codegen(), "kernel"), *rest)

    return LinkOnly


def _callee(function: Function, **options: Any) -> Function:
    import numba

    if numba.version_info.short in TESTED_RELEASES and _link_only() is not None:
        options["pipeline_class"] = _link_only()
    return _compile(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def kernel(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return _callee(function)


def inlined(function: Function) -> Function:
    """A small function that must melt into the loop that calls it."""
    return _callee(function, forceinline=True)


def primitive(generator: Callable[..., Any]) -> Callable[[Function], Function]:
    """An operation whose machine code `generator` writes. Under NUMBA_DISABLE_JIT=1 the decorated function runs."""
    import numba
    from numba.extending import intrinsic

    return lambda plain: plain if numba.config.DISABLE_JIT else cast(Any, intrinsic(generator))
