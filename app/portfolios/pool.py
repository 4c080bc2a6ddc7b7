"""Prices a portfolio on this machine's cores, with no Redis."""

import multiprocessing
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from app.base.processes import serve_parent_only
from app.portfolios.pricer import CRASHED, Priced, RowPricer
from app.portfolios.rows import Row, Rows

_pricer: RowPricer  # in a pool's process


def price_on_cores(pricer: RowPricer, rows: Rows, processes: int) -> Iterator[Priced]:
    """In the rows' order."""
    size = rows.block_size
    blocks = deque[Sequence[Row]](rows[start : start + size] for start in range(0, len(rows), size))
    while blocks:
        yield from _until_a_crash(pricer, blocks, min(processes, len(blocks)))
        # After a crash, the rows of the first unfinished block go through one process, which shows the one to blame.
        singles: deque[Sequence[Row]] = deque([row] for row in (blocks.popleft() if blocks else ()))
        while singles:
            yield from _until_a_crash(pricer, singles, 1)
            if singles:
                yield Priced.of([pricer.failed(singles.popleft()[0], CRASHED)])


def _until_a_crash(pricer: RowPricer, blocks: deque[Sequence[Row]], processes: int) -> Iterator[Priced]:
    """Takes each block off the queue as it gives its results."""
    # A forked process starts with the kernels loaded.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = multiprocessing.active_children()  # those of a program that uses the library
    pool = ProcessPoolExecutor(processes, context, _start, (pricer,))
    ahead: deque[Future[Priced]] = deque()
    try:
        while blocks:
            ahead += [pool.submit(_price, block) for block in islice(blocks, len(ahead), 8 * processes)]
            yield ahead.popleft().result()
            blocks.popleft()
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in set(multiprocessing.active_children()).difference(others):
            child.kill()  # after Ctrl-C, rather than wait for its block


def _start(pricer: RowPricer) -> None:
    global _pricer
    _pricer = pricer
    serve_parent_only()


def _price(block: Sequence[Row]) -> Priced:
    return Priced.of([_pricer.price(row) for row in block])
