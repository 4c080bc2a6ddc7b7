"""What a job keeps in Redis: JSON, and zlib around the bulky parts."""

import json
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from app.bonds import records as bonds
from app.curves import store as curves
from app.jobs.calls import Call
from app.portfolios.inputs import Portfolio, PortfolioScenario
from app.portfolios.rows import Row, rows_in
from app.references import Found, Reference
from pricing_core.base.schema import FieldWarning

# 2 gave rows their warnings; 3 added saved bonds, and keeps the rows once the job has ended; 4 gave warnings a level.
RECORD_FORMAT = 4
_FIRST_WITH_LEVELS = 4

# Room set aside for results, compressed. A row in a large block takes about half as much.
_BYTES_PER_ROW, _BYTES_PER_SCENARIO, _BYTES_PER_BLOCK, _BYTES_PER_CALL = 500, 200, 1500, 50_000


class Plan(BaseModel):
    """All but the rows."""

    block_rows: int
    scenarios: tuple[PortfolioScenario, ...]
    columns: dict[str, str] | None
    warnings: list[FieldWarning]
    call: Call | None


class Packed(NamedTuple):
    """A job that is ready to store, but for the curves and bonds that it names."""

    plan: Plan
    total: int
    blocks: list[bytes]
    references: set[Reference]

    @property
    def bytes_to_come(self) -> int:
        each_row = (
            _BYTES_PER_CALL if self.plan.call else _BYTES_PER_ROW + _BYTES_PER_SCENARIO * len(self.plan.scenarios)
        )
        return self.total * each_row + sum(len(block) + _BYTES_PER_BLOCK for block in self.blocks)


def pack(portfolio: Portfolio, call: Call | None = None) -> Packed:
    rows = portfolio.rows
    plan = Plan(
        block_rows=rows.block_size,
        scenarios=portfolio.scenarios,
        columns=portfolio.columns,
        warnings=portfolio.warnings,
        call=call,
    )
    return Packed(plan, len(rows), [zlib.compress(block, 1) for block in rows.blocks()], portfolio.references)


def unpack_rows(block: bytes) -> list[Row]:
    return rows_in(zlib.decompress(block))


def pack_lines(lines: Sequence[bytes]) -> bytes:
    return zlib.compress(b"\n".join(lines), 3)


def unpack_lines(packed: bytes, form: int) -> list[bytes]:
    """As today's format has them, from a job of any format."""
    lines = zlib.decompress(packed).split(b"\n")
    return lines if form >= _FIRST_WITH_LEVELS else [to_json(_with_levels(from_json(line))) for line in lines]


def _with_levels(part: Any) -> Any:
    """What was stored as a warning stays one. A job that a later worker finished has some levels already."""
    if isinstance(part, dict):
        for each in part.get("warnings", ()):
            each.setdefault("level", "warning")
        return {name: _with_levels(value) for name, value in part.items()}
    return list(map(_with_levels, part)) if isinstance(part, list) else part


def field_of(reference: Reference) -> str:
    kind, key = reference
    return f"bond:{key}" if kind == "bond" else f"curve:{kind}:{key}"


def pack_found(found: Found) -> dict[str, str]:
    """Each as its id, its name and its record."""
    return {
        field_of(reference): json.dumps(
            [each.label.id, each.label.name, bonds.to_record(each.bond)]
            if isinstance(each, bonds.LabelledBond)
            else [each.id, each.name, curves.to_record(each)]
        )
        for reference, each in found.items()
    }


def unpack_found(reference: Reference, packed: bytes) -> curves.Curve | bonds.LabelledBond:
    record_id, name, record = json.loads(packed)
    if reference[0] == "bond":
        return bonds.from_record(record_id, record, name)
    return curves.from_record(reference[0], record_id, record, name)
