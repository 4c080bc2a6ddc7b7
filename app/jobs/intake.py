"""Turns an upload, or a single request, into a stored job."""

import io
import logging
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from app.base.documents import text_of
from app.jobs.calls import Call
from app.jobs.idempotency import Idempotency, idempotency_of
from app.jobs.records import Packed, pack
from app.jobs.reports import describe
from app.jobs.schema import Job
from app.jobs.store import JobStore
from app.portfolios.inputs import FileOptions, Portfolio, PortfolioScenario
from app.portfolios.reading import read_portfolio
from app.portfolios.rows import Row, Rows
from app.references import Found, Stores
from app.tables.workbook import unpacked_size
from app.web.bodies import json_body_of, receive_file, resolved_request
from pricing_core.base.schema import Input

_log = logging.getLogger(__name__)

# What can be read in about a second.
_LIGHT_JSON_BYTES, _LIGHT_TABLE_BYTES = 16_000_000, 3_000_000
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"?')


async def submit_portfolio(
    request: Request, stores: Stores, options: FileOptions, scenarios: tuple[PortfolioScenario, ...]
) -> Response:
    files, most_bytes = request.state.files, request.state.settings.upload_bytes
    with files.scratch_file() as path:
        with open(path, "w+b") as file:
            is_json = await receive_file(request, file, most_bytes)
            idempotency = await run_in_threadpool(idempotency_of, request, file)
        light_bytes = _LIGHT_JSON_BYTES if is_json else _LIGHT_TABLE_BYTES
        is_heavy = path.stat().st_size > light_bytes or await run_in_threadpool(unpacked_size, path) > light_bytes
        job, sizes = await files.run(partial(_pack_in_place, path, is_json, options, scenarios, most_bytes), is_heavy)
        with open(path, "rb") as file:
            job = job._replace(blocks=await run_in_threadpool(lambda: [file.read(size) for size in sizes]))
    return await _accept(request, job, await stores.fetch(job.references), idempotency)


def _pack_in_place(
    path: Path, is_json: bool, options: FileOptions, scenarios: tuple[PortfolioScenario, ...], most_bytes: int
) -> tuple[Packed, list[int]]:
    """Leaves the job's blocks in the file, and gives their sizes. Through a pipe they would be held twice over."""
    with open(path, "rb") as file:
        job = pack(read_portfolio(file, is_json, options, scenarios, most_bytes))
    with open(path, "wb") as file:
        file.writelines(job.blocks)
    return job._replace(blocks=[]), [len(block) for block in job.blocks]


def is_job_preferred(request: Request) -> bool:
    """`Prefer` lists preferences, each a name that may be followed by a value and by parameters (RFC 7240)."""
    preferences = (each for line in request.headers.getlist("prefer") for each in _QUOTED.sub('""', line).split(","))
    return any(re.split("[=;]", each)[0].strip().lower() == "respond-async" for each in preferences)


async def submit_request(request: Request, stores: Stores, model: type[Input], work: Callable[..., Any]) -> Response:
    """What would be refused without solving is refused now."""
    content = await json_body_of(request)
    *_, found = await resolved_request(content, model, stores)
    alone = Portfolio(Rows(Row("1", 1, text_of(content), [])), set(), (), None, [])
    reply = await _accept(
        request, pack(alone, Call.of(work, model)), found, idempotency_of(request, io.BytesIO(content))
    )
    reply.headers["Preference-Applied"] = "respond-async"
    return reply


async def _accept(request: Request, job: Packed, found: Found, idempotency: Idempotency | None) -> Response:
    store: JobStore = request.state.jobs
    # Asked first, so that a new job needs nothing more of the store once it is accepted.
    workers = (await run_in_threadpool(store.figures))["workers"]
    progress = await run_in_threadpool(store.accept, job, found, request.state.settings, idempotency)
    _log.info("A job was accepted.", extra={"fields": {"job": progress.id, "rows": job.total}})
    if progress.finished_at:  # an earlier attempt made it
        reply = await run_in_threadpool(describe, store, progress.id)
    else:
        reply = Job(**dict(progress), workers=workers, totals=None, warnings=job.plan.warnings)
    location = f"{request.scope.get('root_path', '')}/v1/jobs/{reply.id}"
    return Response(reply.model_dump_json(), 202, {"Location": location}, "application/json")
