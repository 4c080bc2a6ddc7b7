"""How kernels are compiled, and where the machine code is kept."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from pricing_core.base.version import module_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])

_MAY_COMPILE = ContextVar("may_compile", default=True)
_CACHED: list[tuple[Path, str]] = []  # each entry kernel's folder, and the pattern of its files


def entry(*, release_gil: bool, allocates: bool = True) -> Callable[[_Function], _Function]:
    """A kernel called from Python, cached on disk. Releasing the GIL pays only for one that runs long.

    One that neither creates nor returns an array skips their atomic reference counts.
    """

    def compile_lazily(function: _Function) -> _Function:
        dispatcher = numba.njit(function, nogil=release_gil, _nrt=allocates, error_model="numpy", no_cfunc_wrapper=True)
        _cache_on_disk(dispatcher)
        return cast(_Function, dispatcher)

    return compile_lazily


def folder_awaiting_kernels() -> Path | None:
    """A cache folder that can be written but lacks its kernel, if there is one."""
    return next((folder for folder, pattern in _CACHED if not any(folder.glob(pattern))), None)


def has_disk_cache() -> bool:
    return bool(_CACHED)


class NotCompiled(Exception):
    """A kernel was needed that is neither in memory nor on disk."""


@contextmanager
def without_compiling() -> Iterator[None]:
    """Within it, this thread raises `NotCompiled` rather than compile what another process is busy with."""
    token = _MAY_COMPILE.set(False)
    try:
        yield
    finally:
        _MAY_COMPILE.reset(token)


class _CompileGuard(event.Listener):
    def on_start(self, _: Any) -> None:
        if not _MAY_COMPILE.get():
            raise NotCompiled

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileGuard())


def allocating(function: _Function) -> _Function:
    """A kernel called only by kernels, which may create arrays."""
    return _internal(function, _nrt=True, forceinline=False)


def kernel(function: _Function) -> _Function:
    """A kernel called only by kernels. It creates no arrays, and so skips their atomic reference counts."""
    return _internal(function, _nrt=False, forceinline=False)


def inlined(function: _Function) -> _Function:
    """As `kernel`, for a small one inside a hot loop."""
    return _internal(function, _nrt=False, forceinline=True)


def shared(function: _Function) -> _Function:
    """A plain Python function that kernels may call too."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


def _internal(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return cast(_Function, dispatcher)


def _cache_on_disk(dispatcher: Any) -> None:
    # Numba keeps a caller when a callee in another file changes, so the folder is named after all that it imports.
    config: Any = numba.config
    configured = config.CACHE_DIR
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = f"kernels-{module_digest(dispatcher.__module__)}"
    config.CACHE_DIR = os.path.join(configured or os.path.join(user_cache, "cbpricer"), folder)
    try:
        dispatcher.enable_caching()
        # Numba's fallback folders are not named after the source, and could hold stale code.
        if not dispatcher.stats.cache_path.startswith(config.CACHE_DIR):
            dispatcher._cache = numba.core.caching.NullCache()
        else:
            module = dispatcher.__module__.rpartition(".")[2]
            _CACHED.append((Path(dispatcher.stats.cache_path), f"{module}.{dispatcher.__name__}-*.nbc"))
    except RuntimeError:
        pass  # No folder is writable: each process compiles for itself.
    finally:
        config.CACHE_DIR = configured
