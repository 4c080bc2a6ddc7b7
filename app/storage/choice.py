"""Falls back on an embedded Redis where the settings name none."""

import logging
from contextlib import ExitStack

from app.settings import PREFIX, Settings
from app.storage import Role

_log = logging.getLogger(__name__)


def store_url(settings: Settings, stack: ExitStack) -> str | None:
    return settings.redis_url or _embedded_url(settings, "store", stack)


def cache_url(settings: Settings, stack: ExitStack) -> str | None:
    return settings.cache_url or settings.redis_url or _embedded_url(settings, "cache", stack)


def _embedded_url(settings: Settings, role: Role, stack: ExitStack) -> str | None:
    """The server lasts as long as `stack`. None, with a warning, if it cannot be started."""
    try:
        from app.storage.embedded import embedded_redis  # there is none on Windows

        return stack.enter_context(embedded_redis(settings.data_dir, role, revive=True))
    except (ImportError, OSError) as error:
        _log.warning("There is no %s (%s). Set %sDATA_DIR or %sREDIS_URL.", role, error, PREFIX, PREFIX)
        return None
