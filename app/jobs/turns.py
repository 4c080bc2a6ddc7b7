"""What a worker's process does with a turn: leases shares of jobs, prices them, and records the results."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, TypeVar

from app.base.problems import Refusal
from app.jobs.calls import CallPricer
from app.jobs.records import Plan
from app.jobs.store import JobStore, Share, StoreDown
from app.operations import logs
from app.portfolios.outputs import RowResult
from app.portfolios.pricer import CRASHED, Priced, RowPricer
from pricing_core.base.budget import time_limit

_Result = TypeVar("_Result")

_log = logging.getLogger(__name__)

LEASE_SECONDS = 10.0
MOST_LOSSES = 3

_RENEW_SECONDS = 1.0
_TURN_SECONDS = 5.0
_SHARE_SECONDS = 1.0  # then results are recorded, and other jobs get their turn
_STUCK_SECONDS = 60.0  # past its limit, a row is in a kernel that will not return


class _Stopping(BaseException):
    """The worker was told to stop while the store was down. No row's error handling may catch this."""


class _Lease:
    """Renews itself from a thread, so that only a process that is dead or stuck loses its share."""

    def __init__(self, store: JobStore, token: str) -> None:
        self._store, self._token, self._over = store, token, threading.Event()
        self._thread = threading.Thread(target=self._renew, daemon=True)
        self.is_lost = False
        self.stuck_at = float("inf")

    def __enter__(self) -> "_Lease":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()

    def _renew(self) -> None:
        while not self._over.wait(_RENEW_SECONDS):
            if time.monotonic() > self.stuck_at:
                _log.error("A row has run far past its limit. This process ends, and another takes its place.")
                os._exit(1)
            with suppress(StoreDown):
                self.is_lost = self.is_lost or not self._store.renew(self._token, LEASE_SECONDS)


class Turns:
    def __init__(self, store: JobStore, row_seconds: float, is_stopping: Callable[[], bool]) -> None:
        self._store, self._row_seconds, self._is_stopping = store, row_seconds, is_stopping
        self._plan = lru_cache(16)(store.plan)
        self._named = lru_cache(512)(store.named)

    def take(self, token: str) -> None:
        until = time.monotonic() + _TURN_SECONDS
        with suppress(_Stopping):
            while time.monotonic() < until and not self._is_stopping():
                if (share := self._patiently(self._store.claim, token, LEASE_SECONDS)) is None:
                    return
                named = logs.context.set({"job": share.job})
                try:
                    with _Lease(self._store, token) as lease:
                        self._patiently(self._store.commit, token, share, Priced.of(self._price(share, lease)))
                finally:
                    logs.context.reset(named)

    def _price(self, share: Share, lease: _Lease) -> list[RowResult]:
        """As many of the share's first rows as there is time for."""
        try:
            plan = self._patiently(self._plan, share.job)
            rows = self._patiently(self._store.rows, share, plan)
        except Exception:
            return self._unreadable(share)
        pricer = self._pricer(share.job, plan)
        if share.losses >= MOST_LOSSES:
            _log.error("Row %d is given up: %d workers died with it.", share.start + 1, share.losses)
            return [pricer.failed(row, CRASHED) for row in rows]

        def is_unwanted() -> bool:
            return lease.is_lost or self._is_stopping()

        results, until = [], time.monotonic() + _SHARE_SECONDS
        for row in rows:
            lease.stuck_at = time.monotonic() + self._row_seconds + _STUCK_SECONDS
            with time_limit(self._row_seconds, cancelled=is_unwanted):
                result = pricer.price(row)
            if is_unwanted():  # it may have been cut short, which is not the row's fault
                break
            results.append(result)
            if time.monotonic() > until:
                break
        lease.stuck_at = float("inf")
        return results if rows else self._unreadable(share)

    def _unreadable(self, share: Share) -> list[RowResult]:
        """If it is only that the job has just been removed, these are never recorded."""
        problem = Refusal.of_field(500, "body", "The stored row is damaged. Submit it again.").problem
        return [RowResult(id=str(place + 1), error=problem) for place in range(share.start, share.stop)]

    def _pricer(self, job: str, plan: Plan) -> RowPricer:
        lookup = partial(self._patiently, self._named, job)
        return CallPricer((), None, lookup, plan.call) if plan.call else RowPricer(plan.scenarios, plan.columns, lookup)

    def _patiently(self, act: Callable[..., _Result], *arguments: Any) -> _Result:
        """Waits out a store that is down or restarting."""
        while True:
            try:
                return act(*arguments)
            except StoreDown:
                if self._is_stopping():
                    raise _Stopping from None
                time.sleep(0.5)
