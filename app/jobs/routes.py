"""Submits, follows, cancels and downloads jobs."""

from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from pydantic import Field
from starlette.types import Receive, Scope, Send

from app.base.documents import read_json
from app.base.problems import Refusal
from app.examples import PRICES
from app.jobs.intake import submit_portfolio
from app.jobs.reports import describe, export, page_of_results
from app.jobs.schema import Job, JobList, Results
from app.jobs.store import JobStore
from app.portfolios.export import MEDIA_TYPES, Format
from app.portfolios.inputs import FileOptions, PortfolioRequest, read_scenarios
from app.web.descriptions import IDEMPOTENCY_KEY, QUEUE_PROBLEM, STORE_PROBLEM, json_body
from app.web.engine import engine_of
from app.web.parameters import no_parameters, no_repeats
from app.web.reference import problem_response
from pricing_core.base.schema import Input, refuse_all

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], dependencies=[Depends(no_repeats)])

_PAGE_ROWS = 1000
_LIGHT_ROWS: dict[Format, int] = {"json": 50_000, "csv": 10_000, "xlsx": 2000}  # what is written in about a second

_JobId = Annotated[str, Path(description="As it was given when the job was accepted.")]


class _Upload(FileOptions):
    scenarios: str | None = Field(default=None, description="For a file: a list of scenarios, as JSON.")


class _Page(Input):
    offset: int | None = Field(default=None, ge=0, le=10**9, description="Where to start: the last page's `next`.")
    limit: int | None = Field(default=None, ge=1, le=10_000, description=f"The most to give; by default {_PAGE_ROWS}.")


class _Download(_Page):
    format: Format = Field(default="json", description="The reply's format. CSV and xlsx always hold all the rows.")
    requests: bool = Field(
        default=False, description="Whether to give each priced row's request too. CSV and xlsx always have its market."
    )
    whole: bool = Field(default=False, description="All the rows as one JSON document.")


class _Ending(Input):
    purge: bool = Field(default=False, description="Also remove the job and its results, which frees their room.")


_PROBLEMS: dict[int | str, Any] = {422: problem_response("A parameter is wrong or unknown."), 503: STORE_PROBLEM}
_OF_ONE = _PROBLEMS | {404: problem_response("There is no such job, or it has expired.")}
_FILES = {MEDIA_TYPES[form]: {"schema": {"type": "string", "format": "binary"}} for form in ("csv", "xlsx")}

_HOLDING = {"id": "Growth 2030", "quantity": 2500, "clean_price": 112.5} | PRICES["callable"]["value"]
_EXAMPLE = {"requests": [_HOLDING], "scenarios": [{"name": "crash", "spot": -0.3, "spread": 0.02}]}
_BODY = json_body(PortfolioRequest, {"portfolio": {"summary": "A position, and a scenario", "value": _EXAMPLE}})
_BODY["requestBody"]["content"] |= _FILES | {
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILES["text/csv"]["schema"]}}}
}
_BODY["responses"] |= {
    "403": problem_response("A page from another site sent it."),
    "413": problem_response("It has too many rows, or too many bytes once unpacked."),
    "415": problem_response("The file is not JSON, CSV or xlsx."),
    "422": problem_response("The file cannot be read, or an option or a scenario is wrong. A bad row fails alone."),
}


def _store(request: Request) -> JobStore:
    store: JobStore = request.state.jobs
    return store


@router.post(
    "",
    summary="Price a portfolio",
    status_code=202,
    response_model=Job,
    responses=_PROBLEMS | {429: QUEUE_PROBLEM},
    openapi_extra=_BODY | {"parameters": [IDEMPOTENCY_KEY]},
)
async def submit_job(request: Request, query: Annotated[_Upload, Query()]) -> Response:
    """From JSON, or from CSV or xlsx as the body or in a form. Once accepted, every row gets a result or an error."""
    try:
        listed = [] if query.scenarios is None else read_json(query.scenarios.encode(errors="replace"))
    except Refusal as refusal:
        raise Refusal.of_field(422, "scenarios", refusal.problem.detail) from None
    options = FileOptions.model_validate(query.model_dump(exclude={"scenarios"}))
    return await submit_portfolio(request, engine_of(request).stores, options, read_scenarios(listed))


@router.get("", summary="List jobs", responses=_PROBLEMS)
def list_jobs(request: Request, page: Annotated[_Page, Query()]) -> JobList:
    offset, limit = page.offset or 0, page.limit or _PAGE_ROWS
    found = _store(request).listing(offset, limit + 1)
    return JobList(jobs=found[:limit], next=offset + limit if len(found) > limit else None)


@router.get("/{id}", summary="Follow a job", responses=_OF_ONE, dependencies=[Depends(no_parameters)])
def fetch_job(request: Request, id: _JobId) -> Job:
    return describe(_store(request), id)


@router.delete("/{id}", summary="Cancel a job", responses=_OF_ONE)
def cancel_job(request: Request, id: _JobId, query: Annotated[_Ending, Query()]) -> Job:
    """Rows that are finished keep their results. A job that has already ended stays as it is."""
    store = _store(request)
    store.cancel(store.progress(id).id)
    job = describe(store, id)
    if query.purge:
        store.remove(id)
    return job


@router.get(
    "/{id}/results",
    summary="Fetch a job's results",
    response_model=Results,
    responses=_OF_ONE
    | {200: {"content": _FILES}, 409: problem_response("All the rows were asked for before the job had ended.")},
)
async def fetch_results(request: Request, id: _JobId, query: Annotated[_Download, Query()]) -> Response:
    """In the order given: a page at any time, or the whole once the job has ended."""
    store = _store(request)
    if query.format == "json" and not query.whole:
        offset, limit = query.offset or 0, query.limit or _PAGE_ROWS
        page = await run_in_threadpool(page_of_results, store, id, offset, limit, query.requests)
        return Response(page, media_type="application/json")
    given = [name for name in _Page.model_fields if getattr(query, name) is not None]
    refuse_all(((name,), "It is for a page of JSON, and the whole was asked for.") for name in given)
    progress, plan = await run_in_threadpool(lambda: (store.progress(id), store.plan(id)))
    if progress.finished_at is None:
        raise Refusal(
            409, f"The job has finished {progress.done:,} of {progress.total:,} rows. Wait, or ask for a page."
        )
    with ExitStack() as scratch:
        path = scratch.enter_context(request.state.files.scratch_file())
        is_heavy = progress.done * (1 + len(plan.scenarios) / 4) > _LIGHT_ROWS[query.format]
        await request.state.files.run(partial(export, store.url, id, query.format, query.requests, path), is_heavy)
        headers = {"X-Content-Type-Options": "nosniff"}
        reply = _ScratchFile(path, 200, headers, MEDIA_TYPES[query.format], filename=f"results-{id}.{query.format}")
        reply.scratch = scratch.pop_all()
        return reply


class _ScratchFile(FileResponse):
    """Is removed once it is sent, or fails to be."""

    scratch: ExitStack

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self.scratch:
            await super().__call__(scope, receive, send)
