"""What a job keeps in Redis: JSON, and zlib around the bulky parts."""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pydantic import BaseModel

from app.curves.references import CurveName
from app.curves.store import Curve, from_record, to_record
from app.jobs.calls import Call
from app.portfolios.inputs import Portfolio, PortfolioScenario
from app.portfolios.rows import Row, rows_in
from pricing_core.base.schema import FieldMessage

RECORD_FORMAT = 2  # 2 gave rows their warnings

# Room set aside for results, compressed. A row in a large block takes about half as much.
_BYTES_PER_ROW, _BYTES_PER_SCENARIO, _BYTES_PER_BLOCK, _BYTES_PER_CALL = 500, 200, 1500, 50_000


class Plan(BaseModel):
    """All but the rows."""

    block_rows: int
    scenarios: tuple[PortfolioScenario, ...]
    columns: dict[str, str] | None
    warnings: list[FieldMessage]
    call: Call | None


class Packed(NamedTuple):
    """A job that is ready to store, but for its curves."""

    plan: Plan
    total: int
    blocks: list[bytes]
    curves: set[CurveName]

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
    return Packed(plan, len(rows), [zlib.compress(block, 1) for block in rows.blocks()], portfolio.curves)


def unpack_rows(block: bytes) -> list[Row]:
    return rows_in(zlib.decompress(block))


def pack_lines(lines: Sequence[bytes]) -> bytes:
    return zlib.compress(b"\n".join(lines), 3)


def unpack_lines(packed: bytes) -> list[bytes]:
    return zlib.decompress(packed).split(b"\n")


def curve_field(name: CurveName) -> str:
    return f"curve:{name[0]}:{name[1]}"


def pack_curves(curves: Mapping[CurveName, Curve]) -> dict[str, str]:
    return {curve_field(name): json.dumps([curve.id, curve.name, to_record(curve)]) for name, curve in curves.items()}


def unpack_curve(name: CurveName, packed: bytes) -> Curve:
    curve_id, label, record = json.loads(packed)
    return from_record(name[0], curve_id, record, label)
