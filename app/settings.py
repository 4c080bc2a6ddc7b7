"""Settings, read from CBPRICER_* environment variables."""

import difflib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.connection import parse_url

from app.base.cores import usable_cores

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


def _listed(given: str | tuple[str, ...]) -> tuple[str, ...]:
    return tuple(part.strip() for part in given.split(",") if part.strip()) if isinstance(given, str) else tuple(given)


def _keys(given: str | tuple[str, ...]) -> tuple[str, ...]:
    keys = _listed(given)
    if given and not (keys and all(re.fullmatch("[!-~]+", key) for key in keys)):
        raise ValueError("must be keys of visible ASCII characters, with commas between them")
    return keys


def _origins(given: str | tuple[str, ...]) -> tuple[str, ...]:
    """As a browser sends them: in lower case, with no path, and with no port if it is the scheme's own."""
    written = (origin.lower().rstrip("/") for origin in _listed(given))
    origins = tuple(origin.removesuffix(":443" if origin.startswith("https") else ":80") for origin in written)
    if not all(re.fullmatch(r"\*|https?://[a-z0-9._:\[\]-]+", origin) for origin in origins):
        raise ValueError("must be origins such as https://desk.example.com, with commas between them, or *")
    return origins


def _root_path(given: str) -> str:
    """It is written into pages and headers as it is, so it may hold nothing that they would have to escape."""
    path = given.rstrip("/")
    if not re.fullmatch(r"(/[A-Za-z0-9._~-]+)*", path):
        raise ValueError("must be a path such as /pricer, of letters, digits and . _ ~ -")
    return path


RedisUrl = Annotated[str, AfterValidator(_redis_url)]
_AnyCase = BeforeValidator(str.lower)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    data_dir: Path = Field(default_factory=_user_data_dir)
    redis_url: RedisUrl | None = None
    cache_url: RedisUrl | None = None
    api_keys: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_keys)] = Field(default=(), repr=False)
    root_path: Annotated[str, AfterValidator(_root_path)] = ""
    cors_origins: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_origins)] = ()
    keep_alive_seconds: int = Field(default=75, ge=1, le=86_400)  # a load balancer keeps an idle connection for 60
    processes: int = Field(default_factory=usable_cores, ge=1, le=1024)
    worker_processes: int = Field(default_factory=usable_cores, ge=0, le=1024)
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
