"""The decorators that turn Python functions into compiled kernels.

`entry` is called from Python, and its machine code is kept on disk. The others are linked into the entries that call
them. `shared` also stays a plain Python function, which is how one rule serves both.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from numba import types
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global

from pricing_core.numerics.compiling_notice import saying_so
from pricing_core.numerics.kernel_cache import IS_CHECKED, KernelCache, cache_for
from pricing_core.numerics.linking import CalleeCompiler, EntryCompiler
from pricing_core.numerics.references import as_argument

_Function = TypeVar("_Function", bound=Callable[..., Any])

_MAY_COMPILE = ContextVar("may_compile", default=True)
_OPTIONS = {"nopython": True, "error_model": "numpy", "boundscheck": IS_CHECKED, "no_cfunc_wrapper": True}


class NotCompiled(Exception):
    """A kernel was needed that is neither in memory nor on disk."""

    def __init__(self, module: str, cache: KernelCache | None) -> None:
        super().__init__(module)
        self.module, self.cache = module, cache


@contextmanager
def without_compiling() -> Iterator[None]:
    """Within it, this thread raises `NotCompiled` rather than compile what another process is busy with."""
    token = _MAY_COMPILE.set(False)
    try:
        yield
    finally:
        _MAY_COMPILE.reset(token)


def entry(*, release_gil: bool, allocates: bool = True) -> Callable[[_Function], _Function]:
    """A kernel called from Python. Releasing the GIL pays only for one that runs long.

    One that neither creates nor returns an array skips their atomic reference counts.
    """

    def compile_lazily(function: _Function) -> _Function:
        options = _OPTIONS | {"nogil": release_gil, "_nrt": allocates}
        dispatcher = CPUDispatcher(function, targetoptions=options, pipeline_class=EntryCompiler)
        cache, compile_now = cache_for(function), dispatcher._compiler.compile

        def compile_if_allowed(*signature: Any) -> Any:
            if not _MAY_COMPILE.get():
                raise NotCompiled(function.__module__, cache)
            with saying_so(), _without_collecting():
                return compile_now(*signature)

        dispatcher._cache, dispatcher._compiler.compile = cache or dispatcher._cache, compile_if_allowed
        return cast(_Function, dispatcher)

    return compile_lazily


def allocating(function: _Function) -> _Function:
    """A kernel called only by kernels, which may create arrays."""
    return _callee(function, _nrt=True, forceinline=False)


def kernel(function: _Function) -> _Function:
    """A kernel called only by kernels. It creates no arrays, and so skips their atomic reference counts."""
    return _callee(function, _nrt=False, forceinline=False)


def inlined(function: _Function) -> _Function:
    """As `kernel`, for a small one inside a hot loop."""
    return _callee(function, _nrt=False, forceinline=True)


def viewing(function: _Function) -> _Function:
    """Returns a view of an array, which `kernel` cannot. Numba copies its body into each caller."""
    return _callee(function, _nrt=False, inline="always")


def shared(function: _Function) -> _Function:
    """A plain Python function, which kernels may call too, inlined."""
    function.__dict__["compiled"] = compiled = inlined(function)  # Numba's own reference to it is weak
    infer_global(function, types.Dispatcher(compiled))
    return function


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a kernel again for each constant that it is passed, and copy its tuples at each call."""
        keywords = {name: as_argument(each) for name, each in dict(kws).items()}
        return super().get_call_template(tuple(map(as_argument, args)), keywords)


def _callee(function: _Function, **options: bool | str) -> _Function:
    options = _OPTIONS | options | {"no_cpython_wrapper": True}  # type: ignore[assignment]
    return cast(_Function, _Callee(function, targetoptions=options, pipeline_class=CalleeCompiler))


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive, and the garbage collector would keep walking them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
