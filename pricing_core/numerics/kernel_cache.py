"""Where compiled kernels are kept: in a folder named after their source, and in it one for each kind of processor.

The name does not depend on where the source is, so every install of one release shares its kernels.
"""

import hashlib
import os
import platform
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching

from pricing_core.base.version import module_digest

_CONFIG: Any = numba.config

# With NUMBA_BOUNDSCHECK=1, every index is checked, those of `lanes.load` and `lanes.store` too.
IS_CHECKED = bool(_CONFIG.BOUNDSCHECK)

# By architecture: the name that NUMBA_CPU_NAME gives to kernels for most processors, and the features that they need.
_X86_64_V3 = "x86-64-v3", ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_PORTABLE = {"x86_64": _X86_64_V3, "aarch64": ("generic", ())}

_CACHES: list["KernelCache"] = []


class KernelCache(caching.Cache):
    """Numba's own cache would keep a caller after a callee in another file had changed."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.module, self.folder, self._name = function.__module__, folder, _file_name(function)
        self._py_func, self._cache_path = function, str(folder)
        self._impl = _Serialiser(function, folder)
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, self._name, source_stamp=None)
        self.enable()

    @property
    def is_on_disk(self) -> bool:
        return _holds(self.folder, self._name)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return signature


class _Serialiser(caching.CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._lineno, self._locator = function.__code__.co_firstlineno, self
        self._py_file, self._folder = function.__code__.co_filename, folder

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)


def cache_for(function: Callable[..., Any]) -> KernelCache | None:
    """None if the kernel is not on disk and cannot be written there, in which case each process compiles its own."""
    source = cache_root() / f"kernels-{module_digest(function.__module__)}{'-checked' * IS_CHECKED}"
    folders = [source / processor for processor in _processors()]
    folder = next((each for each in folders if _holds(each, _file_name(function))), None)
    if folder is None and not _is_writable(cache_root()):
        return None
    _CACHES.append(KernelCache(function, folder or folders[0]))
    return _CACHES[-1]


def cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(_CONFIG.CACHE_DIR or os.path.join(user_cache, "cbpricer"))


def missing_kernels() -> list[KernelCache]:
    """Those that this processor has yet to compile, and can then keep."""
    return [each for each in _CACHES if not each.is_on_disk]


def has_disk_cache() -> bool:
    return bool(_CACHES)


@cache
def _processors() -> list[str]:
    """The folder for the code that this process would compile, then any other whose code it can run."""
    features = binding.get_host_cpu_features()
    name = _CONFIG.CPU_NAME or binding.get_host_cpu_name()
    enabled = features.flatten() if _CONFIG.CPU_FEATURES is None else _CONFIG.CPU_FEATURES
    own = f"{name}-{hashlib.sha256(enabled.encode()).hexdigest()[:8]}" if enabled else name
    portable, needed = _PORTABLE.get(platform.machine(), (own, ()))
    usable = [own, portable] if all(features.get(each) for each in needed) else [own]
    return [f"{platform.system()}-{platform.machine()}-{each}" for each in usable]


def _file_name(function: Callable[..., Any]) -> str:
    python = "".join(platform.python_version_tuple()[:2])
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}.py{python}.numba{numba.__version__}"


def _holds(folder: Path, name: str) -> bool:
    return os.path.exists(folder / f"{name}.1.nbc")


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
