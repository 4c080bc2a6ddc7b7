"""What the job routes answer."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

import pricing_core as core
from app.portfolios.outputs import CurrencyTotal, RowResult
from pricing_core.base.schema import FieldWarning

Status = Literal["queued", "running", "done", "cancelled"]


class Progress(BaseModel):
    """How far a job has got."""

    id: str = Field(description="The job's id.")
    status: Status = Field(description="`done` once every row has a result or an error.")
    total: int = Field(description="The number of rows.")
    done: int = Field(description="The number that are finished, failures included.")
    failed: int = Field(description="The number that ended in an error.")
    accepted_at: datetime = Field(description="When it was stored, and the curves and bonds that it names were fixed.")
    finished_at: datetime | None = Field(default=None, description="When it was done or cancelled.")
    expires_at: datetime | None = Field(default=None, description="When it will be removed. Null until it has ended.")


class Job(Progress):
    """A job."""

    workers: int = Field(description="The number of worker processes that can work. With none, jobs wait.")
    totals: list[CurrencyTotal] | None = Field(description="Positions by currency. Null until the job is done.")
    warnings: list[FieldWarning] = Field(description="What in the file was not read, and what the totals leave out.")


class JobList(BaseModel):
    """One page of jobs, newest first."""

    jobs: list[Progress] = Field(description="Those that have not expired.")
    next: int | None = Field(description="The `offset` of the next page; null on the last.")


class RequestResult(BaseModel):
    """The one row of a request that was run as a job, on a route other than `/v1/price`. A failure is a `RowResult`."""

    id: str = Field(description="Always `1`.")
    result: (
        core.ImpliedResult
        | core.ScenarioResult
        | core.CompareResult
        | core.ExplainResult
        | core.QuoteResult
        | core.AttributionResult
        | core.TermSheet
        | core.HedgeResult
        | core.CreditGradesResult
        | core.VolatilityResult
        | core.BdtResult
        | core.HullWhiteResult
    ) = Field(description="What the request's own route would answer.")


class Results(BaseModel):
    """Rows in the order given. While the job runs, a page stops at the first row that is not finished."""

    results: list[RowResult | RequestResult] = Field(description="A cancelled job has only the rows that finished.")
    next: int | None = Field(description="The `offset` to ask for next; null once there will be no more.")
    totals: list[CurrencyTotal] | None = Field(description="The job's totals, on the last page.")
    warnings: list[FieldWarning] = Field(description="The job's warnings.")
