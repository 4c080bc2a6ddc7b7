"""A portfolio's rows, kept in a scratch file once they are many."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

from pydantic_core import from_json, to_json

RowId = str | int

_IN_MEMORY_BYTES = 4_000_000
_BLOCK_BYTES = 8_000_000


class Row(NamedTuple):
    """A row that has been read, but not yet checked. Jobs store these, so a change needs a new record format."""

    id: RowId
    number: int  # in its file, or from 1 in a list of requests
    request: str  # a `Holding` as JSON
    faults: list[tuple[str, str]]  # the field and message of each cell that could not be read
    warnings: Sequence[tuple[str, str]] = ()  # likewise, of what may have been misread; format 1 has none


def rows_in(block: bytes) -> list[Row]:
    return [Row(*row) for row in from_json(block)]


class Rows(Sequence[Row]):
    """All are appended before any is read."""

    def __init__(self, *rows: Row) -> None:
        self.ids: list[RowId] = []
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._starts, self._largest = [0], 1
        for row in rows:
            self.append(row)

    def append(self, row: Row) -> None:
        size = self._file.write(to_json(row) + b",")
        self.ids.append(row.id)
        self._starts.append(self._starts[-1] + size)
        self._largest = max(self._largest, size)

    @property
    def block_size(self) -> int:
        """Rows are shared out in blocks: small enough to spread a short portfolio, large enough to cost little."""
        return max(min(len(self) // 32, _BLOCK_BYTES // self._largest, 100), 1)

    def blocks(self) -> Iterator[bytes]:
        """Each as JSON, which `rows_in` reads."""
        size = self.block_size
        return (self._json(start, min(start + size, len(self))) for start in range(0, len(self), size))

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        places = range(len(self))[index]
        return rows_in(self._json(places, places + 1))[0] if isinstance(places, int) else [self[at] for at in places]

    def _json(self, start: int, stop: int) -> bytes:
        self._file.seek(self._starts[start])
        return b"[%b]" % self._file.read(self._starts[stop] - self._starts[start] - len(b","))
