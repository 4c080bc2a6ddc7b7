"""A term sheet as it is stored, and the id that is made from it."""

import hashlib
import json
from typing import Any, NamedTuple

from app.base.problems import Refusal
from app.bonds.schema import BondLabel
from pricing_core import Bond
from pricing_core.market.curve_inputs import ID_LENGTH

RECORD_FORMAT = 1


class LabelledBond(NamedTuple):
    label: BondLabel
    bond: Bond


def terms_of(bond: Bond) -> dict[str, Any]:
    """Without the fields that have their defaults, so that a field which a later release adds changes no id."""
    return bond.model_dump(mode="json", exclude_defaults=True)


def content_id(bond: Bond) -> str:
    """What goes into it must never change."""
    text = json.dumps(_canonical(terms_of(bond)), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:ID_LENGTH]


def _canonical(value: Any) -> Any:
    """100 and 100.0 are one number, whichever type its field has."""
    if isinstance(value, dict):
        return {name: _canonical(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_canonical(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def to_record(bond: Bond) -> str:
    return json.dumps({"format": RECORD_FORMAT, "bond": terms_of(bond)})


def from_record(bond_id: str, record: bytes | str, name: str) -> LabelledBond:
    try:
        stored = json.loads(record)
        if stored["format"] > RECORD_FORMAT:
            raise Refusal(503, f"Bond {bond_id} was saved by a newer version of the service. Upgrade this one.")
        return LabelledBond(BondLabel(id=bond_id, name=name), Bond.model_validate(stored["bond"]))
    except (ValueError, KeyError, TypeError):
        fix = "Upgrade the service, or save the bond again."
        raise Refusal(503, f"Bond {bond_id} has terms that this version cannot read, or is damaged. {fix}") from None
