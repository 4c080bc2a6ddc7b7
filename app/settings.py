"""Settings, read from CBPRICER_* environment variables."""

import difflib
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.connection import parse_url

PREFIX = "CBPRICER_"


def _redis_url(url: str) -> str:
    try:
        parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        # The URL may hold a password, so it is not repeated.
        raise ValueError("must be a URL such as redis://host:6379/0, rediss://host or unix:///path") from None
    return url


def _user_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "cbpricer"


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        # A container sees all of its host's cores, whatever its quota.
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return cores


def _keys(given: str | tuple[str, ...]) -> tuple[str, ...]:
    keys = tuple(key.strip() for key in given.split(",") if key.strip()) if isinstance(given, str) else tuple(given)
    if given and not (keys and all(re.fullmatch("[!-~]+", key) for key in keys)):
        raise ValueError("must be keys of visible ASCII characters, with commas between them")
    return keys


RedisUrl = Annotated[str, AfterValidator(_redis_url)]
_AnyCase = BeforeValidator(str.lower)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    data_dir: Path = Field(default_factory=_user_data_dir)
    redis_url: RedisUrl | None = None
    cache_url: RedisUrl | None = None
    api_keys: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_keys)] = Field(default=(), repr=False)
    processes: int = Field(default_factory=_usable_cores, ge=1, le=1024)
    worker_processes: int = Field(default_factory=_usable_cores, ge=0, le=1024)
    request_seconds: float = Field(default=30, gt=0, le=86_400)
    row_seconds: float = Field(default=600, gt=0, le=86_400)
    max_requests: int = Field(default=128, ge=1)
    max_jobs: int = Field(default=1000, ge=1)
    max_waiting_rows: int = Field(default=1_000_000, ge=1)
    upload_mb: float = Field(default=128, gt=0, le=2000)
    store_mb: float = Field(default=1000, gt=0, le=1e7)
    keep_hours: float = Field(default=168, gt=0, le=1e5)
    log_format: Annotated[Literal["auto", "json", "text"], _AnyCase] = "auto"
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _AnyCase] = "info"

    @property
    def upload_bytes(self) -> int:
        return round(self.upload_mb * 1e6)


def read_settings() -> Settings:
    """For a command: a bad setting is named, and ends it."""
    try:
        return Settings()
    except ValidationError as error:
        for fault in error.errors():
            name, message = str(fault["loc"][0]).upper(), fault["msg"].removeprefix("Value error, ")
            print(f"error: {PREFIX}{name}: {message}", file=sys.stderr)
        sys.exit(2)


def misspelt_settings() -> Iterator[str]:
    """CBPRICER_API_KEY would otherwise leave the service open without a word. Other tools use the prefix too."""
    known = [name.upper() for name in Settings.model_fields]
    for variable in os.environ:
        name = variable.upper().removeprefix(PREFIX)
        if variable.upper().startswith(PREFIX) and name not in known:
            for nearest in difflib.get_close_matches(name, known, n=1):
                yield f"{variable} is not a setting, and has no effect. The nearest is {PREFIX}{nearest}."
