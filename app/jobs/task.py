"""The one Celery task, and what a worker shares with the processes that run it.

Linux forks those processes, but macOS spawns them. A spawned process inherits nothing: it gets a pickled copy of
Celery's settings, imports this module, and must find here all that it needs.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import billiard
from celery import Celery, shared_task, signals

from app.jobs.store import JobStore, StoreDown
from app.jobs.turns import Turns
from app.operations.logs import configure_logging
from app.settings import Settings

TASK = "cbpricer.take_turn"


class Crew:
    """A worker's processes. Its two flags are in memory that they share with the worker."""

    def __init__(self, url: str, row_seconds: float) -> None:
        self._url, self._row_seconds = url, row_seconds
        self.is_stopping = billiard.RawValue("b", False)
        self.is_working = billiard.RawValue("b", False)  # a turn has begun, and none has failed since

    def attach(self, celery: Celery) -> None:
        celery.conf.update(crew=self, imports=[__name__])

    @cached_property
    def store(self) -> JobStore:
        return JobStore(self._url)

    @cached_property
    def turns(self) -> Turns:
        return Turns(self.store, self._row_seconds, lambda: bool(self.is_stopping.value))

    def __getstate__(self) -> dict[str, Any]:
        """Each process makes its own connections."""
        return {name: value for name, value in vars(self).items() if name not in ("store", "turns")}


@shared_task(name=TASK, bind=True)
def take_turn(task: Any) -> None:
    crew: Crew = task.app.conf.crew
    crew.is_working.value = True
    crew.turns.take(task.request.id)


@signals.task_failure.connect
def _hand_back(sender: Any, task_id: str, **_: object) -> None:
    """Celery sees a process die long before its lease would lapse."""
    crew: Crew = sender.app.conf.crew
    crew.is_working.value = False
    with suppress(StoreDown):
        crew.store.lose(task_id)


@signals.setup_logging.connect
def _log_as_the_service_does(**_: object) -> None:
    """With no receiver of this signal, Celery would install handlers of its own."""
    configure_logging(Settings())
