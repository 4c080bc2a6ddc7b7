"""Remembers results up to a number of bytes, since one request's may be ten thousand times the size of another's."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def remembered(megabytes: float, size_of: Callable[..., float]) -> Callable[[_Function], _Function]:
    """Forgets the least recently used first. `size_of(result, *arguments)` is the bytes that an entry keeps alive."""

    def decorate(function: _Function) -> _Function:
        entries: OrderedDict[Hashable, tuple[Any, float]] = OrderedDict()
        lock, free = threading.Lock(), megabytes * 1e6

        @wraps(function)
        def recall(*arguments: Hashable) -> Any:
            nonlocal free
            key = _Key(arguments)
            with lock:
                if found := entries.get(key):
                    entries.move_to_end(key)
                    return found[0]
            result = function(*arguments)
            size = size_of(result, *arguments)
            with lock:
                if size <= megabytes * 1e6 and key not in entries:
                    entries[key], free = (result, size), free - size
                    while free < 0:
                        free += entries.popitem(last=False)[1][1]
            return result

        return cast(_Function, recall)

    return decorate


class _Key:
    """Hashes its arguments once, which for a term sheet is most of the cost of a look-up."""

    __slots__ = ("_arguments", "_hash")

    def __init__(self, arguments: tuple[Hashable, ...]) -> None:
        self._arguments, self._hash = arguments, hash(arguments)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._arguments == other._arguments
