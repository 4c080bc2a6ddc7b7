"""Reads a job back: its state, a page of its results, or the whole as a file."""

from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

from pydantic_core import to_json

from app.base.problems import Refusal
from app.jobs.schema import Job
from app.jobs.store import JobStore
from app.portfolios.export import Format, Report, write_report
from app.portfolios.outputs import is_priced, with_request
from app.portfolios.totals import Tally
from pricing_core.base.schema import FieldWarning

_PAGE_BYTES = 16_000_000  # rows with many scenarios make a page shorter than was asked


def describe(store: JobStore, job_id: str) -> Job:
    progress = store.progress(job_id)
    tallies = store.tallies(job_id) if progress.status == "done" else []
    plan, totals = store.plan(job_id), None  # last, as it shows that the job was not removed meanwhile
    warnings = plan.warnings
    if progress.status == "done":
        tally = Tally.of_parts(tallies)
        totals = tally.totals([scenario.name for scenario in plan.scenarios])
        warnings += tally.warnings()
    elif progress.status == "cancelled":
        message = f"The job was cancelled after {progress.done:,} of {progress.total:,} rows, and has no totals."
        warnings.append(FieldWarning(field="results", message=message))
    return Job(**dict(progress), workers=store.figures()["workers"], totals=totals, warnings=warnings)


def _results(store: JobStore, job_id: str, offset: int, with_requests: bool) -> Iterator[tuple[int, bytes]]:
    size, block = store.plan(job_id).block_rows, lru_cache(1)(partial(store.block, job_id))
    for place, line in store.results(job_id, offset):
        rows = block(place // size) if with_requests and is_priced(line) else []
        yield place, with_request(line, rows[place % size]) if rows else line


def page_of_results(store: JobStore, job_id: str, offset: int, limit: int, with_requests: bool = False) -> bytes:
    """A `Results`, put together from the rows' stored JSON."""
    progress = store.progress(job_id)
    warnings, is_open = store.plan(job_id).warnings, progress.finished_at is None
    lines: list[bytes] = []
    size, following = 0, None
    for place, line in _results(store, job_id, offset, with_requests):
        if len(lines) == limit or size > _PAGE_BYTES or (is_open and place > offset + len(lines)):
            following = place
            break
        lines.append(line)
        size += len(line)
    ending: dict[str, object] = {"next": offset + len(lines) if is_open else following, "totals": None}
    if ending["next"] is None:
        job = describe(store, job_id)  # which also shows that the job was not removed while it was being read
        ending["totals"], warnings = job.totals, job.warnings
    return b'{"results":[%b],%b' % (b",".join(lines), to_json(ending | {"warnings": warnings})[1:])


def export(url: str | None, job_id: str, form: Format, with_requests: bool, path: Path) -> None:
    """Of a job that has ended. It may run in a process of its own."""
    store = JobStore(url)
    job, plan = describe(store, job_id), store.plan(job_id)
    if plan.call and form != "json":
        raise Refusal.of_field(422, "format", "This job is a single request, whose result is JSON.")

    def lines() -> Iterator[bytes]:
        yield from (line for _, line in _results(store, job_id, 0, with_requests or form != "json"))
        store.progress(job_id)  # a job that was removed meanwhile must not give a file with rows missing

    write_report(Report(lines(), [each.name for each in plan.scenarios], job.totals or [], job.warnings), form, path)
